"""The risk of a day's schedule, and how it compares with simple dispatch rules."""

import datetime as dt
import random
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from orpipe.domain.clock import moment
from orpipe.domain.schedules import Placement
from orpipe.durations import Estimates
from orpipe.settings.risk import SimulationSettings
from orpipe.simulation.costs import grouped, last_exit, mean_costs, overtime_minutes
from orpipe.simulation.dispatch import dispatch
from orpipe.simulation.draws import Draws, Minutes
from orpipe.simulation.policies import RULES, at_random, by_rule, choices_of
from orpipe.simulation.replay import Played, replay
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.stages.sequence.problem import SequenceProblem
from orpipe.tables.schema import Row

# Random dispatch makes this many schedules, which share the replays.
RANDOM_SCHEDULES = 10
# A learnt median is no whole minute. Less than this past closing is not overtime on the clock.
HALF_MINUTE = 0.5

Schedule = Sequence[Placement]


def simulate(
    problem: SequenceProblem,
    schedule: tuple[Placement, ...],
    estimates: Estimates,
    settings: SimulationSettings,
    now: int | None = None,
) -> Outcome:
    """With `now`, what the schedule puts before that minute has happened, and no rule is compared."""
    rivals = _dispatched(problem, schedule, settings) if now is None else {}
    placements = [*schedule, *(p for schedules in rivals.values() for rival in schedules for p in rival)]
    draws = Draws(problem.hospital.cases, placements, estimates, settings, now)
    played = replay(problem, schedule, draws, slice(None), now)
    figures = _figures(problem, played, len(schedule))
    comparison: list[Row] = [{"policy": "optimised", **figures}]
    for policy, schedules in rivals.items():
        comparison.append(
            {"policy": policy, **_rival_figures(problem, schedules, draws, settings, len(schedule))}
        )
    rooms = grouped(played, lambda case: case.placement.room_id)
    rows = {
        "day_risk": [_room_row(problem.date, room_id, rooms[room_id]) for room_id in sorted(rooms)],
        "case_risk": [_case_row(problem.date, case) for case in played],
        "dispatch_comparison": comparison,
    }
    kpis = [Kpi(f"expected_{name}", figures[name]) for name in ("cost", "cancellations")]
    return Outcome(rows, [*kpis, Kpi("replays", settings.replays)])


def _dispatched(
    problem: SequenceProblem, schedule: Schedule, settings: SimulationSettings
) -> dict[str, list[Schedule]]:
    """The same cases under each rule. Those with a booked start stay as the schedule has them."""
    pins = problem.hospital.pins
    fixed = [p for p in schedule if p.case_id in pins and pins[p.case_id].start is not None]
    choices, rng = choices_of(problem, schedule), random.Random(settings.seed)
    orders = {rule: [by_rule(choices, rule)] for rule in RULES}
    orders["random"] = [at_random(choices, rng) for _ in range(min(RANDOM_SCHEDULES, settings.replays))]
    return {policy: [dispatch(problem, order, fixed) for order in own] for policy, own in orders.items()}


def _rival_figures(
    problem: SequenceProblem,
    schedules: Sequence[Schedule],
    draws: Draws,
    settings: SimulationSettings,
    cases: int,
) -> dict[str, float]:
    cuts = [settings.replays * i // len(schedules) for i in range(len(schedules) + 1)]
    totals: Counter[str] = Counter()
    for schedule, (first, last) in zip(schedules, pairwise(cuts), strict=True):
        figures = _figures(problem, replay(problem, schedule, draws, slice(first, last), None), cases)
        totals.update({name: value * (last - first) for name, value in figures.items()})
    return {name: total / settings.replays for name, total in totals.items()}


def _figures(problem: SequenceProblem, played: Sequence[Played], cases: int) -> dict[str, float]:
    costs = mean_costs(problem, played)
    done = sum(float(case.is_done.mean()) for case in played)
    return {"cost": sum(costs.values()), **costs, "cancellations": cases - done}


def _room_row(date: dt.date, room_id: str, cases: Sequence[Played]) -> Row:
    sessions = grouped(cases, lambda case: case.session)
    is_late = np.any([overtime_minutes(s, own) > HALF_MINUTE for s, own in sessions.items()], axis=0)
    # If all its cases are cancelled, the room ends when the first should have begun.
    ends = _quantiles(date, "end", last_exit(cases, min(case.placement.room_in for case in cases)))
    return {"room_id": room_id, "overtime_probability": float(is_late.mean()), **ends}


def _case_row(date: dt.date, case: Played) -> Row:
    starts = _quantiles(date, "start", case.room_in)
    return {
        "case_id": case.placement.case_id,
        "cancellation_probability": float((~case.is_done).mean()),
        **starts,
    }


def _quantiles(date: dt.date, name: str, minutes: Minutes) -> dict[str, dt.datetime]:
    return {f"{name}_p{share}": moment(date, round(np.percentile(minutes, share))) for share in (50, 90)}

"""The risk of a day's schedule, and how it compares with simple dispatch rules."""

import datetime as dt
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from orpipe.inputs.durations import Estimates
from orpipe.model.clock import moment
from orpipe.model.schedules import Admission, Placement
from orpipe.model.settings.risk import SimulationSettings
from orpipe.model.tables.schema import Row
from orpipe.parallel import in_parallel
from orpipe.planning.simulation import showing
from orpipe.planning.simulation.costs import costs, grouped, last_exit
from orpipe.planning.simulation.dispatch import RULES, at_random, by_rule, dispatch
from orpipe.planning.simulation.draws import Draws, Minutes
from orpipe.planning.simulation.replay import Played, Simulator
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.problem import SequenceProblem

OURS = "optimised"
# Random dispatch makes this many schedules, which share the replays. A large day needs fewer.
RANDOM_SCHEDULES, RANDOM_CASES = 10, 500
# The share of our replays that go better than the one shown.
SHOWN_DRAWS = {"typical": 0.5, "bad": 0.9}

Schedule = Sequence[Placement]


@dataclass(frozen=True)
class _Result:
    """One policy's. `played` is of its first schedule."""

    played: list[Played]
    figures: dict[str, Minutes]

    def mean(self, name: str) -> float:
        return float(self.figures[name].mean())


def simulate(
    problem: SequenceProblem,
    schedule: tuple[Placement, ...],
    estimates: Estimates,
    settings: SimulationSettings,
    now: int | None = None,
    arrive_minutes: int = 0,
) -> Outcome:
    """With `now`, what the schedule puts before that minute has happened, and no rule is compared.

    On a list, a patient can be sent for up to `arrive_minutes` early.
    """
    problem = replace(problem, cases=tuple(problem.hospital.cases[p.case_id] for p in schedule))
    policies: dict[str, list[Schedule]] = {OURS: [schedule]}
    policies |= _dispatched(problem, schedule, settings) if now is None else {}
    placements = [p for schedules in policies.values() for each in schedules for p in each]
    simulator, draws = (
        Simulator(problem, now, arrive_minutes),
        Draws(problem.hospital.cases, placements, estimates, settings, now),
    )
    # A rule never had the weekly plan, so it cannot move from it.
    jobs = [
        partial(_result, problem if policy == OURS else replace(problem, planned=()), simulator, own, draws)
        for policy, own in policies.items()
    ]
    results = dict(zip(policies, in_parallel(jobs), strict=True))
    ours = results[OURS]
    rooms = grouped(ours.played, lambda case: case.placement.room_id)
    rows: dict[str, list[Row]] = {
        "day_risk": [_room_row(problem.date, room_id, rooms[room_id]) for room_id in sorted(rooms)],
        "list_risk": [
            {
                **_room_row(problem.date, session.room_id, own),
                "closes_at": moment(problem.date, session.close),
            }
            for session, own in grouped(ours.played, lambda case: case.session).items()
        ],
        "case_risk": [_case_row(problem.date, case) for case in ours.played],
        "dispatch_comparison": [
            {"policy": policy, **{name: result.mean(name) for name in result.figures}}
            for policy, result in results.items()
        ],
        **{table: [] for table in showing.TABLES},
    }
    for policy, draw, played in _shown(results):
        for table, row in showing.replay_rows(
            simulator.book, problem.settings, played, (p.case_id for p in schedule)
        ):
            rows[table].append({"policy": policy, "draw": draw, **row})
    kpis = [Kpi(f"expected_{name}", ours.mean(name)) for name in ("cost", "cancellations")]
    return Outcome(rows, [*kpis, Kpi("replays", settings.replays)])


def _dispatched(
    problem: SequenceProblem, schedule: Schedule, settings: SimulationSettings
) -> dict[str, list[Schedule]]:
    """The same cases under each rule. Those with a booked start, and those they wait for, stay put."""
    hospital, standing = problem.hospital, problem.hospital.standing
    if standing.now and schedule:  # The rules may start as early as the schedule could, whenever this runs.
        now = min(standing.now, moment(problem.date, min(p.room_in for p in schedule)))
        hospital = replace(hospital, standing=replace(standing, now=now))
    admitted = tuple(Admission(p.case_id, p.date, p.room_id or "", p.ward, icu=p.icu) for p in schedule)
    day = day_of(replace(problem, hospital=hospital, planned=(), admitted=admitted, arrivals={}))
    kept = {c for c, job in day.by_id.items() if job.urgency.is_imperative}
    while before := {after.before_id for c in kept for after in day.by_id[c].afters} - kept:
        kept |= before
    fixed, rng = [p for p in schedule if p.case_id in kept], random.Random(settings.seed)
    orders = {rule: [by_rule(day, rule)] for rule in RULES}
    count = min(RANDOM_SCHEDULES, settings.replays, 1 + RANDOM_CASES // max(1, len(schedule)))
    orders["random"] = [at_random(day, rng) for _ in range(count)]
    return {policy: [dispatch(day, order, fixed) for order in own] for policy, own in orders.items()}


def _result(
    problem: SequenceProblem, simulator: Simulator, schedules: Sequence[Schedule], draws: Draws
) -> _Result:
    cuts = [draws.replays * i // len(schedules) for i in range(len(schedules) + 1)]
    results = []
    for schedule, (first, last) in zip(schedules, pairwise(cuts), strict=True):
        played = simulator.replay(schedule, [draws.durations(p, slice(first, last)) for p in schedule])
        parts = costs(problem.settings, played, problem.planned, last - first)
        cancelled = np.full(last - first, float(len(problem.cases))) - sum(case.is_done for case in played)
        results.append(
            _Result(played, {"cost": np.sum([*parts.values()], axis=0), **parts, "cancellations": cancelled})
        )
    figures = {
        name: np.concatenate([result.figures[name] for result in results]) for name in results[0].figures
    }
    return _Result(results[0].played, figures)


def _shown(results: Mapping[str, _Result]) -> Iterator[tuple[str, str, list[Played]]]:
    """Ours and the best rule's: as planned, and in the replays that our own outcomes pick."""
    rules = sorted(RULES.keys() & results.keys())
    rules.sort(key=lambda rule: (round(results[rule].mean("cancellations"), 1), results[rule].mean("cost")))
    ours = results[OURS].figures
    ranked = np.lexsort((ours["cost"], ours["cancellations"]))
    for policy in (OURS, *rules[:1]):
        played = results[policy].played
        yield policy, "planned", [case.as_planned() for case in played]
        for draw, share in SHOWN_DRAWS.items():
            yield policy, draw, [case.in_replay(int(ranked[int(share * len(ranked))])) for case in played]


def _room_row(date: dt.date, room_id: str, cases: Sequence[Played]) -> Row:
    sessions = grouped(cases, lambda case: case.session)
    is_late = np.any([last_exit(own, s.close) > s.close for s, own in sessions.items()], axis=0)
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
    median, late = np.percentile(minutes, (50, 90))
    return {f"{name}_p50": moment(date, round(median)), f"{name}_p90": moment(date, round(late))}

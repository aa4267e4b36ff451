"""What admissions are worth, worked out from the admissions alone."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from orpipe.model.entities import Block, Case
from orpipe.model.rules.beds import new_patients
from orpipe.model.schedules import Admission
from orpipe.solvers.arrays import Floats
from orpipe.solvers.beds.goals import PREFERRED_DAYS, SOONER
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.week.ranks import rank_floors

# What a case adds to a goal if it goes on a date.
Worth = Callable[[Case, dt.date], float]
# A day sooner is worth this many times more for each higher priority, as far as the widest ratio allows.
PRIORITY_FACTOR, WIDEST_RATIO = 10, 1e5
# Within a priority, the longest wait earns this share of the step to the next.
WAIT_STEP = 0.3


class LevelledWardDay(NamedTuple):
    """A ward on an operating day, as the level counts it."""

    ward: str
    date: dt.date
    occupied: int
    scale: int  # the patients that make a level of 1


def case_score(problem: BedsProblem, case: Case, date: dt.date) -> float:
    """Priority times the days waited by the span's start, or priority over the days waited by `date`."""
    is_product = problem.settings.score == "priority_times_wait"
    until = problem.span.monday if is_product else date
    waited = max(1, (until - case.listed_on).days) if case.listed_on else 1
    return case.priority * waited if is_product else case.priority / waited


def worths(problem: BedsProblem) -> dict[str, Worth]:
    """The goals that are sums over the admitted cases."""
    span = problem.span
    return {
        **{tier.name: tier.of for tier in span.urgent_tiers},
        SOONER: span.urgency.days_gained,
        "score": lambda case, date: case_score(problem, case, date),
        "margin": lambda case, _: case.margin,
        PREFERRED_DAYS: span.book.prefers_day,
    }


def delay_weights(problem: BedsProblem, cases: Sequence[Case]) -> Floats:
    """What it is worth to each case to go sooner, from 1 up.

    Priority decides. Then comes a patient who has lost a promised day, and then the longest wait.
    """
    rank = np.unique([case.priority for case in cases], return_inverse=True)[1]
    listed = [(case.listed_on or problem.span.monday).toordinal() for case in cases]
    wait = np.unique(-np.array(listed), return_inverse=True)[1]
    is_promised = np.array([case.case_id in problem.promises for case in cases], bool)
    share = np.where(is_promised, 2, wait / max(1, wait.max(initial=0)))
    factor = min(PRIORITY_FACTOR, WIDEST_RATIO ** (1 / max(1, rank.max(initial=0))))
    return np.asarray(factor ** (rank + WAIT_STEP * share), float)


def ranks_of(problem: BedsProblem) -> list[float]:
    """The lowest priority of each strict rank but the last. The papers' objectives know no ranks."""
    span, is_balanced = problem.span, problem.settings.objective == "balanced"
    return rank_floors(span.waiting, lambda c: case_score(problem, c, span.monday)) if is_balanced else []


def saving(problem: BedsProblem) -> Worth:
    """What a case saves by going on a date, against being left out. Its list's price is not counted."""
    span, settings = problem.span, problem.settings

    @cache
    def first_day(case_id: str) -> dt.date:
        limits = span.book.eligibility(span.hospital.cases[case_id])
        return next((day for day in span.days if all(e.allows(day) for e in limits)), span.monday)

    return lambda case, date: (
        settings.waiting_price - settings.delay_price * (date - first_day(case.case_id)).days
    )


def cost_of(problem: BedsProblem, admissions: Sequence[Admission]) -> float:
    """The price of the cases left out, the days of delay and the room-days opened."""
    span, settings, saved = problem.span, problem.settings, saving(problem)
    return float(
        settings.waiting_price * len(span.waiting)
        - sum(saved(span.hospital.cases[a.case_id], a.date) for a in admissions)
        + settings.list_price * len({(a.date, a.room_id) for a in admissions})
    )


def levelled_ward_days(problem: BedsProblem) -> list[LevelledWardDay]:
    """Leaves out intensive care, wards that nobody waits for, closed days, and shares of no bed count."""
    span = problem.span
    kinds = {id(modes): modes for budget in span.book.budgets for modes in budget.modes.values()}
    modes = (mode for by_date in kinds.values() for own in by_date.values() for mode in own)
    ward_days = []
    for ward in sorted({mode.ward for mode in modes if mode.ward} - span.hospital.icu_wards):
        for date in span.sessions:
            day = span.hospital.ward_day(ward, date)
            scale = day.beds if problem.settings.level == "share" else 1
            if scale and day.beds != 0:
                ward_days.append(LevelledWardDay(ward, date, day.occupied, scale))
    return ward_days


def figures_of(problem: BedsProblem, admissions: Sequence[Admission]) -> dict[str, float]:
    """The admissions' level, and their value for each goal that is a sum."""
    hospital = problem.span.hospital
    added = new_patients(hospital, admissions)
    levels = ((day.occupied + added[day.ward, day.date]) / day.scale for day in levelled_ward_days(problem))
    return {
        name: float(sum(worth(hospital.cases[a.case_id], a.date) for a in admissions))
        for name, worth in worths(problem).items()
    } | {"level": min(levels, default=0.0)}


def published_figures(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> dict[str, float]:
    """The rows of `kpis`: the goals in their order, and then the rest."""
    span, figures = problem.span, figures_of(problem, admissions)
    names = ("level", "score") if problem.settings.objective == "beds_first" else ("score", "level")
    offered = sum(s.close - s.open for sessions in span.sessions.values() for s in sessions)
    used = sum(span.hospital.room_minutes(span.hospital.cases[a.case_id], a.surgeon_id) for a in admissions)
    before = [(problem.last_specialty(b.date, b.room_id, b.start, b.end), b.specialty) for b in blocks]
    kept = [was == now for was, now in before if was and not span.hospital.block_hours]
    return {
        **span.urgent_figures(admissions),
        **({"cost": cost_of(problem, admissions)} if problem.is_priced else {}),
        **{name: figures[name] for name in names},
        "requested_dates_met": figures[PREFERRED_DAYS],
        "cases_waiting": len(span.waiting),
        "cases_due": len(span.due),
        "cases_admitted": len(admissions),
        "room_use_share": used / offered if offered else 0.0,
        **({"blocks_kept_share": sum(kept) / len(kept)} if kept else {}),
    }

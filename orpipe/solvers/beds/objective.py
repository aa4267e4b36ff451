"""What admissions are worth."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import NamedTuple

from orpipe.model.entities import Block, Case
from orpipe.model.rules.beds import new_patients
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.problem import BedsProblem

Worth = Callable[[Case, dt.date], float]
# In strict order, before anything else.
URGENT = ("due_priority", "due_priority_done", "pressing_priority")
SOONER = "overdue_days_gained"


class Cell(NamedTuple):
    """A ward on an operating day, as the level counts it."""

    ward: str
    date: dt.date
    occupied: int
    scale: int  # the patients that make a level of 1


def case_score(problem: BedsProblem, case: Case, date: dt.date) -> float:
    is_product = problem.settings.score == "priority_times_wait"
    until = problem.week.monday if is_product else date
    waited = max(1, (until - case.listed_on).days) if case.listed_on else 1
    return case.priority * waited if is_product else case.priority / waited


def worths(problem: BedsProblem) -> dict[str, Worth]:
    """The objectives that are sums over the admitted cases."""
    week = problem.week
    return {
        **{tier.name: tier.of for tier in week.urgent_tiers},
        SOONER: week.urgency.days_gained,
        "score": lambda case, date: case_score(problem, case, date),
        "margin": lambda case, _: case.margin,
        "requested_dates_met": lambda case, date: case.requested_date == date,
    }


def level_cells(problem: BedsProblem) -> list[Cell]:
    """Leaves out intensive care, wards that nobody waits for, closed days, and shares of no bed count."""
    week = problem.week
    kinds = {id(modes): modes for budget in week.book.budgets for modes in budget.modes.values()}
    modes = (mode for by_date in kinds.values() for own in by_date.values() for mode in own)
    cells = []
    for ward in sorted({mode.ward for mode in modes if mode.ward} - week.hospital.icu_wards):
        for date in week.sessions:
            day = week.hospital.ward_day(ward, date)
            scale = day.beds if problem.settings.level == "share" else 1
            if scale and day.beds != 0:
                cells.append(Cell(ward, date, day.occupied, scale))
    return cells


def figures_of(problem: BedsProblem, admissions: Sequence[Admission]) -> dict[str, float]:
    hospital = problem.week.hospital
    added = new_patients(hospital, admissions)
    levels = ((cell.occupied + added[cell.ward, cell.date]) / cell.scale for cell in level_cells(problem))
    return {
        name: float(sum(worth(hospital.cases[a.case_id], a.date) for a in admissions))
        for name, worth in worths(problem).items()
    } | {"level": min(levels, default=0.0)}


def published_figures(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> dict[str, float]:
    """The objectives in their order, and then the rest."""
    week, figures = problem.week, figures_of(problem, admissions)
    last = ("level", "score") if problem.settings.objective == "beds_first" else ("score", "level")
    names = (*last, "requested_dates_met")
    offered = sum(s.close - s.open for sessions in week.sessions.values() for s in sessions)
    used = sum(week.hospital.room_minutes(week.hospital.cases[a.case_id], a.surgeon_id) for a in admissions)
    before = [(problem.last_specialty(b.date, b.room_id, b.start, b.end), b.specialty) for b in blocks]
    kept = [was == now for was, now in before if was and not week.hospital.block_hours]
    return {
        **week.urgent_figures(admissions),
        **{name: figures[name] for name in names},
        "cases_waiting": len(week.waiting),
        "cases_due": len(week.due),
        "cases_admitted": len(admissions),
        "room_use_share": used / offered if offered else 0.0,
        **({"blocks_kept_share": sum(kept) / len(kept)} if kept else {}),
    }

"""The stage's objectives: due cases, level and score."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from orpipe.domain.entities import Case
from orpipe.domain.occupancy import new_patients
from orpipe.domain.schedules import Admission
from orpipe.stages.beds.problem import BedsProblem


class Figures(NamedTuple):
    due_on_time: int
    due_done: int
    level: float
    score: float


class Cell(NamedTuple):
    """A ward on an operating day, as the level counts it."""

    ward: str
    date: dt.date
    occupied: int
    scale: int  # the patients that make a level of 1


def objective_order(problem: BedsProblem) -> tuple[str, ...]:
    last = ("level", "score") if problem.settings.objective == "beds_first" else ("score", "level")
    return ("due_on_time", "due_done", *last)


def case_score(problem: BedsProblem, case: Case, date: dt.date) -> float:
    is_product = problem.settings.score == "priority_times_wait"
    until = problem.week.monday if is_product else date
    waited = max(1, (until - case.listed_on).days) if case.listed_on else 1
    return case.priority * waited if is_product else case.priority / waited


def level_cells(problem: BedsProblem) -> list[Cell]:
    """Leaves out wards that nobody waits for, closed days, and for a share the days with no bed count."""
    week, hospital = problem.week, problem.week.hospital
    inpatients = {case.specialty: case for case in week.waiting if hospital.needs_bed(case)}
    cells = []
    for ward in sorted({ward for case in inpatients.values() for ward in hospital.wards_for(case)}):
        for date in week.sessions:
            day = hospital.ward_day(ward, date)
            scale = day.beds if problem.settings.level == "share" else 1
            if scale and day.beds != 0:
                cells.append(Cell(ward, date, day.occupied, scale))
    return cells


def figures_of(problem: BedsProblem, admissions: Sequence[Admission]) -> Figures:
    hospital = problem.week.hospital
    added = new_patients(hospital, admissions)
    levels = ((cell.occupied + added[cell.ward, cell.date]) / cell.scale for cell in level_cells(problem))
    score = sum(case_score(problem, hospital.cases[a.case_id], a.date) for a in admissions)
    return Figures(*problem.week.due_counts(admissions), min(levels, default=0.0), float(score))

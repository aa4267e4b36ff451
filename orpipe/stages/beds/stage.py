"""The beds stage: who is operated on this week, and on which day."""

import math

import numpy as np

from orpipe.domain.clock import moment
from orpipe.domain.occupancy import occupancy_rows
from orpipe.domain.rules import check_accounted, require_none
from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.figures import case_score, figures_of, objective_order
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.rules import check, minutes_of
from orpipe.stages.beds.solve import Solution, solve
from orpipe.stages.beds.space import compile_kernels
from orpipe.stages.beds.staffing import Staffing
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.tables.schema import Row

# Waiting cases, and seconds.
_LIMITS = ((0, 200, 400, 600, 6000, 60_000), (6, 12, 18, 18, 70, 200))
# Kept back for reasons, checks and rows.
_SECONDS_PER_CASE = 1e-4
_MOST_NAMED = 10


def warm_up() -> None:
    compile_kernels()


def default_time_limit(problem: BedsProblem) -> float:
    return float(np.interp(len(problem.week.waiting), *_LIMITS))


def run(problem: BedsProblem, deadline: Deadline) -> Outcome:
    week = problem.week
    staffing = Staffing(week, problem.slot_minutes)
    solution = solve(
        problem,
        staffing,
        deadline.share(1, max(0, deadline.remaining - _SECONDS_PER_CASE * len(week.waiting))),
    )
    listed = [a.case_id for a in solution.admissions] + [left.case_id for left in solution.left_out]
    require_none("beds", check(problem, solution.admissions, solution.blocks, staffing))
    require_none("beds", check_accounted((case.case_id for case in week.waiting), listed))
    objectives = _objectives(problem, solution)
    unproven = next((kpi.name for kpi in objectives if kpi.bound != kpi.value), None)
    return Outcome(
        {
            "admissions": _admission_rows(problem, solution),
            "block_plan": _block_rows(solution),
            "bed_occupancy": occupancy_rows(week, solution.admissions),
            "bed_front": _front_rows(problem, solution),
        },
        [*objectives, *_other_figures(problem, solution)],
        unproven or "score",
        unproven is None,
        solution.left_out,
        _warnings(_broken_promises(problem, solution)),
    )


def _objectives(problem: BedsProblem, solution: Solution) -> list[Kpi]:
    figures = figures_of(problem, solution.admissions)
    kpis = []
    for name in objective_order(problem):
        value, bound = getattr(figures, name), solution.bounds.get(name)
        is_met = bound is not None and math.isclose(value, bound, rel_tol=1e-9)
        kpis.append(Kpi(name, value, value if is_met else bound))
    return kpis


def _other_figures(problem: BedsProblem, solution: Solution) -> list[Kpi]:
    week = problem.week
    offered = sum(s.close - s.open for sessions in week.sessions.values() for s in sessions)
    used = sum(minutes_of(week, admission) for admission in solution.admissions)
    return [
        Kpi("cases_waiting", len(week.waiting)),
        Kpi("cases_due", len(week.due)),
        Kpi("cases_admitted", len(solution.admissions)),
        Kpi("room_use_share", used / offered if offered else 0.0),
        Kpi("promises_broken", len(_broken_promises(problem, solution))),
    ]


def _admission_rows(problem: BedsProblem, solution: Solution) -> list[Row]:
    return [
        {
            "case_id": a.case_id,
            "date": a.date,
            "room_id": a.room_id,
            "score": float(case_score(problem, problem.week.hospital.cases[a.case_id], a.date)),
            "ward": a.ward,
            "surgeon_id": a.surgeon_id,
        }
        for a in sorted(solution.admissions, key=lambda a: (a.date, a.room_id, a.case_id))
    ]


def _block_rows(solution: Solution) -> list[Row]:
    return [
        {
            "date": block.date,
            "room_id": block.room_id,
            "specialty": block.specialty,
            "starts_at": moment(block.date, block.start),
            "ends_at": moment(block.date, block.end),
        }
        for block in solution.blocks
    ]


def _front_rows(problem: BedsProblem, solution: Solution) -> list[Row]:
    rows: list[Row] = []
    for point, admissions in enumerate(solution.front, 1):
        figures, is_chosen = figures_of(problem, admissions), admissions == solution.admissions
        rows.append({"point": point, "level": figures.level, "score": figures.score, "is_chosen": is_chosen})
    return rows


def _broken_promises(problem: BedsProblem, solution: Solution) -> list[str]:
    """The promised cases that are still on the list, and have lost their day."""
    waiting = {case.case_id for case in problem.week.waiting}
    days = {a.case_id: a.date for a in solution.admissions}
    return sorted(
        a.case_id for a in problem.promised if a.case_id in waiting and days.get(a.case_id) != a.date
    )


def _warnings(broken: list[str]) -> list[str]:
    if not broken:
        return []
    names = ", ".join(broken[:_MOST_NAMED]) + (", ..." if len(broken) > _MOST_NAMED else "")
    return [f"The inputs no longer allow the published day of {len(broken)} cases: {names}."]

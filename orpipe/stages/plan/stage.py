"""Room, start and crew for the week."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orpipe.domain.clock import day_text
from orpipe.domain.hospital import Hospital
from orpipe.domain.occupancy import occupancy_rows
from orpipe.domain.rules import check_accounted, require_none
from orpipe.domain.schedules import placement_row
from orpipe.periods.week import Week
from orpipe.settings.plan import PlanSettings
from orpipe.solving.deadline import Deadline
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.stages.plan import rules
from orpipe.stages.plan.merit import OBJECTIVES, Merit
from orpipe.stages.plan.problem import PlanProblem
from orpipe.stages.plan.search.encoding import Encoding
from orpipe.stages.plan.search.relaxation import Relaxation
from orpipe.stages.plan.search.searcher import Searcher
from orpipe.stages.plan.solve import Solution, solve
from orpipe.tables.schema import Row

# The default time limit, by the number of cases that the week can hold.
SECONDS_BY_CASES = {50: 4, 120: 12, 200: 18, 400: 35, 800: 75, 3000: 180}
# Kept back for the reasons, the check and the rows.
FINISHING_SECONDS_PER_CASE = 1e-4
MOST_NAMED = 10


def warm_up() -> None:
    nothing = Hospital({}, {}, frozenset(), {}, {}, {}, {}, {}, {}, {}, {})
    problem = PlanProblem(Week(nothing, dt.date(2001, 1, 1), ()), PlanSettings.model_validate({}))
    encoding = Encoding(Merit(problem))
    Searcher(encoding, 0).warm_up()
    Relaxation(encoding).best_blends(np.zeros(0, np.int64))


def default_time_limit(problem: PlanProblem) -> float:
    week = problem.week
    open_minutes = sum(s.close - s.open for sessions in week.sessions.values() for s in sessions)
    needed = sum(week.hospital.room_minutes(case, case.surgeon_id) for case in week.waiting)
    cases = len(week.waiting) * min(1, open_minutes / max(1, needed))
    return round(float(np.interp(cases, list(SECONDS_BY_CASES), list(SECONDS_BY_CASES.values()))), 1)


def run(problem: PlanProblem, deadline: Deadline) -> Outcome:
    week, merit = problem.week, Merit(problem)
    finishing = min(FINISHING_SECONDS_PER_CASE * len(week.waiting), deadline.remaining / 2)
    solution = solve(merit, deadline.share(0.98, deadline.remaining - finishing))
    placements = solution.placements
    listed = [item.case_id for item in placements] + [item.case_id for item in solution.left_out]
    accounted = check_accounted((case.case_id for case in week.waiting), listed)
    require_none("plan", [*rules.check(problem, placements), *accounted])
    rows: dict[str, Sequence[Row]] = {
        "weekly_plan": [{**placement_row(p), "ward": p.ward} for p in placements],
        "weekly_staff": [
            {"case_id": p.case_id, "staff_id": member.staff_id, "duty": member.duty}
            for p in placements
            for member in p.crew
        ],
        "bed_occupancy": occupancy_rows(week, placements),
    }
    first_open = solution.first_open
    return Outcome(
        rows,
        _with_bounds(merit, solution),
        objective=None if first_open is None else OBJECTIVES[first_open],
        is_optimal=first_open is None,
        left_out=solution.left_out,
        warnings=tuple(_warnings(merit, solution)),
    )


def _with_bounds(merit: Merit, solution: Solution) -> list[Kpi]:
    kpis = {kpi.name: kpi for kpi in rules.figures(merit.problem, solution.placements)}
    for level, bound in solution.bounds.items():
        # Past the first open objective, a bound that is not reached says little.
        is_telling = level == solution.first_open or bound == solution.score[level]
        if is_telling and (kpi := kpis.get(OBJECTIVES[level])):
            kpis[kpi.name] = replace(
                kpi, bound=kpi.value + (bound - solution.score[level]) * merit.unit(level)
            )
    return list(kpis.values())


def _warnings(merit: Merit, solution: Solution) -> Iterator[str]:
    week, dates = merit.week, {p.case_id: p.date for p in solution.placements}
    missed = [
        f"{case.case_id} (due {day_text(case.due_by)})"
        for case in week.waiting
        if case.due_by and case.case_id in week.due and case.case_id not in dates
    ]
    if missed:
        remedy = (
            " Promised cases keep their places: book a due case, or plan afresh." if merit.promised else ""
        )
        yield f"Due, and not in the plan: {_some(missed)}.{remedy}"
    if dropped := [case_id for case_id in merit.promised if case_id not in dates]:
        yield f"Promised, and no longer in the plan: {_some(dropped)}."


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more

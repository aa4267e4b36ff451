"""Runs the stage: solves the week, checks the plan, and gives its rows, figures and warnings."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orpipe.model.clock import day_text
from orpipe.model.hospital import Hospital
from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.schedules import Admission, Placement, placement_row
from orpipe.model.settings.plan import PlanSettings
from orpipe.model.tables.schema import Row
from orpipe.model.violations import check_accounted, require_none
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.plan import front
from orpipe.solvers.plan.figures import check, figures
from orpipe.solvers.plan.last_cases import with_last_cases_last
from orpipe.solvers.plan.limits import Trim
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.lagrangian import Relaxation
from orpipe.solvers.plan.search.local_search import LocalSearch
from orpipe.solvers.plan.search.tidying import Tidying
from orpipe.solvers.plan.solve import Solution, Solver
from orpipe.solvers.week.lists import Refine
from orpipe.solvers.week.week import Week

# The default time limit, by the number of cases that the week can hold. Choosing the cases too takes longer.
SECONDS_AFTER_BEDS = {200: 6, 800: 20, 3200: 100}
SECONDS_ALONE = {50: 4, 120: 11, 400: 30, 800: 45, 3200: 110}
# With a front, the share of the effort for its sweep.
FRONT_SHARE = 0.5
# Where lists are chosen against drawn durations: the shares for a draft, for refining it, and for the plan.
DRAFT_SHARE, REFINE_SHARE, FINAL_SHARE = 0.4, 0.4, 0.2
# The further effort for a plan in which promises give way to due cases.
DISPLACING_SHARE = 0.5
# The cases that a warning lists.
MOST_NAMED = 10


def warm_up() -> None:
    """Compiles or loads the kernels."""
    nothing = Hospital({}, {}, frozenset(), {}, {}, {}, {}, {}, {}, {}, {})
    problem = PlanProblem(Week(nothing, dt.date(2001, 1, 1), ()), PlanSettings.model_validate({}))
    encoding = Encoding(Objective(problem, ()))
    search = LocalSearch(encoding)
    search.warm_up()
    Tidying(search).warm_up()
    Relaxation(encoding.data, encoding.ledger.left).best_blends(np.zeros(0, np.int64))


def default_time_limit(problem: PlanProblem) -> float:
    """In seconds, by the size of the week."""
    week, seconds = problem.week, SECONDS_ALONE if problem.admissions is None else SECONDS_AFTER_BEDS
    open_minutes = sum(s.close - s.open for sessions in week.sessions.values() for s in sessions)
    needed = sum(week.hospital.room_minutes(case, case.surgeon_id) for case in week.waiting)
    cases = len(week.waiting) * min(1, open_minutes / max(1, needed))
    return round(
        float(np.interp(cases, list(seconds), list(seconds.values()))) * (1 + problem.settings.front), 1
    )


def run(
    problem: PlanProblem, deadline: Deadline, refine: Refine | None = None, trim: Trim | None = None
) -> Outcome:
    """Plans the week. `refine` chooses the lists against drawn durations, and `trim` drops risky cases.

    Raises InputError if the pins cannot all be kept.
    """
    week, solving = problem.week, deadline.part(1 - FRONT_SHARE) if problem.settings.front else deadline
    if refine:
        _, draft = _solve(problem, solving.part(DRAFT_SHARE))
        scores = {c.case_id: draft.objective.scores[c.case_id] for c in week.waiting if not week.obstacle(c)}
        lists = {_admission(p): week.scope.session_of(p) for p in draft.placements}
        admissions = tuple(refine(lists, scores, solving.part(REFINE_SHARE)))
        problem = replace(problem, admissions=admissions, keeps_lists=True)
    solver, solution = _solve(problem, solving.part(FINAL_SHARE if refine else 1))
    if problem.may_delay_last:
        solution = with_last_cases_last(solution)
    if trim:
        solution = solver.within_limits(solution, trim, solving)
    placements = solution.placements
    listed = [item.case_id for item in placements] + [item.case_id for item in solution.left_out]
    require_none(
        "plan", [*check(problem, placements), *check_accounted((c.case_id for c in week.waiting), listed)]
    )
    rows = {
        "weekly_plan": _plan_rows(placements),
        "weekly_staff": _staff_rows(placements),
        "bed_occupancy": occupancy_rows(week.hospital, week.monday, placements),
    }
    plans = front.sweep(solution, deadline.part(FRONT_SHARE)) if problem.settings.front else []
    rows |= _front_rows(solution, [plan for plan in plans if plan is placements or not (trim and trim(plan))])
    first_open = solution.first_open
    return Outcome(
        rows,
        _kpis(solution),
        objective=None if first_open is None else solution.objective.aims[first_open].name,
        is_optimal=first_open is None,
        left_out=solution.left_out,
        warnings=tuple(_warnings(solution)),
    )


def _solve(problem: PlanProblem, deadline: Deadline) -> tuple[Solver, Solution]:
    """Promises give way only if that does more for the due cases."""
    week, objective = problem.week, Objective(problem, problem.week.waiting)
    solver = Solver(objective)
    solution = solver.solve(deadline)
    if not problem.settings.displace:
        return solver, solution

    def for_the_due(plan: Solution) -> list[float]:
        return [week.urgent_figures(plan.placements)[tier.name] for tier in week.urgency.due]

    if objective.promised and solver.has_late(solution.placements):
        rival = Solver(replace(objective, displaces=True))
        other = rival.solve(deadline.part(DISPLACING_SHARE), solution.placements)
        if for_the_due(other) > for_the_due(solution):
            solver, solution = rival, other
    return solver, solver.brought_forward(solution, deadline)


def _admission(p: Placement) -> Admission:
    return Admission(p.case_id, p.date, p.room_id or "", p.ward, p.surgeon_id, p.icu)


def _plan_rows(placements: Sequence[Placement]) -> list[Row]:
    return [{**placement_row(p), "ward": p.ward, "icu": p.icu} for p in placements]


def _staff_rows(placements: Sequence[Placement]) -> list[Row]:
    return [
        {"case_id": p.case_id, "staff_id": m.staff_id, "duty": m.duty} for p in placements for m in p.crew
    ]


def _front_rows(chosen: Solution, plans: Sequence[front.Plan]) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {"plan_front": [], "plan_front_cases": [], "plan_front_staff": []}
    for point, plan in enumerate(plans, 1):
        require_none("plan", check(chosen.objective.problem, plan))
        requests, blocks = front.minutes_of(chosen.objective, plan)
        is_chosen = plan is chosen.placements
        rows["plan_front"].append(
            {"point": point, "request_minutes": requests, "block_minutes": blocks, "is_chosen": is_chosen}
        )
        rows["plan_front_cases"] += [{**row, "point": point} for row in _plan_rows(plan)]
        rows["plan_front_staff"] += [{**row, "point": point} for row in _staff_rows(plan)]
    return rows


def _kpis(solution: Solution) -> list[Kpi]:
    values, bounds = figures(solution.objective, solution.placements), {}
    for level, bound in solution.bounds.items():
        # Past the first open aim, a bound that is not reached says little.
        if level == solution.first_open or bound == solution.score[level]:
            aim = solution.objective.aims[level]
            bounds[aim.name] = values[aim.name] + (bound - solution.score[level]) * aim.unit
    return [Kpi(name, value, bounds.get(name)) for name, value in values.items()]


def _warnings(solution: Solution) -> Iterator[str]:
    objective, placed = solution.objective, {p.case_id for p in solution.placements}
    missed = [
        f"{case_id} (due {day_text(last)})"
        for case_id, last in objective.problem.week.urgency.last_days.items()
        if case_id not in placed
    ]
    remedy = (
        " Promised cases keep their places: book a due case, set `[plan] displace = true`, or plan afresh."
    )
    if missed:
        is_held = bool(objective.promised) and not objective.problem.settings.displace
        yield f"Due, and not in the plan: {_some(missed)}.{remedy * is_held}"
    if dropped := [case_id for case_id in objective.promised if case_id not in placed]:
        cause = " Due cases went first." * objective.displaces
        yield f"Promised, and no longer in this week: {_some(dropped)}.{cause} See patient_changes."


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more

"""The beds stage as the chain runs it: it solves, checks the result, and makes the tables' rows."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.schedules import Admission, block_rows
from orpipe.model.tables.schema import Row
from orpipe.model.violations import check_accounted, require_none
from orpipe.solvers.beds.archive import is_close
from orpipe.solvers.beds.checks import check, check_lists
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.options import OptionTable
from orpipe.solvers.beds.choices.room_days import Assignment, block_plan, session_of
from orpipe.solvers.beds.commitments import Commitments
from orpipe.solvers.beds.goals import URGENT
from orpipe.solvers.beds.objective import case_score, figures_of, published_figures
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.reasons import reasons
from orpipe.solvers.beds.search.warm_up import compile_kernels
from orpipe.solvers.beds.solve import open_options, solve
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.week.lists import Lists, Refine

# Curves of waiting cases, and the seconds for each week. `beds_first` gets longer, to prove its level.
_EFFORT = ((0, 600, 6000, 24_000, 60_000), (5, 5, 12, 44, 140))
_BEDS_FIRST_EFFORT = ((0, 200, 400, 6000, 24_000, 60_000), (6, 10, 16, 30, 80, 190))
# The stage's own share of the effort, where its lists are then chosen for their risk.
_FIRST_CHOICE_SHARE = 0.25
# The cases that a warning lists.
_MOST_NAMED = 10


def warm_up() -> None:
    """Compiles or loads the kernels."""
    compile_kernels()


def default_time_limit(problem: BedsProblem) -> float:
    """The effort in seconds, by the waiting list's length and the span's."""
    curve = _BEDS_FIRST_EFFORT if problem.settings.objective == "beds_first" else _EFFORT
    return problem.span.weeks * float(np.interp(len(problem.span.waiting), *curve))


def run(problem: BedsProblem, deadline: Deadline, refine: Refine | None = None) -> Outcome:
    """Chooses the admissions and blocks. `refine` then improves the lists against durations that vary."""
    span, share = problem.span, _FIRST_CHOICE_SHARE if refine else 1.0
    limits = Limits(span, problem.slot_minutes)
    solution = solve(problem, limits, deadline.part(share))
    assignments, bounds, dropped = _in_order(solution.chosen), dict(solution.bounds), None
    blocks = block_plan(problem, assignments)
    require_none("beds", check(problem, limits, _admissions(assignments), blocks, solution.overbooked))
    if refine:
        scores = {
            c.case_id: case_score(problem, c, span.monday) for c in span.waiting if not span.obstacle(c)
        }
        before = _admissions(assignments)
        lists = {x.admission: session_of(span, x) for x in assignments}
        assignments = _assignments(limits, refine(lists, scores, deadline.part(1 - share)), assignments)
        refined = _admissions(assignments)
        require_none("beds", check_lists(problem, refined, block_plan(problem, assignments)))
        dropped = {a.case_id for a in before} - {a.case_id for a in refined}
        if set(refined) != set(before):
            was, now = figures_of(problem, before), figures_of(problem, refined)
            bounds = {
                name: bound for name, bound in bounds.items() if name in URGENT and was[name] == now[name]
            }
    outcome = _outcome(problem, limits, solution.table, assignments, bounds, dropped)
    is_proven = solution.is_best_score_proven or problem.settings.objective != "balanced"
    return replace(
        outcome,
        rows={**outcome.rows, **_front_rows(problem, assignments, [*map(_in_order, solution.front)])},
        is_optimal=outcome.is_optimal and is_proven,
        warnings=[*outcome.warnings, *map(_overbooked_warning, sorted(solution.overbooked))],
    )


def outcome_of(problem: BedsProblem, admissions: Sequence[Admission]) -> Outcome:
    """All but the front, for admissions that were chosen elsewhere."""
    require_none("beds", violations(Schedule(problem.span.scope, admissions)))
    limits = Limits(problem.span, problem.slot_minutes)
    return _outcome(
        problem,
        limits,
        open_options(problem, limits, Commitments()),
        _assignments(limits, dict.fromkeys(admissions)),
        {},
    )


def _outcome(
    problem: BedsProblem,
    limits: Limits,
    table: OptionTable,
    assignments: Sequence[Assignment],
    bounds: Mapping[str, float],
    too_risky: Collection[str] | None = None,
) -> Outcome:
    """`too_risky` is None unless the lists were chosen for their risk."""
    span, admissions, blocks = problem.span, _admissions(assignments), block_plan(problem, assignments)
    left_out = list(reasons(problem, limits, table, assignments, blocks, too_risky))
    listed = [a.case_id for a in admissions] + [left.case_id for left in left_out]
    require_none("beds", check_accounted((case.case_id for case in span.waiting), listed))
    kpis = [
        _kpi(name, value, bounds.get(name))
        for name, value in published_figures(problem, admissions, blocks).items()
    ]
    main = ("cost",) if problem.is_priced else ("level", "score")
    objectives = [kpi for kpi in kpis if kpi.name in (*URGENT, *main)]
    unproven = next((kpi.name for kpi in objectives if kpi.bound != kpi.value), None)
    dates = {a.case_id: a.date for a in admissions}
    broken = sorted(case_id for case_id, a in problem.promises.items() if dates.get(case_id) != a.date)
    return Outcome(
        {
            "admissions": _admission_rows(problem, assignments),
            "block_plan": block_rows(blocks),
            "bed_occupancy": occupancy_rows(span.hospital, span.monday, admissions, span.weeks),
        },
        [*kpis, Kpi("promises_broken", len(broken))],
        unproven or main[-1],
        unproven is None,
        left_out,
        [_broken_warning(broken, problem.may_displace)] if broken else [],
    )


def _kpi(name: str, value: float, bound: float | None) -> Kpi:
    is_met = bound is not None and is_close(value, bound)
    return Kpi(name, value, value if is_met else bound)


def _in_order(assignments: Sequence[Assignment]) -> list[Assignment]:
    return sorted(assignments, key=lambda x: (x.admission.date, x.admission.room_id, x.admission.case_id))


def _admissions(assignments: Sequence[Assignment]) -> list[Admission]:
    return [x.admission for x in assignments]


def _assignments(limits: Limits, lists: Lists, known: Sequence[Assignment] = ()) -> list[Assignment]:
    """For admissions that were chosen elsewhere. Those that are `known` keep their windows."""
    span, before, assignments = limits.span, {x.admission: x for x in known}, []
    for a, session in lists.items():
        if a in before and session in (None, session_of(span, before[a])):
            assignments.append(before[a])
            continue
        case = span.hospital.cases[a.case_id]
        own = session or next(s for s in span.hospital.sessions_of(a.room_id, a.date) if s.takes(case))
        window = limits.window(a, session) or (own.open, own.close)
        assignments.append(Assignment(a, window, span.hospital.room_minutes(case, a.surgeon_id)))
    return assignments


def _admission_rows(problem: BedsProblem, assignments: Sequence[Assignment]) -> list[Row]:
    cases = problem.span.hospital.cases
    return [
        {name: getattr(a, name) for name in ("case_id", "date", "room_id", "ward", "surgeon_id", "icu")}
        | {"score": float(case_score(problem, cases[a.case_id], a.date))}
        for a in _admissions(assignments)
    ]


def _front_rows(
    problem: BedsProblem, chosen: Sequence[Assignment], others: Sequence[Sequence[Assignment]]
) -> dict[str, list[Row]]:
    """The chosen point, and those that trade level against score with it.

    A point that beats the chosen one on both gave up something that ranks above them, and is left off.
    """

    def point(assignments: Sequence[Assignment]) -> tuple[float, float, Sequence[Assignment]]:
        figures = figures_of(problem, _admissions(assignments))
        return figures["level"], figures["score"], assignments

    own = point(chosen)
    rivals = [p for p in map(point, others) if (p[0] - own[0]) * round(p[1] - own[1], 9) < 0]
    rows: dict[str, list[Row]] = {"bed_front": [], "bed_front_admissions": [], "bed_front_blocks": []}
    for number, (level, score, assignments) in enumerate(sorted([own, *rivals], key=lambda p: p[0]), 1):
        rows["bed_front"].append(
            {"point": number, "level": level, "score": score, "is_chosen": assignments is chosen}
        )
        rows["bed_front_admissions"] += [
            {**row, "point": number} for row in _admission_rows(problem, assignments)
        ]
        rows["bed_front_blocks"] += [
            {**row, "point": number} for row in block_rows(block_plan(problem, assignments))
        ]
    return rows


def _broken_warning(case_ids: Sequence[str], may_displace: bool) -> str:
    names = ", ".join(case_ids[:_MOST_NAMED]) + (", ..." if len(case_ids) > _MOST_NAMED else "")
    cause = "The inputs, or cases that are due," if may_displace else "The inputs"
    count = f"{len(case_ids)} case{'s' * (len(case_ids) != 1)}"
    return f"{cause} no longer allow the published day of {count}: {names}."


def _overbooked_warning(date: dt.date) -> str:
    return (
        f"The bookings of {date} leave no time that is sure to be free, so nobody else is admitted that day."
    )

"""The beds stage: who is operated on this week, and on which day."""

import datetime as dt
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.schedules import Admission, block_rows
from orpipe.model.tables.schema import Row
from orpipe.model.violations import check_accounted, require_none
from orpipe.solvers.beds.checks import check, check_lists
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.options import Options
from orpipe.solvers.beds.choices.room_days import Seat, block_plan, session_of
from orpipe.solvers.beds.commitments import Commitments
from orpipe.solvers.beds.objective import URGENT, case_score, figures_of, published_figures
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.reasons import reasons
from orpipe.solvers.beds.search.space import compile_kernels
from orpipe.solvers.beds.solve import open_options, solve
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.week.lists import Lists, Refine

# Waiting cases, and seconds. `beds_first` gets longer, to prove its level.
_LIMITS = ((0, 600, 6000, 24_000, 60_000), (5, 5, 17, 56, 140))
_LEVEL_LIMITS = ((0, 200, 400, 6000, 24_000, 60_000), (6, 10, 16, 30, 80, 190))
# Of the effort, where the lists are then refined.
_FIRST_CHOICE_SHARE = 0.25
_MOST_NAMED = 10


def warm_up() -> None:
    compile_kernels()


def default_time_limit(problem: BedsProblem) -> float:
    limits = _LEVEL_LIMITS if problem.settings.objective == "beds_first" else _LIMITS
    return float(np.interp(len(problem.week.waiting), *limits))


def run(problem: BedsProblem, deadline: Deadline, refine: Refine | None = None) -> Outcome:
    week, share = problem.week, _FIRST_CHOICE_SHARE if refine else 1.0
    limits = Limits(week, problem.slot_minutes)
    solution = solve(problem, limits, deadline.part(share))
    seats, bounds, dropped = _in_order(solution.chosen), dict(solution.bounds), None
    blocks = block_plan(problem, seats)
    require_none("beds", check(problem, limits, _admissions(seats), blocks, solution.overbooked))
    if refine:
        scores = {
            c.case_id: case_score(problem, c, week.monday) for c in week.waiting if not week.obstacle(c)
        }
        before = _admissions(seats)
        lists = {seat.admission: session_of(week, seat) for seat in seats}
        seats = _seated(limits, refine(lists, scores, deadline.part(1 - share)), seats)
        refined = _admissions(seats)
        require_none("beds", check_lists(problem, refined, block_plan(problem, seats)))
        dropped = {a.case_id for a in before} - {a.case_id for a in refined}
        if set(refined) != set(before):
            was, now = figures_of(problem, before), figures_of(problem, refined)
            bounds = {
                name: bound for name, bound in bounds.items() if name in URGENT and was[name] == now[name]
            }
    outcome = _outcome(problem, limits, solution.options, seats, bounds, dropped)
    is_proven = solution.is_best_score_proven or problem.settings.objective != "balanced"
    return replace(
        outcome,
        rows={**outcome.rows, **_front_rows(problem, seats, [*map(_in_order, solution.front)])},
        is_optimal=outcome.is_optimal and is_proven,
        warnings=[*outcome.warnings, *map(_overbooked, sorted(solution.overbooked))],
    )


def outcome_of(problem: BedsProblem, admissions: Sequence[Admission]) -> Outcome:
    """All but the front, for admissions that were chosen elsewhere."""
    require_none("beds", violations(Schedule(problem.week.scope, admissions)))
    limits = Limits(problem.week, problem.slot_minutes)
    return _outcome(
        problem,
        limits,
        open_options(problem, limits, Commitments()),
        _seated(limits, dict.fromkeys(admissions)),
        {},
    )


def _outcome(
    problem: BedsProblem,
    limits: Limits,
    options: Options,
    seats: Sequence[Seat],
    bounds: Mapping[str, float],
    too_risky: Collection[str] | None = None,
) -> Outcome:
    """`too_risky` is None unless the lists were chosen for their risk."""
    week, admissions, blocks = problem.week, _admissions(seats), block_plan(problem, seats)
    left_out = list(reasons(limits, options, seats, blocks, too_risky))
    listed = [a.case_id for a in admissions] + [left.case_id for left in left_out]
    require_none("beds", check_accounted((case.case_id for case in week.waiting), listed))
    kpis = [
        _kpi(name, value, bounds.get(name))
        for name, value in published_figures(problem, admissions, blocks).items()
    ]
    objectives = [kpi for kpi in kpis if kpi.name in (*URGENT, "level", "score")]
    unproven = next((kpi.name for kpi in objectives if kpi.bound != kpi.value), None)
    dates = {a.case_id: a.date for a in admissions}
    broken = sorted(case_id for case_id, a in problem.promises.items() if dates.get(case_id) != a.date)
    return Outcome(
        {
            "admissions": _admission_rows(problem, seats),
            "block_plan": block_rows(blocks),
            "bed_occupancy": occupancy_rows(week.hospital, week.monday, admissions),
        },
        [*kpis, Kpi("promises_broken", len(broken))],
        unproven or "score",
        unproven is None,
        left_out,
        [_broken(broken, problem.may_displace)] if broken else [],
    )


def _kpi(name: str, value: float, bound: float | None) -> Kpi:
    is_met = bound is not None and math.isclose(value, bound, rel_tol=1e-9, abs_tol=2e-6)
    return Kpi(name, value, value if is_met else bound)


def _in_order(seats: Sequence[Seat]) -> list[Seat]:
    return sorted(
        seats, key=lambda seat: (seat.admission.date, seat.admission.room_id, seat.admission.case_id)
    )


def _admissions(seats: Sequence[Seat]) -> list[Admission]:
    return [seat.admission for seat in seats]


def _seated(limits: Limits, lists: Lists, known: Sequence[Seat] = ()) -> list[Seat]:
    week, before, seats = limits.week, {seat.admission: seat for seat in known}, []
    for a, session in lists.items():
        if a in before and session in (None, session_of(week, before[a])):
            seats.append(before[a])
            continue
        case = week.hospital.cases[a.case_id]
        own = session or next(s for s in week.hospital.sessions_of(a.room_id, a.date) if s.takes(case))
        window = limits.window(a, session) or (own.open, own.close)
        seats.append(Seat(a, window, week.hospital.room_minutes(case, a.surgeon_id)))
    return seats


def _admission_rows(problem: BedsProblem, seats: Sequence[Seat]) -> list[Row]:
    cases = problem.week.hospital.cases
    return [
        {name: getattr(a, name) for name in ("case_id", "date", "room_id", "ward", "surgeon_id", "icu")}
        | {"score": float(case_score(problem, cases[a.case_id], a.date))}
        for a in _admissions(seats)
    ]


def _front_rows(
    problem: BedsProblem, chosen: Sequence[Seat], others: Sequence[Sequence[Seat]]
) -> dict[str, list[Row]]:
    """A point that beats the chosen one on both counts gave up something that ranks above them."""

    def point(seats: Sequence[Seat]) -> tuple[float, float, Sequence[Seat]]:
        figures = figures_of(problem, _admissions(seats))
        return figures["level"], figures["score"], seats

    own = point(chosen)
    rivals = [p for p in map(point, others) if (p[0] - own[0]) * round(p[1] - own[1], 9) < 0]
    rows: dict[str, list[Row]] = {"bed_front": [], "bed_front_admissions": [], "bed_front_blocks": []}
    for number, (level, score, seats) in enumerate(sorted([own, *rivals], key=lambda p: p[0]), 1):
        rows["bed_front"].append(
            {"point": number, "level": level, "score": score, "is_chosen": seats is chosen}
        )
        rows["bed_front_admissions"] += [{**row, "point": number} for row in _admission_rows(problem, seats)]
        rows["bed_front_blocks"] += [
            {**row, "point": number} for row in block_rows(block_plan(problem, seats))
        ]
    return rows


def _broken(case_ids: Sequence[str], may_displace: bool) -> str:
    names = ", ".join(case_ids[:_MOST_NAMED]) + (", ..." if len(case_ids) > _MOST_NAMED else "")
    cause = "The inputs, or cases that are due," if may_displace else "The inputs"
    return f"{cause} no longer allow the published day of {len(case_ids)} cases: {names}."


def _overbooked(date: dt.date) -> str:
    return (
        f"The bookings of {date} leave no time that is sure to be free, so nobody else is admitted that day."
    )

"""Checks and measures any week's schedule, with no solver."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from orpipe.model.clock import day_text, overlap, time_text
from orpipe.model.preferences import compile_preferences
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import Placement
from orpipe.model.violations import Violation
from orpipe.solvers.plan.objective import ON_OWN_LIST, Objective, request_minutes
from orpipe.solvers.plan.problem import PlanProblem, is_elective


def check(problem: PlanProblem, placements: Sequence[Placement]) -> list[Violation]:
    """The hospital's rules, and the few that only a weekly plan has."""
    schedule = Schedule(problem.week.scope, placements, problem.week.hospital.duties)
    return [*violations(schedule), *_check_own(problem, placements)]


def _check_own(problem: PlanProblem, placements: Sequence[Placement]) -> Iterator[Violation]:
    week, slot, placed = problem.week, problem.settings.slot_minutes, {p.case_id for p in placements}
    for p in placements:
        if p.date not in week.days:
            yield Violation("in_week", f"{p.case_id} is on {day_text(p.date)}, in another week.", p.case_id)
        if p.room_id is None:
            yield Violation("room_given", f"{p.case_id} has no room.", p.case_id)
        session = week.scope.session_of(p)
        is_fixed = week.book.starts(week.hospital.cases[p.case_id], p.date) == (p.room_in, p.room_in)
        if session and (p.room_in - session.open) % slot and not is_fixed:
            message = f"{p.case_id} starts at {time_text(p.date, p.room_in)}, off the {slot}-minute grid."
            yield Violation("slot_grid", message, p.case_id, room_id=p.room_id)
    for case_id in Objective(problem, week.waiting).pinned:
        if case_id not in placed:
            message = (
                f"{case_id} is booked for {day_text(week.hospital.pins[case_id].date)}, and has no time."
            )
            yield Violation("pin_placed", message, case_id)


def figures(objective: Objective, placements: Sequence[Placement]) -> dict[str, float]:
    """The aims and the other figures of `kpis`, for any placements."""
    problem, week = objective.problem, objective.problem.week
    cases = {p.case_id: week.hospital.cases[p.case_id] for p in placements}
    # An audited schedule may hold cases that are not waiting, and so are not in the week's book.
    scope = replace(week.scope, cases=tuple(({c.case_id: c for c in week.waiting} | cases).values()))
    book = Book(scope, compile_preferences(scope))
    requests = sum(request_minutes(book, p) for p in placements)
    blocks = sum(map(objective.in_block, placements))
    pairs = list(_back_to_back(placements, problem.settings.slot_minutes))
    values: dict[str, float] = {"cases": len(placements), "due_cases": len(week.due)}
    values |= {aim.name: 0 for aim in objective.every_aim if aim.measure != ON_OWN_LIST}
    totals = zip(objective.aims, objective.total(placements), strict=True)
    values |= {aim.name: round(total * aim.unit, 6) for aim, total in totals}
    values |= week.urgent_figures(placements) | {
        "priority": round(sum(case.priority for case in cases.values()), 6),
        "request_minutes": requests,
        "block_minutes": blocks,
        "blend": problem.settings.request_weight * requests + problem.settings.block_weight * blocks,
        "room_utilisation": _room_utilisation(problem, placements),
        "same_surgeon_pairs": sum(a.surgeon_id == b.surgeon_id for a, b in pairs if a.surgeon_id),
        "same_procedure_pairs": sum(
            cases[b.case_id].procedure == procedure
            for a, b in pairs
            if (procedure := cases[a.case_id].procedure)
        ),
    }
    if problem.admissions is not None:
        admitted = len(objective.admitted)
        values["admitted_placed_share"] = values["admitted_placed"] / admitted if admitted else 1
    return values


def _back_to_back(placements: Sequence[Placement], slot: int) -> Iterator[tuple[Placement, Placement]]:
    """The cases that follow each other in a room with less than a slot between them."""
    ordered = sorted((p for p in placements if p.room_id), key=lambda p: (p.room_id, p.date, p.room_in))
    for a, b in pairwise(ordered):
        if (a.room_id, a.date) == (b.room_id, b.date) and b.room_in - a.room_out < slot:
            yield a, b


def _room_utilisation(problem: PlanProblem, placements: Sequence[Placement]) -> float:
    """A session that is wholly reserved counts for nothing."""
    week = problem.week
    available = sum(s.close - s.open for day in week.sessions.values() for s in day if is_elective(s))
    used = sum(
        overlap(p.room_in, p.room_out, s.open, s.close)
        for p in placements
        for s in filter(is_elective, week.hospital.sessions_of(p.room_id or "", p.date))
    )
    return used / available if available else 0.0

"""Checks admissions against the hard rules, with no solver."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from orpipe.model.clock import day_text, overlap
from orpipe.model.entities import Block
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import Admission
from orpipe.model.stretches import Busy, clashes
from orpipe.model.violations import Violation
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.week.hours import Window, without
from orpipe.solvers.week.span import Span


def check(
    problem: BedsProblem,
    limits: Limits,
    admissions: Sequence[Admission],
    blocks: Sequence[Block],
    overbooked: Collection[dt.date] = (),
) -> Iterator[Violation]:
    """Every breach of a hard rule. The time of `overbooked` days is left for the plan stage to judge."""
    span, timed = problem.span, [a for a in admissions if a.date not in overbooked]
    yield from violations(Schedule(span.scope, admissions))
    for case_id in problem.pins.keys() - {a.case_id for a in admissions}:
        yield Violation("pin_kept", f"{case_id} is booked, and not admitted.", case_id)
    yield from _check_block_plan(span, blocks)
    yield from _check_rooms(span, timed)
    yield from _check_blocks(problem, timed, blocks)
    yield from _check_owners(span, timed)
    yield from _check_totals(limits, timed)


def check_lists(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> Iterator[Violation]:
    """As `check`, for lists that were chosen for their risk. They kept totals of time of their own."""
    yield from violations(Schedule(problem.span.scope, admissions))
    yield from _check_block_plan(problem.span, blocks)
    yield from (found for found in _check_blocks(problem, admissions, blocks) if found.rule == "own_block")


def _minutes_of(span: Span, admission: Admission) -> int:
    return span.hospital.room_minutes(span.hospital.cases[admission.case_id], admission.surgeon_id)


def _check_block_plan(span: Span, blocks: Sequence[Block]) -> Iterator[Violation]:
    if span.hospital.block_hours:
        if set(blocks) != {block for date in span.sessions for block in span.hospital.blocks(date)}:
            yield Violation("blocks_kept", "The block plan is not the given one.")
        return
    for b in blocks:
        sessions = [
            s
            for s in span.hospital.sessions_of(b.room_id, b.date)
            if overlap(s.open, s.close, b.start, b.end)
        ]
        if not sessions or not all(s.is_fitted_for(b.specialty) for s in sessions):
            message = f"{b.room_id} is not fitted for its {b.specialty} block on {day_text(b.date)}."
            yield Violation("block_fitted", message, room_id=b.room_id)
    for first, second, _ in clashes(Busy(b.room_id, b.specialty, b.date, b.start, b.end) for b in blocks):
        if first.date == second.date:
            yield Violation(
                "one_specialty", f"{first.who} is given to {first} and {second}.", room_id=first.who
            )


def _check_rooms(span: Span, admissions: Sequence[Admission]) -> Iterator[Violation]:
    used: Counter[tuple[dt.date, str]] = Counter()
    for a in admissions:
        used[a.date, a.room_id] += _minutes_of(span, a)
        case = span.hospital.cases[a.case_id]
        if not any(s.takes(case) for s in span.hospital.sessions_of(a.room_id, a.date)):
            message = f"{a.room_id} is not open, fitted and allowed for {a.case_id} on {day_text(a.date)}."
            yield Violation("room_fitted", message, a.case_id, room_id=a.room_id)
    for (date, room_id), minutes in used.items():
        sessions = span.hospital.sessions_of(room_id, date)
        budgets = (span.book.session_budget(date, s) for s in sessions)
        offered = (b.left if b else s.close - s.open for s, b in zip(sessions, budgets, strict=True))
        if (excess := minutes - sum(offered)) > 0:
            message = f"{room_id} has {excess} minutes too many on {day_text(date)}."
            yield Violation("room_time", message, room_id=room_id, minutes=excess)


def _check_blocks(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> Iterator[Violation]:
    """Committed cases may be in any block, and so may any case where specialties may mix."""
    span = problem.span
    offered: Counter[tuple[dt.date, str, str]] = Counter()
    for block in blocks:
        sessions = (s for s in span.sessions.get(block.date, ()) if s.room_id == block.room_id)
        minutes = sum(overlap(s.open, s.close, block.start, block.end) for s in sessions)
        offered[block.date, block.room_id, block.specialty] += minutes
    used: Counter[tuple[dt.date, str, str]] = Counter()
    for a in admissions:
        is_mixed = any(map(problem.may_mix, span.hospital.sessions_of(a.room_id, a.date)))
        is_released = any(own.is_released for own in span.book.owned_lists(a.date, a.room_id))
        if a.case_id not in problem.committed and not is_mixed and not is_released:
            used[a.date, a.room_id, span.hospital.cases[a.case_id].specialty] += _minutes_of(span, a)
    for (date, room_id, specialty), minutes in used.items():
        if minutes > (has := offered[date, room_id, specialty]):
            message = f"{specialty} uses {minutes} minutes of {room_id} on {day_text(date)}, and has {has}."
            yield Violation(
                "block_time" if has else "own_block", message, room_id=room_id, minutes=minutes - has
            )


def _check_owners(span: Span, admissions: Sequence[Admission]) -> Iterator[Violation]:
    """Cases that are kept out of the same lists of a room must fit in the rest of its day."""
    used: Counter[tuple[dt.date, str, tuple[Window, ...]]] = Counter()
    for a in admissions:
        if closed := span.book.closed_to(span.hospital.cases[a.case_id], a.surgeon_id, a.date, a.room_id):
            used[a.date, a.room_id, tuple(closed)] += _minutes_of(span, a)
    for (date, room_id, others), minutes in used.items():
        hours = without(((s.open, s.close) for s in span.hospital.sessions_of(room_id, date)), others)
        if (excess := minutes - sum(end - start for start, end in hours)) > 0:
            message = f"{excess} minutes in {room_id} on {day_text(date)} fit only on another surgeon's list."
            yield Violation("list_owner", message, room_id=room_id, minutes=excess)


def _check_totals(limits: Limits, admissions: Sequence[Admission]) -> Iterator[Violation]:
    span, placed = limits.span, []
    for a in admissions:
        if a.surgeon_id not in span.book.surgeons_for(span.hospital.cases[a.case_id]):
            yield Violation("surgeon_qualified", f"{a.case_id} has no surgeon who may take it.", a.case_id)
        elif window := limits.window(a):
            placed.append((a, window))
        else:
            yield Violation("team_on_shift", f"{a.case_id} has no time with all that it needs.", a.case_id)
    for number, amount in limits.used_by(placed).items():
        if amount > limits[number].capacity:
            yield Violation(limits[number].why.rule, f"More is asked of {limits[number]} than can be done.")

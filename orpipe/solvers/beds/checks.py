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
from orpipe.solvers.week.week import Week


def check(
    problem: BedsProblem,
    limits: Limits,
    admissions: Sequence[Admission],
    blocks: Sequence[Block],
    overbooked: Collection[dt.date] = (),
) -> Iterator[Violation]:
    """The time of `overbooked` days is left for the plan stage to judge."""
    week, timed = problem.week, [a for a in admissions if a.date not in overbooked]
    yield from violations(Schedule(week.scope, admissions))
    for case_id in problem.pins.keys() - {a.case_id for a in admissions}:
        yield Violation("pin_kept", f"{case_id} is booked, and not admitted.", case_id)
    yield from _check_block_plan(week, blocks)
    yield from _check_rooms(week, timed)
    yield from _check_blocks(problem, timed, blocks)
    yield from _check_totals(limits, timed)


def check_lists(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> Iterator[Violation]:
    """For lists that were chosen with totals of their own, so that their time is not judged here."""
    yield from violations(Schedule(problem.week.scope, admissions))
    yield from _check_block_plan(problem.week, blocks)
    yield from (found for found in _check_blocks(problem, admissions, blocks) if found.rule == "own_block")


def minutes_of(week: Week, admission: Admission) -> int:
    return week.hospital.room_minutes(week.hospital.cases[admission.case_id], admission.surgeon_id)


def _check_block_plan(week: Week, blocks: Sequence[Block]) -> Iterator[Violation]:
    if week.hospital.block_hours:
        if set(blocks) != {block for date in week.sessions for block in week.hospital.blocks(date)}:
            yield Violation("blocks_kept", "The block plan is not the given one.")
        return
    for b in blocks:
        sessions = [
            s
            for s in week.hospital.sessions_of(b.room_id, b.date)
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


def _check_rooms(week: Week, admissions: Sequence[Admission]) -> Iterator[Violation]:
    used: Counter[tuple[dt.date, str]] = Counter()
    for a in admissions:
        used[a.date, a.room_id] += minutes_of(week, a)
        case = week.hospital.cases[a.case_id]
        if not any(s.takes(case) for s in week.hospital.sessions_of(a.room_id, a.date)):
            message = f"{a.room_id} is not open, fitted and allowed for {a.case_id} on {day_text(a.date)}."
            yield Violation("room_fitted", message, a.case_id, room_id=a.room_id)
    for (date, room_id), minutes in used.items():
        sessions = week.hospital.sessions_of(room_id, date)
        budgets = (week.book.session_budget(date, s) for s in sessions)
        offered = (b.left if b else s.close - s.open for s, b in zip(sessions, budgets, strict=True))
        if (excess := minutes - sum(offered)) > 0:
            message = f"{room_id} has {excess} minutes too many on {day_text(date)}."
            yield Violation("room_time", message, room_id=room_id, minutes=excess)


def _check_blocks(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> Iterator[Violation]:
    """Committed cases may sit in any block."""
    week = problem.week
    offered: Counter[tuple[dt.date, str, str]] = Counter()
    for block in blocks:
        sessions = (s for s in week.sessions.get(block.date, ()) if s.room_id == block.room_id)
        minutes = sum(overlap(s.open, s.close, block.start, block.end) for s in sessions)
        offered[block.date, block.room_id, block.specialty] += minutes
    used: Counter[tuple[dt.date, str, str]] = Counter()
    for a in admissions:
        if a.case_id not in problem.committed:
            used[a.date, a.room_id, week.hospital.cases[a.case_id].specialty] += minutes_of(week, a)
    for (date, room_id, specialty), minutes in used.items():
        if minutes > (has := offered[date, room_id, specialty]):
            message = f"{specialty} uses {minutes} minutes of {room_id} on {day_text(date)}, and has {has}."
            yield Violation(
                "block_time" if has else "own_block", message, room_id=room_id, minutes=minutes - has
            )


def _check_totals(limits: Limits, admissions: Sequence[Admission]) -> Iterator[Violation]:
    week, seats = limits.week, []
    for a in admissions:
        if a.surgeon_id not in week.book.surgeons_for(week.hospital.cases[a.case_id]):
            yield Violation("surgeon_qualified", f"{a.case_id} has no surgeon who may take it.", a.case_id)
        elif window := limits.window(a):
            seats.append((a, window))
        else:
            yield Violation("team_on_shift", f"{a.case_id} has no time with all that it needs.", a.case_id)
    for number, amount in limits.used_by(seats).items():
        if amount > limits[number].capacity:
            yield Violation(limits[number].why.rule, f"More is asked of {limits[number]} than can be done.")

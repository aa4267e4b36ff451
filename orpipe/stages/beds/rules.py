"""Checks admissions against every hard rule of the stage, with no solver."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from orpipe.domain.clock import day_text, overlap
from orpipe.domain.entities import Block
from orpipe.domain.rules import Busy, Violation, check_beds, check_cases, check_limits, clashes
from orpipe.domain.schedules import Admission
from orpipe.periods.week import Week
from orpipe.stages.beds.limits import Limit, common
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.staffing import Staffing


def check(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block], staffing: Staffing
) -> Iterator[Violation]:
    week = problem.week
    yield from check_cases(week.hospital, admissions)
    yield from check_beds(week.hospital, admissions)
    yield from _check_pins(week, admissions)
    yield from _check_block_plan(week, blocks)
    yield from _check_rooms(week, admissions)
    yield from _check_blocks(problem, admissions, blocks)
    yield from _check_surgeons(week, admissions)
    yield from _check_staff_time(problem, admissions, staffing)


def minutes_of(week: Week, admission: Admission) -> int:
    return week.hospital.room_minutes(week.hospital.cases[admission.case_id], admission.surgeon_id)


def _check_pins(week: Week, admissions: Sequence[Admission]) -> Iterator[Violation]:
    admitted = {admission.case_id: admission for admission in admissions}
    for case in week.waiting:
        pin, found = week.hospital.pins.get(case.case_id), admitted.get(case.case_id)
        if pin is None or (found is None and pin.date not in week.days):
            continue
        if found is None or found.date != pin.date or pin.room_id not in (None, found.room_id):
            yield Violation("pin_kept", f"{case.case_id} is not on its booked day and room.", case.case_id)


def _check_block_plan(week: Week, blocks: Sequence[Block]) -> Iterator[Violation]:
    if week.hospital.block_hours:
        if set(blocks) != {block for date in week.sessions for block in week.hospital.blocks(date)}:
            yield Violation("blocks_kept", "The block plan is not the given one.")
        return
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
        if not any(s.room_id == a.room_id and s.takes(case) for s in week.sessions.get(a.date, ())):
            message = f"{a.room_id} is not open, fitted and allowed for {a.case_id} on {day_text(a.date)}."
            yield Violation("room_fitted", message, a.case_id, room_id=a.room_id)
    for (date, room_id), minutes in used.items():
        excess = minutes - sum(s.close - s.open for s in week.sessions.get(date, ()) if s.room_id == room_id)
        if excess > 0:
            message = f"{room_id} has {excess} minutes too many on {day_text(date)}."
            yield Violation("room_time", message, room_id=room_id, minutes=excess)


def _check_blocks(
    problem: BedsProblem, admissions: Sequence[Admission], blocks: Sequence[Block]
) -> Iterator[Violation]:
    """Pinned and promised cases may sit in any block."""
    week = problem.week
    promised = {(a.case_id, a.date) for a in problem.promised}
    offered: Counter[tuple[dt.date, str, str]] = Counter()
    for block in blocks:
        sessions = (s for s in week.sessions.get(block.date, ()) if s.room_id == block.room_id)
        minutes = sum(overlap(s.open, s.close, block.start, block.end) for s in sessions)
        offered[block.date, block.room_id, block.specialty] += minutes
    used: Counter[tuple[dt.date, str, str]] = Counter()
    for a in admissions:
        if a.case_id not in week.hospital.pins and (a.case_id, a.date) not in promised:
            used[a.date, a.room_id, week.hospital.cases[a.case_id].specialty] += minutes_of(week, a)
    for (date, room_id, specialty), minutes in used.items():
        if minutes > (has := offered[date, room_id, specialty]):
            message = f"{specialty} uses {minutes} minutes of {room_id} on {day_text(date)}, and has {has}."
            yield Violation(
                "block_time" if has else "own_block", message, room_id=room_id, minutes=minutes - has
            )


def _check_surgeons(week: Week, admissions: Sequence[Admission]) -> Iterator[Violation]:
    for a in admissions:
        if a.surgeon_id not in week.hospital.surgeons_for(week.hospital.cases[a.case_id]):
            yield Violation("surgeon_qualified", f"{a.case_id} has no surgeon who may take it.", a.case_id)
    work = [Busy(a.surgeon_id, a.case_id, a.date, 0, minutes_of(week, a)) for a in admissions if a.surgeon_id]
    yield from check_limits(week.hospital, work)


def _check_staff_time(
    problem: BedsProblem, admissions: Sequence[Admission], staffing: Staffing
) -> Iterator[Violation]:
    week = problem.week
    used: dict[Limit, int] = defaultdict(int)
    for a in admissions:
        sessions = [s for s in week.sessions.get(a.date, ()) if s.room_id == a.room_id]
        if not sessions:
            continue
        needs, minutes = staffing.needs(week.hospital.cases[a.case_id]), minutes_of(week, a)
        hours = (sessions[0].open, max(session.close for session in sessions))
        windows = common(staffing.team_hours(needs, a.surgeon_id, a.date), [hours])
        if all(end - start < minutes for start, end in windows):
            yield Violation(
                "team_on_shift", f"{a.case_id} cannot have its surgeon and a full crew.", a.case_id
            )
            continue
        pin = week.hospital.pins.get(a.case_id)
        on_grid = pin is None or (pin.start or 0) % problem.slot_minutes == 0
        for limit, count in staffing.demand(needs, a.surgeon_id, a.date, (windows[0][0], windows[-1][1])):
            used[limit] += count * limit.amount(minutes, on_grid)
    for limit, amount in used.items():
        if amount > limit.capacity and not limit.rule.startswith("max_"):
            yield Violation(limit.rule, f"More is asked of {limit} than can be done.")

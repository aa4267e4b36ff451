"""A list's owner does all its cases, or else the one surgeon to whom it was handed over.

Near its day a list is released: others may have the time that is left. So is every list in a repair, where
any free room is better than a cancellation. Emergencies go anywhere, and so does a case whose booking names
its room, since a person has decided that.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from orpipe.model.clock import day_text, overlap
from orpipe.model.entities import Block
from orpipe.model.primitives.kinds import OwnedList, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import Admission, Placement
from orpipe.model.violations import Violation

_WHY = Why("list_owner", "no_list", "Every list that would suit it belongs to another surgeon.")


def primitives(scope: Scope) -> Iterator[OwnedList]:
    """Yields a list for each block that has a surgeon or people of its own."""
    guests = _guests(scope)
    for date in scope.sessions:
        is_released = _is_released(scope, date)
        for b in scope.hospital.blocks(date):
            if b.surgeon_id or b.staff:
                hours = date, b.room_id, b.start, _end(scope, b)
                yield OwnedList(_WHY, *hours, b.surgeon_id, is_released, guests, frozenset(b.staff))


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case on another surgeon's list, unless the list is released or the case may go anywhere."""
    scope, guests = schedule.scope, _guests(schedule.scope)
    for item in schedule.done if scope.hospital.block_hours else ():
        if item.case_id not in guests and not _is_released(scope, item.date):
            yield from _trespasses(scope, item)


def audit(schedule: Schedule) -> Iterator[Violation]:
    """As `check`, but a booking excuses nothing.

    A list whose surgeon is away goes to the first who uses it.
    """
    scope = schedule.scope
    stand_ins: dict[Block, Block] = {}
    for item in schedule.done:
        for b in _others_lists(scope, item):
            if scope.hospital.is_vacant(b) and item.surgeon_id:
                stand_ins.setdefault(b, replace(b, surgeon_id=item.surgeon_id))
    handed_over = (*scope.hospital.handed_over, *stand_ins.values())
    scope = replace(scope, hospital=replace(scope.hospital, handed_over=handed_over))
    for item in schedule.done:
        if not _is_released(scope, item.date):
            yield from _trespasses(scope, item)


def _others_lists(scope: Scope, item: Admission | Placement) -> list[Block]:
    """The other surgeons' lists that the case is on."""
    blocks = [b for b in scope.hospital.blocks(item.date) if b.room_id == item.room_id]
    others = [b for b in blocks if b.surgeon_id not in (None, item.surgeon_id)]
    if isinstance(item, Placement):
        return [b for b in others if overlap(item.room_in, item.room_out, b.start, _end(scope, b))]
    if any(
        sum(overlap(s.open, s.close, b.start, b.end) for b in others) < s.close - s.open
        for s in scope.hospital.sessions_of(item.room_id, item.date)
    ):
        return []  # It has no time yet, and part of the room's day is nobody else's.
    return others


def _trespasses(scope: Scope, item: Admission | Placement) -> Iterator[Violation]:
    for b in _others_lists(scope, item)[:1]:
        message = (
            f"{item.case_id} is with {item.surgeon_id or 'no surgeon'}, on the list that "
            f"{b.surgeon_id} has in {b.room_id} on {day_text(b.date)}."
        )
        yield Violation("list_owner", message, item.case_id, item.surgeon_id, b.room_id)


def _guests(scope: Scope) -> frozenset[str]:
    """The cases that may be on anyone's list: emergencies, those that have begun, and those booked to a room.

    A booked case that the list's own surgeon could do is no guest, so it stays theirs to do.
    """
    hospital = scope.hospital
    booked = (
        case.case_id
        for case in scope.cases
        if (pin := hospital.pins.get(case.case_id)) and pin.room_id
        if not _owner_could(scope, case.case_id)
    )
    return scope.present.union(booked)


def _owner_could(scope: Scope, case_id: str) -> bool:
    """Whether the surgeon who has the booked room, at the booked time, is in and may do the case."""
    hospital, pin = scope.hospital, scope.hospital.pins[case_id]
    case = hospital.cases[case_id]
    lists = [b for b in hospital.blocks(pin.date) if b.room_id == pin.room_id]
    if pin.start is not None:
        end = pin.start + hospital.room_minutes(case, case.surgeon_id)
        lists = [b for b in lists if overlap(pin.start, end, b.start, b.end)]
        if len({b.surgeon_id for b in lists}) > 1:
            return False
    return any(b.surgeon_id in hospital.surgeons_for(case) and not hospital.is_vacant(b) for b in lists)


def _is_released(scope: Scope, date: dt.date) -> bool:
    """Whether the date's lists are open to other surgeons. A rehearsal counts the days from its first."""
    if scope.is_day and not scope.keeps_pins:
        return True
    now, days = scope.hospital.standing.now, scope.hospital.release_days
    return days is not None and (date - (now.date() if now else scope.dates[0])).days <= days


def _end(scope: Scope, block: Block) -> int:
    """When a list ends. In a day's schedule, the list that closes a session has that session's overtime."""
    sessions = scope.hospital.sessions_of(block.room_id, block.date) if scope.is_day else ()
    return max([block.end, *(s.close + s.overtime for s in sessions if block.start < s.close <= block.end)])


RULE = Rule(check, primitives)

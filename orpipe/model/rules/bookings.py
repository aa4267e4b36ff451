"""A booked case keeps its booking's date, start, room and people."""

from collections.abc import Iterator
from dataclasses import replace

from orpipe.model.clock import day_text
from orpipe.model.entities import duties_of
from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import Placement
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Limits each booked case to its date, and to its start and room if the booking gives them."""
    for case in scope.cases if scope.keeps_pins else ():
        if pin := scope.hospital.pins.get(case.case_id):
            why = Why("pin_kept", "booked_elsewhere", f"It is booked for {day_text(pin.date)}.")
            rooms = frozenset([pin.room_id]) if pin.room_id else None
            booked = Eligibility(why, case.case_id, pin.date, pin.date, rooms=rooms)
            yield booked if pin.start is None else replace(booked, earliest=pin.start, latest=pin.start)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that is not where it is booked, or lacks a booked person in a duty being decided."""
    hospital, decided = schedule.hospital, {"surgeon", *schedule.duties}
    for item in schedule.done if schedule.scope.keeps_pins else ():
        pin = hospital.pins.get(item.case_id)
        if pin is None:
            continue
        is_on_time = not isinstance(item, Placement) or pin.start in (None, item.room_in)
        if pin.date != item.date or not is_on_time or pin.room_id not in (None, item.room_id):
            yield Violation("pin_kept", f"{item.case_id} is not at its booked time and place.", item.case_id)
        for who in pin.staff if isinstance(item, Placement) else ():
            person = hospital.people.get(who)
            if person and decided & set(duties_of(person.role)) and who not in item.people:  # type: ignore[union-attr]
                yield Violation("pin_kept", f"{item.case_id} lacks {who}, who is booked.", item.case_id, who)


RULE = Rule(check, primitives)

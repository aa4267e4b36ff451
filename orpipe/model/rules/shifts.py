"""A person is on shift, and in one place at a time."""

from collections.abc import Iterator

from orpipe.model.clock import absolute, overlap
from orpipe.model.primitives.kinds import Away, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules.around import away_on_each_date, new_clashes, reaching
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Away]:
    """Yields the minutes in which cases of other periods hold a person."""
    for busy in reaching(scope, scope.hospital.standing.people):
        why = Why("staff_overlap", "staff_busy", f"{busy.who} is in {busy}.")
        yield from away_on_each_date(scope, Away(why, "person", busy.who, busy.date, busy.start, busy.end))


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each person who works outside their shift, or is in two cases at once."""
    for busy in schedule.work:
        inside = [
            overlap(busy.start, busy.end, shift.start, shift.end + shift.overtime * schedule.scope.is_day)
            for shift in schedule.hospital.shifts(busy.who, busy.date)
        ]
        if outside := busy.end - busy.start - max(inside, default=0):
            since, until = absolute(busy.date, busy.start), absolute(busy.date, busy.end)
            leave = schedule.hospital.absences.get(("staff_id", busy.who), ())
            state = "away" if any(overlap(since, until, *span) for span in leave) else "off shift"
            part = f"{outside} minutes of " if outside < busy.end - busy.start or state != "away" else ""
            message = f"{busy.who} is {state} for {part}{busy}."
            yield Violation("on_shift", message, busy.case_id, busy.who, minutes=outside)
    for first, second, minutes in new_clashes(schedule.work, schedule.hospital.standing.people):
        message = f"{first.who} is in both {first} and {second} for {minutes} minutes."
        yield Violation("staff_overlap", message, second.case_id, first.who, None, minutes, first.case_id)


RULE = Rule(check, primitives)

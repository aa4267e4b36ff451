"""A surgeon pauses between one closure and the next incision."""

from collections.abc import Iterator

from orpipe.model.clock import absolute
from orpipe.model.primitives.kinds import Pause, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope, work_of
from orpipe.model.stretches import clashes
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Pause]:
    """Yields the pause, if the scope has one."""
    if minutes := scope.pause_minutes:
        detail = f"Its surgeon would have less than {minutes} minutes' pause beside it."
        yield Pause(Why("surgeon_pause", "surgeon_busy", detail), minutes)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each pause that is too short. Surgeries that overlap are left to the rule in `shifts`."""
    surgeries = [busy for busy in work_of(schedule.placements, is_day=True) if busy.room_time]
    for first, second, minutes in clashes(surgeries, schedule.scope.pause_minutes):
        if absolute(first.date, first.end) <= absolute(second.date, second.start):
            message = f"{first.who}'s pause between {first} and {second} is {minutes} minutes short."
            yield Violation("surgeon_pause", message, second.case_id, first.who, None, minutes, first.case_id)


RULE = Rule(check, primitives)

"""Nothing new starts before now."""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.clock import (
    minute_of,
)
from orpipe.model.primitives.kinds import (
    Eligibility,
    Rule,
    Why,
)
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Bars the days and minutes that have gone by. A rehearsal has no clock, and so no such limit."""
    if now := _now(scope):
        why = Why("not_in_past", "in_the_past", f"Its time has gone by: it is {now:%a %Y-%m-%d %H:%M}.")
        # Yesterday's session may still be running through the night.
        first = now.date() - dt.timedelta(days=1)
        if all(s.close + s.overtime <= minute_of(first, now) for s in scope.hospital.sessions(first)):
            first = now.date()
        yield Eligibility(why, None, first_day=first)
        for date in scope.dates:
            if first <= date <= now.date():
                yield Eligibility(why, None, earliest=minute_of(date, now), on=date)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that has not begun and is placed before now."""
    if now := _now(schedule.scope):
        for p in schedule.placements:
            if p.case_id not in schedule.scope.begun and p.room_in < minute_of(p.date, now):
                yield Violation("not_in_past", f"{p.case_id} cannot start before {now:%H:%M}.", p.case_id)


def _now(scope: Scope) -> dt.datetime | None:
    now = scope.hospital.standing.now
    return now and now.replace(second=0)


RULE = Rule(check, primitives)

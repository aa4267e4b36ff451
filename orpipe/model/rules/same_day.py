"""A patient at home has not fasted, so nobody is newly given today, or a start within the hour.

Emergencies are exempt, and so are patients who are booked, requested or due for that day.
"""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.clock import ONE_DAY, minute_of
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation

# It matters only late in the evening, for a list that starts just after midnight.
LEAST_NOTICE_MINUTES = 60
_WHY = Why("same_day", "too_soon", "It is too late to call the patient in. Book it, if they can come.")


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Bars today, and the coming hour, to each patient who is not expected then."""
    now = _now(scope)
    if now is None or scope.dates[0] > (tomorrow := now.date() + ONE_DAY):
        return
    earliest = minute_of(tomorrow, now) + LEAST_NOTICE_MINUTES
    for case in scope.cases:
        if scope.dates[0] < tomorrow and not _is_expected(scope, case, now.date()):
            yield Eligibility(_WHY, case.case_id, first_day=tomorrow)
        if earliest > 0 and not _is_expected(scope, case, tomorrow):
            yield Eligibility(_WHY, case.case_id, earliest=earliest, on=tomorrow)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each patient who is placed today, or within the hour, and is not expected."""
    scope = schedule.scope
    if now := _now(scope):
        soon = {
            p.case_id
            for p in schedule.placements
            if p.room_in < minute_of(p.date, now) + LEAST_NOTICE_MINUTES
        }
        for item in schedule.done:
            is_soon = item.date <= now.date() or item.case_id in soon
            if is_soon and not _is_expected(scope, schedule.case(item), max(item.date, now.date())):
                yield Violation("same_day", f"{item.case_id} has had no notice of its day.", item.case_id)


def _now(scope: Scope) -> dt.datetime | None:
    standing = scope.hospital.standing
    return None if standing.given is None else standing.now


def _is_expected(scope: Scope, case: Case, date: dt.date) -> bool:
    """Whether the patient is expected on this date, or on an earlier one whose list may run overnight."""
    if case.case_id in scope.present or date in (case.requested_date, case.due_by):
        return True
    pin, given = scope.hospital.pins.get(case.case_id), scope.hospital.standing.given or {}
    return given.get(case.case_id, dt.date.max) <= date or (pin is not None and pin.date <= date)


RULE = Rule(check, primitives)

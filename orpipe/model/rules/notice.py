"""A date that is new to the patient is at least their notice away.

A date that was given or is booked needs none, nor does an emergency. A rehearsal tells nobody anything.
"""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.clock import day_text
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Bars the days within each patient's notice, but for one that they have been given or booked."""
    if (today := _today(scope)) is None:
        return
    for case in scope.cases:
        first = today + dt.timedelta(days=case.notice_days)
        if case.notice_days and first > scope.dates[0] and case.case_id not in scope.present:
            detail = f"The patient needs {_days(case)} of notice, so the first new date is {day_text(first)}."
            why = Why("notice", "notice", detail)
            if known := {date for date in _known_dates(scope, case) if date and date < first}:
                barred = frozenset(date for date in scope.dates if date < first) - known
                yield Eligibility(why, case.case_id, barred_days=barred)
            else:
                yield Eligibility(why, case.case_id, first_day=first)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each new date that gives the patient less than their notice."""
    scope = schedule.scope
    if (today := _today(scope)) is None:
        return
    for item in schedule.done:
        case = schedule.case(item)
        is_new = item.date not in _known_dates(scope, case) and case.case_id not in scope.present
        if is_new and case.notice_days and (item.date - today).days < case.notice_days:
            message = f"{case.case_id} needs {_days(case)} of notice, and {day_text(item.date)} is too soon."
            yield Violation("notice", message, case.case_id)


def _today(scope: Scope) -> dt.date | None:
    standing = scope.hospital.standing
    return standing.now.date() if standing.now and standing.given is not None else None


def _known_dates(scope: Scope, case: Case) -> tuple[dt.date | None, ...]:
    pin, given = scope.hospital.pins.get(case.case_id), scope.hospital.standing.given or {}
    return given.get(case.case_id), pin.date if pin else None


def _days(case: Case) -> str:
    return f"{case.notice_days} day{'s' * (case.notice_days != 1)}"


RULE = Rule(check, primitives)

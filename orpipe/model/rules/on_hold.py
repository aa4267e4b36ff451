"""A case whose row or message is in doubt gets no new date. It keeps one that is given or booked."""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Limits each case on hold to the date that it has, or to no date at all."""
    for case in scope.cases:
        if _is_held(scope, case.case_id):
            why = Why("on_hold", "on_hold", scope.hospital.on_hold[case.case_id])
            date = _date_of(scope, case.case_id) or dt.date.max
            yield Eligibility(why, case.case_id, first_day=date, last_day=date)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case on hold that is placed on a date that it did not have."""
    scope = schedule.scope
    for item in schedule.done:
        if _is_held(scope, item.case_id) and item.date != _date_of(scope, item.case_id):
            message = f"{item.case_id} is on hold. {scope.hospital.on_hold[item.case_id]}"
            yield Violation("on_hold", message, item.case_id)


def _is_held(scope: Scope, case_id: str) -> bool:
    return case_id in scope.hospital.on_hold and case_id not in scope.present


def _date_of(scope: Scope, case_id: str) -> dt.date | None:
    pin = scope.hospital.pins.get(case_id)
    return pin.date if pin else (scope.hospital.standing.given or {}).get(case_id)


RULE = Rule(check, primitives)

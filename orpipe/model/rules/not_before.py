"""No case goes before its first day, unless it has become an emergency."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from orpipe.model.clock import day_text
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation

if TYPE_CHECKING:
    import polars as pl


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Limits each case whose first day comes after the start of the scope."""
    for case in scope.cases:
        if case.not_before and case.not_before > scope.dates[0] and case.case_id not in scope.emergencies:
            why = Why("not_before", "not_before", f"It may not be done before {day_text(case.not_before)}.")
            yield Eligibility(why, case.case_id, first_day=case.not_before)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that goes before its first day, but for emergencies."""
    for item in schedule.done:
        first = schedule.case(item).not_before
        if first and item.date < first and item.case_id not in schedule.scope.emergencies:
            message = f"{item.case_id} may not go before {day_text(first)}."
            yield Violation("not_before", message, item.case_id)


def with_first_days(hospital: Hospital, proposals: "pl.DataFrame") -> Hospital:
    """The hospital, with each case's `not_before` replaced by the one in these rows."""
    own = dict(proposals["case_id", "not_before"].rows())
    return replace(
        hospital, cases={c: replace(case, not_before=own.get(c)) for c, case in hospital.cases.items()}
    )


RULE = Rule(check, primitives)

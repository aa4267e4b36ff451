"""No case goes after its last day, unless it has become an emergency."""

from collections.abc import Iterator

from orpipe.model.clock import day_text
from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Limits each case whose last day comes before the end of the scope."""
    for case in scope.cases:
        if case.not_after and case.not_after < scope.dates[-1] and case.case_id not in scope.present:
            why = Why("not_after", "not_after", f"It may not be done after {day_text(case.not_after)}.")
            yield Eligibility(why, case.case_id, last_day=case.not_after)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that goes after its last day, but for emergencies and cases that have begun."""
    for item in schedule.done:
        last = schedule.case(item).not_after
        if last and item.date > last and item.case_id not in schedule.scope.present:
            yield Violation("not_after", f"{item.case_id} may not go after {day_text(last)}.", item.case_id)


RULE = Rule(check, primitives)

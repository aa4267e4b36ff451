"""The hard rules, a file to each: what it reads, the primitives that it yields, and its own check."""

from collections.abc import Collection

from orpipe.model.preferences import compile_preferences
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Rule
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules import (
    after_case,
    beds,
    bookings,
    crews,
    held_time,
    limits,
    list_order,
    never_together,
    not_after,
    not_before,
    not_in_past,
    notice,
    on_hold,
    owners,
    patient_away,
    pause,
    reserve,
    resources,
    rest,
    rooms,
    same_day,
    shifts,
    time_window,
    whole_case,
)
from orpipe.model.violations import Violation

# Where two rules bar a case, the earlier is given as the reason.
RULES: list[Rule] = [
    whole_case.RULE,
    bookings.RULE,
    on_hold.RULE,
    not_before.RULE,
    not_after.RULE,
    after_case.RULE,
    not_in_past.RULE,
    same_day.RULE,
    notice.RULE,
    patient_away.RULE,
    time_window.RULE,
    rooms.RULE,
    owners.RULE,
    reserve.RULE,
    list_order.RULE,
    crews.RULE,
    never_together.RULE,
    shifts.RULE,
    limits.RULE,
    pause.RULE,
    rest.RULE,
    beds.RULE,
    resources.RULE,
]


def compile_rules(scope: Scope, but: Collection[Rule] = ()) -> Book:
    """The scope's primitives: those of every rule not in `but`, its held time and its preferences."""
    constraints = [found for rule in RULES if rule not in but for found in rule.primitives(scope)]
    return Book(scope, [*constraints, *held_time.primitives(scope), *compile_preferences(scope)])


def violations(schedule: Schedule, but: Collection[Rule] = ()) -> list[Violation]:
    """Checks the schedule against each rule not in `but`.

    It reads the inputs, and nothing that was compiled.
    """
    found = (violation for rule in RULES if rule not in but for violation in rule.check(schedule))
    return [violation for violation in found if violation.rule not in schedule.scope.waived]

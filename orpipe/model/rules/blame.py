"""Which cases have a part in the rules that a schedule breaks."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import RULES, violations
from orpipe.model.violations import Violation


def subject_of(violation: Violation) -> object:
    """A key for a violation that ignores its wording, which other cases can change, if it names a case."""
    return (violation.rule, violation.case_id, violation.staff_id) if violation.case_id else violation


class Blame:
    """Checks a schedule once, and then says which violations each case has a part in."""

    def __init__(self, schedule: Schedule, excused: Collection[Violation] = ()) -> None:
        """A violation that is among `excused` is ignored, even if it is now worded differently."""
        known = set(map(subject_of, excused))
        found = {
            rule: [v for v in violations(schedule, but=set(RULES) - {rule}) if subject_of(v) not in known]
            for rule in RULES
        }
        self._schedule, self._named = schedule, defaultdict(list)
        for v in (v for own in found.values() for v in own):
            for case_id in {v.case_id, v.other_case_id}:
                self._named[case_id].append(v)
        # These are of a total, such as a ward's patients or a person's minutes, and name no case.
        self._totals = {
            rule: totals for rule in RULES if (totals := [v for v in found[rule] if not v.case_id])
        }
        self.is_clean = not self._named

    def of(self, case_id: str) -> list[Violation]:
        """The violations that name the case, and then the exceeded totals that it adds to."""
        found, schedule = list(self._named[case_id]), self._schedule
        for rule, totals in self._totals.items():
            done = [item for item in schedule.done if item.case_id != case_id]
            roster = [busy for busy in schedule.roster if busy.case_id != case_id]
            without_it = set(rule.check(replace(schedule, done=done, roster=roster)))
            found += [v for v in totals if v not in without_it]
        return found

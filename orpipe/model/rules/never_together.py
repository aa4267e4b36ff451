"""Two people whose score is 0 are never on one case at one time."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, combinations

from orpipe.model.clock import overlap
from orpipe.model.primitives.kinds import Apart, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.stretches import Busy
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Apart]:
    """Yields each pair whose score is 0, unless `pairings` overrides it."""
    hospital = scope.hospital
    for (one, other), score in chain(hospital.affinities.items(), hospital.pairings.items()):
        if score == 0 and hospital.affinity(one, other) == 0:
            why = Why("never_together", "never_together", f"{one} and {other} must never work together.")
            yield Apart(why, one, other)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each such pair whose times on one case overlap."""
    hospital = schedule.hospital
    present: dict[str, list[Busy]] = defaultdict(list)
    for busy in schedule.work:
        present[busy.case_id].append(busy)
    for case_id, stretches in present.items():
        pairs = {
            (one.who, other.who): None
            for one, other in combinations(stretches, 2)
            if overlap(*one.at_work, *other.at_work)
        }
        for one, other in pairs:
            if 0 in (hospital.affinity(one, other), hospital.affinity(other, one)):
                message = f"{other} and {one} must never work together, and share {case_id}."
                yield Violation("never_together", message, case_id, other)


RULE = Rule(check, primitives)

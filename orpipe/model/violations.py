"""A broken rule, and the gate that keeps one from being published."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from orpipe.errors import BrokenRuleError


@dataclass(frozen=True, slots=True)
class Violation:
    """One breach of a hard rule: whom it concerns and, for a rule of time, by how many minutes."""

    rule: str
    message: str
    case_id: str | None = None
    staff_id: str | None = None
    room_id: str | None = None
    minutes: int | None = None
    other_case_id: str | None = None

    def row(self) -> dict[str, object]:
        """Its columns of the published table `violations`."""
        names = ("rule", "case_id", "staff_id", "room_id", "minutes", "message")
        return {name: getattr(self, name) for name in names}


def require_none(stage: str, violations: Iterable[Violation]) -> None:
    """Raises a BrokenRuleError if there is any violation, so that the stage's result is not published."""
    if broken := [f"{v.rule}: {v.message}" for v in violations]:
        raise BrokenRuleError(f"The {stage} result breaks {len(broken)} rules. " + " ".join(broken[:10]))


def check_accounted(considered: Iterable[str], listed: Iterable[str]) -> Iterator[Violation]:
    """Finds each case that was considered, and is not listed exactly once as done or left out."""
    counts = Counter(listed)
    for case_id in considered:
        if counts[case_id] != 1:
            yield Violation("case_accounted", f"{case_id} is listed {counts[case_id]} times.", case_id)

"""A broken rule, and the gate that keeps one from being published."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from orpipe.errors import BrokenRuleError


@dataclass(frozen=True, slots=True)
class Violation:
    rule: str
    message: str
    case_id: str | None = None
    staff_id: str | None = None
    room_id: str | None = None
    minutes: int | None = None
    other_case_id: str | None = None


def require_none(stage: str, violations: Iterable[Violation]) -> None:
    if broken := [f"{v.rule}: {v.message}" for v in violations]:
        raise BrokenRuleError(f"The {stage} result breaks {len(broken)} rules. " + " ".join(broken[:10]))


def check_accounted(considered: Iterable[str], listed: Iterable[str]) -> Iterator[Violation]:
    """Each case that was considered stands once among those done and those left out."""
    counts = Counter(listed)
    for case_id in considered:
        if counts[case_id] != 1:
            yield Violation("case_accounted", f"{case_id} is listed {counts[case_id]} times.", case_id)

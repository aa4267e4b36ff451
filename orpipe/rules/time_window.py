"""The patient enters the room within the case's own hours."""

from collections.abc import Iterator

from orpipe.domain.clock import DAY, clock_text
from orpipe.domain.entities import Case
from orpipe.domain.violations import Violation
from orpipe.primitives.kinds import Eligibility, Rule, Why
from orpipe.primitives.scope import Schedule, Scope


def primitives(scope: Scope) -> Iterator[Eligibility]:
    for case in scope.cases:
        if case.earliest_start is not None or case.latest_start is not None:
            why = Why("time_window", "time_window", f"No room and crew can start it {_words(case)}.")
            yield Eligibility(why, case.case_id, earliest=case.earliest_start or 0, latest=_latest(case))


def check(schedule: Schedule) -> Iterator[Violation]:
    for p in schedule.placements:
        case = schedule.case(p)
        if (off := max((case.earliest_start or p.room_in) - p.room_in, p.room_in - _latest(case))) > 0:
            message = f"{p.case_id} starts at {clock_text(p.room_in)}, and must start {_words(case)}."
            yield Violation("time_window", message, p.case_id, room_id=p.room_id, minutes=off)


def _latest(case: Case) -> int:
    """A window that ends before it starts runs through midnight."""
    if case.latest_start is None:
        return 3 * DAY
    return case.latest_start + DAY * (case.latest_start < (case.earliest_start or 0))


def _words(case: Case) -> str:
    ends = (("from", case.earliest_start), ("by", case.latest_start))
    return " and ".join(f"{word} {clock_text(minute)}" for word, minute in ends if minute is not None)


RULE = Rule(check, primitives)

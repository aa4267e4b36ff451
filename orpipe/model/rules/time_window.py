"""The patient enters the room within the case's own hours."""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.clock import DAY, clock_text, minute_at, time_text
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Limits the start of each case that has an `earliest_start` or a `latest_start`."""
    for case in filter(_has_window, scope.cases):
        why = Why("time_window", "time_window", f"No room and crew can start it {_words(case)}.")
        windows = {date: _window(case, date) for date in scope.dates}
        is_same = len(set(windows.values())) == 1  # as it is, unless the clocks change
        for date in scope.dates[:1] if is_same else scope.dates:
            first, last = windows[date]
            yield Eligibility(why, case.case_id, earliest=first, latest=last, on=None if is_same else date)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that starts outside its hours."""
    for p in schedule.placements:
        if _has_window(case := schedule.case(p)):
            first, last = _window(case, p.date)
            if (off := max(first - p.room_in, p.room_in - last)) > 0:
                message = (
                    f"{p.case_id} starts at {time_text(p.date, p.room_in)}, and must start {_words(case)}."
                )
                yield Violation("time_window", message, p.case_id, room_id=p.room_id, minutes=off)


def last_start(case: Case, date: dt.date) -> int:
    """The case's latest room_in on that date. With no limit, it is a minute that is days away."""
    return _window(case, date)[1]


def _has_window(case: Case) -> bool:
    return case.earliest_start is not None or case.latest_start is not None


def _window(case: Case, date: dt.date) -> tuple[int, int]:
    """The first and last minute of room_in. A window that ends before it starts runs through midnight."""
    first, last = case.earliest_start or 0, case.latest_start
    return (
        minute_at(date, first) if first else 0,
        3 * DAY if last is None else minute_at(date, last + DAY * (last < first)),
    )


def _words(case: Case) -> str:
    ends = (("from", case.earliest_start), ("by", case.latest_start))
    return " and ".join(f"{word} {clock_text(minute)}" for word, minute in ends if minute is not None)


RULE = Rule(check, primitives)

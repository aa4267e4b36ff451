"""Which cases must go this week, though they are not due, because later weeks cannot do all in time."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from orpipe.model.clock import ONE_WEEK, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.solvers.week.diary import Booking, Diary

# The least evidence of a steady stream of new patients.
LEAST_ARRIVALS, LEAST_ARRIVAL_DAYS = 20, 5


@dataclass(frozen=True)
class LookAhead:
    weeks: int = 0
    booking: Booking = field(default_factory=Booking)
    expects_arrivals: bool = True
    # Where cases are cancelled on the day, each is aimed this far before its due date, for a second try.
    margin_days: int = 0


def pressing_cases(
    hospital: Hospital, monday: dt.date, waiting: Sequence[Case], free: Collection[str], ahead: LookAhead
) -> frozenset[str]:
    """Books each case as late as it may go, latest first. Those that find no day are pressing.

    `free` names the cases that could go this week, and are not due.
    """
    end = monday + (ahead.weeks + 1) * ONE_WEEK
    margin = dt.timedelta(days=ahead.margin_days)
    dated = [case for case in waiting if case.due_by and case.due_by - margin < end]
    if not ahead.weeks or not any(case.case_id in free for case in dated):
        return frozenset()
    coming = list(_arrivals(hospital, monday, end + margin)) if ahead.expects_arrivals else []
    cases = {case.case_id: case for case in (*dated, *(case for case, *_ in coming))}
    diary = Diary(hospital, monday + ONE_WEEK, ahead.weeks, list(cases.values()), ahead.booking)

    def book(case: Case, first: dt.date, due_by: dt.date) -> bool:
        return bool(diary.book(case, (d for d in reversed(diary.dates) if first <= d <= due_by - margin)))

    # Those that cannot be brought forward take their days first.
    for case, listed_on, due_by in sorted(coming, key=lambda arrival: arrival[2], reverse=True):
        book(case, listed_on, due_by)
    dated.sort(key=lambda c: (c.case_id not in free, c.due_by, -c.priority, c.case_id), reverse=True)
    left = [c for c in dated if not book(c, monday, c.due_by or end) and c.case_id in free]
    left.sort(key=lambda c: (monday_of(c.due_by or end), -c.priority, c.due_by, c.case_id))
    return frozenset(_as_many_as_fit(hospital, monday, left))


def recent_arrivals(hospital: Hospital, before: dt.date) -> tuple[list[Case], dt.timedelta]:
    """The cases of the last whole weeks of listing, and that span. Earlier ones are mostly done and gone."""
    listed = [(c.listed_on, c) for c in hospital.cases.values() if c.listed_on and c.listed_on <= before]
    latest = max((date for date, _ in listed), default=before)
    for weeks in (1, 2, 4, 8):
        recent = [(date, case) for date, case in listed if date > latest - weeks * ONE_WEEK]
        if len(recent) >= LEAST_ARRIVALS and len({date for date, _ in recent}) >= LEAST_ARRIVAL_DAYS:
            return [case for _, case in recent], weeks * ONE_WEEK
    return [], ONE_WEEK


def _arrivals(hospital: Hospital, monday: dt.date, end: dt.date) -> Iterator[tuple[Case, dt.date, dt.date]]:
    """The recent cases over again, with the dates on which they would be listed and due."""
    recent, span = recent_arrivals(hospital, monday)
    for case in recent:
        if case.listed_on and case.due_by and case.due_by < end and case.case_id not in hospital.pins:
            listed_on, due_by = case.listed_on + span, case.due_by + span
            while due_by < end:
                if listed_on > monday - ONE_WEEK:
                    yield case, listed_on, due_by
                listed_on, due_by = listed_on + span, due_by + span


def _as_many_as_fit(hospital: Hospital, monday: dt.date, earliest_first: Sequence[Case]) -> Iterator[str]:
    """If more press than a week can hold, a stage would pick the shortest, and not the nearest to due."""
    days = (monday + dt.timedelta(days=n) for n in range(7))
    minutes = sum(session.close - session.open for date in days for session in hospital.sessions(date))
    for case in earliest_first:
        if minutes <= 0:
            return
        minutes -= hospital.room_minutes(case, case.surgeon_id)
        yield case.case_id

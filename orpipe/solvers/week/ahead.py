"""Which cases are *pressing*: not due, but needed now because later weeks cannot do all in time."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from orpipe.model.clock import ONE_DAY, ONE_WEEK, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.solvers.week.diary import Diary, Packing
from orpipe.solvers.week.due import deadline, first_day

# The least evidence of a steady stream of new patients: so many cases, listed on so many different days.
LEAST_ARRIVALS, LEAST_ARRIVAL_DAYS = 20, 5
# The lengths of the period in which that is looked for, shortest first.
ARRIVAL_WEEKS = (1, 2, 4, 8)


@dataclass(frozen=True)
class LookAhead:
    """How many later weeks are looked at, and what is assumed of them."""

    weeks: int = 0
    packing: Packing = field(default_factory=Packing)
    # Whether new patients are expected to be listed as they lately were.
    expects_arrivals: bool = True
    # Where cases are cancelled on the day, each is aimed this far before its due date, for a second try.
    margin_days: int = 0


def pressing_cases(
    hospital: Hospital,
    days: Sequence[dt.date],
    waiting: Sequence[Case],
    free: Collection[str],
    ahead: LookAhead,
    told: Collection[str] = (),
) -> frozenset[str]:
    """Books the weeks after `days` backwards, each case as late as it may go. Those left are pressing.

    `free` names the cases that could go on one of `days`, and are not due. The `told` have one already.
    """
    monday, later = days[0], days[-1] + ONE_DAY
    end = later + ahead.weeks * ONE_WEEK
    margin = dt.timedelta(days=ahead.margin_days)
    dated = [case for case in waiting if (deadline(case) or dt.date.max) < end + margin]
    if not ahead.weeks or not any(case.case_id in free for case in dated):
        return frozenset()
    coming = list(_arrivals(hospital, monday, end + margin)) if ahead.expects_arrivals else []
    cases = {case.case_id: case for case in (*dated, *(case for case, *_ in coming))}
    diary = Diary(hospital, later, ahead.weeks, list(cases.values()), ahead.packing)

    def place(case: Case, first: dt.date, due_by: dt.date) -> bool:
        dates = (d for d in reversed(diary.dates) if first <= d <= due_by - margin)
        return bool(
            diary.book(case, (d for d in dates if d >= first_day(hospital, case, (d - later).days // 7 + 1)))
        )

    # Those that cannot be brought forward take their days first.
    for case, listed_on, due_by in sorted(coming, key=lambda arrival: arrival[2], reverse=True):
        place(case, listed_on + dt.timedelta(days=case.notice_days), due_by)
    dated.sort(key=lambda c: (c.case_id not in free, deadline(c), -c.priority, c.case_id), reverse=True)
    left = [c for c in dated if not place(c, monday, deadline(c) or end) and c.case_id in free]
    left.sort(key=lambda c: (monday_of(deadline(c) or end), -c.priority, deadline(c), c.case_id))
    return frozenset(_as_many_as_fit(hospital, days, left, told))


def recent_arrivals(
    hospital: Hospital, before: dt.date, least_weeks: int = 1, least_in_all: int = LEAST_ARRIVALS
) -> tuple[list[Case], dt.timedelta]:
    """The cases of the last whole weeks of listing, and that period. Earlier ones are mostly gone.

    The longest period needs only `least_in_all` cases.
    """
    listed = [(c.listed_on, c) for c in hospital.cases.values() if c.listed_on and c.listed_on <= before]
    latest = max((date for date, _ in listed), default=before)
    for weeks in (weeks for weeks in ARRIVAL_WEEKS if weeks >= least_weeks):
        recent = [(date, case) for date, case in listed if date > latest - weeks * ONE_WEEK]
        least = least_in_all if weeks == ARRIVAL_WEEKS[-1] else LEAST_ARRIVALS
        if len(recent) >= least and len({date for date, _ in recent}) >= LEAST_ARRIVAL_DAYS:
            return [case for _, case in recent], weeks * ONE_WEEK
    return [], ONE_WEEK


def _arrivals(hospital: Hospital, monday: dt.date, end: dt.date) -> Iterator[tuple[Case, dt.date, dt.date]]:
    """The recent cases over again, with the dates on which they would be listed and due."""
    recent, period = recent_arrivals(hospital, monday)
    for case in recent:
        if case.listed_on and case.due_by and case.due_by < end and case.case_id not in hospital.pins:
            listed_on, due_by = case.listed_on + period, case.due_by + period
            while due_by < end:
                if listed_on > monday - ONE_WEEK:
                    yield case, listed_on, due_by
                listed_on, due_by = listed_on + period, due_by + period


def _as_many_as_fit(
    hospital: Hospital, days: Sequence[dt.date], earliest_first: Sequence[Case], told: Collection[str]
) -> Iterator[str]:
    """If more press than these days can hold, a stage would pick the shortest, not the nearest to due."""

    def queue(specialty: str | None) -> str | None:
        return specialty if hospital.block_hours else None

    minutes: Counter[str | None] = Counter()
    for date in filter(hospital.sessions, days):
        lists = [(b.specialty, b.room_id, b.start, b.end) for b in hospital.blocks(date)]
        rooms = [(None, s.room_id, s.open, s.close) for s in hospital.sessions(date)]
        for specialty, room_id, start, end in lists if hospital.block_hours else rooms:
            minutes[specialty] += end - start - hospital.held_time.within(date, room_id, start, end)
    for case in (*map(hospital.cases.__getitem__, told), *earliest_first):
        if minutes[queue(case.specialty)] > 0 and case.case_id not in told:
            yield case.case_id
        minutes[queue(case.specialty)] -= hospital.room_minutes(case, case.surgeon_id)

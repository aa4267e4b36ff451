"""The days that one case could have, in published weeks and beyond, with nobody moved."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import ONE_WEEK, days_from, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules import compile_rules, violations
from orpipe.model.schedules import LeftOut, Placement
from orpipe.planning.explain.openings import Openings
from orpipe.solvers.week.hours import Hours, without
from orpipe.solvers.week.obstacles import Obstacles

WEEKS_SOUGHT = 52


class FreeDays:
    """Finds places for one case, a week at a time.

    `hospital` already holds the time of every case that has one. The `untimed` cases have only a day, and
    each is given a place first.
    """

    def __init__(self, hospital: Hospital, case: Case, untimed: Sequence[Case], pause_minutes: int) -> None:
        self._hospital, self._case, self._untimed, self._pause = hospital, case, untimed, pause_minutes

    def since(self, first: dt.date) -> Iterator[Placement]:
        """A place on each day that has one, earliest first, for a year from the week that holds `first`."""
        for week in range(WEEKS_SOUGHT):
            yield from self._in_week(monday_of(first) + week * ONE_WEEK)

    def obstacle(self, first: dt.date) -> LeftOut | None:
        """Why no day would do even if the case were the only one, if that is plain."""
        return Obstacles(self._book(days_from(first, WEEKS_SOUGHT * ONE_WEEK.days), ())).of(self._case)

    def _book(self, dates: tuple[dt.date, ...], others: Sequence[Case]) -> Book:
        return compile_rules(Scope(self._hospital, dates, (self._case, *others), pause_minutes=self._pause))

    def _in_week(self, monday: dt.date) -> Iterator[Placement]:
        dates, pins = days_from(monday, ONE_WEEK.days), self._hospital.pins
        others = [case for case in self._untimed if pins[case.case_id].date in dates]
        book = self._book(dates, others)
        if not (days := book.days_for(self._case)):
            return
        hours, openings = Hours(book), Openings(book, ())
        # A booked case that finds no place may be about to take another's, so its day is not offered.
        overbooked = set()
        for other in others:
            if p := next(_places(hours, openings, other, pins[other.case_id].date), None):
                openings.add(p)
            else:
                overbooked.add(pins[other.case_id].date)
        for date in (date for date in days if date not in overbooked):
            places = _places(hours, openings, self._case, date)
            if p := next((p for p in places if not violations(Schedule(book.scope, [p], ()))), None):
                yield p


def _places(hours: Hours, openings: Openings, case: Case, date: dt.date) -> Iterator[Placement]:
    """The case's places on this date, its surgeon's own lists first.

    Given blocks keep it to its specialty's.
    """
    book = hours.book
    hospital, pin = book.hospital, book.hospital.pins.get(case.case_id)
    found = []
    for session in book.sessions_for(case, date):
        taken = [(p.room_in, p.room_out) for p in openings.in_room(date, session.room_id)]
        blocks = hours.blocked(date, session) if hospital.block_hours else [(None, (0, session.close))]
        for specialty, (since, until) in blocks:
            own = book.list_at(date, session.room_id, since)
            is_open = pin or not hospital.block_hours or (own and own.surgeon_id and own.is_released)
            if not is_open and specialty != case.specialty:
                continue
            free = without(hours.open(date, session), [*taken, (0, since), (until, session.close)])
            for who in book.surgeons_for(case):
                parts = without(free, book.closed_to(case, who, date, session.room_id))
                starts = {
                    start for part in parts for start in _starts(hours, openings, case, who, date, part)
                }
                is_guest = bool(own and own.surgeon_id != who)
                found += [((is_guest, start), session, who) for start in starts]
    for (_, start), session, who in sorted(found, key=lambda each: each[0]):
        if p := openings.as_it_is(case, date, session, who, start):
            yield p


def _starts(
    hours: Hours, openings: Openings, case: Case, who: str | None, date: dt.date, part: tuple[int, int]
) -> Iterator[int]:
    """The starts worth trying: the first possible, and each end of a case that day, also after a pause."""
    minutes, pause = hours.book.hospital.room_minutes(case, who), hours.book.pause_minutes
    for first, end in hours.windows(case, who, date, part):
        starts = (start + wait for start in (first, *openings.ends(date)) for wait in (0, pause))
        yield from (start for start in starts if first <= start <= end - minutes)


def without_notice(case: Case) -> Case:
    """The case with no days of notice, as a booking needs none."""
    return replace(case, notice_days=0)

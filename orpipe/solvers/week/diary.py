"""Books cases into the days of several weeks, one at a time, as a clerk would. For looking ahead."""

import datetime as dt
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from orpipe.model.clock import days_from, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import after_case, compile_rules
from orpipe.solvers.week.totals import Charge, Sitting, Totals


@dataclass(frozen=True)
class Booking:
    """How later weeks will be filled."""

    slot_minutes: int = 1
    # The share of a sitting that a list is booked to.
    fill: float = 1.0
    is_one_specialty: bool = False


@dataclass(frozen=True, slots=True)
class _Way:
    """A case on one date with one surgeon."""

    minutes: int
    sittings: tuple[int, ...]
    charges: list[Charge]
    modes: list[list[Charge]]


class Diary:
    def __init__(
        self, hospital: Hospital, monday: dt.date, weeks: int, cases: Sequence[Case], booking: Booking
    ) -> None:
        self._hospital, self._cases, self._booking = hospital, tuple(cases), booking
        self.dates = [date for date in days_from(monday, 7 * weeks) if hospital.sessions(date)]
        self._weeks: dict[dt.date, Totals] = {}
        self._ways: dict[tuple[str, dt.date], tuple[list[_Way], Iterator[_Way]]] = {}
        self._hours: dict[Hashable, dict[tuple[int, int], Sitting]] = {}
        self._rooms: dict[Hashable, tuple[int, ...]] = {}
        self._supply: dict[Hashable, list[float]] = {}
        self.clear()

    def clear(self, fill: float | None = None) -> None:
        self._fill = fill or self._booking.fill
        self._spent: Counter[Hashable] = Counter()
        self._free: dict[dt.date, list[float]] = {}
        self._owners: dict[dt.date, list[str | None]] = {}
        # The shortest case of each kind that a date's rooms have refused.
        self._refused: dict[Hashable, int] = {}

    def book(self, case: Case, dates: Iterable[dt.date]) -> dt.date | None:
        """On the first of these dates that has what it needs. A case may be booked more than once."""
        for date in dates:
            kind = (date, case.specialty, case.rooms)
            if (
                self._refused.get(kind, 10**6)
                <= case.prep_minutes + case.surgery_minutes + case.cleanup_minutes
            ):
                continue
            for way in self._ways_of(case, date):
                if self._take(case, date, way, kind):
                    return date
        return None

    def minutes_by(self, first: dt.date, days: int, specialty: str | None = None) -> list[float]:
        """The minutes that can be booked from `first` up to each day, in all or in a specialty's blocks."""
        if (key := (first, days, specialty)) not in self._supply:
            open_minutes = (
                sum(b.end - b.start for b in self._hospital.blocks(date) if b.specialty == specialty)
                if specialty and self._hospital.sessions(date)
                else sum(s.close - s.open for s in self._hospital.sessions(date))
                for date in days_from(first, days)
            )
            self._supply[key] = list(accumulate(self._booking.fill * minutes for minutes in open_minutes))
        return self._supply[key]

    def _take(self, case: Case, date: dt.date, way: _Way, kind: Hashable) -> bool:
        totals = self._totals(date)
        sittings = totals.sittings[date]
        if date not in self._free:
            self._free[date] = [self._fill * sitting.minutes for sitting in sittings]
            self._owners[date] = [None] * len(sittings)
        free, owners = self._free[date], self._owners[date]
        mode = next((mode for mode in way.modes if self._bears(totals, mode)), None)
        if mode is None or not self._bears(totals, way.charges):
            return False
        # An empty list takes one case that is longer than its usual fill.
        fitting = [
            n
            for n in way.sittings
            if way.minutes <= (free[n] if owners[n] else sittings[n].minutes + self._booking.slot_minutes - 1)
            and not (self._booking.is_one_specialty and owners[n] not in (None, case.specialty))
        ]
        if not fitting:
            if way.sittings == self._rooms.get(kind):
                self._refused[kind] = min(way.minutes, self._refused.get(kind, way.minutes))
            return False
        tightest = min(fitting, key=lambda n: free[n])
        free[tightest] -= way.minutes
        owners[tightest] = case.specialty
        for key, amount in (*mode, *way.charges):
            self._spent[key] += amount
        return True

    def _bears(self, totals: Totals, charges: list[Charge]) -> bool:
        return all(self._spent[key] + amount <= totals.limits[key] for key, amount in charges)

    def _totals(self, date: dt.date) -> Totals:
        monday = monday_of(date)
        if monday not in self._weeks:
            # The caller keeps the order of cases that follow each other, since it spans the weeks.
            book = compile_rules(
                Scope(self._hospital, days_from(monday, 7), self._cases), but=[after_case.RULE]
            )
            self._weeks[monday] = Totals(book, self._booking.slot_minutes)
        return self._weeks[monday]

    def _ways_of(self, case: Case, date: dt.date) -> Iterator[_Way]:
        """Found one surgeon at a time, since the first usually serves."""
        if (key := (case.case_id, date)) not in self._ways:
            self._ways[key] = [], self._find_ways(case, date)
        found, more = self._ways[key]
        yield from found
        while way := next(more, None):
            found.append(way)
            yield way

    def _find_ways(self, case: Case, date: dt.date) -> Iterator[_Way]:
        totals = self._totals(date)
        book, sittings = totals.book, totals.sittings[date]
        limits = book.eligibility(case)
        if not all(limit.allows(date) for limit in limits):
            return
        if (kind := (date, case.specialty, case.rooms)) not in self._rooms:
            self._rooms[kind] = tuple(
                n
                for n, s in enumerate(sittings)
                if s.session.takes(case) and s.specialty in (None, case.specialty)
            )
        rooms = self._rooms[kind]
        for allowed in (limit.rooms for limit in limits if limit.rooms is not None):
            rooms = tuple(n for n in rooms if sittings[n].session.room_id in allowed)
        # Most rooms share their hours, so each kind of hours is asked once.
        if (date, rooms) not in self._hours:
            self._hours[date, rooms] = {(sittings[n].start, sittings[n].end): sittings[n] for n in rooms}
        by_hours, modes = self._hours[date, rooms], None
        for surgeon_id in book.surgeons_for(case):
            hours = {hours for hours, sitting in by_hours.items() if totals.suits(case, surgeon_id, sitting)}
            if hours:
                suited = rooms
                if len(hours) < len(by_hours):
                    suited = tuple(n for n in rooms if (sittings[n].start, sittings[n].end) in hours)
                modes = modes or [totals.mode_charges(mode) for mode in book.modes(case, date)]
                yield _Way(
                    totals.minutes(case, surgeon_id), suited, totals.charges(case, date, surgeon_id), modes
                )

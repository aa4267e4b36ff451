"""Books cases into the days of several weeks, one at a time, as a clerk would. For looking ahead.

A case takes the first date that has what it needs, and there the list that it fits most tightly (best fit).
"""

import datetime as dt
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from orpipe.model.clock import ONE_WEEK, days_from, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import after_case, compile_rules
from orpipe.solvers.week.totals import Charge, DayTotals, TheatreList


@dataclass(frozen=True)
class Packing:
    """How later weeks will be filled."""

    # The grid on which cases start.
    slot_minutes: int = 1
    # The share of a list's time that is booked.
    fill: float = 1.0
    # Whether a list takes only one specialty.
    is_one_specialty: bool = False


@dataclass(frozen=True, slots=True)
class _Option:
    """A case on one date with one surgeon."""

    minutes: int
    # The numbers, among that date's lists, of those that suit it.
    lists: tuple[int, ...]
    charges: list[Charge]
    # The charges of each choice of wards. It takes one.
    modes: list[list[Charge]]


class Diary:
    """The lists of `weeks` weeks from `monday`, and what is booked in them so far."""

    def __init__(
        self, hospital: Hospital, monday: dt.date, weeks: int, cases: Sequence[Case], packing: Packing
    ) -> None:
        self._hospital, self._cases, self._packing = hospital, tuple(cases), packing
        self.dates = [date for date in days_from(monday, weeks * ONE_WEEK.days) if hospital.sessions(date)]
        self._weeks: dict[dt.date, DayTotals] = {}
        self._options: dict[tuple[str, dt.date], tuple[list[_Option], Iterator[_Option]]] = {}
        self._hours: dict[Hashable, dict[tuple[int, int], TheatreList]] = {}
        self._rooms: dict[Hashable, tuple[int, ...]] = {}
        self._supply: dict[Hashable, list[float]] = {}
        self.clear()

    def clear(self, fill: float | None = None) -> None:
        """Empties every list. `fill` replaces the packing's until the next call."""
        self._fill = fill or self._packing.fill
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
                self._refused.get(kind, math.inf)
                <= case.prep_minutes + case.surgery_minutes + case.cleanup_minutes
            ):
                continue
            for option in self._options_of(case, date):
                if self._take(case, date, option, kind):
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
            self._supply[key] = list(accumulate(self._packing.fill * minutes for minutes in open_minutes))
        return self._supply[key]

    def _take(self, case: Case, date: dt.date, option: _Option, kind: Hashable) -> bool:
        """Books the case by this option if it fits, and returns whether it did."""
        totals = self._totals(date)
        lists = totals.lists[date]
        if date not in self._free:
            self._free[date] = [self._fill * theatre_list.minutes for theatre_list in lists]
            self._owners[date] = [None] * len(lists)
        free, owners = self._free[date], self._owners[date]
        mode = next((mode for mode in option.modes if self._has_left(totals, mode)), None)
        if mode is None or not self._has_left(totals, option.charges):
            return False
        # An empty list takes one case that is longer than its usual fill.
        fitting = [
            n
            for n in option.lists
            if option.minutes <= (free[n] if owners[n] else lists[n].minutes + self._packing.slot_minutes - 1)
            and not (self._packing.is_one_specialty and owners[n] not in (None, case.specialty))
        ]
        if not fitting:
            if option.lists == self._rooms.get(kind):
                self._refused[kind] = min(option.minutes, self._refused.get(kind, option.minutes))
            return False
        tightest = min(fitting, key=lambda n: free[n])
        free[tightest] -= option.minutes
        owners[tightest] = case.specialty
        for key, amount in (*mode, *option.charges):
            self._spent[key] += amount
        return True

    def _has_left(self, totals: DayTotals, charges: list[Charge]) -> bool:
        return all(self._spent[key] + amount <= totals.limits[key] for key, amount in charges)

    def _totals(self, date: dt.date) -> DayTotals:
        monday = monday_of(date)
        if monday not in self._weeks:
            # The caller keeps the order of cases that follow each other, since it spans the weeks.
            book = compile_rules(
                Scope(self._hospital, days_from(monday, ONE_WEEK.days), self._cases), but=[after_case.RULE]
            )
            self._weeks[monday] = DayTotals(book, self._packing.slot_minutes)
        return self._weeks[monday]

    def _options_of(self, case: Case, date: dt.date) -> Iterator[_Option]:
        """Found one surgeon at a time, since the first usually serves."""
        if (key := (case.case_id, date)) not in self._options:
            self._options[key] = [], self._find_options(case, date)
        found, more = self._options[key]
        yield from found
        while option := next(more, None):
            found.append(option)
            yield option

    def _find_options(self, case: Case, date: dt.date) -> Iterator[_Option]:
        totals = self._totals(date)
        book, lists = totals.book, totals.lists[date]
        limits = book.eligibility(case)
        if not all(limit.allows(date) for limit in limits):
            return
        if (kind := (date, case.specialty, case.rooms)) not in self._rooms:
            self._rooms[kind] = tuple(
                n
                for n, s in enumerate(lists)
                if s.session.takes(case) and s.specialty in (None, case.specialty)
            )
        rooms = self._rooms[kind]
        for allowed in (limit.rooms for limit in limits if limit.rooms is not None):
            rooms = tuple(n for n in rooms if lists[n].session.room_id in allowed)
        # Most rooms share their hours, so each kind of hours is asked once.
        if (date, rooms) not in self._hours:
            self._hours[date, rooms] = {(lists[n].start, lists[n].end): lists[n] for n in rooms}
        by_hours, modes = self._hours[date, rooms], None
        for surgeon_id in book.surgeons_for(case):
            hours = {
                hours
                for hours, theatre_list in by_hours.items()
                if totals.suits(case, surgeon_id, theatre_list)
            }
            if hours:
                suited = rooms
                if len(hours) < len(by_hours):
                    suited = tuple(n for n in rooms if (lists[n].start, lists[n].end) in hours)
                modes = modes or [totals.mode_charges(mode, date) for mode in book.modes(case, date)]
                yield _Option(
                    totals.minutes(case, surgeon_id), suited, totals.charges(case, date, surgeon_id), modes
                )

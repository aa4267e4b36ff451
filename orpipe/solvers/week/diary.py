"""Books cases into the days of several weeks, one at a time, as a clerk would. For looking ahead.

A case takes the first date that has what it needs, and there the list that it fits most tightly (best fit).
"""

import datetime as dt
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from orpipe.model.clock import ONE_WEEK, days_from, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import after_case, compile_rules
from orpipe.model.schedules import Admission, Placement
from orpipe.solvers.week.totals import Charge, DayTotals, TheatreList

# The minutes to leave free on each list.
Spare = Mapping[TheatreList, float]
# What a patient has been told: a day and a room, and a time if their week has a plan.
Told = Admission | Placement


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

    surgeon_id: str | None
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
        self._hours: dict[Hashable, dict[Hashable, TheatreList]] = {}
        self._rooms: dict[Hashable, tuple[int, ...]] = {}
        self._supply: dict[Hashable, list[float]] = {}
        # Who operates in the case that was booked last.
        self.last_surgeon: str | None = None
        self.clear()

    def clear(self, fill: float | None = None) -> None:
        """Empties every list. `fill` replaces the packing's until the next call."""
        self._fill = fill or self._packing.fill
        self._spent: Counter[Hashable] = Counter()
        self._free: dict[dt.date, list[float]] = {}
        self._owners: dict[dt.date, list[str | None]] = {}
        # The shortest case of each kind that a date's rooms have refused.
        self._refused: dict[Hashable, int] = {}

    def book(self, case: Case, dates: Iterable[dt.date], spare: Spare | None = None) -> dt.date | None:
        """On the first of these dates that has what it needs. A case may be booked more than once.

        `spare` has the minutes that it must leave free on a list.
        """
        own_times = self._hospital.surgeon_times.get(case.procedure or "", {}).values()
        least = case.prep_minutes + min([case.surgery_minutes, *own_times]) + case.cleanup_minutes
        for date in filter(self._hospital.sessions, dates):
            if self._refused.get(kind := _kind(case, date), math.inf) <= least:
                continue
            if next(self._fitting(case, date, self._rooms_for(case, date), least), None) is None:
                self._refused[kind] = least
                continue
            if spare and not self._sparing(case, date, self._rooms_for(case, date), least, spare):
                continue
            for option in self._options_of(case, date):
                if self._take(case, date, option, spare):
                    self.last_surgeon = option.surgeon_id
                    return date
        return None

    def seat(self, admission: Told) -> bool:
        """Books a patient who has a day and a room, and perhaps a time. Returns whether a list takes them."""
        case, date = self._hospital.cases[admission.case_id], admission.date
        if date not in self.dates:
            return False
        totals, free, surgeon_id = self._totals(date), self._free_on(date), admission.surgeon_id
        book, minutes = totals.book, totals.minutes(case, surgeon_id)
        there = [
            n
            for n, own in enumerate(totals.lists[date])
            if own.session.room_id == admission.room_id and totals.suits(case, surgeon_id, own)
            if minutes <= free[n] + (1 - self._fill) * own.minutes + self._packing.slot_minutes - 1
        ]
        if not there or not all(limit.allows(date) for limit in book.eligibility(case)):
            return False
        modes = (m for m in book.modes(case, date) if (m.ward, m.icu) == (admission.ward, admission.icu))
        charges = [charge for mode in modes for charge in totals.mode_charges(mode, date)]
        lists, start = totals.lists[date], admission.room_in if isinstance(admission, Placement) else math.inf
        number = max(
            there, key=lambda n: (lists[n].start <= start < lists[n].end, lists[n].takes(case), free[n])
        )
        self._enter(case, date, number, minutes, [*charges, *totals.charges(case, date, surgeon_id)])
        return True

    def free(self, date: dt.date) -> dict[TheatreList, float]:
        """The date's lists, and the minutes that each has left."""
        return dict(zip(self._totals(date).lists[date], self._free_on(date), strict=True))

    def beds_taken(self, ward: str, date: dt.date) -> int:
        """By the cases that are booked so far."""
        return self._spent[True, ward, date]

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

    def _take(self, case: Case, date: dt.date, option: _Option, spare: Spare | None) -> bool:
        """Books the case by this option if it fits, and returns whether it did."""
        totals = self._totals(date)
        free = self._free_on(date)
        mode = next((mode for mode in option.modes if self._has_left(totals, mode)), None)
        if mode is None or not self._has_left(totals, option.charges):
            return False
        if not (fitting := self._sparing(case, date, option.lists, option.minutes, spare)):
            return False
        tightest = min(fitting, key=lambda n: free[n])
        self._enter(case, date, tightest, option.minutes, [*mode, *option.charges])
        return True

    def _fitting(self, case: Case, date: dt.date, numbers: Iterable[int], minutes: int) -> Iterator[int]:
        """Those of these lists that have the time. An empty one takes a case longer than its usual fill."""
        lists, free, owners = self._totals(date).lists[date], self._free_on(date), self._owners[date]
        for n in numbers:
            if minutes <= (free[n] if owners[n] else lists[n].minutes + self._packing.slot_minutes - 1) and (
                not self._packing.is_one_specialty
                or lists[n].specialty
                or owners[n] in (None, case.specialty)
            ):
                yield n

    def _sparing(
        self, case: Case, date: dt.date, numbers: Iterable[int], minutes: int, spare: Spare | None
    ) -> list[int]:
        """Those that would still have their `spare` minutes."""
        lists, free = self._totals(date).lists[date], self._free_on(date)
        fitting = self._fitting(case, date, numbers, minutes)
        return [n for n in fitting if not spare or minutes <= free[n] - spare[lists[n]]]

    def _rooms_for(self, case: Case, date: dt.date) -> tuple[int, ...]:
        """The numbers of the date's lists that are of its specialty and surgeon."""
        if (kind := _kind(case, date)) not in self._rooms:
            self._rooms[kind] = tuple(
                n
                for n, own in enumerate(self._totals(date).lists[date])
                if own.takes(case) and (case.surgeon_id is None or own.is_open_to(case.surgeon_id))
            )
        return self._rooms[kind]

    def _enter(self, case: Case, date: dt.date, number: int, minutes: int, charges: list[Charge]) -> None:
        self._free[date][number] -= minutes
        self._owners[date][number] = case.specialty
        for key, amount in charges:
            self._spent[key] += amount

    def _free_on(self, date: dt.date) -> list[float]:
        if date not in self._free:
            lists = self._totals(date).lists[date]
            self._free[date] = [self._fill * theatre_list.minutes for theatre_list in lists]
            self._owners[date] = [None] * len(lists)
        return self._free[date]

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
        rooms = self._rooms_for(case, date)
        for allowed in (limit.rooms for limit in limits if limit.rooms is not None):
            rooms = tuple(n for n in rooms if lists[n].session.room_id in allowed)
        # Most rooms share their hours, so each kind of hours is asked once.
        if (date, rooms) not in self._hours:
            self._hours[date, rooms] = {_hours(lists[n]): lists[n] for n in rooms}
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
                    suited = tuple(n for n in rooms if _hours(lists[n]) in hours)
                modes = modes or [totals.mode_charges(mode, date) for mode in book.modes(case, date)]
                yield _Option(
                    surgeon_id,
                    totals.minutes(case, surgeon_id),
                    suited,
                    totals.charges(case, date, surgeon_id),
                    modes,
                )


def _kind(case: Case, date: dt.date) -> Hashable:
    """Equal for cases that the same lists would take."""
    return date, case.specialty, case.rooms, case.surgeon_id


def _hours(theatre_list: TheatreList) -> Hashable:
    """Equal for lists that suit the same surgeons."""
    return theatre_list.start, theatre_list.end, theatre_list.surgeon_id

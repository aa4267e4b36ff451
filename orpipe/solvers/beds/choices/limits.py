"""What a case takes of people, equipment and budgets, as limits that every timetable must keep.

This stage gives no times, so rules of time become sums over a day, or over a part of one. They rule out no
timetable, and do not promise that one exists.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import numpy as np

from orpipe.model.clock import DAY, monday_of
from orpipe.model.entities import Case, Session
from orpipe.model.primitives.arrays import UNLIMITED
from orpipe.model.primitives.kinds import CLOSURE, ROOM_OUT, Account, Mode, Why
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.choices.crews import Crews
from orpipe.solvers.beds.choices.limit_table import (
    BEDS,
    CREW,
    SHIFT_PARTS,
    SURGEON,
    Limit,
    LimitTable,
    Usage,
    WindowLimit,
    headcount,
)
from orpipe.solvers.week.hours import WHOLE_DAY, Grid, Window, common, within, without
from orpipe.solvers.week.span import Span


class Limits(LimitTable):
    """A span's limits that are shared between rooms. Each is made when a case first needs it."""

    def __init__(self, span: Span, slot: int) -> None:
        super().__init__(span, slot)
        self._book, self._crews = span.book, Crews(self)
        self._of_person, self._of_resource = cache(self._find_person), cache(self._find_resource)
        self._rests, self._reach = cache(self._find_rests), cache(self._find_reach)
        self._endings = cache(self._find_endings)
        self._longest_prep: Counter[str | None] = Counter()
        # Each case's latest start. Two cases that are both sure to be under way at one of them overlap.
        self._moments: set[int] = set()
        for case in span.waiting:
            for who in self._book.surgeons_for(case) if self._book.pause_minutes else ():
                self._longest_prep[who] = max(self._longest_prep[who], case.prep_minutes)
            for date in self._book.days_for(case) if self.has_latest_start(case) else ():
                self._moments.add(span.scope.minute(date, self._book.starts(case, date)[1]))

    def account(self, account: Account) -> int:
        """The number of the limit for a rule's account: a ward-day, or a resource's day or week."""
        why = BEDS if account.is_ward else replace(account.why, detail=f"no {account.name} is left")
        left = UNLIMITED if account.left is None else account.left
        key = (account.name, account.date) if account.is_ward else account
        return self.number(key, Limit(why, account.name, account.date, left))

    def ward(self, ward: str, date: dt.date) -> int:
        """The number of the limit on a ward's free beds that day."""
        return self.account(Account(BEDS, ward, date, self.span.hospital.ward_day(ward, date).free, True))

    def has_latest_start(self, case: Case) -> bool:
        """Whether a booking or a time window stops it from starting late."""
        return any(limit.latest < WHOLE_DAY[1] for limit in self._book.eligibility(case))

    def _pause(self, case: Case, surgeon_id: str | None) -> int:
        """The least that the surgeon's pause outlasts this cleanup and the next case's prep."""
        return max(0, self._book.pause_minutes - case.cleanup_minutes - self._longest_prep[surgeon_id])

    def moments(self, case: Case, minutes: int, date: dt.date, window: Window) -> list[int]:
        """The latest starts of cases at which this one is sure to be in its room."""
        if not self.has_latest_start(case):
            return []
        first, end = (self.span.scope.minute(date, m) for m in (window[1] - minutes, window[0] + minutes))
        return sorted(moment for moment in self._moments if first <= moment < end)

    def usages(self, case: Case, surgeon_id: str | None, date: dt.date, window: Window) -> list[Usage]:
        """What a case takes of people and equipment, if it lies somewhere in this window."""
        grid, minutes = self.grids[date], self.span.hospital.room_minutes(case, surgeon_id)
        rounding = (grid.step - 1) * (grid.first(window[0]) == window[0])

        def using(
            limits: Iterable[WindowLimit], count: int = 1, slope: int = 1, more: int = 0, pause: int = 0
        ) -> Iterator[Usage]:
            for t in limits:
                if within(t.window, window):
                    offset = more + rounding * t.is_rounded + pause * t.has_pause
                    yield Usage(t.limit, count, slope, offset, t.step) if t.step else Usage(t.limit, count)

        pause = self._pause(case, surgeon_id)
        usages = list(using(self._of_person(surgeon_id, date), pause=pause)) if surgeon_id else []
        pools, needed = self._crews.needed_for(self.hours.needs(case), surgeon_id)
        for pool, count in pools:
            usages += using(pool.limits[date], count)
        for who in needed:
            usages += using(self._of_person(who, date))
        for number, hold in self._book.holds(case):
            since, until = hold.span((0, case.prep_minutes, minutes - case.cleanup_minutes, minutes))
            # Only a hold that covers the surgery grows with the case's length.
            slope = int(hold.since < CLOSURE <= hold.until)
            usages += using(
                self._of_resource(number, date), hold.units, slope, until - since - slope * minutes
            )
            if hold.until == ROOM_OUT and hold.minutes:
                usages += using(self._endings(number, date))
        if moments := self.moments(case, minutes, date, window):
            pin = self.span.hospital.pins.get(case.case_id)
            people = sorted({*filter(None, [surgeon_id]), *needed, *(pin.staff if pin else ())})
            for who, moment in product(people, moments):
                why = replace(SURGEON if who == surgeon_id else CREW, rule="staff_overlap")
                usages.append(Usage(self.number((who, moment), Limit(why, who, date, 1))))
        return usages

    def charges(self, mode: Mode) -> list[Usage]:
        """What a mode takes of wards, and of daily and weekly resources."""
        return [Usage(self.account(account), amount) for account, amount in mode.charges]

    def window(self, a: Admission, only: Session | None = None) -> Window | None:
        """When its room time could lie, in this session or any of the room's that takes it. None if never."""
        case = self.span.hospital.cases[a.case_id]
        closed = self._book.closed_to(case, a.surgeon_id, a.date, a.room_id)
        found = [
            window
            for session in self.span.hospital.sessions_of(a.room_id, a.date)
            if session.takes(case) and only in (None, session)
            for hours in without(self.hours.open(a.date, session), closed)
            for window in self.hours.windows(case, a.surgeon_id, a.date, hours, Grid(session.open, self.slot))
        ]
        return (min(start for start, _ in found), max(end for _, end in found)) if found else None

    def used_by(self, placed: Iterable[tuple[Admission, Window]]) -> Counter[int]:
        """By limit, what these admissions take when each lies in its window."""
        used: Counter[int] = Counter()
        for a, window in placed:
            case = self.span.hospital.cases[a.case_id]
            minutes = self.span.hospital.room_minutes(case, a.surgeon_id)
            modes = [m for m in self._book.modes(case, a.date) if (m.ward, m.icu) == (a.ward, a.icu)]
            charges = self.charges(modes[0]) if modes else []
            for usage in (*self.usages(case, a.surgeon_id, a.date, window), *charges):
                used[usage.limit] += usage.amount(minutes)
        return used

    def _own_periods(self, who: str, date: dt.date) -> list[Window]:
        """The day's periods, cut to this person's hours."""
        shifts = self.hours.shifts(who, date)
        hours = [(min(start for start, _ in shifts), max(end for _, end in shifts))] if shifts else []
        return sorted(set(common(self.periods(date), hours)))

    def _find_person(self, who: str, date: dt.date) -> list[WindowLimit]:
        """The limits on a person's time in each period of the day, their budgets, and their rest."""
        why = SURGEON if self.span.hospital.people[who].role == "surgeon" else CREW
        shifts, step = self.hours.shifts(who, date), self.grids[date].step
        present = (headcount(shifts) > 0) & (self.rooms[date] > 0)
        # The last case of each unbroken stretch needs no pause within it.
        pauses = -(-max(0, self._book.pause_minutes - self._longest_prep[who]) // step)
        limits = []
        for start, end in self._own_periods(who, date):
            stretches = int(np.diff(present[start:end], prepend=False, append=False).sum()) // 2
            capacity = self.starts(present, date, (start, end)) + pauses * stretches * (why is SURGEON)
            limits.append(
                WindowLimit(
                    self.new(why, who, date, capacity), (start, end), step, is_rounded=True, has_pause=True
                )
            )
            if pauses and why is SURGEON:
                capacity = self.starts(present, date, (start, end))
                limits.append(
                    WindowLimit(self.new(why, who, date, capacity), (start, end), step, is_rounded=True)
                )
        for budget in self.hours.budgets(who, date):
            limit = Limit(replace(why, rule=budget.why.rule), who, budget.date, budget.left)
            number = self.number((budget, monday_of(date)), limit)
            limits.append(WindowLimit(number, step=int(budget.unit == "minutes")))
        return limits + self._rests(who, why)[date]

    def _find_rests(self, who: str, why: Why) -> dict[dt.date, list[WindowLimit]]:
        """Work on both sides of a night must leave the rest between."""
        limits: dict[dt.date, list[WindowLimit]] = defaultdict(list)
        if rest := self._book.rests.get(who):
            why = Why(rest.why.rule, why.reason, f"{who} would have too little rest between two days")
            for one, other in pairwise(d for d in self.span.sessions if self.hours.shifts(who, d)):
                for early, late in product(self._own_periods(who, one), self._own_periods(who, other)):
                    lengths = (early[1] - early[0], late[1] - late[0])
                    both = (other - one).days * DAY + late[1] - early[0] - rest.minutes
                    if both < sum(lengths):
                        limit = self.new(why, who, other, max(both, *lengths))
                        limits[one].append(WindowLimit(limit, early, step=1))
                        limits[other].append(WindowLimit(limit, late, step=1))
        return limits

    def _find_reach(self, number: int) -> Window:
        """The soonest that a hold begins after its case does, and the latest that it ends after it."""
        hospital, heads, tails = self.span.hospital, [], []
        for case_id, hold in self._book.timed[number].holds.items():
            case = hospital.cases[case_id]
            minutes = min((hospital.room_minutes(case, s) for s in self._book.surgeons_for(case)), default=0)
            since, until = hold.span((0, case.prep_minutes, minutes - case.cleanup_minutes, minutes))
            heads.append(since)
            tails.append(until - minutes)
        return min(heads), max(tails)

    def _find_resource(self, number: int, date: dt.date) -> list[WindowLimit]:
        """The limits on a resource's unit-minutes in each period, and on the long holds that fit in them."""
        timed, (head, tail) = self._book.timed[number], self._reach(number)
        why = replace(timed.why, detail=f"the {timed.name} is fully used")
        limits = []
        for period in self.periods(date):
            start, end = (self.span.scope.minute(date, m) for m in (period[0] + head, period[1] + tail))
            free = self.hours.free[number][start : max(start, end)]
            limits.append(WindowLimit(self.new(why, timed.name, date, free.sum()), period, step=1))
            if (most := int(free.max(initial=0))) < self.rooms[date].max():
                hours = int(np.count_nonzero(free))
                for size in sorted({hours // parts + 1 for parts in SHIFT_PARTS} - {1}):
                    limits.append(
                        WindowLimit(self.new(why, timed.name, date, most * (hours // size)), period, size)
                    )
        return limits

    def _find_endings(self, number: int, date: dt.date) -> list[WindowLimit]:
        """With six recovery bays, only six rooms can run until they close. The others must end sooner."""
        timed, step = self._book.timed[number], self.grids[date].step
        minutes = min(h.minutes for h in timed.holds.values() if h.until == ROOM_OUT and h.minutes)
        units, lengths = max(1, int(self.hours.free[number].max())), defaultdict(list)
        for session in self.span.sessions[date]:
            for start, end in self.hours.open(date, session):
                lengths[end].append(end - start)
        lost = sum(
            min(*own, n // units * minutes) // step for own in lengths.values() for n in range(len(own))
        )
        why = replace(timed.why, detail=f"no more rooms can run until they close, for lack of {timed.name}")
        capacity = self.starts(self.rooms[date], date, WHOLE_DAY) - lost
        return (
            [WindowLimit(self.new(why, timed.name, date, capacity), WHOLE_DAY, step, is_rounded=True)]
            if lost
            else []
        )

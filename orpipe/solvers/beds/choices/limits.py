"""What a case takes of people, equipment and budgets, as totals that every timetable must keep."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import numpy as np

from orpipe.model.clock import DAY
from orpipe.model.entities import Case, Session
from orpipe.model.primitives.arrays import UNLIMITED
from orpipe.model.primitives.kinds import CLOSURE, ROOM_OUT, Account, Mode, Why
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.choices.crews import Crews
from orpipe.solvers.beds.choices.totals import (
    BEDS,
    CREW,
    SHIFT_PARTS,
    SURGEON,
    Draw,
    Limit,
    Total,
    Totals,
    headcount,
)
from orpipe.solvers.week.hours import WHOLE_DAY, Grid, Window, common, within
from orpipe.solvers.week.week import Week


class Limits(Totals):
    def __init__(self, week: Week, slot: int) -> None:
        super().__init__(week, slot)
        self._book, self._crews = week.book, Crews(self)
        self._person, self._timed = cache(self._find_person), cache(self._find_timed)
        self._rests, self._reach = cache(self._find_rests), cache(self._find_reach)
        self._endings = cache(self._find_endings)
        self._longest_prep: Counter[str | None] = Counter()
        self._moments: set[int] = set()
        for case in week.waiting:
            for who in self._book.surgeons_for(case) if self._book.pause_minutes else ():
                self._longest_prep[who] = max(self._longest_prep[who], case.prep_minutes)
            for date in self._book.days_for(case) if self.has_latest_start(case) else ():
                self._moments.add(week.scope.minute(date, self._book.starts(case, date)[1]))

    def account(self, account: Account) -> int:
        why = BEDS if account.is_ward else replace(account.why, detail=f"no {account.name} is left")
        left = UNLIMITED if account.left is None else account.left
        key = (account.name, account.date) if account.is_ward else account
        return self.number(key, Limit(why, account.name, account.date, left))

    def ward(self, ward: str, date: dt.date) -> int:
        return self.account(Account(BEDS, ward, date, self.week.hospital.ward_day(ward, date).free, True))

    def has_latest_start(self, case: Case) -> bool:
        return any(limit.latest < WHOLE_DAY[1] for limit in self._book.eligibility(case))

    def pause(self, case: Case, surgeon_id: str | None) -> int:
        """The least that the surgeon's pause outlasts this cleanup and the next case's prep."""
        return max(0, self._book.pause_minutes - case.cleanup_minutes - self._longest_prep[surgeon_id])

    def moments(self, case: Case, minutes: int, date: dt.date, window: Window) -> list[int]:
        """The latest starts of cases at which this one is sure to be in its room."""
        if not self.has_latest_start(case):
            return []
        first, end = (self.week.scope.minute(date, m) for m in (window[1] - minutes, window[0] + minutes))
        return sorted(moment for moment in self._moments if first <= moment < end)

    def draws(self, case: Case, surgeon_id: str | None, date: dt.date, window: Window) -> list[Draw]:
        """What a case takes of people and equipment, if it lies somewhere in this window."""
        grid, minutes = self.grids[date], self.week.hospital.room_minutes(case, surgeon_id)
        rounding = (grid.step - 1) * (grid.first(window[0]) == window[0])

        def drawn(totals: Iterable[Total], count: int = 1, slope: int = 1, more: int = 0) -> Iterator[Draw]:
            for t in totals:
                if within(t.window, window):
                    offset = more + rounding * t.is_rounded + pause * t.has_pause
                    yield Draw(t.limit, count, slope, offset, t.step) if t.step else Draw(t.limit, count)

        pause = self.pause(case, surgeon_id)
        draws = list(drawn(self._person(surgeon_id, date))) if surgeon_id else []
        pause = 0
        pools, needed = self._crews.drawn(self.hours.needs(case), surgeon_id)
        for pool, count in pools:
            draws += drawn(pool.totals[date], count)
        for who in needed:
            draws += drawn(self._person(who, date))
        for number, hold in self._book.holds(case):
            since, until = hold.span((0, case.prep_minutes, minutes - case.cleanup_minutes, minutes))
            slope = int(hold.since < CLOSURE <= hold.until)
            draws += drawn(self._timed(number, date), hold.units, slope, until - since - slope * minutes)
            if hold.until == ROOM_OUT and hold.minutes:
                draws += drawn(self._endings(number, date))
        if moments := self.moments(case, minutes, date, window):
            pin = self.week.hospital.pins.get(case.case_id)
            people = sorted({*filter(None, [surgeon_id]), *needed, *(pin.staff if pin else ())})
            for who, moment in product(people, moments):
                why = replace(SURGEON if who == surgeon_id else CREW, rule="staff_overlap")
                draws.append(Draw(self.number((who, moment), Limit(why, who, date, 1))))
        return draws

    def charges(self, mode: Mode) -> list[Draw]:
        return [Draw(self.account(account), amount) for account, amount in mode.charges]

    def window(self, a: Admission, only: Session | None = None) -> Window | None:
        """When its room time could lie, in this session or any of the room's that takes it. None if never."""
        case = self.week.hospital.cases[a.case_id]
        found = [
            window
            for session in self.week.hospital.sessions_of(a.room_id, a.date)
            if session.takes(case) and only in (None, session)
            for hours in self.hours.open(a.date, session)
            for window in self.hours.windows(case, a.surgeon_id, a.date, hours, Grid(session.open, self.slot))
        ]
        return (min(start for start, _ in found), max(end for _, end in found)) if found else None

    def used_by(self, seated: Iterable[tuple[Admission, Window]]) -> Counter[int]:
        used: Counter[int] = Counter()
        for a, window in seated:
            case = self.week.hospital.cases[a.case_id]
            minutes = self.week.hospital.room_minutes(case, a.surgeon_id)
            modes = [m for m in self._book.modes(case, a.date) if (m.ward, m.icu) == (a.ward, a.icu)]
            charges = self.charges(modes[0]) if modes else []
            for draw in (*self.draws(case, a.surgeon_id, a.date, window), *charges):
                used[draw.limit] += draw.amount(minutes)
        return used

    def _own_periods(self, who: str, date: dt.date) -> list[Window]:
        shifts = self.hours.shifts(who, date)
        hours = [(min(start for start, _ in shifts), max(end for _, end in shifts))] if shifts else []
        return sorted(set(common(self.periods(date), hours)))

    def _find_person(self, who: str, date: dt.date) -> list[Total]:
        why = SURGEON if self.week.hospital.people[who].role == "surgeon" else CREW
        shifts, step = self.hours.shifts(who, date), self.grids[date].step
        present = (headcount(shifts) > 0) & (self.rooms[date] > 0)
        # The last case of each unbroken stretch needs no pause within it.
        pauses = -(-max(0, self._book.pause_minutes - self._longest_prep[who]) // step)
        totals = []
        for start, end in self._own_periods(who, date):
            stretches = int(np.diff(present[start:end], prepend=False, append=False).sum()) // 2
            capacity = self.starts(present, date, (start, end)) + pauses * stretches * (why is SURGEON)
            totals.append(Total(self.new(why, who, date, capacity), (start, end), step, True, True))
            if pauses and why is SURGEON:
                capacity = self.starts(present, date, (start, end))
                totals.append(Total(self.new(why, who, date, capacity), (start, end), step, True))
        for budget in self.hours.budgets(who, date):
            limit = Limit(replace(why, rule=budget.why.rule), who, budget.date, budget.left)
            totals.append(Total(self.number(budget, limit), step=int(budget.unit == "minutes")))
        return totals + self._rests(who, why)[date]

    def _find_rests(self, who: str, why: Why) -> dict[dt.date, list[Total]]:
        """Work on both sides of a night must leave the rest between."""
        totals: dict[dt.date, list[Total]] = defaultdict(list)
        if rest := self._book.rests.get(who):
            why = Why(rest.why.rule, why.reason, f"{who} would have too little rest between two days")
            for one, other in pairwise(d for d in self.week.sessions if self.hours.shifts(who, d)):
                for early, late in product(self._own_periods(who, one), self._own_periods(who, other)):
                    lengths = (early[1] - early[0], late[1] - late[0])
                    both = (other - one).days * DAY + late[1] - early[0] - rest.minutes
                    if both < sum(lengths):
                        limit = self.new(why, who, other, max(both, *lengths))
                        totals[one].append(Total(limit, early, 1))
                        totals[other].append(Total(limit, late, 1))
        return totals

    def _find_reach(self, number: int) -> Window:
        """The soonest that a hold begins after its case does, and the latest that it ends after it."""
        hospital, heads, tails = self.week.hospital, [], []
        for case_id, hold in self._book.timed[number].holds.items():
            case = hospital.cases[case_id]
            minutes = min((hospital.room_minutes(case, s) for s in self._book.surgeons_for(case)), default=0)
            since, until = hold.span((0, case.prep_minutes, minutes - case.cleanup_minutes, minutes))
            heads.append(since)
            tails.append(until - minutes)
        return min(heads), max(tails)

    def _find_timed(self, number: int, date: dt.date) -> list[Total]:
        timed, (head, tail) = self._book.timed[number], self._reach(number)
        why = replace(timed.why, detail=f"the {timed.name} is fully used")
        totals = []
        for period in self.periods(date):
            start, end = (self.week.scope.minute(date, m) for m in (period[0] + head, period[1] + tail))
            free = self.hours.free[number][start : max(start, end)]
            totals.append(Total(self.new(why, timed.name, date, free.sum()), period, 1))
            if (most := int(free.max(initial=0))) < self.rooms[date].max():
                hours = int(np.count_nonzero(free))
                for size in sorted({hours // parts + 1 for parts in SHIFT_PARTS} - {1}):
                    totals.append(
                        Total(self.new(why, timed.name, date, most * (hours // size)), period, size)
                    )
        return totals

    def _find_endings(self, number: int, date: dt.date) -> list[Total]:
        """With six recovery bays, only six rooms can run until they close. The others must end sooner."""
        timed, step = self._book.timed[number], self.grids[date].step
        minutes = min(h.minutes for h in timed.holds.values() if h.until == ROOM_OUT and h.minutes)
        units, lengths = max(1, int(self.hours.free[number].max())), defaultdict(list)
        for session in self.week.sessions[date]:
            for start, end in self.hours.open(date, session):
                lengths[end].append(end - start)
        lost = sum(
            min(*own, n // units * minutes) // step for own in lengths.values() for n in range(len(own))
        )
        why = replace(timed.why, detail=f"no more rooms can run until they close, for lack of {timed.name}")
        capacity = self.starts(self.rooms[date], date, WHOLE_DAY) - lost
        return [Total(self.new(why, timed.name, date, capacity), WHOLE_DAY, step, True)] if lost else []

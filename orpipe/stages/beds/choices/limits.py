"""A week's primitives as totals that every timetable must keep."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.domain.clock import DAY, day_text
from orpipe.domain.entities import NURSE_DUTIES, Case
from orpipe.domain.schedules import Admission
from orpipe.periods.hours import WHOLE_DAY, Grid, Hours, Needs, People, Window, common, within
from orpipe.periods.week import Week
from orpipe.primitives.arrays import UNLIMITED
from orpipe.primitives.kinds import Account, Mode, Why

Integers = NDArray[np.int64]
# Minutes alone would let two people share three long cases. So cases are also counted whole, in halves,
# thirds and quarters of a shift.
SHIFT_PARTS = (2, 3, 4)
BEDS = Why("ward_beds", "no_bed", "no ward for it has a bed free throughout its stay")
SURGEON = Why("surgeon_time", "surgeon_full", "no surgeon who may take it has time left")
CREW = Why("crew_time", "staff_full", "the assistants, anaesthetists or nurses for it are fully used")
ROOM = Why("room_time", "blocks_full", "its blocks have too little time left")


class Limit(NamedTuple):
    why: Why  # its `detail` is a clause
    who: str
    date: dt.date | None  # None: the whole week
    capacity: int

    def __str__(self) -> str:
        return f"{self.who} {f'on {day_text(self.date)}' if self.date else 'this week'}"


class Draw(NamedTuple):
    """What a case takes of a limit, as a function of its room minutes."""

    limit: int
    count: int = 1  # type: ignore[assignment]
    slope: int = 0
    offset: int = 1
    step: int = 1

    def amount(self, minutes: int) -> int:
        return self.count * ((self.slope * minutes + self.offset) // self.step)


class _Total(NamedTuple):
    """A limit for the cases that lie wholly in a window. They count for their length in whole steps."""

    limit: int
    window: Window = WHOLE_DAY
    step: int = 0  # 0: each counts once
    is_rounded: bool = False  # up to the grid
    has_pause: bool = False


class _Pool(NamedTuple):
    """People who can run short, and how many teams of them each kind of case takes."""

    surgeons: People
    teams: dict[Needs, int]
    totals: dict[dt.date, list[_Total]]


class Limits(list[Limit]):
    """Limits go by their place in this list, which grows as they are first asked for."""

    def __init__(self, week: Week, slot: int) -> None:
        self.week, self.slot, self._book, self.hours = week, slot, week.book, Hours(week.book)
        self._numbers: dict[Hashable, int] = {}
        self._person, self._crew = cache(self._find_person), cache(self._find_crew)
        self._timed, self._rests = cache(self._find_timed), cache(self._find_rests)
        self._periods, self._reach = cache(self._find_periods), cache(self._find_reach)
        self._grids, self._rooms = {}, {}
        for date, sessions in week.sessions.items():
            origin = sessions[0].open
            self._grids[date] = Grid(origin, math.gcd(slot, *(s.open - origin for s in sessions)))
            self._rooms[date] = _headcount(w for s in sessions for w in self.hours.open(date, s))
        self._surgeons: dict[Needs, set[str | None]] = defaultdict(set)
        self._longest_prep: Counter[str | None] = Counter()
        self._moments: set[int] = set()
        for case in week.waiting:
            self._surgeons[self.hours.needs(case)].update(surgeons := self._book.surgeons_for(case))
            for who in surgeons if self._book.pause_minutes else ():
                self._longest_prep[who] = max(self._longest_prep[who], case.prep_minutes)
            for date in self._book.days_for(case) if self.has_latest_start(case) else ():
                self._moments.add(week.scope.minute(date, self._book.starts(case, date)[1]))
        self._pools = [pool for found in self._find_pools().items() if (pool := self._pool(*found))]

    def number(self, key: Hashable, limit: Limit) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self)
            self.append(limit)
        return self._numbers[key]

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
        grid, minutes = self._grids[date], self.week.hospital.room_minutes(case, surgeon_id)
        rounding = (grid.step - 1) * (grid.first(window[0]) == window[0])

        def drawn(totals: Iterable[_Total], count: int = 1, slope: int = 1, more: int = 0) -> Iterator[Draw]:
            for t in totals:
                if within(t.window, window):
                    offset = more + rounding * t.is_rounded + pause * t.has_pause
                    yield Draw(t.limit, count, slope, offset, t.step) if t.step else Draw(t.limit, count)

        pause = self.pause(case, surgeon_id)
        draws = list(drawn(self._person(surgeon_id, date))) if surgeon_id else []
        pause = 0
        pools, needed = self._crew(self.hours.needs(case), surgeon_id)
        for pool, count in pools:
            draws += drawn(pool.totals[date], count)
        for who in needed:
            draws += drawn(self._person(who, date))
        for number, hold in self._book.holds(case):
            since, until = hold.span((0, case.prep_minutes, minutes - case.cleanup_minutes, minutes))
            slope = int(hold.since < 2 <= hold.until)
            draws += drawn(self._timed(number, date), hold.units, slope, until - since - slope * minutes)
        if moments := self.moments(case, minutes, date, window):
            pin = self.week.hospital.pins.get(case.case_id)
            people = sorted({*filter(None, [surgeon_id]), *needed, *(pin.staff if pin else ())})
            for who, moment in product(people, moments):
                why = replace(SURGEON if who == surgeon_id else CREW, rule="staff_overlap")
                draws.append(Draw(self.number((who, moment), Limit(why, who, date, 1))))
        return draws

    def charges(self, mode: Mode) -> list[Draw]:
        return [Draw(self.account(account), amount) for account, amount in mode.charges]

    def window(self, a: Admission) -> Window | None:
        """When its room time could lie, in any of the room's sessions. None if at no time."""
        case = self.week.hospital.cases[a.case_id]
        found = [
            window
            for session in self.week.hospital.sessions_of(a.room_id, a.date)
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

    def _new(self, why: Why, who: str, date: dt.date | None, capacity: int) -> int:
        return self.number(len(self), Limit(why, who, date, int(capacity)))

    def _find_periods(self, date: dt.date) -> list[Window]:
        """The whole day, and each part of it to which a session, a block or a surgeon confines cases."""
        hospital = self.week.hospital
        rooms = {(s.open, s.close) for s in self.week.sessions[date]}
        rooms.update(common(rooms, {(b.start, b.end) for b in hospital.blocks(date)}))
        surgeons = (person.staff_id for person in hospital.with_role("surgeon"))
        shifts = {(s.start, s.end) for who in surgeons for s in hospital.shifts(who, date)}
        day = (min(start for start, _ in rooms), max(end for _, end in rooms))
        return sorted({day, *rooms, *common(rooms, shifts)})

    def _starts(self, count: NDArray[np.generic], date: dt.date, period: Window) -> int:
        """Sums a count for each minute over the period's grid."""
        return int(count[self._grids[date].first(period[0]) : period[1] : self._grids[date].step].sum())

    def _own_periods(self, who: str, date: dt.date) -> list[Window]:
        shifts = self.hours.shifts(who, date)
        hours = [(min(start for start, _ in shifts), max(end for _, end in shifts))] if shifts else []
        return sorted(set(common(self._periods(date), hours)))

    def _find_person(self, who: str, date: dt.date) -> list[_Total]:
        why = SURGEON if self.week.hospital.people[who].role == "surgeon" else CREW
        shifts, step = self.hours.shifts(who, date), self._grids[date].step
        present = (_headcount(shifts) > 0) & (self._rooms[date] > 0)
        # The last case of each unbroken stretch needs no pause within it.
        pauses = -(-max(0, self._book.pause_minutes - self._longest_prep[who]) // step)
        totals = []
        for start, end in self._own_periods(who, date):
            stretches = np.count_nonzero(np.diff(present[start:end], prepend=False, append=False)) // 2
            capacity = self._starts(present, date, (start, end)) + pauses * stretches * (why is SURGEON)
            totals.append(_Total(self._new(why, who, date, capacity), (start, end), step, True, True))
            if pauses and why is SURGEON:
                capacity = self._starts(present, date, (start, end))
                totals.append(_Total(self._new(why, who, date, capacity), (start, end), step, True))
        for budget in self.hours.budgets(who, date):
            limit = Limit(replace(why, rule=budget.why.rule), who, budget.date, budget.left)
            totals.append(_Total(self.number(budget, limit), step=int(budget.unit == "minutes")))
        return totals + self._rests(who, why)[date]

    def _find_rests(self, who: str, why: Why) -> dict[dt.date, list[_Total]]:
        """Work on both sides of a night must leave the rest between."""
        totals: dict[dt.date, list[_Total]] = defaultdict(list)
        if rest := self._book.rests.get(who):
            why = Why(rest.why.rule, why.reason, f"{who} would have too little rest between two days")
            for one, other in pairwise(d for d in self.week.sessions if self.hours.shifts(who, d)):
                for early, late in product(self._own_periods(who, one), self._own_periods(who, other)):
                    lengths = (early[1] - early[0], late[1] - late[0])
                    both = (other - one).days * DAY + late[1] - early[0] - rest.minutes
                    if both < sum(lengths):
                        limit = self._new(why, who, other, max(both, *lengths))
                        totals[one].append(_Total(limit, early, 1))
                        totals[other].append(_Total(limit, late, 1))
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

    def _find_timed(self, number: int, date: dt.date) -> list[_Total]:
        timed, (head, tail) = self._book.timed[number], self._reach(number)
        why = replace(timed.why, detail=f"the {timed.name} is fully used")
        totals = []
        for period in self._periods(date):
            start, end = (self.week.scope.minute(date, m) for m in (period[0] + head, period[1] + tail))
            free = self.hours.free[number][start : max(start, end)]
            totals.append(_Total(self._new(why, timed.name, date, free.sum()), period, 1))
            if (most := int(free.max(initial=0))) < self._rooms[date].max():
                hours = np.count_nonzero(free)
                for size in sorted({hours // parts + 1 for parts in SHIFT_PARTS} - {1}):
                    totals.append(
                        _Total(self._new(why, timed.name, date, most * (hours // size)), period, size)
                    )
        return totals

    def _find_crew(self, needs: Needs, surgeon_id: str | None) -> tuple[list[tuple[_Pool, int]], list[str]]:
        """The pools that a case draws on, and the people whom it cannot do without."""
        counts = [(p, p.teams.get(needs, 0) + (surgeon_id in p.surgeons)) for p in self._pools]
        barred = {surgeon_id, *self._book.apart_from(surgeon_id)}
        needed = {
            who
            for count, people in self.hours.crew(needs).values()
            if len(people) - len(people & barred) == count
            for who in people - barred
        }
        return [(pool, count) for pool, count in counts if count], sorted(needed)

    def _find_pools(self) -> dict[People, str]:
        everyone: dict[str, set[str]] = defaultdict(set)
        pools: dict[People, str] = {}
        for needs in self._surgeons:
            skill, crew = f"for {needs.specialty} at level {needs.complexity}", self.hours.crew(needs)
            for duty, (_, people) in crew.items():
                pools.setdefault(people, f"the {duty}s {skill}")
                everyone[f"the {duty}s"] |= people
            nurses = frozenset().union(*(crew[duty][1] for duty in NURSE_DUTIES if duty in crew))
            pools.setdefault(nurses, f"the nurses {skill}")
            everyone["the nurses"] |= nurses
        pools |= {frozenset(people): name for name, people in everyone.items()}
        return {people: name for people, name in pools.items() if people}

    def _pool(self, people: People, name: str) -> _Pool | None:
        """It is charged for each duty that nobody outside it can do, and for its own surgeons' cases."""
        heads = {
            needs: sum(n for n, able in self.hours.crew(needs).values() if able and able <= people)
            for needs in self._surgeons
        }
        if not any(heads.values()):
            return None
        surgeons = frozenset(who for who in people if self.week.hospital.people[who].role == "surgeon")
        team = 1 if surgeons else math.gcd(*heads.values())
        leaders = set().union(*(self._surgeons[needs] for needs, n in heads.items() if n), surgeons)
        totals, wanted = {}, {}
        for date, rooms in self._rooms.items():
            if None not in leaders:
                rooms = np.minimum(rooms, sum(bool(self.hours.shifts(who, date)) for who in leaders))
            wanted[date] = rooms * (max(heads.values()) // team + bool(surgeons))
            totals[date] = list(self._pool_time(people, name, team, date, wanted[date]))
        self._add_pool_budgets(people, name, team, wanted, totals)
        teams = {needs: n // team for needs, n in heads.items()}
        return _Pool(surgeons, teams, totals) if any(totals.values()) else None

    def _pool_time(
        self, people: People, name: str, team: int, date: dt.date, wanted: Integers
    ) -> Iterator[_Total]:
        shifts = [shift for who in people for shift in self.hours.crew_shifts(who, date)]
        teams, grid = np.minimum(_headcount(shifts) // team, wanted), self._grids[date]
        for period in self._periods(date):
            if (capacity := self._starts(teams, date, period)) == self._starts(wanted, date, period):
                continue
            yield _Total(self._new(CREW, name, date, capacity), period, grid.step, True)
            lengths = [len(grid.starts(shift)) for shift in common(shifts, [period])]
            for size in sorted({max(lengths, default=0) // parts + 1 for parts in SHIFT_PARTS} - {1}):
                by_person = sum(length // size for length in lengths) // team
                by_team = int(teams[period[0] : period[1]].max()) * (len(grid.starts(period)) // size)
                yield _Total(
                    self._new(CREW, name, date, min(by_person, by_team)), period, size * grid.step, True
                )

    def _add_pool_budgets(
        self,
        people: People,
        name: str,
        team: int,
        wanted: dict[dt.date, Integers],
        totals: dict[dt.date, list[_Total]],
    ) -> None:
        """The sums of its people's own budgets, where those could bind."""

        def left(who: str, unit: str, date: dt.date | None = None) -> int:
            budget = self._book.person_budget(who, unit, date)  # type: ignore[arg-type]
            return budget.left if budget else UNLIMITED

        why, weekly = replace(CREW, rule="crew_limits"), Counter[str]()
        for date, teams in wanted.items():
            busy = np.cumsum([0, *(teams > 0)]).tolist()
            working = {who: shifts for who in people if (shifts := self.hours.crew_shifts(who, date))}
            free = {who: sum(busy[b] - busy[a] for a, b in shifts) for who, shifts in working.items()}
            allowed = {who: min(minutes, left(who, "minutes", date)) for who, minutes in free.items()}
            weekly.update(allowed)
            if sum(allowed.values()) < min(sum(free.values()), teams.sum() * team):
                totals[date].append(_Total(self._new(why, name, date, sum(allowed.values()) // team), step=1))
            if working and (cases := sum(left(who, "cases", date) for who in working)) < UNLIMITED:
                totals[date].append(_Total(self._new(why, name, date, cases // team)))
        minutes = sum(min(weekly[who], left(who, "minutes")) for who in people)
        if minutes < min(weekly.total(), sum(teams.sum() for teams in wanted.values()) * team):
            limit = self._new(why, name, None, minutes // team)
            for own in totals.values():
                own.append(_Total(limit, step=1))


def _headcount(windows: Iterable[Window]) -> Integers:
    count = np.zeros(WHOLE_DAY[1], np.int64)
    for (start, end), times in Counter(windows).items():
        count[start:end] += times
    return count

"""What the surgeons and crews of each day can do. Every timetable keeps these limits."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.domain.clock import DAY
from orpipe.domain.entities import CREW_DUTIES, NURSE_DUTIES, Case, Duty
from orpipe.periods.week import Week
from orpipe.stages.beds.limits import UNLIMITED, Demand, Limit, Window, common, holds, on_grid

WHOLE_DAY = (0, 2 * DAY)
# Minutes alone would let two people share three long cases. So cases are also counted whole, in halves,
# thirds and quarters of a shift.
SHIFT_PARTS = (2, 3, 4)
People = frozenset[str]


class Needs(NamedTuple):
    """All that a case asks of its crew."""

    specialty: str
    complexity: int
    counts: tuple[int, ...]  # in the order of CREW_DUTIES


class Staffing:
    def __init__(self, week: Week, slot: int) -> None:
        self._week, self._hospital, self._slot = week, week.hospital, slot
        self._qualified = cache(self._find_qualified)
        self._shifts = cache(self._find_shifts)
        self._periods = cache(self._find_periods)
        self._surgeon_limits = cache(self._find_surgeon_limits)
        self._crew_demand = cache(self._find_crew_demand)
        self.team_hours = cache(self._find_team_hours)
        self._rooms = {
            date: _headcount((s.open, s.close) for s in sessions) for date, sessions in week.sessions.items()
        }
        self._surgeons: dict[Needs, set[str | None]] = defaultdict(set)
        for case in week.waiting:
            self._surgeons[self.needs(case)].update(self._hospital.surgeons_for(case))
        self._pools: dict[Needs, Demand] = {needs: [] for needs in self._surgeons}
        for pool, name in self._find_pools().items():
            self._add_pool(pool, name)

    def needs(self, case: Case) -> Needs:
        counts = tuple(self._hospital.needs(case, duty) for duty in CREW_DUTIES)
        return Needs(case.specialty, case.complexity, counts)

    def windows(self, needs: Needs, surgeon_id: str | None, date: dt.date, within: Window) -> list[Window]:
        """The stretches, from a start on the grid, in which one case could have its surgeon and crew."""
        found = common(self.team_hours(needs, surgeon_id, date), [within])
        return [(start, end) for first, end in found if (start := on_grid(first, self._slot)) < end]

    def demand(self, needs: Needs, surgeon_id: str | None, date: dt.date, window: Window) -> Demand:
        """What a case draws on if it lies somewhere in this window."""
        own = self._surgeon_limits(surgeon_id, date) if surgeon_id else []
        demand = [(limit, 1) for limit in own if limit.window is None or holds(limit.window, window)]
        return demand + self._crew_demand(needs, date, window)

    def _find_crew_demand(self, needs: Needs, date: dt.date, window: Window) -> Demand:
        return [
            (limit, count)
            for limit, count in self._pools[needs]
            if limit.date in (None, date) and (limit.window is None or holds(limit.window, window))
        ]

    def _find_qualified(self, specialty: str, complexity: int, duty: Duty) -> People:
        people = self._hospital.people.values()
        return frozenset(p.staff_id for p in people if p.level(specialty, duty) >= complexity)

    def _crew(self, needs: Needs) -> dict[Duty, tuple[int, People]]:
        return {
            duty: (count, self._qualified(needs.specialty, needs.complexity, duty))
            for duty, count in zip(CREW_DUTIES, needs.counts, strict=True)
            if count
        }

    def _find_shifts(self, staff_id: str, date: dt.date) -> list[Window]:
        person = self._hospital.people[staff_id]
        if person.role != "surgeon" and 0 in (
            person.max_day_cases,
            person.max_day_minutes,
            person.max_week_minutes,
        ):
            return []
        return common(((s.start, s.end) for s in self._hospital.shifts(staff_id, date)), [WHOLE_DAY])

    def _find_team_hours(self, needs: Needs, surgeon_id: str | None, date: dt.date) -> list[Window]:
        """The longest stretches through which the surgeon and one whole crew are on shift."""
        hours = self._shifts(surgeon_id, date) if surgeon_id else [WHOLE_DAY]
        if not hours:
            return []
        crew = self._crew(needs)
        nurses = [crew[duty] for duty in NURSE_DUTIES if duty in crew]
        either = frozenset().union(*(people for _, people in nurses))
        barred = {nurse for nurse in either if self._hospital.affinity(surgeon_id, nurse) == 0}
        for count, people in [*crew.values(), (sum(count for count, _ in nurses), either)]:
            if count:
                shifts = Counter(shift for p in people - barred for shift in self._shifts(p, date))
                hours = _longest(common(hours, _covered(shifts, count)))
        return hours

    def _find_periods(self, date: dt.date) -> list[Window]:
        """The whole day, and each part of it to which a session, a block or a surgeon confines cases."""
        rooms = {(s.open, s.close) for s in self._week.sessions[date]}
        rooms.update(common(rooms, {(b.start, b.end) for b in self._hospital.blocks(date)}))
        surgeons = self._hospital.with_role("surgeon")
        shifts = {shift for person in surgeons for shift in self._shifts(person.staff_id, date)}
        day = (min(start for start, _ in rooms), max(end for _, end in rooms))
        return sorted({day, *rooms, *common(rooms, shifts)})

    def _find_surgeon_limits(self, surgeon_id: str, date: dt.date) -> list[Limit]:
        person, shifts, slot = self._hospital.people[surgeon_id], self._shifts(surgeon_id, date), self._slot
        if not shifts:
            return []
        present = (_headcount(shifts) > 0) & (self._rooms[date] > 0)
        limits = [
            Limit("surgeon_time", surgeon_id, date, self._starts(present, period), slot, slot - 1, period)
            for period in sorted(set(common(self._periods(date), [(shifts[0][0], shifts[-1][1])])))
        ]
        for rule, day, step in (
            ("max_day_minutes", date, 1),
            ("max_day_cases", date, 0),
            ("max_week_minutes", None, 1),
        ):
            if (most := getattr(person, rule)) is not None:
                limits.append(Limit(rule, surgeon_id, day, most, step))
        return limits

    def _starts(self, count: NDArray[np.generic], period: Window) -> int:
        """Sums a count for each minute over the period's grid."""
        return int(count[on_grid(period[0], self._slot) : period[1] : self._slot].sum())

    def _find_pools(self) -> dict[People, str]:
        """The groups of people that can run short, and what to call them."""
        everyone: dict[str, set[str]] = defaultdict(set)
        pools: dict[People, str] = {}
        for needs in self._surgeons:
            skill = f"for {needs.specialty} at level {needs.complexity}"
            nurses: set[str] = set()
            for duty, (_, people) in self._crew(needs).items():
                pools.setdefault(people, f"the {duty}s {skill}")
                everyone[f"the {duty}s"] |= people
                nurses |= people if duty in NURSE_DUTIES else set()
            if set(NURSE_DUTIES) <= self._crew(needs).keys():
                pools.setdefault(frozenset(nurses), f"the nurses {skill}")
            everyone["the nurses"] |= nurses
        pools |= {frozenset(people): name for name, people in everyone.items()}
        return {pool: name for pool, name in pools.items() if pool}

    def _add_pool(self, pool: People, name: str) -> None:
        """Charges the pool for each duty that nobody outside it can do."""
        drawn = {
            needs: count
            for needs in self._surgeons
            if (
                count := sum(
                    count for count, people in self._crew(needs).values() if people and people <= pool
                )
            )
        }
        team = math.gcd(*drawn.values())
        surgeons = set().union(*(self._surgeons[needs] for needs in drawn))
        wanted = {
            date: self._cases_at_once(surgeons, date) * (max(drawn.values(), default=0) // max(team, 1))
            for date in self._rooms
        }
        if drawn:
            limits = [
                limit for date in wanted for limit in self._pool_time(pool, name, team, date, wanted[date])
            ]
            limits += self._pool_caps(pool, name, team, wanted)
            for needs, count in drawn.items():
                self._pools[needs] += [(limit, count // team) for limit in limits]

    def _cases_at_once(self, surgeons: set[str | None], date: dt.date) -> NDArray[np.int64]:
        if None in surgeons:
            return self._rooms[date]
        return np.minimum(self._rooms[date], sum(bool(self._shifts(s, date)) for s in surgeons))

    def _pool_time(
        self, pool: People, name: str, team: int, date: dt.date, wanted: NDArray[np.int64]
    ) -> Iterator[Limit]:
        shifts = [shift for staff_id in pool for shift in self._shifts(staff_id, date)]
        teams = np.minimum(_headcount(shifts) // team, wanted)
        slot = self._slot
        for period in self._periods(date):
            if self._starts(teams, period) == self._starts(wanted, period):
                continue
            yield Limit("crew_time", name, date, self._starts(teams, period), slot, slot - 1, period)
            lengths = [len(range(on_grid(a, slot), b, slot)) for a, b in common(shifts, [period])]
            span = len(range(on_grid(period[0], slot), period[1], slot))
            for size in sorted({max(lengths, default=0) // parts + 1 for parts in SHIFT_PARTS} - {1}):
                by_person = sum(length // size for length in lengths) // team
                by_team = int(teams[period[0] : period[1]].max()) * (span // size)
                yield Limit("crew_time", name, date, min(by_person, by_team), size * slot, slot - 1, period)

    def _pool_caps(
        self, pool: People, name: str, team: int, wanted: dict[dt.date, NDArray[np.int64]]
    ) -> Iterator[Limit]:
        """The sums of the pool's own daily and weekly limits, where those could bind."""
        people = [self._hospital.people[staff_id] for staff_id in pool]
        weekly: Counter[str] = Counter()
        for date, teams in wanted.items():
            working = {p: shifts for p in people if (shifts := self._shifts(p.staff_id, date))}
            free = {p: sum(np.count_nonzero(teams[a:b]) for a, b in shifts) for p, shifts in working.items()}
            allowed = {p.staff_id: min(int(free[p]), _most(p.max_day_minutes)) for p in working}
            weekly.update(allowed)
            if sum(allowed.values()) < min(sum(free.values()), teams.sum() * team):
                yield Limit("crew_limits", name, date, sum(allowed.values()) // team, 1)
            if working and (cases := sum(_most(p.max_day_cases) for p in working)) < UNLIMITED:
                yield Limit("crew_limits", name, date, cases // team)
        minutes = sum(min(weekly[p.staff_id], _most(p.max_week_minutes)) for p in people)
        if minutes < min(weekly.total(), sum(teams.sum() for teams in wanted.values()) * team):
            yield Limit("crew_limits", name, None, minutes // team, 1)


def _most(limit: int | None) -> int:
    return UNLIMITED if limit is None else limit


def _headcount(windows: Iterable[Window]) -> NDArray[np.int64]:
    count = np.zeros(WHOLE_DAY[1], np.int64)
    for (start, end), times in Counter(windows).items():
        count[start:end] += times
    return count


def _covered(shifts: Counter[Window], count: int) -> Iterator[Window]:
    """From each shift's start, as far as `count` of the people then present all stay."""
    for start in {start for start, _ in shifts}:
        ends = sorted(end for first, end in shifts.elements() if first <= start < end)
        if len(ends) >= count:
            yield start, ends[-count]


def _longest(windows: list[Window]) -> list[Window]:
    return sorted({w for w in windows if not any(other != w and holds(other, w) for other in windows)})

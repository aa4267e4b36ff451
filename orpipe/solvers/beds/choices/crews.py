"""What the assistants, anaesthetists and nurses can do in all, in each day and week.

A *pool* is everyone who is qualified for a duty in a specialty at a level, or for a duty at all. The work
that only a pool can do must fit its people's shifts, and the sum of their own limits.
"""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from orpipe.model.clock import monday_of
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.primitives.arrays import UNLIMITED
from orpipe.solvers.arrays import Ints
from orpipe.solvers.beds.choices.limit_table import CREW, SHIFT_PARTS, LimitTable, WindowLimit, headcount
from orpipe.solvers.week.hours import Needs, People, common


class Pool(NamedTuple):
    """People who can run short, and how many teams of them each kind of case takes."""

    surgeons: People
    teams: dict[Needs, int]
    limits: dict[dt.date, list[WindowLimit]]


class Crews:
    """The pools of a span. Those that could never run short are left out."""

    def __init__(self, table: LimitTable) -> None:
        self._table, self._hours, self._book = table, table.hours, table.span.book
        self.needed_for, self._shifts = cache(self._find_crew), cache(self._hours.crew_shifts)
        self._surgeons: dict[Needs, set[str | None]] = defaultdict(set)
        for case in table.span.waiting:
            self._surgeons[self._hours.needs(case)].update(self._book.surgeons_for(case))
        self._pools = [pool for found in self._find_pools().items() if (pool := self._pool(*found))]

    def _find_crew(self, needs: Needs, surgeon_id: str | None) -> tuple[list[tuple[Pool, int]], list[str]]:
        """The pools that a case uses, each with its teams, and the people whom it cannot do without."""
        counts = [(p, p.teams.get(needs, 0) + (surgeon_id in p.surgeons)) for p in self._pools]
        barred = {surgeon_id, *self._book.apart_from(surgeon_id)}
        needed = {
            who
            for count, people in self._hours.crew(needs).values()
            if len(people) - len(people & barred) == count
            for who in people - barred
        }
        return [(pool, count) for pool, count in counts if count], sorted(needed)

    def _find_pools(self) -> dict[People, str]:
        """Each set of people, with the name that a message gives it."""
        everyone: dict[str, set[str]] = defaultdict(set)
        pools: dict[People, str] = {}
        for needs in self._surgeons:
            skill, crew = f"for {needs.specialty} at level {needs.complexity}", self._hours.crew(needs)
            for duty, (_, people) in crew.items():
                pools.setdefault(people, f"the {duty}s {skill}")
                everyone[f"the {duty}s"] |= people
            nurses = frozenset().union(*(crew[duty][1] for duty in NURSE_DUTIES if duty in crew))
            pools.setdefault(nurses, f"the nurses {skill}")
            everyone["the nurses"] |= nurses
        pools |= {frozenset(people): name for name, people in everyone.items()}
        return {people: name for people, name in pools.items() if people}

    def _pool(self, people: People, name: str) -> Pool | None:
        """It is charged for each duty that nobody outside it can do, and for its own surgeons' cases."""
        heads = {
            needs: sum(n for n, able in self._hours.crew(needs).values() if able and able <= people)
            for needs in self._surgeons
        }
        if not any(heads.values()):
            return None
        surgeons = frozenset(who for who in people if self._book.hospital.people[who].role == "surgeon")
        # A pool is counted in whole teams, so three nurses run one room and not one and a half.
        team = 1 if surgeons else math.gcd(*heads.values())
        leaders = set().union(*(self._surgeons[needs] for needs, n in heads.items() if n), surgeons)
        # `wanted` has, by date and minute, the most teams that the open rooms could use.
        limits, wanted = {}, {}
        for date, rooms in self._table.rooms.items():
            if None not in leaders:
                rooms = np.minimum(rooms, sum(bool(self._hours.shifts(who, date)) for who in leaders))
            wanted[date] = rooms * (max(heads.values()) // team + bool(surgeons))
            limits[date] = list(self._pool_time(people, name, team, date, wanted[date]))
        for _, dates in groupby(wanted, monday_of):
            self._add_pool_budgets(people, name, team, {date: wanted[date] for date in dates}, limits)
        teams = {needs: n // team for needs, n in heads.items()}
        return Pool(surgeons, teams, limits) if any(limits.values()) else None

    def _pool_time(
        self, people: People, name: str, team: int, date: dt.date, wanted: Ints
    ) -> Iterator[WindowLimit]:
        """Limits on its time in each period of the day, and on the long cases that fit in its shifts."""
        shifts = [shift for who in people for shift in self._shifts(who, date)]
        teams, grid = np.minimum(headcount(shifts) // team, wanted), self._table.grids[date]
        for period in self._table.periods(date):
            capacity = self._table.starts(teams, date, period)
            if capacity == self._table.starts(wanted, date, period):
                continue
            yield WindowLimit(self._table.new(CREW, name, date, capacity), period, grid.step, is_rounded=True)
            lengths = [len(grid.starts(shift)) for shift in common(shifts, [period])]
            for size in sorted({max(lengths, default=0) // parts + 1 for parts in SHIFT_PARTS} - {1}):
                by_person = sum(length // size for length in lengths) // team
                by_team = int(teams[period[0] : period[1]].max()) * (len(grid.starts(period)) // size)
                limit = self._table.new(CREW, name, date, min(by_person, by_team))
                yield WindowLimit(limit, period, size * grid.step, is_rounded=True)

    def _add_pool_budgets(
        self,
        people: People,
        name: str,
        team: int,
        wanted: dict[dt.date, Ints],
        limits: dict[dt.date, list[WindowLimit]],
    ) -> None:
        """Adds the sums of its people's own budgets, where those could bind. `wanted` covers one week."""

        def left(who: str, unit: Literal["minutes", "cases"], date: dt.date) -> int:
            budget = self._book.person_budget(who, unit, date)
            return budget.left if budget else UNLIMITED

        def left_in_week(who: str) -> int:
            budget = self._book.week_budget(who, "minutes", min(wanted))
            return budget.left if budget else UNLIMITED

        why, weekly = replace(CREW, rule="crew_limits"), Counter[str]()
        for date, teams in wanted.items():
            busy = np.cumsum([0, *(teams > 0)]).tolist()
            working = {who: shifts for who in people if (shifts := self._shifts(who, date))}
            free = {who: sum(busy[b] - busy[a] for a, b in shifts) for who, shifts in working.items()}
            allowed = {who: min(minutes, left(who, "minutes", date)) for who, minutes in free.items()}
            weekly.update(allowed)
            if sum(allowed.values()) < min(sum(free.values()), teams.sum() * team):
                limits[date].append(
                    WindowLimit(self._table.new(why, name, date, sum(allowed.values()) // team), step=1)
                )
            if working and (cases := sum(left(who, "cases", date) for who in working)) < UNLIMITED:
                limits[date].append(WindowLimit(self._table.new(why, name, date, cases // team)))
        minutes = sum(min(weekly[who], left_in_week(who)) for who in people)
        if minutes < min(weekly.total(), sum(teams.sum() for teams in wanted.values()) * team):
            limit = self._table.new(why, name, None, minutes // team)
            for date in wanted:
                limits[date].append(WindowLimit(limit, step=1))

"""What each day's assistants, anaesthetists and nurses can do in all."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.primitives.arrays import UNLIMITED
from orpipe.solvers.beds.choices.totals import CREW, SHIFT_PARTS, Integers, Total, Totals, headcount
from orpipe.solvers.week.hours import Needs, People, common


class Pool(NamedTuple):
    """People who can run short, and how many teams of them each kind of case takes."""

    surgeons: People
    teams: dict[Needs, int]
    totals: dict[dt.date, list[Total]]


class Crews:
    def __init__(self, totals: Totals) -> None:
        self._totals, self._hours, self._book = totals, totals.hours, totals.week.book
        self.drawn = cache(self._find_crew)
        self._surgeons: dict[Needs, set[str | None]] = defaultdict(set)
        for case in totals.week.waiting:
            self._surgeons[self._hours.needs(case)].update(self._book.surgeons_for(case))
        self._pools = [pool for found in self._find_pools().items() if (pool := self._pool(*found))]

    def _find_crew(self, needs: Needs, surgeon_id: str | None) -> tuple[list[tuple[Pool, int]], list[str]]:
        """The pools that a case draws on, and the people whom it cannot do without."""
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
        team = 1 if surgeons else math.gcd(*heads.values())
        leaders = set().union(*(self._surgeons[needs] for needs, n in heads.items() if n), surgeons)
        totals, wanted = {}, {}
        for date, rooms in self._totals.rooms.items():
            if None not in leaders:
                rooms = np.minimum(rooms, sum(bool(self._hours.shifts(who, date)) for who in leaders))
            wanted[date] = rooms * (max(heads.values()) // team + bool(surgeons))
            totals[date] = list(self._pool_time(people, name, team, date, wanted[date]))
        self._add_pool_budgets(people, name, team, wanted, totals)
        teams = {needs: n // team for needs, n in heads.items()}
        return Pool(surgeons, teams, totals) if any(totals.values()) else None

    def _pool_time(
        self, people: People, name: str, team: int, date: dt.date, wanted: Integers
    ) -> Iterator[Total]:
        shifts = [shift for who in people for shift in self._hours.crew_shifts(who, date)]
        teams, grid = np.minimum(headcount(shifts) // team, wanted), self._totals.grids[date]
        for period in self._totals.periods(date):
            if (capacity := self._totals.starts(teams, date, period)) == self._totals.starts(
                wanted, date, period
            ):
                continue
            yield Total(self._totals.new(CREW, name, date, capacity), period, grid.step, True)
            lengths = [len(grid.starts(shift)) for shift in common(shifts, [period])]
            for size in sorted({max(lengths, default=0) // parts + 1 for parts in SHIFT_PARTS} - {1}):
                by_person = sum(length // size for length in lengths) // team
                by_team = int(teams[period[0] : period[1]].max()) * (len(grid.starts(period)) // size)
                yield Total(
                    self._totals.new(CREW, name, date, min(by_person, by_team)),
                    period,
                    size * grid.step,
                    True,
                )

    def _add_pool_budgets(
        self,
        people: People,
        name: str,
        team: int,
        wanted: dict[dt.date, Integers],
        totals: dict[dt.date, list[Total]],
    ) -> None:
        """The sums of its people's own budgets, where those could bind."""

        def left(who: str, unit: str, date: dt.date | None = None) -> int:
            budget = self._book.person_budget(who, unit, date)  # type: ignore[arg-type]
            return budget.left if budget else UNLIMITED

        why, weekly = replace(CREW, rule="crew_limits"), Counter[str]()
        for date, teams in wanted.items():
            busy = np.cumsum([0, *(teams > 0)]).tolist()
            working = {who: shifts for who in people if (shifts := self._hours.crew_shifts(who, date))}
            free = {who: sum(busy[b] - busy[a] for a, b in shifts) for who, shifts in working.items()}
            allowed = {who: min(minutes, left(who, "minutes", date)) for who, minutes in free.items()}
            weekly.update(allowed)
            if sum(allowed.values()) < min(sum(free.values()), teams.sum() * team):
                totals[date].append(
                    Total(self._totals.new(why, name, date, sum(allowed.values()) // team), step=1)
                )
            if working and (cases := sum(left(who, "cases", date) for who in working)) < UNLIMITED:
                totals[date].append(Total(self._totals.new(why, name, date, cases // team)))
        minutes = sum(min(weekly[who], left(who, "minutes")) for who in people)
        if minutes < min(weekly.total(), sum(teams.sum() for teams in wanted.values()) * team):
            limit = self._totals.new(why, name, None, minutes // team)
            for own in totals.values():
                own.append(Total(limit, step=1))

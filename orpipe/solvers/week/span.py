"""The waiting list over whole weeks: which cases are due, and which cannot be done whatever else is."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from orpipe.model.clock import ONE_WEEK, days_from
from orpipe.model.entities import Case, Session
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import compile_rules
from orpipe.model.schedules import Admission, LeftOut, Placement
from orpipe.solvers.week.ahead import LookAhead, pressing_cases
from orpipe.solvers.week.due import deadline, due_cases
from orpipe.solvers.week.obstacles import Obstacles
from orpipe.solvers.week.urgency import Tier, Urgency


@dataclass(frozen=True, eq=False)
class Span:
    """`weeks` whole weeks from `monday`, whose days are chosen together.

    Each week has its own weekly budgets and blocks. Beds, rest, due dates and the days between two cases hold
    across the weeks.
    """

    hospital: Hospital
    monday: dt.date
    # The proposals that no published week outside it holds.
    waiting: tuple[Case, ...]
    # The surgeons' pause that its days will keep.
    pause_minutes: int = 0
    ahead: LookAhead = field(default_factory=LookAhead)
    weeks: int = 1

    @cached_property
    def days(self) -> tuple[dt.date, ...]:
        """Every date, whether or not a room is open."""
        return days_from(self.monday, self.weeks * ONE_WEEK.days)

    @cached_property
    def scope(self) -> Scope:
        """What its rules are compiled for, and checked against."""
        return Scope(self.hospital, self.days, self.waiting, pause_minutes=self.pause_minutes)

    @cached_property
    def book(self) -> Book:
        """Its compiled rules."""
        return compile_rules(self.scope)

    @property
    def sessions(self) -> dict[dt.date, tuple[Session, ...]]:
        """The operating days, and their sessions."""
        return self.scope.sessions

    @cached_property
    def due(self) -> frozenset[str]:
        """The cases that no day after the span could take in time."""
        return due_cases(self.hospital, self.monday, self.waiting, self.weeks)

    @cached_property
    def pressing(self) -> frozenset[str]:
        """The cases that are not due, and must go now if later weeks are to be on time."""
        if not self.ahead.weeks:
            return frozenset()
        end = self.days[-1] + self.ahead.weeks * ONE_WEEK + dt.timedelta(days=self.ahead.margin_days)
        dated = [
            c
            for c in self.waiting
            if (deadline(c) or dt.date.max) <= end and c.case_id not in self.due
            if c.case_id not in self._told
        ]
        free = {case.case_id for case in dated if not self.obstacle(case)}
        return pressing_cases(self.hospital, self.days, dated, free, self.ahead, self._told)

    @cached_property
    def _told(self) -> frozenset[str]:
        """The waiting cases that have been given one of its days, and may still have it."""
        given = self.hospital.standing.given or {}
        return frozenset(
            c.case_id for c in self.waiting if c.case_id in given and given[c.case_id] in self.days_for(c)
        )

    @cached_property
    def urgency(self) -> Urgency:
        """What its due and promised cases are worth."""
        return Urgency(self.book, self.due)

    @cached_property
    def urgent_tiers(self) -> tuple[Tier, Tier, Tier]:
        """The goals that come before all others, in their order."""
        return (*self.urgency.due, self.urgency.pressing(self.pressing))

    def urgent_figures(self, done: Iterable[Admission | Placement]) -> dict[str, float]:
        """Those goals' values, and how many patients they stand for."""
        own = [(self.hospital.cases[item.case_id], item.date) for item in done]
        due = [(case, date) for case, date in own if case.case_id in self.due]
        figures = {t.name: round(math.fsum(t.of(*each) for each in own), 9) for t in self.urgent_tiers} | {
            "due_on_time": sum(date <= (deadline(case) or dt.date.min) for case, date in due),
            "due_done": len(due),
            "pressing_done": sum(case.case_id in self.pressing for case, _ in own),
        }
        return {name: value for name, value in figures.items() if self.pressing or "pressing" not in name}

    def days_for(self, case: Case) -> tuple[dt.date, ...]:
        """The operating days that the rules allow the case."""
        return self.book.days_for(case)

    def sessions_for(self, case: Case, date: dt.date) -> tuple[Session, ...]:
        """The sessions that are fitted for the case and allowed, whatever their hours."""
        return self.book.sessions_for(case, date)

    def by_session(self, placements: Iterable[Placement]) -> dict[tuple[dt.date, Session], list[Placement]]:
        """Each list's cases in order. A room's lists of one day come together, the earliest first."""
        lists = defaultdict(list)
        for p in sorted(placements, key=lambda p: (p.date, p.room_id or "", p.room_in)):
            if session := self.scope.session_of(p):
                lists[p.date, session].append(p)
        return lists

    def obstacle(self, case: Case) -> LeftOut | None:
        """Why the case could not be done even if it were the only one, if that is plain."""
        return self._obstacles.of(case)

    @cached_property
    def _obstacles(self) -> Obstacles:
        return Obstacles(self.book)

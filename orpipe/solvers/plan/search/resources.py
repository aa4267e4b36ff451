"""Numbers the week's rooms, people and points, and tabulates when each room and person can work."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from orpipe.model.clock import DAY
from orpipe.model.primitives.kinds import Apart, Away, OwnedList, PersonBudget
from orpipe.solvers.arrays import Ints, Mask
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.search.layout import (
    DAYS,
    UNLIMITED,
    WHOLE_WEEK,
    Owned,
    Post,
    SessionRow,
    Span,
    TimeLeft,
)
from orpipe.solvers.search.records import (
    RecordGrid,
    RecordRows,
    blank_grid,
    blank_rows,
    records,
)
from orpipe.solvers.week.hours import Hours

# A session may run past midnight, so a room is present for this long from its day's start.
ROOM_DAY_MINUTES = 3 * DAY
# By cell of a table: its day, and its spans in minutes of that day.
_Spans = Mapping[Any, tuple[int, Sequence[tuple[int, ...]]]]
_Table = TypeVar("_Table", bound=RecordRows[Any] | RecordGrid[Any])


class Resources:
    """`layout.ProblemData` describes the arrays. `fixed_starts` are the only starts that some cases have."""

    def __init__(self, objective: Objective, fixed_starts: Iterable[int]) -> None:
        self._objective, self._week = objective, objective.problem.week
        self._book, week = self._week.book, self._week
        self.sessions = [(day, s) for day, date in enumerate(week.days) for s in week.sessions.get(date, ())]
        self.rooms = {room: n for n, room in enumerate(dict.fromkeys(s.room_id for _, s in self.sessions))}
        roles = (
            ["surgeon"],
            ["anaesthetist"],
            ["nurse", "scrub_tech"],
            *([own] for own in week.hospital.own_duties),
        )
        groups = [week.hospital.with_role(*each) for each in roles]
        self.people = dict(enumerate(sum(groups, ()), len(self.rooms)))
        self.staff = {person.staff_id: n for n, person in self.people.items()}
        self.groups = np.cumsum([len(self.rooms), *map(len, groups)], dtype=np.int64)
        self.count = int(self.groups[-1])

        fixed = sorted(set(fixed_starts))
        grids = [range(day * DAY + s.open, day * DAY + s.close, objective.grid) for day, s in self.sessions]
        minutes = np.array([minute for grid in grids for minute in grid] + fixed, np.int64)
        self.time = np.append(np.unique(minutes), UNLIMITED)
        self.starts = np.searchsorted(self.time, minutes)
        self.fixed_entries = {minute: n for n, minute in enumerate(fixed, len(minutes) - len(fixed))}
        ends, hours = np.cumsum([0, *map(len, grids)]), Hours(self._book)
        room_days = {
            key: n for n, key in enumerate(dict.fromkeys((day, s.room_id) for day, s in self.sessions))
        }
        rows = [
            SessionRow(
                room=self.rooms[s.room_id],
                day=day,
                room_day=room_days[day, s.room_id],
                open=day * DAY + s.open,
                first_free=day * DAY + min(hours.open(week.days[day], s), default=(s.open, s.close))[0],
                close=day * DAY + s.close,
                first_start=ends[n],
                after_start=ends[n + 1],
                after_point=int(np.searchsorted(self.time, day * DAY + s.close)),
            )
            for n, (day, s) in enumerate(self.sessions)
        ]
        self.session_rows = records(SessionRow, rows)
        self.room_days = np.searchsorted(self.session_rows["room_day"], np.arange(len(room_days) + 1))

    def blocks(self, specialties: Sequence[str]) -> RecordGrid[Span]:
        """The blocks of each of these specialties in each session."""
        found = {
            (row, n): (day, self._objective.blocks.get((self._week.days[day], s.room_id, specialty), ()))
            for row, specialty in enumerate(specialties)
            for n, (day, s) in enumerate(self.sessions)
        }
        return _filled(blank_grid(Span, (len(specialties), len(self.sessions), _most(found))), found)

    def owned(self) -> RecordRows[Owned]:
        """The surgeons' lists in each session."""
        found = {}
        for n, (day, s) in enumerate(self.sessions):
            lists = self._book.owned_lists(self._week.days[day], s.room_id)
            own = [
                (o.start, o.end, self.staff[o.surgeon_id], o.is_released)
                for o in lists
                if o.surgeon_id and o.start < s.close and s.open < o.end
            ]
            found[n,] = day, own
        return _filled(blank_rows(Owned, len(self.sessions), _most(found)), found)

    def posts(self) -> RecordGrid[Post]:
        """The lists to which each person belongs on each day."""
        posts = defaultdict(list)
        for own in self._book.of_kind(OwnedList):
            for who in own.staff & self.staff.keys() if own.room_id in self.rooms else ():
                cell = self.staff[who], self._week.days.index(own.date)
                posts[cell].append((own.start, own.end, self.rooms[own.room_id]))
        found = {cell: (cell[1], spans) for cell, spans in posts.items()}
        return _filled(blank_grid(Post, (self.count, DAYS, _most(found))), found)

    def rostered(self) -> Ints:
        """The minutes that each person can work in the week, and at least 1."""
        minutes = self.time_left["minutes"]
        return np.asarray(np.minimum(minutes[:, :DAYS].sum(axis=1), minutes[:, WHOLE_WEEK]).clip(1))

    @cached_property
    def hours(self) -> RecordGrid[Span]:
        """When each resource is present on each operating day."""
        found, book = {}, self._book
        for date in self._week.sessions:
            day = self._week.days.index(date)
            for room_id, number in self.rooms.items():
                found[number, day] = day, _less([(0, ROOM_DAY_MINUTES)], book.away("room", room_id, date))
            for who, number in self.staff.items():
                shifts = [(shift.start, shift.end) for shift in book.hospital.shifts(who, date)]
                found[number, day] = day, _less(shifts, book.away("person", who, date))
        return _filled(blank_grid(Span, (self.count, DAYS, _most(found))), found)

    @cached_property
    def time_left(self) -> RecordRows[TimeLeft]:
        """Each person's budgets in an empty week. Their hours count as one too, since that check is quick."""
        table, days = blank_rows(TimeLeft, self.count, DAYS + 1), self._week.days
        table["cases"] = table["minutes"][:, WHOLE_WEEK] = UNLIMITED
        table["minutes"][:, :DAYS] = (self.hours["end"] - self.hours["start"]).sum(axis=2)
        for budget in self._book.of_kind(PersonBudget):
            if budget.staff_id in self.staff and budget.date in (None, *days):
                cell = self.staff[budget.staff_id], days.index(budget.date) if budget.date else WHOLE_WEEK
                table[budget.unit][cell] = min(table[budget.unit][cell], budget.left)
        return table

    def session_left(self) -> Ints:
        """The room time that each session offers in an empty week."""
        budgets = [(s, self._book.session_budget(self._week.days[day], s)) for day, s in self.sessions]
        return np.array([budget.left if budget else s.close - s.open for s, budget in budgets], np.int64)

    def apart(self) -> Mask:
        """The pairs of people who must never work together."""
        table = np.zeros((self.count, self.count), np.bool_)
        for pair in self._book.of_kind(Apart):
            if pair.one in self.staff and pair.other in self.staff:
                one, other = self.staff[pair.one], self.staff[pair.other]
                table[one, other] = table[other, one] = True
        return table

    def rests(self) -> Ints:
        """Each person's least rest between two days."""
        table = np.zeros(self.count, np.int64)
        for who in self._book.rests.keys() & self.staff.keys():
            table[self.staff[who]] = self._book.rests[who].minutes
        return table


def _less(spans: list[tuple[int, int]], aways: Iterable[Away]) -> list[tuple[int, int]]:
    for away in aways:
        parts = (
            part
            for start, end in spans
            for part in ((start, min(end, away.start)), (max(start, away.end), end))
        )
        spans = [(start, end) for start, end in parts if start < end]
    return spans


def _most(found: _Spans) -> int:
    return max((len(spans) for _, spans in found.values()), default=0)


def _filled(table: _Table, found: _Spans) -> _Table:
    """The spans that are left over in a cell stay empty."""
    for cell, (day, spans) in found.items():
        for n, (start, end, *more) in enumerate(spans):
            table[(*cell, n)] = day * DAY + start, day * DAY + end, *more
    return table

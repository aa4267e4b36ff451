"""Numbers the week's rooms, people and starts, and tabulates what they offer."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from orpipe.model.clock import DAY
from orpipe.model.primitives.kinds import Apart, Away, PersonBudget
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.layout import DAYS, UNLIMITED, WHOLE_WEEK, Array


class Theatre:
    def __init__(self, objective: Objective, fixed_starts: Iterable[int]) -> None:
        self.objective, self.week = objective, objective.problem.week
        self.book, hospital = self.week.book, self.week.hospital
        self.sessions = [
            (day, s) for day, date in enumerate(self.week.days) for s in self.week.sessions.get(date, ())
        ]
        self.rooms = {room: n for n, room in enumerate(dict.fromkeys(s.room_id for _, s in self.sessions))}
        groups = [
            hospital.with_role(*roles) for roles in (["surgeon"], ["anaesthetist"], ["nurse", "scrub_tech"])
        ]
        self.people = dict(enumerate(sum(groups, ()), len(self.rooms)))
        self.staff = {person.staff_id: n for n, person in self.people.items()}
        self.groups = np.cumsum([len(self.rooms), *map(len, groups)], dtype=np.int64)
        self.resources = int(self.groups[-1])
        slot, fixed = objective.grid, sorted(set(fixed_starts))
        grids = [range(day * DAY + s.open, day * DAY + s.close, slot) for day, s in self.sessions]
        minutes = np.array([minute for grid in grids for minute in grid] + fixed, np.int64)
        self.time = np.append(np.unique(minutes), UNLIMITED)
        self.starts = np.searchsorted(self.time, minutes)
        self.fixed_entries = {minute: n for n, minute in enumerate(fixed, len(minutes) - len(fixed))}
        ends = np.cumsum([0, *map(len, grids)])
        rows = [
            (self.rooms[s.room_id], day, day * DAY + s.open, day * DAY + s.close, *ends[n : n + 2], 0)
            for n, (day, s) in enumerate(self.sessions)
        ]
        self.session_records = np.array(rows, at.SESSION_RECORD)
        self.session_records["after_point"] = np.searchsorted(self.time, self.session_records["close"])
        self.hours = self._hours()

    def blocks(self, specialties: Sequence[str]) -> Array:
        found = {
            (row, n): (day, self.objective.blocks.get((self.week.days[day], s.room_id, specialty), ()))
            for row, specialty in enumerate(specialties)
            for n, (day, s) in enumerate(self.sessions)
        }
        return _spans((len(specialties), len(self.sessions)), found)

    def _hours(self) -> Array:
        found = {}
        for day, date in enumerate(self.week.days):
            for room_id, number in self.rooms.items() if date in self.week.sessions else ():
                found[number, day] = day, _less([(0, 3 * DAY)], self.book.away("room", room_id, date))
            for who, number in self.staff.items() if date in self.week.sessions else ():
                shifts = [(shift.start, shift.end) for shift in self.week.hospital.shifts(who, date)]
                found[number, day] = day, _less(shifts, self.book.away("person", who, date))
        return _spans((self.resources, DAYS), found)

    @cached_property
    def spare(self) -> Array:
        """Each person's budgets. Their hours count as one too, since that test is quick."""
        table = np.zeros((self.resources, DAYS + 1), at.SPARE)
        table["cases"] = table["minutes"][:, WHOLE_WEEK] = UNLIMITED
        table["minutes"][:, :DAYS] = (self.hours["end"] - self.hours["start"]).sum(axis=2)
        for budget in self.book.of_kind(PersonBudget):
            if budget.staff_id in self.staff and budget.date in (None, *self.week.days):
                cell = (
                    self.staff[budget.staff_id],
                    self.week.days.index(budget.date) if budget.date else WHOLE_WEEK,
                )
                table[budget.unit][cell] = min(table[budget.unit][cell], budget.left)
        return table

    def session_left(self) -> Array:
        budgets = [(s, self.book.session_budget(self.week.days[day], s)) for day, s in self.sessions]
        return np.array([budget.left if budget else s.close - s.open for s, budget in budgets], np.int64)

    def apart(self) -> Array:
        table = np.zeros((self.resources, self.resources), np.bool_)
        for pair in self.book.of_kind(Apart):
            if pair.one in self.staff and pair.other in self.staff:
                one, other = self.staff[pair.one], self.staff[pair.other]
                table[one, other] = table[other, one] = True
        return table

    def rests(self) -> Array:
        table = np.zeros(self.resources, np.int64)
        for who in self.book.rests.keys() & self.staff.keys():
            table[self.staff[who]] = self.book.rests[who].minutes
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


def _spans(
    shape: tuple[int, int], found: Mapping[tuple[int, int], tuple[int, Sequence[tuple[int, int]]]]
) -> Array:
    """From each cell's day and its spans on that day."""
    table = np.zeros((*shape, max((len(spans) for _, spans in found.values()), default=0)), at.SPAN)
    for cell, (day, spans) in found.items():
        for n, (start, end) in enumerate(spans):
            table[(*cell, n)] = day * DAY + start, day * DAY + end
    return table

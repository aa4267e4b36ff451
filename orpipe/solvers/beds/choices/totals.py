"""A capacity that admitted cases use up, in the one form that the model, search and checker share."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Hashable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.model.clock import day_text
from orpipe.model.primitives.kinds import Why
from orpipe.solvers.week.hours import WHOLE_DAY, Grid, Hours, Window, common
from orpipe.solvers.week.week import Week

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


class Total(NamedTuple):
    """A limit for the cases that lie wholly in a window. They count for their length in whole steps."""

    limit: int
    window: Window = WHOLE_DAY
    step: int = 0  # 0: each counts once
    is_rounded: bool = False  # up to the grid
    has_pause: bool = False


class Totals(list[Limit]):
    """Limits go by their place in this list, which grows as they are first asked for."""

    def __init__(self, week: Week, slot: int) -> None:
        self.week, self.slot, self.hours = week, slot, Hours(week.book)
        self._numbers: dict[Hashable, int] = {}
        self.periods = cache(self._find_periods)
        # By date: a grid that holds every session's starts, and the rooms that are open in each minute.
        self.grids, self.rooms = {}, {}
        for date, sessions in week.sessions.items():
            origin = sessions[0].open
            self.grids[date] = Grid(origin, math.gcd(slot, *(s.open - origin for s in sessions)))
            self.rooms[date] = headcount(w for s in sessions for w in self.hours.open(date, s))

    def number(self, key: Hashable, limit: Limit) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self)
            self.append(limit)
        return self._numbers[key]

    def new(self, why: Why, who: str, date: dt.date | None, capacity: int) -> int:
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

    def starts(self, count: NDArray[np.generic], date: dt.date, period: Window) -> int:
        """Sums a count for each minute over the period's grid."""
        return int(count[self.grids[date].first(period[0]) : period[1] : self.grids[date].step].sum())


def headcount(windows: Iterable[Window]) -> Integers:
    count = np.zeros(WHOLE_DAY[1], np.int64)
    for (start, end), times in Counter(windows).items():
        count[start:end] += times
    return count

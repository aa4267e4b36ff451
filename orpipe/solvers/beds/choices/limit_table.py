"""The capacities that admitted cases use up, in the one form that the model, search and checker share."""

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
from orpipe.solvers.arrays import Ints
from orpipe.solvers.week.hours import WHOLE_DAY, Grid, Hours, Window, common
from orpipe.solvers.week.span import Span

# Minutes alone would let two people share three long cases. So cases are also counted whole, in halves,
# thirds and quarters of a shift.
SHIFT_PARTS = (2, 3, 4)
BEDS = Why("ward_beds", "no_bed", "no ward for it has a bed free throughout its stay")
SURGEON = Why("surgeon_time", "surgeon_full", "no surgeon who may take it has time left")
CREW = Why("crew_time", "staff_full", "the assistants, anaesthetists or nurses for it are fully used")
ROOM = Why("room_time", "blocks_full", "its blocks have too little time left")
RELEASED = Why("list_owner", "no_list", "the surgeon whose list it is needs the time")


class Limit(NamedTuple):
    """What a ward, room, person, crew or resource can take in a day or a week."""

    why: Why  # its `detail` is a clause
    who: str
    date: dt.date | None  # None: one whole week
    capacity: int

    def __str__(self) -> str:
        return f"{self.who} {f'on {day_text(self.date)}' if self.date else 'in the week'}"


class Usage(NamedTuple):
    """What a case takes of a limit: `times * ((slope * minutes + offset) // step)` for its room minutes."""

    limit: int
    times: int = 1
    slope: int = 0
    offset: int = 1
    step: int = 1

    def amount(self, minutes: int) -> int:
        """For a case of this length."""
        return self.times * ((self.slope * minutes + self.offset) // self.step)


class WindowLimit(NamedTuple):
    """A limit that counts only the cases which must lie wholly in a window of the day."""

    limit: int
    window: Window = WHOLE_DAY
    # The minutes that count as 1. With 0, each case counts as 1.
    step: int = 0
    # Whether a case's length is rounded up to the grid, and whether its surgeon's pause is added.
    is_rounded: bool = False
    has_pause: bool = False


class LimitTable(list[Limit]):
    """Limits go by their place in this list, which grows as they are first asked for."""

    def __init__(self, span: Span, slot: int) -> None:
        self.span, self.slot, self.hours = span, slot, Hours(span.book)
        self._numbers: dict[Hashable, int] = {}
        self.periods = cache(self._find_periods)
        # By date: a grid that holds every session's starts, and the rooms that are open in each minute.
        self.grids, self.rooms = {}, {}
        for date, sessions in span.sessions.items():
            origin = sessions[0].open
            self.grids[date] = Grid(origin, math.gcd(slot, *(s.open - origin for s in sessions)))
            self.rooms[date] = headcount(w for s in sessions for w in self.hours.open(date, s))

    def number(self, key: Hashable, limit: Limit) -> int:
        """The number of the limit with this key. `limit` is added if the key is new."""
        if key not in self._numbers:
            self._numbers[key] = len(self)
            self.append(limit)
        return self._numbers[key]

    def new(self, why: Why, who: str, date: dt.date | None, capacity: int) -> int:
        """Adds a limit that nothing will ask for again, and returns its number."""
        return self.number(len(self), Limit(why, who, date, int(capacity)))

    def _find_periods(self, date: dt.date) -> list[Window]:
        """The whole day, and each part of it to which a session, a block or a surgeon confines cases."""
        hospital = self.span.hospital
        rooms = {(s.open, s.close) for s in self.span.sessions[date]}
        rooms.update(common(rooms, {(b.start, b.end) for b in hospital.blocks(date)}))
        surgeons = (person.staff_id for person in hospital.with_role("surgeon"))
        shifts = {(s.start, s.end) for who in surgeons for s in hospital.shifts(who, date)}
        day = (min(start for start, _ in rooms), max(end for _, end in rooms))
        return sorted({day, *rooms, *common(rooms, shifts)})

    def starts(self, count: NDArray[np.generic], date: dt.date, period: Window) -> int:
        """Sums a count for each minute over the period's grid."""
        return int(count[self.grids[date].first(period[0]) : period[1] : self.grids[date].step].sum())


def headcount(windows: Iterable[Window]) -> Ints:
    """By minute of the day, how many of these windows cover it."""
    count = np.zeros(WHOLE_DAY[1], np.int64)
    for (start, end), times in Counter(windows).items():
        count[start:end] += times
    return count

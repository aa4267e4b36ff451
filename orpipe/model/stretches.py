"""Stretches of time for which a case holds a room or a person."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from orpipe.model.clock import absolute, day_text, time_text


@dataclass(frozen=True, slots=True)
class Busy:
    """Minutes of a date in which a case holds `who`, which is a room or a person."""

    who: str
    case_id: str
    date: dt.date
    start: int
    end: int
    # The case's room time, for a surgeon who is held only for its surgery.
    room_time: tuple[int, int] | None = None

    @property
    def at_work(self) -> tuple[int, int]:
        """The start and end of the work for counting rest, which for a surgeon is the whole room time."""
        return self.room_time or (self.start, self.end)

    def __str__(self) -> str:
        hours = f"{time_text(self.date, self.start)}-{time_text(self.date, self.end)}"
        return f"{self.case_id} ({day_text(self.date)} {hours})"


class Worked(NamedTuple):
    """One person's work on one date."""

    minutes: int
    cases: int


def days_worked(stretches: Iterable[Busy]) -> dict[tuple[str, dt.date], Worked]:
    """Adds up the minutes and the cases of these stretches, by person and date."""
    days: dict[tuple[str, dt.date], list[Busy]] = defaultdict(list)
    for busy in stretches:
        days[busy.who, busy.date].append(busy)
    return {
        key: Worked(sum(b.end - b.start for b in own), len({b.case_id for b in own}))
        for key, own in days.items()
    }


def clashes(stretches: Iterable[Busy], pause: int = 0) -> Iterator[tuple[Busy, Busy, int]]:
    """Each pair that holds the same room or person less than `pause` apart, and by how many minutes."""
    running: dict[str, list[Busy]] = defaultdict(list)
    for later in sorted(stretches, key=lambda busy: absolute(busy.date, busy.start)):
        start, end = absolute(later.date, later.start), absolute(later.date, later.end)
        running[later.who] = [b for b in running[later.who] if absolute(b.date, b.end) + pause > start]
        for earlier in running[later.who]:
            yield earlier, later, min(absolute(earlier.date, earlier.end), end) + pause - start
        running[later.who].append(later)

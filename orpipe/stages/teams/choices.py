"""Who may work on which case, as arrays. Nurses and cases are numbered, cases by their start."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
# Whether each nurse (row) works on each case (column). Duties are dealt out last: a team can fill them
# exactly when no duty has more members who can do nothing else than it has places.
Roster = Mask

DAYS = 7
NO_LIMIT = 10**5


class Choices(NamedTuple):
    """A named tuple, so that compiled code can take it."""

    # By nurse.
    max_day_minutes: Ints
    max_day_cases: Ints
    max_week_minutes: Ints
    # By case. Times are minutes from one origin.
    start: Ints
    end: Ints
    day: Ints
    circulators: Ints
    scrubs: Ints
    # By nurse and case.
    allowed: Mask
    required: Mask
    only_circulates: Mask
    only_scrubs: Mask
    requested: Mask
    affinity: Ints
    shift_start: Ints

    @property
    def minutes(self) -> Ints:
        return self.end - self.start

    @property
    def seats(self) -> Ints:
        return self.circulators + self.scrubs

    @property
    def duties(self) -> tuple[tuple[Mask, Ints], ...]:
        """For each duty, who can do nothing else, and its places."""
        return (self.only_circulates, self.circulators), (self.only_scrubs, self.scrubs)

    @property
    def step(self) -> int:
        """Every roster's waiting is a multiple of this."""
        since_start = (self.start - self.shift_start)[self.allowed]
        return int(np.gcd.reduce(np.concatenate([since_start, self.minutes])))

    def of_cases(self, cases: Mask) -> "Choices":
        by_case = self._fields[self._fields.index("start") :]
        return self._replace(**{name: getattr(self, name).compress(cases, axis=-1) for name in by_case})

    def requiring(self, required: Mask) -> "Choices":
        """With these seats fixed, and without the choices that they rule out."""
        clash = (self.start[:, None] < self.end) & (self.start < self.end[:, None])
        is_free = required.astype(np.float32) @ clash == 0
        is_open = required.sum(axis=0) < self.seats
        return self._replace(required=required, allowed=required | (self.allowed & is_free & is_open))

    def blocks(self) -> list[range]:
        """Runs of cases that only the weekly limits link: days, unless a night shift joins them."""
        last = np.arange(len(self.start))
        groups = [np.flatnonzero(self.day == day) for day in np.unique(self.day)]
        for cases in (*groups, *(cases for _, _, cases in self.shifts())):
            last[cases[0]] = max(last[cases[0]], cases[-1])
        ends = np.flatnonzero(np.maximum.accumulate(last) == np.arange(len(last))) + 1
        return [range(first, end) for first, end in pairwise([0, *ends.tolist()])]

    def shifts(self) -> list[tuple[int, int, Ints]]:
        """Each shift's nurse and start, and the cases allowed in it."""
        return [
            (nurse, int(start), np.flatnonzero(allowed & (starts == start)))
            for nurse, (allowed, starts) in enumerate(zip(self.allowed, self.shift_start, strict=True))
            for start in np.unique(starts[allowed])
        ]

    def waits(self, roster: Roster) -> Ints:
        """How long each nurse waits before each of their cases."""
        nurses, cases = np.nonzero(roster)
        began = self.shift_start[nurses, cases]
        follows = (np.diff(nurses, prepend=-1) == 0) & (np.roll(began, 1) == began)
        waits = np.zeros(roster.shape, np.int64)
        waits[nurses, cases] = self.start[cases] - np.where(follows, np.roll(self.end[cases], 1), began)
        return waits

    def is_crewed(self, roster: Roster) -> Mask:
        """By case: whether its team is whole, holds those required, and can fill the duties."""
        is_right = (roster.sum(axis=0) == self.seats) & (roster >= self.required).all(axis=0)
        for only, places in self.duties:
            is_right &= (roster & only).sum(axis=0) <= places
        return np.asarray(is_right)

    def can_work(self, nurse: int, cases: Ints) -> bool:
        """Whether one nurse may have exactly these cases, which are in order."""
        if not self.allowed[nurse, cases].all() or (self.start[cases[1:]] < self.end[cases[:-1]]).any():
            return False
        minutes = np.bincount(self.day[cases], self.end[cases] - self.start[cases], DAYS)
        return bool(
            minutes.max() <= self.max_day_minutes[nurse]
            and minutes.sum() <= self.max_week_minutes[nurse]
            and np.bincount(self.day[cases], minlength=DAYS).max() <= self.max_day_cases[nurse]
        )

"""The best rosters found so far, and all that is proven about those not found."""

import math
from bisect import bisect_left, bisect_right
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from orpipe.solvers.teams.roster.choices import APART, Choices, Ints, Roster, seats_of

ROUNDING = 1e-4  # Bounds are eased by this before they are rounded to whole numbers.


@dataclass(frozen=True)
class Point:
    waiting: int
    affinity: int
    requests: int
    worst_waiting: int
    seats: tuple[Ints, Ints] = field(compare=False, repr=False)

    @property
    def merit(self) -> tuple[int, int, int, int]:
        return self.affinity, -self.waiting, self.requests, -self.worst_waiting


def point_of(choices: Choices, nurses: Ints, cases: Ints) -> Point:
    waiting = np.bincount(nurses, choices.waits(nurses, cases))
    affinity, requests = choices.affinities(nurses, cases).sum(), choices.requested[nurses, cases].sum()
    return Point(int(waiting.sum()), int(affinity), int(requests), int(waiting.max()), (nurses, cases))


class Front:
    def __init__(self, choices: Choices, roster: Roster) -> None:
        self.choices, self.step = choices, choices.step
        # None is dominated, so both figures rise.
        self.points: tuple[Point, ...] = (point_of(choices, *seats_of(roster)),)
        # The points, as (waiting, affinity), whose tie-breaks are proven.
        self.settled: set[tuple[int, int]] = set()
        self.most_waiting = sum(int(choices.start[cases[-1]]) - start for _, start, cases in choices.shifts())
        worst_pair = choices.pairs[choices.pairs > APART].min()
        self.least_affinity = int(choices.seats @ (choices.affinity.min(axis=0) + worst_pair * choices.seats))
        # The most affinity that a roster with so many steps of waiting, or fewer, can have. Below the least,
        # there is no such roster.
        self._ceiling = np.full(self.most_waiting // self.step + 1, _most_affinity(choices))

    def roster(self, point: Point) -> Roster:
        roster = np.zeros_like(self.choices.allowed)
        roster[point.seats] = True
        return roster

    def add(self, new: Point) -> None:
        """Keeps the point of a valid roster, unless a known one is as good."""
        rival = self.best_within(new.waiting)
        if rival is None or new.merit > rival.merit:
            first = bisect_left(self.points, new.waiting, key=lambda point: point.waiting)
            stop = bisect_right(self.points, new.affinity, key=lambda point: point.affinity)
            self.points = (*self.points[:first], new, *self.points[stop:])

    def copy(self) -> "Front":
        other = copy(self)
        other.settled, other._ceiling = set(self.settled), self._ceiling.copy()
        return other

    def merge(self, other: "Front") -> None:
        for point in other.points:
            self.add(point)
        self.settled |= other.settled
        np.minimum(self._ceiling, other._ceiling, out=self._ceiling)

    def best_within(self, waiting: int) -> Point | None:
        points = self.points
        count = bisect_right(points, waiting, key=lambda point: point.waiting)
        return points[count - 1] if count else None

    def cap(self, waiting: int, affinity: int) -> None:
        """Records that no roster within this waiting has more affinity."""
        within = self._ceiling[: max(0, waiting // self.step + 1)]
        np.minimum(within, affinity, out=within)

    def cap_waiting(self, bound: float, affinity: int | None = None) -> None:
        """Records that every roster with this affinity or more has at least this waiting."""
        self.cap(math.ceil(bound - ROUNDING) - 1, (self.least_affinity if affinity is None else affinity) - 1)

    def cap_blend(self, waiting_price: float, bound: float) -> None:
        """Records that no roster's affinity, less the price of its waiting, exceeds the bound."""
        line = bound + ROUNDING + waiting_price * self.step * np.arange(len(self._ceiling))
        self._ceiling = np.minimum(self._ceiling, np.floor(line)).astype(np.int64)

    def ceiling(self, waiting: int) -> int:
        if waiting < 0:
            return self.least_affinity - 1
        return int(self._ceiling[min(waiting, self.most_waiting) // self.step])

    @property
    def waiting_bound(self) -> int:
        return int((self._ceiling < self.least_affinity).sum()) * self.step

    def is_closed(self, waiting: int) -> bool:
        """Whether the most affinity within this waiting is known."""
        best = self.best_within(waiting)
        return self.ceiling(waiting) <= (best.affinity if best else self.least_affinity - 1)

    def is_proven(self, point: Point) -> bool:
        return self.ceiling(point.waiting - 1) < point.affinity == self.ceiling(point.waiting)

    def is_settled(self, point: Point) -> bool:
        return (point.waiting, point.affinity) in self.settled

    def open_gaps(self) -> list[tuple[int, int]]:
        """The ranges of waiting, after a known point and before the next, that may hide a better roster."""
        points = self.points
        ends = [*(point.waiting - self.step for point in points[1:]), self.most_waiting]
        return [(p.waiting, end) for p, end in zip(points, ends, strict=True) if not self.is_closed(end)]

    @property
    def has_both_ends(self) -> bool:
        return self.is_closed(self.points[0].waiting - 1) and self.is_closed(self.most_waiting)


def _most_affinity(choices: Choices) -> int:
    """As if each case could have its best nurses."""
    best_first = np.sort(np.where(choices.allowed, choices.hoped, -np.inf), axis=0)[::-1]
    return math.floor(best_first[np.arange(len(best_first))[:, None] < choices.seats].sum())

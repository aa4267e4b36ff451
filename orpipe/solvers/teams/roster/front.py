"""The best rosters found so far, and all that is proven about those not found."""

import math
from bisect import bisect_left, bisect_right
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from orpipe.solvers.arrays import Ints
from orpipe.solvers.teams.roster.choices import APART, Choices, Roster, seats_of

ROUNDING = 1e-4  # Bounds are eased by this before they are rounded to whole numbers.


@dataclass(frozen=True)
class Point:
    """A valid roster with its figures."""

    waiting: int
    affinity: int
    requests: int
    worst_waiting: int
    seats: tuple[Ints, Ints] = field(compare=False, repr=False)

    @property
    def merit(self) -> tuple[int, int, int, int]:
        """Of the points within some waiting, the one with the highest is best."""
        return self.affinity, -self.waiting, self.requests, -self.worst_waiting


def point_of(choices: Choices, nurses: Ints, cases: Ints) -> Point:
    """Measures these seats."""
    waiting = np.bincount(nurses, choices.waits(nurses, cases))
    affinity, requests = choices.affinities(nurses, cases).sum(), choices.requested[nurses, cases].sum()
    return Point(int(waiting.sum()), int(affinity), int(requests), int(waiting.max()), (nurses, cases))


class Front:
    """The points found, by rising waiting, with a bound on the affinity at each waiting."""

    def __init__(self, choices: Choices, roster: Roster) -> None:
        self.choices, self.step = choices, choices.step
        # None is dominated, so both figures rise.
        self.points: tuple[Point, ...] = (point_of(choices, *seats_of(roster)),)
        # The points, as (waiting, affinity), whose tie-breaks are proven.
        self.ties_proven: set[tuple[int, int]] = set()
        self.most_waiting = sum(int(choices.start[cases[-1]]) - start for _, start, cases in choices.shifts())
        worst_pair = choices.pairs[choices.pairs > APART].min()
        self.least_affinity = int(choices.seats @ (choices.affinity.min(axis=0) + worst_pair * choices.seats))
        # The most affinity that a roster with so many steps of waiting, or fewer, can have. Below the least,
        # there is no such roster.
        self.affinity_bounds = np.full(self.most_waiting // self.step + 1, _most_affinity(choices))

    def roster(self, point: Point) -> Roster:
        """The point's seats as a table of nurses and cases."""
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
        """One that a thread can change by itself."""
        other = copy(self)
        other.ties_proven, other.affinity_bounds = set(self.ties_proven), self.affinity_bounds.copy()
        return other

    def merge(self, other: "Front") -> None:
        """Takes over the other's points and all that it has proven."""
        for point in other.points:
            self.add(point)
        self.ties_proven |= other.ties_proven
        np.minimum(self.affinity_bounds, other.affinity_bounds, out=self.affinity_bounds)

    def best_within(self, waiting: int) -> Point | None:
        """The known point with the most affinity and at most this waiting."""
        points = self.points
        count = bisect_right(points, waiting, key=lambda point: point.waiting)
        return points[count - 1] if count else None

    def bound_affinity(self, waiting: int, affinity: int) -> None:
        """Records that no roster within this waiting has more affinity."""
        within = self.affinity_bounds[: max(0, waiting // self.step + 1)]
        np.minimum(within, affinity, out=within)

    def bound_waiting(self, bound: float, affinity: int | None = None) -> None:
        """Records that every roster with this affinity or more has at least this waiting."""
        self.bound_affinity(
            math.ceil(bound - ROUNDING) - 1, (self.least_affinity if affinity is None else affinity) - 1
        )

    def bound_weighted_sum(self, waiting_price: float, bound: float) -> None:
        """Records that no roster's affinity, less the price of its waiting, exceeds the bound."""
        line = bound + ROUNDING + waiting_price * self.step * np.arange(len(self.affinity_bounds))
        self.affinity_bounds = np.minimum(self.affinity_bounds, np.floor(line)).astype(np.int64)

    def affinity_bound(self, waiting: int) -> int:
        """No roster within this waiting has more affinity."""
        if waiting < 0:
            return self.least_affinity - 1
        return int(self.affinity_bounds[min(waiting, self.most_waiting) // self.step])

    @property
    def waiting_bound(self) -> int:
        """No roster has less waiting."""
        return int((self.affinity_bounds < self.least_affinity).sum()) * self.step

    def is_closed(self, waiting: int) -> bool:
        """Whether the most affinity within this waiting is known."""
        best = self.best_within(waiting)
        return self.affinity_bound(waiting) <= (best.affinity if best else self.least_affinity - 1)

    def is_proven(self, point: Point) -> bool:
        """Whether no roster is better on one figure and as good on the other."""
        return self.affinity_bound(point.waiting - 1) < point.affinity == self.affinity_bound(point.waiting)

    def has_proven_ties(self, point: Point) -> bool:
        """Whether no roster with the same two figures is better by the tie-breaks."""
        return (point.waiting, point.affinity) in self.ties_proven

    def open_gaps(self) -> list[tuple[int, int]]:
        """The ranges of waiting, after a known point and before the next, that may hide a better roster."""
        points = self.points
        ends = [*(point.waiting - self.step for point in points[1:]), self.most_waiting]
        return [(p.waiting, end) for p, end in zip(points, ends, strict=True) if not self.is_closed(end)]

    @property
    def has_both_ends(self) -> bool:
        """Whether the least waiting and the most affinity are proven."""
        return self.is_closed(self.points[0].waiting - 1) and self.is_closed(self.most_waiting)


def _most_affinity(choices: Choices) -> int:
    """As if each case could have its best nurses."""
    best_first = np.sort(np.where(choices.allowed, choices.optimistic_affinity, -np.inf), axis=0)[::-1]
    return math.floor(best_first[np.arange(len(best_first))[:, None] < choices.seats].sum())

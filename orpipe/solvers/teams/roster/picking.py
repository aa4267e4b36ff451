"""Picks points of a front. Both figures are scaled to run from 0 to 1 between its ends."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from orpipe.solvers.arrays import Floats
from orpipe.solvers.teams.roster.front import Front, Point

# A proven point is taken instead of an unproven one if it lies within about this share of the spacing.
PROOF_IS_WORTH = 0.3


def spread(front: Front, count: int | None) -> list[Point]:
    """Both ends, and the points nearest to even distances along the front. All, if it has no more."""
    points = front.points
    if count is None or len(points) <= count:
        return list(points)
    inner = points[1:-1]
    off_target = distances(points)[1:-1] * (count - 1) - np.arange(1, count - 1)[:, None]
    doubt = np.array([0 if front.is_proven(point) else PROOF_IS_WORTH**2 for point in inner])
    _, picked = linear_sum_assignment(off_target**2 + doubt)
    return [points[0], *(inner[index] for index in sorted(picked)), points[-1]]


def even_waitings(points: Sequence[Point], count: int) -> Floats:
    """The waiting at even distances along the line through the points."""
    return np.interp(np.linspace(0, 1, count), distances(points), [point.waiting for point in points])


def distances(points: Sequence[Point]) -> Floats:
    """How far along the front each point lies, from 0 to 1."""
    along = np.cumsum([0.0, *np.hypot(*np.diff(_scaled(points)))])
    return along / (along[-1] or 1)


def knee(points: Sequence[Point]) -> Point:
    """The point farthest above the line between the ends. Of equals, the one with the least waiting."""
    waiting, affinity = _scaled(points)
    return points[int(np.argmax((affinity - waiting).round(12)))]


def _scaled(points: Sequence[Point]) -> Floats:
    figures = np.array([(point.waiting, point.affinity) for point in points], float)
    return np.asarray((figures - figures[0]) / np.maximum(figures[-1] - figures[0], 1)).T

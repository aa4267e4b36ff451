"""What no roster can beat, from matchings and counting."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from orpipe.stages.nurses.figures import Deviations, Rated, Service
from orpipe.stages.nurses.grid import Grid
from orpipe.stages.nurses.spans import by_nurse, length, spans_of, work_of


def service_bounds(grid: Grid) -> Service:
    """Each holds whatever the others are."""
    day, fixed = grid.day, by_nurse(grid.fixed)
    return Service(
        least_uncovered(grid, grid.is_available),
        sum(max(0, length(spans_of(own)) - day.limits[s].week_minutes) for s, own in fixed.items()),
        sum(due.start_among(fixed[due.staff_id]) is None for due in day.breaks),
    )


def least_uncovered(grid: Grid, is_available: NDArray[np.bool_]) -> int:
    """The uncovered minutes if each segment could be staffed with no regard to the others."""
    places = grid.unfilled(work_of(grid.day.past))
    missing = places.sum(axis=0)
    for segment in range(grid.first_open, len(grid.minutes)):
        posts = np.repeat(np.arange(len(places)), places[:, segment])
        possible = grid.may_fill[is_available[:, segment]][:, posts]
        missing[segment] -= possible[linear_sum_assignment(possible, maximize=True)].sum()
    return int(missing @ grid.minutes)


def deviation_bounds(grid: Grid, least: Service, found: Rated) -> Deviations:
    """They hold for every roster that covers as much as `found`."""
    day, uncovered = grid.day, found.service.uncovered_minutes
    shortage = -(-least.uncovered_minutes // (day.period * max(1, len(day.posts))))
    if not found.work:
        return Deviations(shortage, 0, 0, 0, 0, 0)
    needs_overtime = not day.is_repair and least_uncovered(grid, ~grid.is_overtime) > uncovered
    # A place longer than all the uncovered time has somebody in it.
    places = sum(post.need for post in day.posts if post.end - post.start > uncovered)
    return Deviations(shortage, int(needs_overtime), 2, 1, max(1, -(-places // len(grid.staff_ids))), 0)

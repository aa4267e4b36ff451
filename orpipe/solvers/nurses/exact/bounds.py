"""What no roster can beat, from matchings and counting, and the size of the model that would say more."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from orpipe.solvers.arrays import Mask
from orpipe.solvers.nurses.objective import Deviations, Rated, leading, trailing
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.spans import by_nurse, work_of


class Piece(NamedTuple):
    """A nurse in a post, between two neighbouring moments at which that post may change hands."""

    nurse: int
    post: int
    start: int
    end: int


def leading_bounds(grid: Grid) -> dict[str, int]:
    """Each holds whatever the others are."""
    day, fixed = grid.day, by_nurse(grid.fixed)
    return dict.fromkeys((*leading(day), *trailing(day)[1:]), 0) | {
        "uncovered_minutes": least_uncovered(grid, grid.is_available),
        "breaks_missed": sum(due.start_among(fixed[due.staff_id]) is None for due in day.breaks),
    }


def least_uncovered(grid: Grid, is_available: Mask) -> int:
    """The uncovered minutes if each segment could be staffed with no regard to the others."""
    places = grid.unfilled(work_of(grid.day.past))
    missing = places.sum(axis=0)
    for segment in range(grid.first_open, len(grid.minutes)):
        posts = np.repeat(np.arange(len(places)), places[:, segment])
        possible = grid.may_fill[:, posts][is_available[:, segment]]
        missing[segment] -= possible[linear_sum_assignment(possible, maximize=True)].sum()
    return int(missing @ grid.minutes)


def deviation_bounds(grid: Grid, least_minutes: int, found: Rated) -> Deviations:
    """They hold for every roster that covers as much as `found`. None leaves less than `least_minutes`."""
    day, uncovered = grid.day, found.figures["uncovered_minutes"]
    shortage = -(-least_minutes // (day.period * max(1, len(day.posts))))
    if not found.work:
        return Deviations(shortage, 0, 0, 0, 0, 0)
    needs_overtime = found.deviations.overtime and least_uncovered(grid, ~grid.is_overtime) > uncovered
    # A place longer than all the uncovered time has somebody in it.
    places = sum(
        max((d.people for d in p.demand if d.end - d.start > uncovered), default=0) for p in day.posts
    )
    return Deviations(shortage, int(needs_overtime), 2, 1, max(1, -(-places // len(grid.staff_ids))), 0)


def most_spare(grid: Grid, found: Rated) -> int:
    """With fewer nurses, the places that are open at one time would leave more uncovered than `found`."""
    at_once, minutes = grid.need[:, grid.first_open :].sum(axis=0), grid.minutes[grid.first_open :]
    uncovered = np.maximum(at_once - np.arange(len(grid.on_duty))[:, None], 0) @ minutes
    return int((uncovered <= found.figures["uncovered_minutes"]).sum())


def pieces_for(grid: Grid, roster: Rated, at_most: float) -> list[Piece] | None:
    """None if there are too many."""
    posts = np.flatnonzero((grid.post_start >= grid.first_open) & (grid.post_start < grid.post_end))
    starts = grid.post_start[posts]
    first_pieces = grid.may_fill[:, posts] & grid.is_available[:, starts] & (grid.need[posts, starts] > 0)
    if first_pieces.sum() > at_most:
        return None
    past = grid.assignment(work_of(grid.day.past))
    # Only an empty place can be taken between reliefs.
    any_moment = any(gap.end > grid.day.opens for gap in roster.gaps)
    pieces: list[Piece] = []
    for post, (first, last) in enumerate(zip(grid.post_start.tolist(), grid.post_end.tolist(), strict=True)):
        cuts = [m for m in range(first, last + 1) if any_moment or grid.may_leave[m] or m in (first, last)]
        for start, end in pairwise(cuts):
            able = grid.may_fill[:, post] & grid.is_available[:, start] & (grid.need[post, start] > 0)
            nurses = np.flatnonzero(past[:, start] == post if start < grid.first_open else able)
            pieces += [Piece(nurse, post, start, end) for nurse in nurses.tolist()]
        if len(pieces) > at_most:
            return None
    return pieces

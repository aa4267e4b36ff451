"""Crowds a roster's work onto fewer nurses, where few are qualified for each post.

Annealing stalls there, since nearly every move takes someone else's work. This search cuts the work at the
relief points, and lets a *loose* piece, which has no nurse, push others out. It goes to the nurse who then
loses the least weight, and its own weight rises, so the pieces that are hard to place come to keep a place.

Once none is loose, the least useful nurse is released (`usefulness.py`). If some stay loose, the nurses are
ranked anew and it is tried again.

Breaks stay where they are, and nobody gets new overtime. Limits and pairs are not looked at, so the result is
only a wish, from which `greedy` makes a valid roster.
"""

import random
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orpipe.model.schedules import Stint
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses.objective import Rated
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.spans import by_nurse
from orpipe.solvers.nurses.search.usefulness import best_days, ranked
from orpipe.solvers.search.chance import Stream, below, stream
from orpipe.solvers.search.compiling import inline, kernel

# The tries with one set of nurses: its rounds, between which weights are halved, and each one's steps.
ROUNDS, STEPS_PER_PIECE = 4, 100
# The further rankings for each second of the stage's effort, and the range of their `step`.
RANKINGS_PER_SECOND, PRICE_STEPS = 0.15, (0.01, 0.04)
# More weight than any nurse holds.
TOO_HEAVY = 2**60


class Pieces(NamedTuple):
    """By piece, but for the last two."""

    start: Ints
    end: Ints
    weight: Ints
    nurse: Ints  # NONE for a loose one
    last_nurse: Ints
    held: Ints  # by nurse and segment, the piece or NONE
    random: Stream


def crowded(grid: Grid, roster: Rated, least: int, seed: int, deadline: Deadline) -> tuple[Stint, ...]:
    """The same work on the fewest nurses that are found, down to `least`."""
    cut = sorted(_cut(grid, roster), key=lambda piece: piece[-1])
    nurse, post, start, end = np.array(cut, np.int64).reshape(-1, 4).T.copy()
    may_take, numbers = _may_take(grid, roster, post, start, end), np.arange(len(grid.staff_ids))
    may_take[nurse, np.arange(len(nurse))] = True
    is_booked = np.isin(numbers, [grid.nurse_index[stint.staff_id] for stint in grid.fixed])
    held = np.full(grid.is_available.shape, NONE, np.int64)
    for piece, (who, first, last) in enumerate(zip(nurse, start, end, strict=True)):
        held[who, first:last] = piece
    pieces = Pieces(start, end, np.ones_like(nurse), nurse, nurse.copy(), held, stream(seed))
    best, count, order, chance = nurse.copy(), len(set(nurse.tolist())) - 1, None, random.Random(seed)
    least, patience = max(least, int(is_booked.sum()), 1), 1 + int(RANKINGS_PER_SECOND * deadline.seconds)
    while count >= least and patience and not deadline.expired:
        if order is None:
            step = chance.uniform(*PRICE_STEPS)
            order = ranked(may_take, grid.times[start], grid.times[end], is_booked, least, step)
        if _placed(pieces, may_take, np.isin(numbers, order[:count])):
            best, count = nurse.copy(), count - 1
        else:
            order, patience = None, patience - 1
    return tuple(map(grid.stint, best.tolist(), post.tolist(), start.tolist(), end.tolist()))


def compile_crowding() -> None:
    """Compiles the kernels or loads them from their cache, by giving them nothing to do."""
    ints, floats, flags = np.zeros(1, np.int64), np.zeros(1), np.zeros((1, 1), bool)
    _push(Pieces(ints, ints, ints, ints, ints, ints[None], stream(0)), ints, ints, ints, 0)
    best_days(flags, ints, floats, ints[:0], floats, flags, floats)


def _placed(pieces: Pieces, may_take: Mask, stays: Mask) -> bool:
    """Takes their work from all other nurses, and says whether those who stay came to hold all of it."""
    pieces.held[~stays] = NONE
    pieces.nurse[np.isin(pieces.nurse, np.flatnonzero(~stays))] = NONE
    able = may_take.T & stays
    first_taker, takers = np.append(0, np.cumsum(able.sum(axis=1))), np.nonzero(able)[1].copy()
    for _ in range(ROUNDS if able.any(axis=1).all() else 0):
        np.maximum(pieces.weight // 2, 1, out=pieces.weight)
        _push(pieces, first_taker, takers, np.empty_like(pieces.nurse), STEPS_PER_PIECE * len(able))
    return NONE not in pieces.nurse


def _cut(grid: Grid, roster: Rated) -> Iterator[tuple[int, int, int, int]]:
    """The nurse, post, start and end of each piece."""
    for nurse, post, start, end in map(grid.locate, roster.work):
        reliefs = (start + 1 + np.flatnonzero(grid.may_leave[start + 1 : end])).tolist()
        yield from ((nurse, post, *piece) for piece in pairwise([start, *reliefs, end]))


def _may_take(grid: Grid, roster: Rated, post: Ints, start: Ints, end: Ints) -> Mask:
    """By nurse and piece. Nobody takes over work that is booked or past."""
    is_free, days = grid.is_available & ~grid.is_overtime, by_nurse(roster.work)
    for due in grid.day.breaks:
        if due.staff_id in grid.nurse_index and (at := due.start_among(days[due.staff_id])) is not None:
            is_free[grid.nurse_index[due.staff_id]] &= (grid.times[1:] <= at) | (
                at + due.minutes <= grid.times[:-1]
            )
    away = np.pad(np.cumsum(~is_free, axis=1), ((0, 0), (1, 0)))
    is_open = (start >= grid.first_open) & ~np.isin(post, [grid.locate(stint)[1] for stint in grid.held])
    return np.ascontiguousarray(grid.may_fill[:, post] & (away[:, end] == away[:, start]) & is_open)


@inline
def _weight_in_way(pieces: Pieces, piece: int, nurse: int) -> int:
    weight, segment = 0, pieces.start[piece]
    while segment < pieces.end[piece]:
        other = pieces.held[nurse, segment]
        if other == NONE:
            segment += 1
        else:
            weight, segment = weight + pieces.weight[other], pieces.end[other]
    return weight


@kernel
def _push(pieces: Pieces, first_taker: Ints, takers: Ints, loose: Ints, steps: int) -> None:
    """Places random loose pieces until none is left, or for so many steps. `loose` is scratch."""
    count = 0
    for piece in range(len(pieces.nurse)):
        if pieces.nurse[piece] == NONE:
            loose[count], count = piece, count + 1
    for _ in range(steps):
        if count == 0:
            return
        place = below(pieces.random, count)
        piece, taker, least = loose[place], NONE, TOO_HEAVY + 1
        pieces.weight[piece] += 1
        for index in range(first_taker[piece], first_taker[piece + 1]):
            # It goes straight back only if nobody else may have it.
            is_return = takers[index] == pieces.last_nurse[piece]
            lost = TOO_HEAVY if is_return else _weight_in_way(pieces, piece, takers[index])
            if lost < least:
                taker, least = takers[index], lost
        count -= 1
        loose[place] = loose[count]
        for segment in range(pieces.start[piece], pieces.end[piece]):
            other = pieces.held[taker, segment]
            if other != NONE:
                for freed in range(pieces.start[other], pieces.end[other]):
                    pieces.held[taker, freed] = NONE
                pieces.nurse[other], loose[count], count = NONE, other, count + 1
            pieces.held[taker, segment] = piece
        pieces.nurse[piece] = pieces.last_nurse[piece] = taker

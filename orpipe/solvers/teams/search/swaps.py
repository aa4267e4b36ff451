"""Breaks the ties of a point that is not proven, by swapping runs of cases between two nurses."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.roster.choices import Choices, Roster, seats_of
from orpipe.solvers.teams.roster.front import Front, Point, point_of

# The steps, each a nurse and a case, that a second allows. Trying a run or a swap costs some more.
STEPS_PER_SECOND, STEPS_PER_TRY = 100_000_000, 20_000


def improved(front: Front, point: Point, deadline: Deadline) -> Point:
    """A point that is no worse on either figure, and no worse by the tie-breaks if it is equal on both."""
    choices = front.choices
    tries = int(STEPS_PER_SECOND * deadline.seconds / (choices.allowed.size + STEPS_PER_TRY))
    swaps = _swaps(choices, front.roster(point))
    for _ in range(tries):
        if deadline.expired or (roster := next(swaps, None)) is None:
            break
        rival = point_of(choices, *seats_of(roster))
        if rival.waiting <= point.waiting and rival.merit > point.merit and choices.is_valid(roster):
            point, swaps = rival, _swaps(choices, roster)
    return point


def _swaps(choices: Choices, roster: Roster) -> Iterator[Roster]:
    for run in _runs_to_give(choices, roster):
        yield from _swapped(choices, roster, *run)


def _runs_to_give(choices: Choices, roster: Roster) -> Iterator[tuple[int, int, int]]:
    """A nurse's runs within a day that hold a case with an unmet request, and any of who waits longest."""
    is_unmet = (choices.requested & choices.allowed & ~roster).sum(axis=0) > 0
    nurses, cases = seats_of(roster)
    worst = int(np.bincount(nurses, choices.waits(nurses, cases)).argmax())
    for nurse in (worst, *np.flatnonzero((roster & is_unmet).any(axis=1)).tolist()):
        own = np.flatnonzero(roster[nurse])
        for first, last in combinations_with_replacement(range(len(own)), 2):
            is_wanted = nurse == worst or is_unmet[own[first : last + 1]].any()
            if is_wanted and choices.day[own[first]] == choices.day[own[last]]:
                yield nurse, own[first], own[last]


def _swapped(choices: Choices, roster: Roster, nurse: int, first: int, last: int) -> Iterator[Roster]:
    """Each roster, valid or not, in which a nurse who is as well liked swaps their cases in that time."""
    window = np.flatnonzero((choices.start < choices.end[last]) & (choices.end > choices.start[first]))
    held, allowed, affinity = roster[:, window], choices.allowed[:, window], choices.affinity[:, window]
    may_swap = (allowed >= held[nurse]).all(axis=1) & (allowed[nurse] >= held).all(axis=1)
    gain = ((affinity - affinity[nurse]) * (1 * held[nurse] - held)).sum(axis=1)
    for other in np.flatnonzero(may_swap & (gain >= 0) & (held != held[nurse]).any(axis=1)).tolist():
        swapped = roster.copy()
        swapped[nurse, window], swapped[other, window] = held[other], held[nurse]
        yield swapped

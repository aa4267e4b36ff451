"""Breaks the ties of a point that is not proven, by swapping runs of cases between two nurses."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from orpipe.solving.deadline import Deadline
from orpipe.stages.teams.choices import Choices, Roster
from orpipe.stages.teams.front import Point, point_of


def improved(choices: Choices, point: Point, deadline: Deadline) -> Point:
    """A point that is no worse on either figure, and no worse by the tie-breaks if it is equal on both."""
    while True:
        rivals = (point_of(choices, roster) for roster in _swaps(choices, point.roster, deadline))
        better = next((p for p in rivals if p.waiting <= point.waiting and p.merit > point.merit), None)
        if better is None:
            return point
        point = better


def _swaps(choices: Choices, roster: Roster, deadline: Deadline) -> Iterator[Roster]:
    for nurse, first, last in _runs_to_give(choices, roster):
        if deadline.expired:
            return
        yield from _swapped(choices, roster, nurse, first, last)


def _runs_to_give(choices: Choices, roster: Roster) -> Iterator[tuple[int, int, int]]:
    """A nurse's runs within a day that hold a case with an unmet request, and any of who waits longest."""
    is_unmet = (choices.requested & choices.allowed & ~roster).sum(axis=0) > 0
    worst = int(choices.waits(roster).sum(axis=1).argmax())
    for nurse in (worst, *np.flatnonzero((roster & is_unmet).any(axis=1)).tolist()):
        own = np.flatnonzero(roster[nurse])
        for first, last in combinations_with_replacement(range(len(own)), 2):
            is_wanted = nurse == worst or is_unmet[own[first : last + 1]].any()
            if is_wanted and choices.day[own[first]] == choices.day[own[last]]:
                yield nurse, own[first], own[last]


def _swapped(choices: Choices, roster: Roster, nurse: int, first: int, last: int) -> Iterator[Roster]:
    """Each valid roster, of no less affinity, in which another nurse swaps all their cases in that time."""
    window = np.flatnonzero((choices.start < choices.end[last]) & (choices.end > choices.start[first]))
    held, allowed, affinity = roster[:, window], choices.allowed[:, window], choices.affinity[:, window]
    may_swap = (allowed >= held[nurse]).all(axis=1) & (allowed[nurse] >= held).all(axis=1)
    gain = ((affinity - affinity[nurse]) * (1 * held[nurse] - held)).sum(axis=1)
    for other in np.flatnonzero(may_swap & (gain >= 0) & (held != held[nurse]).any(axis=1)).tolist():
        swapped = roster.copy()
        swapped[nurse, window], swapped[other, window] = held[other], held[nurse]
        is_workable = all(choices.can_work(each, np.flatnonzero(swapped[each])) for each in (nurse, other))
        if is_workable and choices.is_crewed(swapped).all():
            yield swapped

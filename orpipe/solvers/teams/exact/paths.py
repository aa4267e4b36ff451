"""Every day that each nurse could have."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, hstack

from orpipe.solvers.arrays import Mask
from orpipe.solvers.teams.roster.choices import CASES, MINUTES, WEEK, Choices, seats_of

# A block's cases are the bits of one integer.
MOST_BLOCK_CASES = 62


class Path(NamedTuple):
    """The cases of one nurse in one block, which keep every rule but the weekly limit. It may be empty."""

    nurse: int
    block: int
    cases: tuple[int, ...]
    waiting: int


class Paths:
    """The paths as arrays, by nurse and then by block."""

    def __init__(self, choices: Choices, blocks: list[range], paths: list[Path]) -> None:
        self.choices, self.blocks = choices, blocks
        self.nurse = np.array([path.nurse for path in paths])
        self.block = np.array([path.block for path in paths])
        self.waiting = np.array([path.waiting for path in paths])
        rows = np.repeat(np.arange(len(paths)), [len(path.cases) for path in paths])
        seats = self.nurse[rows], np.array([case for path in paths for case in path.cases])
        self.visits: Mask = np.zeros((len(paths), len(choices.start)), bool)
        self.visits[rows, seats[1]] = True
        self.minutes, self.affinity, self.requests = (
            np.bincount(rows, values, len(paths)).astype(np.int64)
            for values in (choices.minutes[seats[1]], choices.affinity[seats], choices.requested[seats])
        )
        self.optimistic_affinity = np.bincount(rows, choices.optimistic_affinity[seats], len(paths))
        # Where the paths of each nurse and block start.
        self.first = np.flatnonzero(np.diff(self.nurse * len(blocks) + self.block, prepend=-1))
        # The places in each case's team, then in each duty for those who have no other.
        self.places = np.concatenate([choices.seats, *(places for _, places in choices.duties)])
        takes = [self.visits, *(self.visits & only[self.nurse] for only, _ in choices.duties)]
        own_minutes = coo_array((self.minutes, (np.arange(len(paths)), self.nurse)))
        # What each path uses: of the places, of each nurse's week, and of the waiting.
        parts = [*map(coo_array, takes), own_minutes, coo_array(self.waiting[:, None])]
        self.uses = hstack(parts, "csc", float)


def all_paths(choices: Choices, at_most: int) -> Paths | None:
    """None if there are too many, or the ranking is unfit: it knows no weekly limit on cases, and with many
    well-liked pairs its bounds are too loose.
    """
    blocks = choices.blocks()
    is_counted = choices.used(*seats_of(choices.allowed))[:, WEEK, CASES] > choices.limits[:, WEEK, CASES]
    if (
        max(map(len, blocks)) > MOST_BLOCK_CASES
        or is_counted.any()
        or (choices.pairs > 0).sum() > len(choices.pairs)
    ):
        return None
    every = (
        path
        for nurse in range(len(choices.allowed))
        for block, cases in enumerate(blocks)
        for path in _paths(choices, nurse, block, cases)
    )
    paths = list(islice(every, at_most + 1))
    return Paths(choices, blocks, paths) if len(paths) <= at_most else None


def _paths(choices: Choices, nurse: int, block: int, cases: range) -> Iterator[Path]:
    allowed = [case for case in cases if choices.allowed[nurse, case]]
    start, end, day = choices.start.tolist(), choices.end.tolist(), choices.day.tolist()
    began, required = choices.shift_start[nurse].tolist(), choices.required[nurse].tolist()
    limits, pause = (
        np.minimum(choices.limits[nurse], choices.limits[nurse, WEEK]).tolist(),
        int(choices.rest[nurse]),
    )

    def extensions(taken: tuple[int, ...], waiting: int, rest: list[int]) -> Iterator[Path]:
        for position, case in enumerate(rest):
            free_since = max(end[taken[-1]], began[case]) if taken else began[case]
            today = [end[other] - start[other] for other in (*taken, case) if day[other] == day[case]]
            rested = end[taken[-1]] + pause if taken and day[taken[-1]] != day[case] else free_since
            is_within = sum(today) <= limits[day[case]][MINUTES] and len(today) <= limits[day[case]][CASES]
            if start[case] >= max(free_since, rested) and is_within:
                yield from extensions(
                    (*taken, case), waiting + start[case] - free_since, rest[position + 1 :]
                )
            if required[case]:
                return
        yield Path(nurse, block, taken, waiting)

    return extensions((), 0, allowed)

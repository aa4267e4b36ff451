"""Chooses which caps on the six deviations the annealing should try to meet next."""

from collections.abc import Sequence

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.nurses.objective import Deviations, Rated

# The least by which each deviation can change.
STEPS = Deviations(shortage=1, overtime=1, switches=2, rooms=1, cases=1, handovers=1)
# How far a cap may lie below the best roster's deviation, and above it.
MOST_STEPS_DOWN, MOST_STEPS_UP = 4, 3
# Having been tried once counts against a set of caps as much as this many steps over them.
STEPS_PER_TRY = 6


class CapChooser:
    """Offers the loosest caps that would beat `best`, first those that some known roster nearly meets."""

    def __init__(self, best: Deviations, weights: Sequence[float], floor: Deviations, ceiling: Deviations):
        self.caps = _loosest_caps(best, np.array(weights), floor, ceiling)
        self.tries = np.zeros(len(self.caps), int)
        self.steps = np.full(len(self.caps), np.inf)
        self.starts = np.empty(len(self.caps), object)

    def learn(self, rosters: Sequence[Rated]) -> None:
        """Notes, for each set of caps, the roster that comes nearest to meeting it."""
        for roster in rosters:
            steps = _steps_over(roster, self.caps)
            self.starts[steps <= self.steps] = roster
            self.steps = np.minimum(steps, self.steps)

    def next(self) -> tuple[Deviations, Rated, int]:
        """The caps, the roster to start from, and how often they were tried before."""
        index = np.argmin(self.steps + STEPS_PER_TRY * self.tries)
        self.tries[index] += 1
        return Deviations(*self.caps[index].tolist()), self.starts[index], int(self.tries[index]) - 1


def _loosest_caps(best: Deviations, weights: Floats, floor: Deviations, ceiling: Deviations) -> Ints:
    axes = [
        np.arange(max(low, value - MOST_STEPS_DOWN * step), min(high, value + MOST_STEPS_UP * step) + 1, step)
        if weight
        else np.array([high])
        for value, weight, low, high, step in zip(best, weights, floor, ceiling, STEPS, strict=True)
    ]
    caps = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(STEPS))
    margin = (np.array(best) - caps) @ weights - 1e-9
    caps, margin = caps[margin > 0], margin[margin > 0]
    can_loosen = (caps < [axis[-1] for axis in axes]) & (weights * STEPS < margin[:, None])
    return caps[~can_loosen.any(axis=1)]


def _steps_over(roster: Rated, caps: Ints) -> Ints:
    total = np.zeros(len(caps), int)
    for values, worst, column, step in zip(roster.spread, roster.deviations, caps.T, STEPS, strict=True):
        by_cap = np.maximum(np.array(values, int) - np.arange(worst + 1)[:, None], 0).sum(axis=1)
        total += by_cap[np.minimum(column, worst)] // step
    return total

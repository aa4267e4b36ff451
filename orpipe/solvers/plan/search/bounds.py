"""Bounds that need no search. Each holds for every plan that is best in the levels before it."""

import numpy as np

from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.plan.search.layout import ProblemData


def certain_cases(ideal: Ints, score: list[int], proven: int) -> Mask:
    """Which cases every best plan holds: those needed for one of the first `proven` levels."""
    gains = ideal[:, :proven].clip(0)
    return gains[:, gains.sum(axis=0) == score[:proven]].sum(axis=1) > 0


def knapsack_bound(data: ProblemData, viable: Ints, is_certain: Mask, level: int) -> int:
    """What the cases would add if each earned its ideal: a fractional knapsack of the sessions' slots."""
    cases, ideal = data.cases[viable], data.ideal[viable, level]
    capacity = int((data.sessions["after_start"] - data.sessions["first_start"]).sum())
    # A fixed start may lie off the grid, and so cover one slot fewer.
    is_fixed = (data.windows["entry"] != NONE).any(axis=1)[cases["window"]]
    slots = (cases["shortest"] + (data.slot - 1) * ~is_fixed) // data.slot
    ideal = np.where(is_certain, ideal, ideal.clip(0))
    order = np.lexsort((-ideal / np.maximum(slots, 1e-9), ~is_certain))
    whole = np.searchsorted(np.cumsum(slots[order]), capacity, side="right")
    bound, left = int(ideal[order[:whole]].sum()), capacity - int(slots[order[:whole]].sum())
    if whole < len(order):
        bound += int(ideal[order[whole]]) * left // int(slots[order[whole]])
    return bound

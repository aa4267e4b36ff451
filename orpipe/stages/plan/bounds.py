"""Bounds that need no search. Each holds for every plan that is best in the objectives before it."""

import numpy as np

from orpipe.stages.plan import merit as m
from orpipe.stages.plan.search.layout import NONE, Array, Tables


def certain(ideal: Array, score: list[int], proven: int) -> Array:
    """Which cases every best plan holds: those needed for one of the first `proven` objectives."""
    counts = ideal[:, : min(proven, m.MARGIN)]
    is_complete = counts.sum(axis=0) == score[: counts.shape[1]]
    return np.count_nonzero(counts[:, is_complete], axis=1) > 0


def plain_bound(tables: Tables, viable: Array, is_certain: Array, level: int) -> int:
    """What the cases would add if each had its best spot; for priority, as many as the rooms could hold."""
    if level == m.PRIORITY:
        return _room_bound(tables, viable, is_certain)
    ideal = tables.ideal[viable, level]
    return int(np.where(is_certain, ideal, np.maximum(ideal, 0)).sum())


def _room_bound(tables: Tables, viable: Array, is_certain: Array) -> int:
    """The fractional knapsack of the sessions' slots."""
    shapes, slot = tables.shapes[tables.cases["shape"][viable]], tables.constants[0]["slot"]
    priority = tables.ideal[viable, m.PRIORITY]
    slots = (shapes["shortest"] + (slot - 1) * (shapes["pinned_start"] == NONE)) // slot
    order = np.lexsort((-priority / np.maximum(slots, 1e-9), ~is_certain))
    capacity = (tables.sessions["after_start"] - tables.sessions["first_start"]).sum()
    whole = np.searchsorted(np.cumsum(slots[order]), capacity, side="right")
    bound, left = int(priority[order[:whole]].sum()), int(capacity - slots[order[:whole]].sum())
    if whole < len(order):
        bound += int(priority[order[whole]]) * left // int(slots[order[whole]])
    return bound

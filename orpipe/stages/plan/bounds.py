"""Bounds that need no search. Each holds for every plan that is best in the objectives before it."""

import numpy as np

from orpipe.stages.plan import merit as m
from orpipe.stages.plan.search.layout import NONE, Array, Tables


def plain_bound(tables: Tables, viable: Array, level: int, score: list[int]) -> int:
    """What the cases would add if each had its best spot; for priority, as many as the rooms could hold."""
    ideal = tables.ideal[viable]
    if level == m.PRIORITY:
        return _room_bound(tables, viable)
    is_certain = (ideal[:, m.PRIORITY] > 0) & (score[m.PRIORITY] == ideal[:, m.PRIORITY].sum())
    return int(np.where(is_certain, ideal[:, level], np.maximum(ideal[:, level], 0)).sum())


def _room_bound(tables: Tables, viable: Array) -> int:
    """The fractional knapsack of the sessions' slots."""
    shapes, slot = tables.shapes[tables.cases["shape"][viable]], tables.constants[0]["slot"]
    priority = tables.ideal[viable, m.PRIORITY]
    slots = (shapes["shortest"] + (slot - 1) * (shapes["pinned_start"] == NONE)) // slot
    order = np.argsort(-priority / np.maximum(slots, 1e-9))
    capacity = (tables.sessions["after_start"] - tables.sessions["first_start"]).sum()
    whole = np.searchsorted(np.cumsum(slots[order]), capacity, side="right")
    bound, left = int(priority[order[:whole]].sum()), int(capacity - slots[order[:whole]].sum())
    if whole < len(order):
        bound += int(priority[order[whole]]) * left // int(slots[order[whole]])
    return bound

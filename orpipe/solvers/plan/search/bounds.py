"""Bounds that need no search. Each holds for every plan that is best in the levels before it."""

import numpy as np

from orpipe.solvers.plan.search.layout import NONE, Array, Tables


def certain(ideal: Array, score: list[int], proven: int) -> Array:
    """Which cases every best plan holds: those needed for one of the first `proven` levels."""
    gains = ideal[:, :proven].clip(0)
    return gains[:, gains.sum(axis=0) == score[:proven]].sum(axis=1) > 0


def plain_bound(tables: Tables, viable: Array, is_certain: Array, level: int) -> int:
    """What the cases would add if each had its best spot: a fractional knapsack of the sessions' slots."""
    cases, ideal = tables.cases[viable], tables.ideal[viable, level]
    is_fixed = (tables.windows["entry"] != NONE).any(axis=1)[cases["window"]]
    slots = (cases["shortest"] + (tables.slot - 1) * ~is_fixed) // tables.slot
    ideal = np.where(is_certain, ideal, ideal.clip(0))
    order = np.lexsort((-ideal / np.maximum(slots, 1e-9), ~is_certain))
    whole = np.searchsorted(np.cumsum(slots[order]), capacity := _slots(tables), side="right")
    bound, left = int(ideal[order[:whole]].sum()), capacity - int(slots[order[:whole]].sum())
    if whole < len(order):
        bound += int(ideal[order[whole]]) * left // int(slots[order[whole]])
    return bound


def _slots(tables: Tables) -> int:
    return int((tables.sessions["after_start"] - tables.sessions["first_start"]).sum())

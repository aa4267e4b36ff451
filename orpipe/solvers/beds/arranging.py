"""Gives the chosen cases better days and rooms, once it is settled who goes.

The goals are the earlier weeks, even wards, the earlier days and fewer lists, in that order. Each has a
search over the options that leave no case worse off by any goal above it, so none of those can fall.
"""

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.beds.goals import (
    BLOCKS_KEPT,
    EARLY_DAYS,
    EARLY_WEEKS,
    FEW_LISTS,
    NO_CAP,
    Hierarchy,
)
from orpipe.solvers.beds.optimising import Optimiser
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.beds.search.local_search import LocalSearch
from orpipe.solvers.beds.search.weights import Weights
from orpipe.solvers.deadline import Deadline

# To lose a case, or a patient from a ward-day that is held, costs this many times the most that one can gain.
HOLD = 4
# While the wards are evened out, the earliest day is worth this share of a patient in the emptiest.
EARLY_BESIDE_EVENNESS = 1e-3
# A greedy start is too far behind to mend if it loses more than this share of the cases, and this many more.
MOST_LOST, MOST_LOST_BESIDES = 0.005, 5
# The scales of temperature, as shares of a patient in the emptiest ward-day, and of a list.
EVENNESS_HEAT, LIST_HEAT = 0.25, 2.0


def earlier(optimiser: Optimiser, above: Hierarchy, goal: str, deadline: Deadline) -> Hierarchy:
    """Raises EARLY_WEEKS or EARLY_DAYS, from a greedy start, which may lose a case, and from the best."""
    instance, hierarchy = optimiser.instance, [*above, (goal, NO_CAP)]
    best, value = optimiser.best(hierarchy).selection, instance.values[goal]
    weights = _holding(optimiser, above, best, value, typical=1.0)
    if not _could_gain(instance, best, weights.options, value):
        return hierarchy
    greedy = _earliest_first(instance, best, weights.options, goal)
    optimiser.keep(greedy)
    if len(greedy.options) < (1 - MOST_LOST) * len(best.options) - MOST_LOST_BESIDES:
        _search(optimiser, weights, best, deadline)
        return hierarchy
    loose = weights
    if (weights.floor > 0).any():  # Other days may leave the wards as even as they are now.
        loose = _holding(optimiser, above, best, value, 1.0, evenness=value.max() / EARLY_BESIDE_EVENNESS)
        loose = loose._replace(floor=instance.floor(0))
    _search(optimiser, loose, greedy, deadline.part(0.5))
    _search(optimiser, weights, optimiser.best(hierarchy).selection, deadline.part(0.5))
    return hierarchy


def even_wards(optimiser: Optimiser, above: Hierarchy, deadline: Deadline) -> Hierarchy:
    """Raises the occupancy of all ward-days, lowest first."""
    instance = optimiser.instance
    hierarchy = [*above, *((rank, NO_CAP) for rank in range(len(instance.table.ward_days)))]
    best = optimiser.best(hierarchy).selection
    if len(instance.table.ward_days) > 1 and instance.is_inpatient[best.options].any():
        value = EARLY_BESIDE_EVENNESS * instance.scaled(EARLY_DAYS)
        weights = _holding(optimiser, above, best, value, EVENNESS_HEAT, evenness=1.0)
        _search(optimiser, weights, best, deadline)
    return hierarchy


def fewer_lists(optimiser: Optimiser, above: Hierarchy, deadline: Deadline) -> Hierarchy:
    """Packs the cases into fewer room-days."""
    instance, hierarchy = optimiser.instance, [*above, (FEW_LISTS, NO_CAP)]
    table, best = instance.table, optimiser.best(hierarchy).selection
    if not _could_close(instance, best):
        return hierarchy
    weights = _holding(optimiser, above, best, np.zeros(len(table.case)), LIST_HEAT, list_price=1.0)
    longest_first = weights.options[np.argsort(-table.least_minutes[weights.options], kind="stable")]
    optimiser.keep(instance.filled(_emptied(instance, best), longest_first))
    if _could_close(instance, best := optimiser.best(hierarchy).selection):
        _search(optimiser, weights, best, deadline)
    return hierarchy


def _holding(
    optimiser: Optimiser,
    above: Hierarchy,
    best: Selection,
    value: Floats,
    typical: float,
    evenness: float = 0.0,
    list_price: float = 0.0,
) -> Weights:
    """Weights under which the selection keeps its cases, and all that it has of the goals above."""
    instance, table, goals = optimiser.instance, optimiser.instance.table, dict(above)
    chosen = np.full(len(table.cases), NONE)
    chosen[table.case[best.options]] = best.options
    options = table.viable[chosen[table.case[table.viable]] != NONE]
    for values in (own for name, own in instance.values.items() if name in goals):
        options = options[values[options] >= values[chosen[table.case[options]]]]
    hold = HOLD * (value.max(initial=0) + evenness * instance.longest_stay + list_price)
    occupancy, held = instance.occupancy(best), [rank for rank in goals if isinstance(rank, int)]
    floor = instance.floor(
        np.minimum(occupancy, np.sort(occupancy)[max(held)]) if held and len(occupancy) else 0
    )
    return Weights(
        options,
        instance.urgency + hold * (1 + instance.longest_stay * bool(held)) + value,
        typical,
        floor,
        hold,
        evenness=evenness,
        blocks_kept=instance.blocks_kept(best) if BLOCKS_KEPT in goals else -NO_CAP,
        # Where lists have a price, opening one would lower the score.
        list_price=hold / 2 if instance.list_price else list_price,
    )


def _could_gain(instance: Instance, best: Selection, options: Ints, value: Floats) -> bool:
    most = np.zeros(len(instance.table.cases))
    np.maximum.at(most, instance.table.case[options], value[options])
    return bool((value[best.options] < most[instance.table.case[best.options]]).any())


def _could_close(instance: Instance, best: Selection) -> bool:
    """Whether on some day the other open lists have as many minutes to spare as one list takes."""
    table, count = instance.table, len(instance.table.is_opened)
    used = np.bincount(table.list_of[best.room_days], table.minutes[best.options], count)
    offered = np.bincount(table.list_of, [sum(s.usable for s in r.stretches) for r in table.room_days], count)
    day = np.zeros(count, np.int64)
    day[table.list_of] = [(r.date - table.span.monday).days for r in table.room_days]
    spare = np.bincount(day, (offered - used) * ((used > 0) | table.is_opened))
    return bool(((used > 0) & ~table.is_opened & (offered <= spare[day])).any())


def _earliest_first(instance: Instance, best: Selection, options: Ints, goal: str) -> Selection:
    """Fills each week or day in turn: first with the cases that have no later one, then the most urgent."""
    table = instance.table
    period = table.day[options] // (7 if goal == EARLY_WEEKS else 1)
    case, last = table.case[options], np.zeros(len(table.cases), np.int64)
    np.maximum.at(last, case, period)
    value = instance.values[goal][options]
    keys = (table.day[options], table.minutes[options], case, -value, period < last[case], period)
    return instance.filled(_emptied(instance, best), options[np.lexsort(keys)])


def _emptied(instance: Instance, best: Selection) -> Selection:
    """With no cases. A room-day that had a specialty last week keeps the one that it has now."""
    table = instance.table
    is_used = np.isin(np.arange(len(best.owner)), best.room_days)
    kept = np.where(is_used, best.owner, table.last_owner)
    return instance.empty()._replace(owner=np.where(table.last_owner == NONE, table.given_owner, kept))


def _search(optimiser: Optimiser, weights: Weights, start: Selection, deadline: Deadline) -> None:
    if not deadline.expired:
        optimiser.keep(LocalSearch(optimiser.instance, weights, optimiser.next_seed()).run(start, deadline))

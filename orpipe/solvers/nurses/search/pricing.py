"""Compiled: what a row costs, and whether it keeps the hard rules."""

import math

from orpipe.solvers.nurses.objective import MOVED_BREAK_MINUTES, NEW_POST_MINUTES
from orpipe.solvers.nurses.search.layout import (
    ALL_OVERTIME,
    AT_WORK,
    BREAKS_MISSED,
    CHANGE,
    LEVELS,
    OFF_REQUEST,
    OFF_TEAM,
    OVER_CAPS,
    ROOT_MINUTES,
    TOTALS,
    UNCOVERED,
    Array,
    Rows,
    Tables,
    Walk,
)
from orpipe.solvers.search.compiling import inline, inner

# The places of the caps.
SHORTAGE, OVERTIME, SWITCHES, ROOMS, CASES, HANDOVERS = range(6)


@inner
def price(t: Tables, caps: Array, nurse: int, rows: Rows, row: int) -> bool:
    """Writes the costs of this row as that nurse's day, and says whether it keeps the hard rules."""
    stints, count, costs = rows.stints[row], rows.counts[row], rows.costs[row]
    minutes = 0
    for index in range(count):
        minutes += t.times[stints[index].end] - t.times[stints[index].start]
    for level in range(LEVELS):
        costs[level] = 0
    if nurse >= len(t.nurses):
        costs[UNCOVERED] = minutes
        return True
    costs[AT_WORK], costs[ROOT_MINUTES] = count > 0, int(10 * math.sqrt(minutes))
    is_legal = _price_deviations(t, caps, nurse, stints, count, costs)
    _price_breaks(t, nurse, stints, count, costs)
    _price_wishes(t, nurse, stints, count, costs)
    return is_legal and minutes <= t.nurses[nurse].minutes and _keeps_holds(t, nurse, stints, count)


@inline
def _price_deviations(t: Tables, caps: Array, nurse: int, stints: Array, count: int, costs: Array) -> bool:
    overtime = switches = rooms = cases = whole = 0
    is_legal = True
    for index in range(count):
        stint = stints[index]
        post = t.posts[stint.post]
        is_new_room = is_new_case = True
        for before in range(index):
            other = t.posts[stints[before].post]
            is_new_room &= other.room != post.room
            if other.case == post.case:
                is_new_case = False
                is_legal &= stints[before].post == stint.post
        is_legal &= stint.end == post.end or t.may_leave[stint.end]
        overtime += t.overtime_before[nurse, stint.end] - t.overtime_before[nurse, stint.start]
        switches += 2 * (index == 0 or stints[index - 1].end < stint.start)
        rooms += is_new_room
        cases += is_new_case
        whole += stint.start == post.start and stint.end == post.end
    handovers = cases - whole
    steps = max(0, switches - caps[SWITCHES]) // 2 + max(0, rooms - caps[ROOMS])
    steps += max(0, cases - caps[CASES]) + max(0, handovers - caps[HANDOVERS])
    costs[OVER_CAPS] = t.period * steps + _time_over(t, overtime, caps[OVERTIME])
    costs[ALL_OVERTIME] = overtime
    costs[TOTALS] = overtime + t.period * (switches + rooms + cases + handovers)
    return is_legal and cases <= t.nurses[nurse].cases


@inline
def _time_over(t: Tables, minutes: int, cap: int) -> int:
    """Even one minute over the cap costs half a period."""
    over = minutes - cap * t.period
    return (over + t.period) // 2 if over > 0 else 0


@inline
def _price_breaks(t: Tables, nurse: int, stints: Array, count: int, costs: Array) -> None:
    for number in range(t.nurses[nurse].breaks):
        due = t.breaks[nurse, number]
        free_from, longest, is_moved = due.earliest, 0, False
        for index in range(count):
            start, end = t.times[stints[index].start], t.times[stints[index].end]
            longest = max(longest, min(start, due.latest) - free_from)
            free_from = max(free_from, end)
            is_moved |= start < due.best_start + due.minutes and end > due.best_start
        costs[BREAKS_MISSED] += max(longest, due.latest - free_from) < due.minutes
        if due.is_promised and is_moved:
            costs[CHANGE] += MOVED_BREAK_MINUTES


@inline
def _price_wishes(t: Tables, nurse: int, stints: Array, count: int, costs: Array) -> None:
    for number in range(t.nurses[nurse].wishes):
        wish, kept = t.wishes[nurse, number], 0
        for index in range(count):
            stint = stints[index]
            if wish.post == stint.post:
                kept += max(0, t.times[min(wish.end, stint.end)] - t.times[max(wish.start, stint.start)])
        lost = t.times[wish.end] - t.times[wish.start] - kept
        costs[OFF_TEAM] += lost
        costs[OFF_REQUEST] += lost * wish.is_requested
        costs[CHANGE] -= kept * t.is_repair
    for index in range(count if t.is_repair else 0):
        stint, is_new = stints[index], True
        for number in range(t.nurses[nurse].wishes):
            is_new &= t.wishes[nurse, number].post != stint.post
        for before in range(index):
            is_new &= stints[before].post != stint.post
        costs[CHANGE] += t.times[stint.end] - t.times[stint.start] + NEW_POST_MINUTES * is_new


@inline
def _keeps_holds(t: Tables, nurse: int, stints: Array, count: int) -> bool:
    for number in range(t.nurses[nurse].holds):
        hold = t.holds[nurse, number]
        is_kept = False
        for index in range(count):
            stint = stints[index]
            if stint.start <= hold.start and hold.end <= stint.end:
                is_kept = t.posts[stint.post].case == t.posts[hold.post].case
        if not is_kept:
            return False
    return True


@inner
def count_uncovered(t: Tables, walk: Walk, rows: Rows, row: int, sign: int) -> int:
    """Adds or removes a row of uncovered work, and returns the change in OVER_CAPS."""
    change = 0
    for index in range(rows.counts[row]):
        stint = rows.stints[row, index]
        change -= _time_over(t, walk.uncovered[stint.post], walk.caps[SHORTAGE])
        walk.uncovered[stint.post] += sign * (t.times[stint.end] - t.times[stint.start])
        change += _time_over(t, walk.uncovered[stint.post], walk.caps[SHORTAGE])
    return change

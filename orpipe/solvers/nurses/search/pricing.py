"""Compiled: what a row costs, and whether it keeps the hard rules."""

import math

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.nurses.objective import (
    MOVED_BREAK_MINUTES,
    NEW_POST_MINUTES,
    NEW_ROOM_MINUTES,
    off_list_minutes,
)
from orpipe.solvers.nurses.search.state import (
    ALL_OVERTIME,
    AT_WORK,
    BREAKS_MISSED,
    CHANGE,
    COST_COUNT,
    OFF_LIST,
    OFF_REQUEST,
    OFF_TEAM,
    OVER_CAPS,
    ROOT_MINUTES,
    TOTALS,
    UNCOVERED,
    UNSAFE,
    Rows,
    State,
    StintRecord,
    Tables,
)
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.search.records import Records

# The places of the caps.
SHORTAGE, OVERTIME, SWITCHES, ROOMS, CASES, HANDOVERS = range(6)
# Costs are whole numbers, so a root is counted in tenths.
ROOT_SCALE = 10

_off_list_minutes = inline(off_list_minutes)


@inner
def price(tables: Tables, caps: Ints, nurse: int, rows: Rows, row: int) -> bool:
    """Writes the costs of this row as that nurse's day, and says whether it keeps the hard rules."""
    stints, count, costs = rows.stints[row], rows.counts[row], rows.costs[row]
    minutes = 0
    for index in range(count):
        minutes += tables.times[stints[index].end] - tables.times[stints[index].start]
    for cost in range(COST_COUNT):
        costs[cost] = 0
    if nurse >= len(tables.nurses):
        costs[UNCOVERED] = minutes
        return True
    costs[AT_WORK], costs[ROOT_MINUTES] = count > 0, int(ROOT_SCALE * math.sqrt(minutes))
    is_legal = _price_deviations(tables, caps, nurse, stints, count, costs)
    _price_breaks(tables, nurse, stints, count, costs)
    _price_wishes(tables, nurse, stints, count, costs)
    if tables.keeps_lists:
        _price_list(tables, nurse, stints, count, costs, minutes)
    return is_legal and minutes <= tables.nurses[nurse].minutes and _keeps_holds(tables, nurse, stints, count)


@inline
def _price_deviations(
    tables: Tables, caps: Ints, nurse: int, stints: Records[StintRecord], count: int, costs: Ints
) -> bool:
    overtime = switches = rooms = cases = whole = 0
    is_legal = True
    for index in range(count):
        stint = stints[index]
        post = tables.posts[stint.post]
        is_new_room = is_new_case = True
        for before in range(index):
            other = tables.posts[stints[before].post]
            is_new_room &= other.room != post.room
            if other.case == post.case:
                is_new_case = False
                is_legal &= stints[before].post == stint.post
        is_legal &= stint.end == post.end or tables.may_leave[stint.end]
        overtime += tables.overtime_before[nurse, stint.end] - tables.overtime_before[nurse, stint.start]
        switches += 2 * (index == 0 or stints[index - 1].end < stint.start)
        rooms += is_new_room
        cases += is_new_case
        whole += stint.start == post.start and stint.end == post.end
    handovers = cases - whole
    steps = max(0, switches - caps[SWITCHES]) // 2 + max(0, rooms - caps[ROOMS])
    steps += max(0, cases - caps[CASES]) + max(0, handovers - caps[HANDOVERS])
    costs[OVER_CAPS] = tables.period * steps + _time_over(tables, overtime, caps[OVERTIME])
    costs[ALL_OVERTIME] = overtime
    costs[TOTALS] = overtime + tables.period * (switches + rooms + cases + handovers)
    return is_legal and cases <= tables.nurses[nurse].cases


@inline
def _time_over(tables: Tables, minutes: int, cap: int) -> int:
    """Even one minute over the cap costs half a period."""
    over = minutes - cap * tables.period
    return (over + tables.period) // 2 if over > 0 else 0


@inline
def _price_breaks(tables: Tables, nurse: int, stints: Records[StintRecord], count: int, costs: Ints) -> None:
    for number in range(tables.nurses[nurse].breaks):
        due = tables.breaks[nurse, number]
        free_from, longest, is_moved = due.earliest, 0, False
        for index in range(count):
            start, end = tables.times[stints[index].start], tables.times[stints[index].end]
            longest = max(longest, min(start, due.latest) - free_from)
            free_from = max(free_from, end)
            is_moved |= start < due.best_start + due.minutes and end > due.best_start
        costs[BREAKS_MISSED] += max(longest, due.latest - free_from) < due.minutes
        if due.is_promised and is_moved:
            costs[CHANGE] += MOVED_BREAK_MINUTES


@inline
def _price_wishes(tables: Tables, nurse: int, stints: Records[StintRecord], count: int, costs: Ints) -> None:
    for number in range(tables.nurses[nurse].wishes):
        wish, kept = tables.wishes[nurse, number], 0
        for index in range(count):
            stint = stints[index]
            if wish.post == stint.post:
                kept += max(
                    0, tables.times[min(wish.end, stint.end)] - tables.times[max(wish.start, stint.start)]
                )
        lost = tables.times[wish.end] - tables.times[wish.start] - kept
        costs[OFF_TEAM] += lost
        costs[OFF_REQUEST] += lost * wish.is_requested
        costs[CHANGE] -= kept * tables.is_repair
    for index in range(count if tables.is_repair else 0):
        stint, is_new = stints[index], True
        for number in range(tables.nurses[nurse].wishes):
            is_new &= tables.wishes[nurse, number].post != stint.post
        for before in range(index):
            is_new &= stints[before].post != stint.post
        costs[CHANGE] += tables.times[stint.end] - tables.times[stint.start] + NEW_POST_MINUTES * is_new


@inner
def _price_list(
    tables: Tables, nurse: int, stints: Records[StintRecord], count: int, costs: Ints, minutes: int
) -> None:
    rooms = walks = reliefs = 0
    for index in range(count):
        post = tables.posts[stints[index].post]
        is_new = True
        for before in range(index):
            is_new &= tables.posts[stints[before].post].room != post.room
        rooms += is_new
        walks += index > 0 and tables.posts[stints[max(0, index - 1)].post].room != post.room
        if tables.needs_relief[stints[index].post, stints[index].end]:
            reliefs += 1
            costs[UNSAFE] += tables.period * post.is_unbroken
        if tables.is_repair:
            for number in range(tables.nurses[nurse].wishes):
                is_new &= tables.posts[tables.wishes[nurse, number].post].room != post.room
            costs[CHANGE] += NEW_ROOM_MINUTES * is_new
    costs[OFF_LIST] = _off_list_minutes(minutes, rooms, walks, reliefs, costs[OFF_TEAM])


@inline
def _keeps_holds(tables: Tables, nurse: int, stints: Records[StintRecord], count: int) -> bool:
    for number in range(tables.nurses[nurse].holds):
        hold = tables.holds[nurse, number]
        is_kept = False
        for index in range(count):
            stint = stints[index]
            if stint.start <= hold.start and hold.end <= stint.end:
                is_kept = tables.posts[stint.post].case == tables.posts[hold.post].case
        if not is_kept:
            return False
    return True


@inner
def count_uncovered(tables: Tables, state: State, rows: Rows, row: int, sign: int) -> int:
    """Adds or removes a row of uncovered work, and returns the change in OVER_CAPS."""
    change = 0
    for index in range(rows.counts[row]):
        stint = rows.stints[row, index]
        change -= _time_over(tables, state.uncovered[stint.post], state.caps[SHORTAGE])
        state.uncovered[stint.post] += sign * (tables.times[stint.end] - tables.times[stint.start])
        change += _time_over(tables, state.uncovered[stint.post], state.caps[SHORTAGE])
    return change


@inner
def count_reliefs(tables: Tables, state: State, rows: Rows, row: int, sign: int) -> int:
    """Adds or removes a nurse's reliefs, and returns the change in the minutes of both duties' at once."""
    stints, count, change = rows.stints[row], rows.counts[row], 0
    for index in range(count):
        stint = stints[index]
        post = tables.posts[stint.post]
        if post.partner != NONE and tables.needs_relief[stint.post, stint.end]:
            start, opens = tables.times[stint.end], tables.times[post.start]
            end = min(start + tables.period, tables.times[post.end])
            for later in range(count - 1, index, -1):
                if stints[later].post == stint.post:
                    end = tables.times[stints[later].start]
            for minute in range(start - opens, end - opens):
                state.relieved[stint.post, minute] += sign
                change += sign * state.relieved[post.partner, minute]
    return change

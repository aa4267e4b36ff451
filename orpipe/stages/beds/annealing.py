"""The compiled inner loops: filling, and simulated annealing within a block plan. Both keep every limit."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

Integers = NDArray[np.int64]
NONE = -1
MOST_EVICTIONS = 3
TRIES = 6
LOG_SIZE = 32

# Nothing here allocates, so reference counting, which would take most of the time, is off.
kernel: Any = njit(cache=True, nogil=True, _nrt=False, no_cfunc_wrapper=True)
helper: Any = njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Table(NamedTuple):
    """See Options. A unit is a room-day."""

    case: Integers
    specialty: Integers
    group: Integers
    first_entry: Integers
    limit: Integers
    amount: Integers
    capacity: Integers
    shared: int
    first_unit: Integers
    shift: Integers


class State(NamedTuple):
    option: Integers  # by case
    unit: Integers  # by case
    owner: Integers  # by unit
    used: Integers  # by limit
    members: Integers  # by unit, its cases
    size: Integers  # by unit


class Search(NamedTuple):
    """What one annealing run may change. A seat is an option in a unit, and seats are in order of case."""

    seat_option: Integers
    seat_unit: Integers
    first_seat: Integers  # by case
    by_unit: Integers  # the seats again, in order of unit
    first_by_unit: Integers
    cases: Integers
    value: NDArray[np.float64]  # by option
    floor: Integers  # by limit: the patients that the level asks for
    penalty: float  # for each patient short of a floor
    log: Integers  # rows of (case, option before, unit before)
    random: NDArray[np.uint64]


@helper
def _below(random: NDArray[np.uint64], bound: int) -> int:
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((random[0] >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))  # type: ignore[return-value]


@helper
def _overflow(table: Table, state: State, option: int, unit: int) -> int:
    """A limit that the option would break in this unit. The room's own come first."""
    for entry in range(table.first_entry[option + 1] - 1, table.first_entry[option] - 1, -1):
        limit = table.limit[entry]
        if limit >= table.shared:
            limit += table.shift[unit]
        if state.used[limit] + table.amount[entry] > table.capacity[limit]:
            return limit
    return NONE


@helper
def _charge(table: Table, state: State, floor: Integers, option: int, unit: int, sign: int) -> int:
    """Adds or removes an option's loads. Returns the change in patients short of the floors."""
    change = 0
    for entry in range(table.first_entry[option], table.first_entry[option + 1]):
        limit = table.limit[entry]
        if limit >= table.shared:
            limit += table.shift[unit]
        before = state.used[limit]
        state.used[limit] = before + sign * table.amount[entry]
        if limit < len(floor):
            change += max(0, floor[limit] - state.used[limit]) - max(0, floor[limit] - before)
    return change


@helper
def _assign(table: Table, state: State, floor: Integers, case: int, option: int, unit: int) -> int:
    """Moves a case to an option and unit, or with NONE off the list. Returns as `_charge` does."""
    change = 0
    if state.option[case] != NONE:
        old = state.unit[case]
        change += _charge(table, state, floor, state.option[case], old, -1)
        position = 0
        while state.members[old, position] != case:
            position += 1
        state.size[old] -= 1
        state.members[old, position] = state.members[old, state.size[old]]
    state.option[case], state.unit[case] = option, unit
    if option != NONE:
        change += _charge(table, state, floor, option, unit, 1)
        state.members[unit, state.size[unit]] = case
        state.size[unit] += 1
    return change


@kernel
def load(table: Table, state: State, no_floor: Integers, options: Integers, units: Integers) -> bool:
    """Seats these options in these units of an empty state. False if one does not fit."""
    for index in range(len(options)):
        option, unit = options[index], units[index]
        if state.owner[unit] != table.specialty[option] or _overflow(table, state, option, unit) != NONE:
            return False
        _assign(table, state, no_floor, table.case[option], option, unit)
    return True


@kernel
def fill(table: Table, state: State, no_floor: Integers, options: Integers) -> None:
    """Seats each option in turn where it fits, in its specialty's units before one that nobody owns."""
    for option in options:
        if state.option[table.case[option]] != NONE:
            continue
        group, specialty, found = table.group[option], table.specialty[option], NONE
        for unit in range(table.first_unit[group], table.first_unit[group + 1]):
            is_own = state.owner[unit] == specialty
            is_wanted = is_own or (found == NONE and state.owner[unit] == NONE)
            if is_wanted and _overflow(table, state, option, unit) == NONE:
                found = unit
                if is_own:
                    break
        if found != NONE:
            state.owner[found] = specialty
            _assign(table, state, no_floor, table.case[option], option, found)


@helper
def _step(table: Table, state: State, search: Search, steps: int, case: int, option: int, unit: int) -> float:
    """As `_assign`, but logged so that it can be undone. Returns the gain."""
    before = state.option[case]
    search.log[steps, 0], search.log[steps, 1], search.log[steps, 2] = case, before, state.unit[case]
    gain = (0.0 if option == NONE else search.value[option]) - (
        0.0 if before == NONE else search.value[before]
    )
    return gain - search.penalty * _assign(table, state, search.floor, case, option, unit)


@helper
def _victim(table: Table, state: State, search: Search, limit: int, unit: int) -> int:
    """A random case that draws on the limit, from this unit or, if the limit is shared, from any."""
    is_shared = limit < table.shared
    for attempt in range(4 * TRIES if is_shared else TRIES):
        where = unit
        if is_shared and (attempt > 0 or _below(search.random, 2) == 0):
            where = search.seat_unit[_below(search.random, len(search.seat_unit))]
        if state.size[where] > 0:
            case = state.members[where, _below(search.random, state.size[where])]
            option = state.option[case]
            for entry in range(table.first_entry[option], table.first_entry[option + 1]):
                if table.limit[entry] == (limit if is_shared else limit - table.shift[unit]):
                    return case
    return NONE


@helper
def _seat_again(table: Table, state: State, search: Search, case: int) -> int:
    """A random seat of this case that fits."""
    first, count = search.first_seat[case], search.first_seat[case + 1] - search.first_seat[case]
    offset = _below(search.random, count)
    for index in range(min(count, 4 * TRIES)):
        seat = first + (offset + index if offset + index < count else offset + index - count)
        if _overflow(table, state, search.seat_option[seat], search.seat_unit[seat]) == NONE:
            return seat
    return NONE


@helper
def _newcomer(table: Table, state: State, search: Search, unit: int) -> int:
    """The best of a few random seats in this unit, of cases not admitted, that fits."""
    first, count = search.first_by_unit[unit], search.first_by_unit[unit + 1] - search.first_by_unit[unit]
    best, best_value = NONE, -math.inf
    for _ in range(min(count, TRIES)):
        seat = search.by_unit[first + _below(search.random, count)]
        option = search.seat_option[seat]
        is_wanted = state.option[table.case[option]] == NONE and search.value[option] > best_value
        if is_wanted and _overflow(table, state, option, unit) == NONE:
            best, best_value = seat, search.value[option]
    return best


@helper
def _move(table: Table, state: State, search: Search, seat: int) -> tuple[int, float]:
    """Forces a seat in, seats those it evicts elsewhere, and refills. Returns the steps and their gain."""
    option, unit = search.seat_option[seat], search.seat_unit[seat]
    case = table.case[option]
    vacated = state.unit[case]
    steps, gain = 0, 0.0
    victim = case
    for _ in range(MOST_EVICTIONS + 1):
        gain += _step(table, state, search, steps, victim, NONE, NONE)
        steps += 1
        limit = _overflow(table, state, option, unit)
        victim = NONE if limit == NONE else _victim(table, state, search, limit, unit)
        if victim == NONE:
            break
    if limit != NONE:
        return steps, -math.inf
    evictions = steps
    for index in range(evictions + 2):
        if 0 < index < evictions:
            seat = _seat_again(table, state, search, search.log[index, 0])
        elif index >= evictions:
            where = unit if index == evictions else vacated
            seat = NONE if where == NONE else _newcomer(table, state, search, where)
        if seat != NONE:
            option = search.seat_option[seat]
            gain += _step(table, state, search, steps, table.case[option], option, search.seat_unit[seat])
            steps += 1
    return steps, gain


@kernel
def anneal(
    table: Table, state: State, search: Search, best: State, moves: int, hot: float, cold: float
) -> None:
    """Leaves in `best` the options and units of the best state that it meets."""
    temperature, cooling = hot, (cold / hot) ** (1.0 / moves)
    lead = 0.0  # over the best
    for _ in range(moves):
        temperature *= cooling
        seat = _below(search.random, len(search.seat_option))
        option = search.seat_option[seat]
        case = table.case[option]
        if state.option[case] == option and state.unit[case] == search.seat_unit[seat]:
            continue
        steps, gain = _move(table, state, search, seat)
        if gain >= 0 or _below(search.random, 2**30) < 2**30 * math.exp(max(gain / temperature, -50.0)) - 1:
            lead += gain
            if lead > 1e-9:
                lead = 0.0
                for other in search.cases:
                    best.option[other], best.unit[other] = state.option[other], state.unit[other]
        else:
            for step in range(steps - 1, -1, -1):
                _assign(
                    table, state, search.floor, search.log[step, 0], search.log[step, 1], search.log[step, 2]
                )

"""The compiled loops: filling, and simulated annealing within a block plan. Both keep every limit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.search.chance import Stream, accepts, below
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.reference import by_reference

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]
NONE = -1
MOST_EVICTIONS = 3
TRIES = 6
LOG_SIZE = 16
# Of the cases that draw on a shared limit, so many are listed, anew after this many moves for each unit.
HOLDERS, MOVES_PER_LISTING = 16, 16


@by_reference
class Board(NamedTuple):
    """The arrays of Options, and a state. A key is a group and a specialty."""

    case: Integers
    specialty: Integers
    group: Integers
    key: Integers
    day: Integers
    first_entry: Integers
    limit: NDArray[np.int32]
    amount: NDArray[np.int32]
    shared: int
    first_unit: Integers
    shift: Integers
    first_link: Integers  # by case, at either end
    links: Integers
    # An option's draws on its unit's own limits, summed. It can fit only a unit with that much `room`.
    bulk: Integers
    least_bulk: Integers  # by case
    option: Integers  # by case
    unit: Integers  # by case
    owner: Integers  # by unit
    left: Integers  # by limit
    room: Integers  # by unit
    members: Integers  # by unit, its cases
    size: Integers  # by unit


@by_reference
class Search(NamedTuple):
    """What one run may change, and what that is worth."""

    by_case: Integers  # the options on offer
    first_by_case: Integers
    by_key: Integers  # the same options, and then by bulk
    bulks: Integers  # of those
    first_by_key: Integers
    units: Integers  # by key
    unit_key: Integers
    value: Reals  # by option
    cell_worth: Reals  # by cell, and by its patients
    cell_capacity: Integers
    tally: Integers  # by option: what it adds to a count that must not fall short
    lack: Integers  # of that count
    penalty: float  # for each that is lacking
    log: Integers  # rows of (case, option before, unit before)
    holders: Integers  # by shared limit: a count, and then cases
    random: Stream


@inline
def _overflow(board: Board, option: int, unit: int) -> int:
    """A limit that the option would break in this unit. The room's own come first."""
    for entry in range(board.first_entry[option + 1] - 1, board.first_entry[option] - 1, -1):
        limit = np.int64(board.limit[entry])
        if limit >= board.shared:
            limit += board.shift[unit]
        if board.amount[entry] > board.left[limit]:
            return limit  # type: ignore[return-value]
    return NONE


@inline
def _charge(board: Board, option: int, unit: int, sign: int) -> None:
    board.room[unit] -= sign * board.bulk[option]
    for entry in range(board.first_entry[option], board.first_entry[option + 1]):
        limit = np.int64(board.limit[entry])
        board.left[limit + board.shift[unit] * (limit >= board.shared)] -= sign * board.amount[entry]


@inner
def _assign(board: Board, case: int, option: int, unit: int) -> None:
    """Moves a case to an option and unit, or with NONE off the list."""
    if board.option[case] != NONE:
        old, position = board.unit[case], 0
        _charge(board, board.option[case], old, -1)
        while board.members[old, position] != case:
            position += 1
        board.size[old] -= 1
        board.members[old, position] = board.members[old, board.size[old]]
    board.option[case], board.unit[case] = option, unit
    if option != NONE:
        _charge(board, option, unit, 1)
        board.members[unit, board.size[unit]] = case
        board.size[unit] += 1


@inline
def _is_in_order(board: Board, case: int) -> bool:
    for link in range(board.first_link[case], board.first_link[case + 1]):
        later, earlier = board.option[board.links[link, 0]], board.option[board.links[link, 1]]
        if later != NONE and (
            earlier == NONE or board.day[later] < board.day[earlier] + board.links[link, 2]
        ):
            return False
    return True


@kernel
def fill(board: Board, options: Integers, units: Integers) -> None:
    """Seats each option that fits. With no unit given, its specialty's go before one that nobody owns."""
    for index in range(len(options)):
        option, given, found = options[index], units[index], NONE
        case, group, specialty = board.case[option], board.group[option], board.specialty[option]
        if board.option[case] != NONE:
            continue
        first, end = (
            (board.first_unit[group], board.first_unit[group + 1]) if given == NONE else (given, given + 1)
        )
        for unit in range(first, end):
            is_own = board.owner[unit] == specialty
            if is_own or (found == NONE and board.owner[unit] == NONE):
                limit = _overflow(board, option, unit)
                found = unit if limit == NONE else found
                if limit < board.shared and (is_own or limit != NONE):
                    break
        board.option[case] = option
        is_in_order = _is_in_order(board, case)
        board.option[case] = NONE
        if found != NONE and is_in_order:
            board.owner[found] = specialty
            _assign(board, case, option, found)


@inline
def _worth(board: Board, search: Search, option: int) -> float:
    """What the option would add, as things stand without it."""
    worth = search.value[option]
    if search.lack[0] > 0:
        worth += search.penalty * search.tally[option]
    for entry in range(board.first_entry[option], board.first_entry[option + 1]):
        cell = board.limit[entry]
        if cell >= len(search.cell_worth):
            break
        patients = search.cell_capacity[cell] - board.left[cell]
        if patients < search.cell_worth.shape[1]:
            worth += search.cell_worth[cell, patients]
    return worth


@inner
def _step(board: Board, search: Search, steps: int, case: int, option: int, unit: int) -> float:
    """Seats a case that has no seat, or with NONE unseats one, and logs that. Returns the gain."""
    before = board.option[case]
    search.log[steps, 0], search.log[steps, 1], search.log[steps, 2] = case, before, board.unit[case]
    gain = 0.0
    if option != NONE:
        gain = _worth(board, search, option)
        search.lack[0] -= search.tally[option]
    _assign(board, case, option, unit)
    if before != NONE:
        search.lack[0] += search.tally[before]
        gain = -_worth(board, search, before)
    return gain


@inline
def _list_holders(board: Board, search: Search) -> None:
    """The lists go stale as cases move, which costs less than keeping them right."""
    holders, count = search.holders, len(search.units)
    for limit in range(board.shared):
        holders[limit, 0] = 0
    offset = below(search.random, count)
    for position in range(count):
        unit = search.units[(offset + position) % count]
        for place in range(board.size[unit]):
            case = board.members[unit, place]
            option = board.option[case]
            for entry in range(board.first_entry[option], board.first_entry[option + 1]):
                limit = board.limit[entry]
                if limit < board.shared and holders[limit, 0] < HOLDERS:
                    holders[limit, 0] += 1
                    holders[limit, holders[limit, 0]] = case


@inline
def _victim(board: Board, search: Search, limit: int, unit: int) -> int:
    """A random case that draws on the limit: from this unit or, if the limit is shared, from any."""
    is_shared = limit < board.shared
    named = limit if is_shared else limit - board.shift[unit]
    for attempt in range(TRIES):
        case = NONE
        if is_shared and (attempt > 0 or below(search.random, 2) == 0):
            if search.holders[limit, 0]:
                case = search.holders[limit, 1 + below(search.random, search.holders[limit, 0])]
        elif board.size[unit]:
            case = board.members[unit, below(search.random, board.size[unit])]
        if case != NONE and board.option[case] != NONE:
            option = board.option[case]
            for entry in range(board.first_entry[option + 1] - 1, board.first_entry[option] - 1, -1):
                if board.limit[entry] == named:
                    return case
    return NONE


@inline
def _seat_again(board: Board, search: Search, case: int) -> tuple[int, int]:
    """A random unit and option of this case that fit."""
    first, count = search.first_by_case[case], search.first_by_case[case + 1] - search.first_by_case[case]
    units, least, tries = len(search.units), board.least_bulk[case], 0
    start, offset = below(search.random, units), below(search.random, count)
    for step in range(units):
        position = start + step - units * (start + step >= units)
        unit = search.units[position]
        if board.room[unit] < least:
            continue
        for index in range(count):
            option = search.by_case[first + offset + index - count * (offset + index >= count)]
            is_likely = (board.key[option] == search.unit_key[position]) & (
                board.bulk[option] <= board.room[unit]
            )
            if is_likely and _overflow(board, option, unit) == NONE:
                return option, unit
        tries += 1
        if tries == 2 * TRIES:
            break
    return NONE, NONE


@inline
def _newcomer(board: Board, search: Search, key: int, unit: int) -> int:
    """The best of a few random options for this unit, of cases not admitted, that fits."""
    first, count = search.first_by_key[key], search.first_by_key[key + 1] - search.first_by_key[key]
    if not count or search.bulks[first] > board.room[unit]:
        return NONE
    last = first
    while count > 1:
        half = count >> 1
        last += half * (search.bulks[last + half] <= board.room[unit])
        count -= half
    best, best_value, count = NONE, -math.inf, last + 1 - first
    for _ in range(min(count, TRIES)):
        option = search.by_key[first + below(search.random, count)]
        is_wanted = board.option[board.case[option]] == NONE and search.value[option] > best_value
        if is_wanted and _overflow(board, option, unit) == NONE:
            best, best_value = option, search.value[option]
    return best


@inner
def _move(board: Board, search: Search, option: int, unit: int) -> tuple[int, float]:
    """Forces an option in, seats those it evicts elsewhere, and refills. Returns the steps and their gain."""
    victim = board.case[option]
    vacated, before, key = board.unit[victim], board.option[victim], board.key[option]
    steps, gain = 0, 0.0
    for _ in range(MOST_EVICTIONS + 1):
        gain += _step(board, search, steps, victim, NONE, NONE)
        steps += 1
        limit = _overflow(board, option, unit)
        victim = NONE if limit == NONE else _victim(board, search, limit, unit)
        if victim == NONE:
            break
    if limit != NONE:
        return steps, -math.inf
    evictions, where = steps, unit
    for index in range(evictions + 2):
        if 0 < index < evictions:
            option, where = _seat_again(board, search, search.log[index, 0])
        elif index > evictions and vacated == NONE:
            break
        elif index >= evictions:
            where = unit if index == evictions else vacated
            option = _newcomer(board, search, key if index == evictions else board.key[before], where)
        if option != NONE:
            gain += _step(board, search, steps, board.case[option], option, where)
            steps += 1
    for step in range(steps if len(board.links) else 0):
        if not _is_in_order(board, search.log[step, 0]):
            return steps, -math.inf
    return steps, gain


@kernel
def anneal(board: Board, search: Search, moves: int, hot: float, cold: float) -> None:
    temperature, cooling = hot, (cold / hot) ** (1.0 / moves)
    next_listing = 0
    for move in range(moves):
        if move == next_listing:
            _list_holders(board, search)
            next_listing += MOVES_PER_LISTING * len(search.units) + board.shared // 8
        temperature *= cooling
        position = below(search.random, len(search.units))
        unit, key = search.units[position], search.unit_key[position]
        first, count = search.first_by_key[key], search.first_by_key[key + 1] - search.first_by_key[key]
        if not count:
            continue
        option = search.by_key[first + below(search.random, count)]
        if board.option[board.case[option]] == option and board.unit[board.case[option]] == unit:
            continue
        lack = search.lack[0]
        steps, gain = _move(board, search, option, unit)
        if gain < -20 * temperature or not accepts(search.random, -gain, temperature):
            search.lack[0] = lack
            for step in range(steps - 1, -1, -1):
                _assign(board, search.log[step, 0], search.log[step, 1], search.log[step, 2])

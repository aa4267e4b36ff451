"""The compiled loops: greedy filling, and simulated annealing within a block plan. Both keep every limit.

Annealing has one move, an ejection chain:

1. Force a random option into a random room-day of its specialty. Its case leaves the place that it had.
2. While the option breaks a limit, eject a random case that uses that limit.
3. Reinsert each ejected case at a random place where it fits, if there is one.
4. Offer the time that is left, here and in the room-day that the case came from, to a waiting case.

Each step is logged, so a move that is refused is undone by reading the log backwards.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.search.chance import Stream, accepts, below
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.reference import by_reference

# A move is given up if its option does not fit once this many other cases are ejected.
MOST_EJECTIONS = 3
# The random picks of a case to eject, and of a waiting case to admit.
SAMPLES = 6
# The room-days with time to spare in which an ejected case is tried.
REINSERTION_TRIES = 12
# In a run over more than MANY_ROOM_DAYS, it looks at only FEW_ROOM_DAYS.
MANY_ROOM_DAYS, FEW_ROOM_DAYS = 128, 16
# A move that loses more than this many times the temperature is refused without drawing a number.
HOPELESS_LOSS = 20
# The cases that are listed as users of each shared limit, to pick ejections from.
LISTED_USERS = 16
# Those lists are rebuilt after this many moves for each room-day, and one more for every so many limits.
MOVES_PER_LISTING, LIMITS_PER_MOVE = 16, 8
# The rows of the log, which exceed the steps of any move, and its columns.
LOG_ROWS = 16
CASE, OLD_OPTION, OLD_ROOM_DAY = range(3)
# The columns of `AdmissionState.links`.
LATER, EARLIER, DAYS_BETWEEN = range(3)


@by_reference
class AdmissionState(NamedTuple):
    """The arrays of an `OptionTable`, and a selection from it that the kernels change in place.

    A *key* numbers a pair of a group of room-days and a specialty.
    """

    # By option.
    case: Ints
    specialty: Ints
    group: Ints
    key: Ints
    day: Ints
    # The loads, as a sparse matrix: an option's entries are consecutive, and in order of limit.
    first_entry: Ints
    limit: NDArray[np.int32]
    amount: NDArray[np.int32]
    # The number of limits that all rooms share. Later ones belong to one room-day.
    shared: int
    # By group.
    first_room_day: Ints
    # By room-day: from the limits of its group's first room-day to its own.
    shift: Ints
    # By room-day: the list that it is, or is a part of.
    list_of: Ints
    # By case, the rows of `links` that have it at either end.
    first_link: Ints
    links: Ints
    # By option, its loads on a room-day's own limits, summed: a quick test against `room_left`.
    room_load: Ints
    # By case, the least of those.
    least_room_load: Ints
    # The selection. By case, NONE for one that waits.
    option: Ints
    room_day: Ints
    # By limit.
    left: Ints
    # By room-day: its specialty or NONE, the sum of what its own limits have left, its cases and their count.
    owner: Ints
    room_left: Ints
    members: Ints
    size: Ints
    # By list: its cases, and one more if it has fixed ones.
    listed: Ints


@by_reference
class Neighbourhood(NamedTuple):
    """What one annealing run may change, and what each change is worth."""

    # The options that it may use, in order of case.
    by_case: Ints
    first_by_case: Ints
    # The same options in order of key and then of room load, with those loads.
    by_key: Ints
    room_loads: Ints
    first_by_key: Ints
    # The room-days that it may fill, and the key of each.
    room_days: Ints
    keys: Ints
    # By option.
    value: Floats
    # bed_value[ward-day, n] is what its next patient is worth when it has n. Ward-days are the first limits.
    bed_value: Floats
    capacity: Ints
    # By option, 1 if it is on a preferred day.
    is_preferred: Ints
    # One number: how many more preferred days must be met. Each of those is worth `penalty`.
    shortfall: Ints
    penalty: float
    # What a list costs once it has a case.
    list_price: float
    # Scratch: the steps of the present move, and for each shared limit a count and then its listed users.
    log: Ints
    users: Ints
    random: Stream


@inline
def _broken_limit(state: AdmissionState, option: int, room_day: int) -> int:
    """A limit that the option would break in this room-day, or NONE. The room's own are tried first."""
    for entry in range(state.first_entry[option + 1] - 1, state.first_entry[option] - 1, -1):
        limit = np.int64(state.limit[entry])
        if limit >= state.shared:
            limit += state.shift[room_day]
        if state.amount[entry] > state.left[limit]:
            return limit  # type: ignore[return-value]
    return NONE


@inline
def _charge(state: AdmissionState, option: int, room_day: int, sign: int) -> None:
    """A sign of 1 charges the option's loads to their limits, and -1 refunds them."""
    state.room_left[room_day] -= sign * state.room_load[option]
    for entry in range(state.first_entry[option], state.first_entry[option + 1]):
        limit = np.int64(state.limit[entry])
        state.left[limit + state.shift[room_day] * (limit >= state.shared)] -= sign * state.amount[entry]


@inner
def assign(state: AdmissionState, case: int, option: int, room_day: int) -> None:
    """Moves a case to an option and room-day, or with NONE back to the waiting list."""
    if state.option[case] != NONE:
        old, position = state.room_day[case], 0
        _charge(state, state.option[case], old, -1)
        while state.members[old, position] != case:
            position += 1
        state.size[old] -= 1
        state.listed[state.list_of[old]] -= 1
        state.members[old, position] = state.members[old, state.size[old]]
    state.option[case], state.room_day[case] = option, room_day
    if option != NONE:
        _charge(state, option, room_day, 1)
        state.members[room_day, state.size[room_day]] = case
        state.size[room_day] += 1
        state.listed[state.list_of[room_day]] += 1


@inline
def is_in_order(state: AdmissionState, case: int) -> bool:
    """Whether the case keeps its distance from those that it must follow, and those that must follow it."""
    for link in range(state.first_link[case], state.first_link[case + 1]):
        later, earlier = state.option[state.links[link, LATER]], state.option[state.links[link, EARLIER]]
        if later != NONE and (
            earlier == NONE or state.day[later] < state.day[earlier] + state.links[link, DAYS_BETWEEN]
        ):
            return False
    return True


@kernel
def fill(state: AdmissionState, options: Ints, room_days: Ints) -> None:
    """Admits each of these options that fits, in order.

    One whose room-day is NONE takes the first of its specialty's that fits, or else one that nobody owns.
    """
    for index in range(len(options)):
        option, given, found = options[index], room_days[index], NONE
        case, group, specialty = state.case[option], state.group[option], state.specialty[option]
        if state.option[case] != NONE:
            continue
        first, end = given, given + 1
        if given == NONE:
            first, end = state.first_room_day[group], state.first_room_day[group + 1]
        for room_day in range(first, end):
            is_own = state.owner[room_day] == specialty
            if is_own or (found == NONE and state.owner[room_day] == NONE):
                limit = _broken_limit(state, option, room_day)
                found = room_day if limit == NONE else found
                # It fits in its own block, or it breaks a shared limit and so fits nowhere.
                if limit < state.shared and (is_own or limit != NONE):
                    break
        state.option[case] = option
        is_allowed = is_in_order(state, case)
        state.option[case] = NONE
        if found != NONE and is_allowed:
            state.owner[found] = specialty
            assign(state, case, option, found)


@inline
def _gain(state: AdmissionState, near: Neighbourhood, option: int) -> float:
    """What the option would add to the selection as it stands without it."""
    gain = near.value[option]
    if near.shortfall[0] > 0:
        gain += near.penalty * near.is_preferred[option]
    for entry in range(state.first_entry[option], state.first_entry[option + 1]):
        ward_day = state.limit[entry]
        if ward_day >= len(near.bed_value):
            break
        patients = near.capacity[ward_day] - state.left[ward_day]
        if patients < near.bed_value.shape[1]:
            gain += near.bed_value[ward_day, patients]
    return gain


@inner
def _step(
    state: AdmissionState, near: Neighbourhood, row: int, case: int, option: int, room_day: int
) -> float:
    """Admits a waiting case, or with NONE ejects one, and logs that in this row. Returns the gain."""
    before = state.option[case]
    near.log[row, CASE] = case
    near.log[row, OLD_OPTION] = before
    near.log[row, OLD_ROOM_DAY] = state.room_day[case]
    gain = 0.0
    if option != NONE:
        gain = _gain(state, near, option) - near.list_price * (state.listed[state.list_of[room_day]] == 0)
        near.shortfall[0] -= near.is_preferred[option]
    assign(state, case, option, room_day)
    if before != NONE:
        near.shortfall[0] += near.is_preferred[before]
        is_closed = state.listed[state.list_of[near.log[row, OLD_ROOM_DAY]]] == 0
        gain = near.list_price * is_closed - _gain(state, near, before)
    return gain


@inline
def list_users(state: AdmissionState, users: Ints, room_days: Ints, random: Stream) -> None:
    """Lists some users of each shared limit. Letting the lists go stale costs less than updating them."""
    count = len(room_days)
    for limit in range(state.shared):
        users[limit, 0] = 0
    offset = below(random, count)
    for position in range(count):
        room_day = room_days[(offset + position) % count]
        for place in range(state.size[room_day]):
            case = state.members[room_day, place]
            option = state.option[case]
            for entry in range(state.first_entry[option], state.first_entry[option + 1]):
                limit = state.limit[entry]
                if limit < state.shared and users[limit, 0] < LISTED_USERS:
                    users[limit, 0] += 1
                    users[limit, users[limit, 0]] = case


@inline
def case_to_eject(state: AdmissionState, users: Ints, limit: int, room_day: int, random: Stream) -> int:
    """A random case that uses the limit, or NONE: from this room-day or, if the limit is shared, from any."""
    is_shared = limit < state.shared
    column = limit if is_shared else limit - state.shift[room_day]
    for attempt in range(SAMPLES):
        case = NONE
        if is_shared and (attempt > 0 or below(random, 2) == 0):
            if users[limit, 0]:
                case = users[limit, 1 + below(random, users[limit, 0])]
        elif state.size[room_day]:
            case = state.members[room_day, below(random, state.size[room_day])]
        if case != NONE and state.option[case] != NONE:
            option = state.option[case]
            for entry in range(state.first_entry[option + 1] - 1, state.first_entry[option] - 1, -1):
                if state.limit[entry] == column:
                    return case
    return NONE


@inline
def _reinsertion(
    state: AdmissionState, near: Neighbourhood, case: int, vacated: int, key: int
) -> tuple[int, int]:
    """A random option of this case and a room-day in which it fits, or NONE twice.

    Among very many room-days it tries only a few, and first the one that was vacated, which has this key.
    """
    first, count = near.first_by_case[case], near.first_by_case[case + 1] - near.first_by_case[case]
    room_days, least, tries = len(near.room_days), state.least_room_load[case], 0
    start, offset = below(near.random, room_days), below(near.random, count)
    is_many = room_days > MANY_ROOM_DAYS
    for step in range(-1 if is_many and vacated != NONE else 0, FEW_ROOM_DAYS if is_many else room_days):
        position = start + step - room_days * (start + step >= room_days)
        room_day, own_key = (vacated, key) if step < 0 else (near.room_days[position], near.keys[position])
        if state.room_left[room_day] < least:
            continue
        for index in range(count):
            option = near.by_case[first + offset + index - count * (offset + index >= count)]
            is_of_block = state.key[option] == own_key
            may_fit = is_of_block & (state.room_load[option] <= state.room_left[room_day])
            if may_fit and _broken_limit(state, option, room_day) == NONE:
                return option, room_day
        tries += 1
        if tries == REINSERTION_TRIES:
            break
    return NONE, NONE


@inline
def _waiting_option(state: AdmissionState, near: Neighbourhood, key: int, room_day: int) -> int:
    """The best of a few random options of waiting cases that fit in this room-day, or NONE."""
    first, count = near.first_by_key[key], near.first_by_key[key + 1] - near.first_by_key[key]
    if not count or near.room_loads[first] > state.room_left[room_day]:
        return NONE
    # A binary search for the last option that is short enough.
    last = first
    while count > 1:
        half = count >> 1
        last += half * (near.room_loads[last + half] <= state.room_left[room_day])
        count -= half
    best, best_value, count = NONE, -math.inf, last + 1 - first
    for _ in range(min(count, SAMPLES)):
        option = near.by_key[first + below(near.random, count)]
        is_better = state.option[state.case[option]] == NONE and near.value[option] > best_value
        if is_better and _broken_limit(state, option, room_day) == NONE:
            best, best_value = option, near.value[option]
    return best


@inner
def _ejection_chain(
    state: AdmissionState, near: Neighbourhood, option: int, room_day: int
) -> tuple[int, float]:
    """Makes the move. Returns the steps logged, and their gain: minus infinity if a rule is broken."""
    ejected = state.case[option]
    vacated, before, key = state.room_day[ejected], state.option[ejected], state.key[option]
    steps, gain = 0, 0.0
    # The first to be ejected is the option's own case.
    for _ in range(MOST_EJECTIONS + 1):
        gain += _step(state, near, steps, ejected, NONE, NONE)
        steps += 1
        limit = _broken_limit(state, option, room_day)
        ejected = NONE if limit == NONE else case_to_eject(state, near.users, limit, room_day, near.random)
        if ejected == NONE:
            break
    if limit != NONE:
        return steps, -math.inf
    # One loop admits the option, the ejected cases and two waiting ones, so that each call is compiled once.
    ejections, where = steps, room_day
    for index in range(ejections + 2):
        if 0 < index < ejections:
            its_key = NONE if before == NONE else state.key[before]
            option, where = _reinsertion(state, near, near.log[index, CASE], vacated, its_key)
        elif index > ejections and vacated == NONE:
            break
        elif index >= ejections:
            where = room_day if index == ejections else vacated
            option = _waiting_option(state, near, key if index == ejections else state.key[before], where)
        if option != NONE:
            gain += _step(state, near, steps, state.case[option], option, where)
            steps += 1
    for row in range(steps if len(state.links) else 0):
        if not is_in_order(state, near.log[row, CASE]):
            return steps, -math.inf
    return steps, gain


@kernel
def anneal(state: AdmissionState, near: Neighbourhood, moves: int, hot: float, cold: float) -> None:
    """Tries this many moves, cooling geometrically at each. It leaves the last selection, not the best."""
    temperature, cooling = hot, (cold / hot) ** (1.0 / moves)
    next_listing = 0
    for move in range(moves):
        if move == next_listing:
            list_users(state, near.users, near.room_days, near.random)
            next_listing += MOVES_PER_LISTING * len(near.room_days) + state.shared // LIMITS_PER_MOVE
        temperature *= cooling
        position = below(near.random, len(near.room_days))
        room_day, key = near.room_days[position], near.keys[position]
        first, count = near.first_by_key[key], near.first_by_key[key + 1] - near.first_by_key[key]
        if not count:
            continue
        option = near.by_key[first + below(near.random, count)]
        if state.option[state.case[option]] == option and state.room_day[state.case[option]] == room_day:
            continue
        shortfall = near.shortfall[0]
        steps, gain = _ejection_chain(state, near, option, room_day)
        if gain < -HOPELESS_LOSS * temperature or not accepts(near.random, -gain, temperature):
            near.shortfall[0] = shortfall
            for row in range(steps - 1, -1, -1):
                assign(state, near.log[row, CASE], near.log[row, OLD_OPTION], near.log[row, OLD_ROOM_DAY])

"""The compiled loop of the search for the least cost: annealing that may exceed any limit, at a price.

Where beds, surgeons and rooms are all nearly full, few single moves keep every limit. So each unit over a
limit costs a penalty, which `least_cost.py` raises while that limit is exceeded and lowers while it is not.

A move sends a random case to one of its options, or back to the waiting list. If that would exceed a limit,
a case that uses it may make way: to the first one's place, to any of its own options, or to the waiting list.
An empty room-day takes any specialty, so the block plan needs no moves of its own.
"""

from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.beds.search.annealing import (
    AdmissionState,
    assign,
    case_to_eject,
    is_in_order,
    list_users,
)
from orpipe.solvers.search.chance import Stream, allowed_loss, below, chance, uniform
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.reference import by_reference

# Chances in percent: that an admitted case is sent back to wait, and that a second case makes way.
WAIT_CHANCE, MAKE_WAY_CHANCE = 5, 85
# That the second case is offered the first one's place, and that an empty room-day is tried.
SWAP_CHANCE, OPEN_CHANCE = 75, 15
# The random picks of a room-day that has cases.
SAMPLES = 4
# The users of each limit are listed again after this many moves for each room-day.
MOVES_PER_LISTING = 8


@by_reference
class Prices(NamedTuple):
    """What the search may change, and what everything costs."""

    # The options that it may use, in order of case and then of group, with those groups.
    options: Ints
    groups: Ints
    first_by_case: Ints
    # By case, 1 if it may be left out.
    may_wait: Ints
    # By option.
    saving: Floats
    list_price: float
    # By limit, the price of each unit over it.
    penalty: Floats
    # All the room-days, and scratch for `list_users`.
    room_days: Ints
    users: Ints
    random: Stream


@inline
def _load(state: AdmissionState, prices: Prices, option: int, room_day: int, sign: int) -> float:
    """A sign of 1 charges an option to its limits and its list, and -1 refunds it. Returns the loss."""
    if option == NONE:
        return 0.0
    own = state.list_of[room_day]
    is_only = state.listed[own] == (sign < 0)
    state.listed[own] += sign
    loss = sign * (prices.list_price * is_only - prices.saving[option])
    for entry in range(state.first_entry[option], state.first_entry[option + 1]):
        limit = np.int64(state.limit[entry])
        limit += state.shift[room_day] * (limit >= state.shared)
        before = state.left[limit]
        after = before - sign * state.amount[entry]
        state.left[limit] = after
        loss += prices.penalty[limit] * (min(before, 0) - min(after, 0))
    return loss


@inner
def _place(state: AdmissionState, prices: Prices, first: int, end: int) -> tuple[int, int]:
    """A random one of these options, and a room-day of its group: mostly one that has cases. Or NONE."""
    option = prices.options[first + below(prices.random, end - first)]
    lowest = state.first_room_day[state.group[option]]
    count = state.first_room_day[state.group[option] + 1] - lowest
    may_open = chance(prices.random, OPEN_CHANCE)
    for _ in range(min(count, SAMPLES)):
        room_day = lowest + below(prices.random, count)
        if state.listed[state.list_of[room_day]] == 0:
            if may_open:
                return option, room_day
        elif state.size[room_day] == 0 or state.owner[room_day] == state.specialty[option]:
            return option, room_day
    return NONE, NONE


@inline
def _rival(state: AdmissionState, prices: Prices, option: int, room_day: int) -> int:
    """Another case that uses a limit which the option would exceed, most likely the dearest. Or NONE."""
    found, total = NONE, 0.0
    for entry in range(state.first_entry[option], state.first_entry[option + 1]):
        limit = np.int64(state.limit[entry])
        limit += state.shift[room_day] * (limit >= state.shared)
        if state.amount[entry] > state.left[limit]:
            price = prices.penalty[limit] * min(state.amount[entry], state.amount[entry] - state.left[limit])
            total += price
            if uniform(prices.random) * total < price:
                found = limit
    other = NONE if found == NONE else case_to_eject(state, prices.users, found, room_day, prices.random)
    return NONE if other == state.case[option] else other


@inline
def _option_in(state: AdmissionState, prices: Prices, case: int, room_day: int, group: int) -> int:
    """A random option of the case that suits this room-day of the group, or NONE."""
    first, end = prices.first_by_case[case], prices.first_by_case[case + 1]
    count = end - first
    while count > 1:
        half = count >> 1
        first += half * (prices.groups[first + half - 1] < group)
        count -= half
    count = 0
    while first + count < end and prices.groups[first + count] == group:
        count += 1
    option = prices.options[first + below(prices.random, count)] if count else NONE
    return option if option != NONE and state.specialty[option] == state.owner[room_day] else NONE


@inline
def _way_out(state: AdmissionState, prices: Prices, case: int, vacated: int, by: int) -> tuple[int, int]:
    """Where a case goes to make way for one that had the option `by` in `vacated`. NONE twice is to wait."""
    if chance(prices.random, SWAP_CHANCE):
        if by == NONE and prices.may_wait[case]:
            return NONE, NONE
        option = NONE if by == NONE else _option_in(state, prices, case, vacated, state.group[by])
        if option != NONE:
            return option, vacated
    return _place(state, prices, prices.first_by_case[case], prices.first_by_case[case + 1])


@inner
def _put(state: AdmissionState, case: int, option: int, room_day: int) -> None:
    assign(state, case, option, room_day)
    if option != NONE:
        state.owner[room_day] = state.specialty[option]


@inline
def _keeps_order(state: AdmissionState, case: int, option: int, other: int, its_option: int) -> bool:
    """Whether these two options would keep the days between cases. `other` may be NONE."""
    other, its_option = (case, option) if other == NONE else (other, its_option)
    old, its_old = state.option[case], state.option[other]
    state.option[case], state.option[other] = option, its_option
    is_kept = is_in_order(state, case) and is_in_order(state, other)
    state.option[case], state.option[other] = old, its_old
    return is_kept


@kernel
def overbook(state: AdmissionState, prices: Prices, moves: int, temperature: float) -> None:
    """Tries this many moves. What it leaves may exceed limits."""
    for move in range(moves):
        if move % (MOVES_PER_LISTING * len(prices.room_days)) == 0:
            list_users(state, prices.users, prices.room_days, prices.random)
        option, room_day = _place(state, prices, 0, len(prices.options))
        if option == NONE:
            continue
        case = state.case[option]
        old, vacated = state.option[case], state.room_day[case]
        other = its_old = its_vacated = its_option = its_room_day = NONE
        if old != NONE and prices.may_wait[case] and chance(prices.random, WAIT_CHANCE):
            option = room_day = NONE
        elif room_day != vacated and chance(prices.random, MAKE_WAY_CHANCE):
            other = _rival(state, prices, option, room_day)
        if other != NONE:
            its_old, its_vacated = state.option[other], state.room_day[other]
            its_option, its_room_day = _way_out(state, prices, other, vacated, old)
            if its_option == NONE and not prices.may_wait[other]:
                continue
        if (
            its_option != NONE
            and its_room_day == room_day
            and state.specialty[its_option] != state.specialty[option]
        ):
            continue
        most = state.members.shape[1] - 1
        if (option != NONE and state.size[room_day] >= most) or (
            its_option != NONE and state.size[its_room_day] >= most
        ):
            continue
        if len(state.links) and not _keeps_order(state, case, option, other, its_option):
            continue
        # Only the limits are changed to price the move, since most moves are refused.
        loss = _load(state, prices, old, vacated, -1) + _load(state, prices, its_old, its_vacated, -1)
        loss += _load(state, prices, option, room_day, 1)
        is_taken = False
        allowed = allowed_loss(prices.random, temperature)
        if loss - (0.0 if its_option == NONE else prices.saving[its_option]) < allowed:
            is_taken = loss + _load(state, prices, its_option, its_room_day, 1) < allowed
            _load(state, prices, its_option, its_room_day, -1)
        _load(state, prices, option, room_day, -1)
        _load(state, prices, its_old, its_vacated, 1)
        _load(state, prices, old, vacated, 1)
        if is_taken:
            _put(state, case, option, room_day)
            if other != NONE:
                _put(state, other, its_option, its_room_day)

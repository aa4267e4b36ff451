"""The compiled loop of the search for the least cost: annealing that may exceed any limit, at a price.

Where beds, surgeons and rooms are all nearly full, few single moves keep every limit. So each unit over a
limit costs a penalty, which `cost_search.py` raises while that limit is exceeded and lowers while it is not.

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
    # Those from which a move starts. The likelier ones occur more often.
    draws: Ints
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
def _limit(state: AdmissionState, entry: int, room_day: int) -> int:
    """The limit that an option's entry loads in this room-day."""
    limit = np.int64(state.limit[entry])
    return limit + state.shift[room_day] * (limit >= state.shared)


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
        limit = _limit(state, entry, room_day)
        before = state.left[limit]
        after = before - sign * state.amount[entry]
        state.left[limit] = after
        loss += prices.penalty[limit] * (min(before, 0) - min(after, 0))
    return loss


@inline
def _undo(state: AdmissionState, option: int, room_day: int, sign: int) -> None:
    """Reverses `_load`."""
    if option != NONE:
        state.listed[state.list_of[room_day]] -= sign
        for entry in range(state.first_entry[option], state.first_entry[option + 1]):
            state.left[_limit(state, entry, room_day)] += sign * state.amount[entry]


@inline
def _loss(state: AdmissionState, prices: Prices, option: int, room_day: int) -> float:
    """What `_load` would return for charging it."""
    if option == NONE:
        return 0.0
    loss = prices.list_price * (state.listed[state.list_of[room_day]] == 0) - prices.saving[option]
    for entry in range(state.first_entry[option], state.first_entry[option + 1]):
        limit = _limit(state, entry, room_day)
        loss += prices.penalty[limit] * max(0, state.amount[entry] - max(0, state.left[limit]))
    return loss


@inline
def _place(state: AdmissionState, prices: Prices, option: int) -> tuple[int, int]:
    """The option with a random room-day of its group, mostly one that has cases. Or NONE twice."""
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
        limit = _limit(state, entry, room_day)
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
    first, end = prices.first_by_case[case], prices.first_by_case[case + 1]
    return _place(state, prices, prices.options[first + below(prices.random, end - first)])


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


@inline
def _beside(state: AdmissionState, prices: Prices, option: int, room_day: int, other: int) -> tuple[int, int]:
    """The room-day that the other case leaves, if the option's case could have it that day. Else as given."""
    its_option, its_room_day = state.option[other], state.room_day[other]
    if state.key[its_option] == state.key[option]:
        return option, its_room_day
    if state.day[its_option] == state.day[option]:
        twin = _option_in(state, prices, state.case[option], its_room_day, state.group[its_option])
        if twin != NONE:
            return twin, its_room_day
    return option, room_day


@inline
def _try(state: AdmissionState, prices: Prices, option: int, room_day: int, allowed: float) -> bool:
    """Makes a move that starts from this option, if it loses less than is allowed. Its case is refunded."""
    case = state.case[option]
    old, vacated = state.option[case], state.room_day[case]
    other = its_old = its_vacated = its_option = its_room_day = NONE
    if old != NONE and prices.may_wait[case] and chance(prices.random, WAIT_CHANCE):
        option = room_day = NONE
    elif room_day != vacated and chance(prices.random, MAKE_WAY_CHANCE):
        other = _rival(state, prices, option, room_day)
    if other != NONE:
        its_old, its_vacated = state.option[other], state.room_day[other]
        option, room_day = _beside(state, prices, option, room_day, other)
        its_option, its_room_day = _way_out(state, prices, other, vacated, old)
        if its_option == NONE and not prices.may_wait[other]:
            return False
    if its_option != NONE and its_room_day == room_day and state.key[its_option] != state.key[option]:
        return False
    most = state.members.shape[1] - 1
    if (option != NONE and state.size[room_day] >= most) or (
        its_option != NONE and state.size[its_room_day] >= most
    ):
        return False
    if len(state.links) and not _keeps_order(state, case, option, other, its_option):
        return False
    # Only the limits are changed to price the move, since most moves are refused.
    loss = _load(state, prices, its_old, its_vacated, -1)
    if other == NONE:
        is_taken = _loss(state, prices, option, room_day) < allowed
    else:
        loss += _load(state, prices, option, room_day, 1)
        is_taken = loss + _loss(state, prices, its_option, its_room_day) < allowed
        _undo(state, option, room_day, 1)
        _undo(state, its_old, its_vacated, -1)
    if is_taken:
        _undo(state, old, vacated, -1)
        _put(state, case, option, room_day)
        if other != NONE:
            _put(state, other, its_option, its_room_day)
    return is_taken


@kernel
def overbook(state: AdmissionState, prices: Prices, moves: int, temperature: float) -> None:
    """Tries this many moves. What it leaves may exceed limits."""
    next_listing = 0
    for move in range(moves):
        if move == next_listing:
            list_users(state, prices.users, prices.room_days, prices.random)
            next_listing += MOVES_PER_LISTING * len(prices.room_days)
        option, room_day = _place(state, prices, prices.draws[below(prices.random, len(prices.draws))])
        if option == NONE:
            continue
        old, vacated = state.option[state.case[option]], state.room_day[state.case[option]]
        if option == old and room_day == vacated:
            continue
        # The refund comes first, so that a case is no rival of its own for the beds that it keeps.
        allowed = allowed_loss(prices.random, temperature) - _load(state, prices, old, vacated, -1)
        if not _try(state, prices, option, room_day, allowed):
            _undo(state, old, vacated, -1)

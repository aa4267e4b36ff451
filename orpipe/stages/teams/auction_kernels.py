"""The rounds of the auction, in which each nurse in turn takes the week that pays best."""

from typing import NamedTuple

import numpy as np
from numba import njit

from orpipe.stages.teams.choices import Floats, Ints, Mask

# A seat counts against its case's team and, for a nurse who has one duty only, against that duty.
TEAM, DUTY = 0, 1
# Each seat counts against three of its nurse's limits.
LIMITS_PER_SEAT = 3
PACE = 0.1  # How fast prices move, against the crowding penalty.
LIMIT_PACE = 0.3
FIRST_SURCHARGE = 0.05


class Seats(NamedTuple):
    """Every allowed pair of nurse and case, by nurse and then by start."""

    first_shift: Ints  # by nurse
    first_limit: Ints  # by nurse
    first_seat: Ints  # by shift
    value: Floats
    start: Floats  # since the shift began
    end: Floats
    following: Ints  # the shift's first seat that starts after this one ends
    place: Ints  # TEAM and DUTY; -1 for no duty
    limit: Ints
    use: Floats  # of each of those limits
    places: Ints  # the teams' come first
    limits: Floats
    cases: int


class Market(NamedTuple):
    place_price: Floats
    limit_price: Floats
    taken: Ints  # by place
    is_held: Mask  # by seat
    # Working space.
    pay: Floats
    onward: Floats
    used: Floats
    surcharge: Floats


@njit(cache=True, nogil=True)
def bid(seats: Seats, market: Market, waiting_price: float, crowding: Floats, turns: Ints) -> int:
    """One round for each crowding penalty, until all places are rightly filled. Returns how many are not."""
    wrong = 0
    for number in range(len(crowding)):
        penalty = crowding[number]
        for turn in range(turns.shape[1]):
            nurse = turns[number, turn]
            _count(seats, market, nurse, -1)
            _best_week(seats, market, nurse, waiting_price, penalty)
            _move_limit_prices(seats, market, nurse, penalty * PACE)
            while _raise_surcharges(seats, market, nurse):
                _best_week(seats, market, nurse, waiting_price, penalty)
            _count(seats, market, nurse, 1)
        wrong = _move_place_prices(seats, market, penalty * PACE)
        if not wrong:
            break
    return wrong


@njit(cache=True, nogil=True)
def lower_prices(seats: Seats, market: Market, waiting_price: float, steps: Floats) -> float:
    """Subgradient steps on the Lagrangian dual. Returns its least value, which bounds every roster's."""
    least = np.inf
    for step in steps:
        bound = 0.0
        for place in range(len(seats.places)):
            bound += market.place_price[place] * seats.places[place]
            market.taken[place] = 0
        for limit in range(len(seats.limits)):
            bound += market.limit_price[limit] * seats.limits[limit]
        for nurse in range(len(seats.first_shift) - 1):
            bound += _best_week(seats, market, nurse, waiting_price, 0.0)
            _count(seats, market, nurse, 1)
            _move_limit_prices(seats, market, nurse, step)
        _move_place_prices(seats, market, step)
        least = min(least, bound)
    return least


@njit(cache=True, nogil=True)
def _best_week(seats: Seats, market: Market, nurse: int, waiting_price: float, penalty: float) -> float:
    """Gives the nurse the longest path through each shift, and returns what they pay."""
    pay, onward, total = market.pay, market.onward, 0.0
    for limit in range(seats.first_limit[nurse], seats.first_limit[nurse + 1]):
        market.used[limit] = 0
    for shift in range(seats.first_shift[nurse], seats.first_shift[nurse + 1]):
        first, stop, best = seats.first_seat[shift], seats.first_seat[shift + 1], -np.inf
        for seat in range(stop - 1, first - 1, -1):
            team, duty = seats.place[seat, TEAM], seats.place[seat, DUTY]
            gain = seats.value[seat] - waiting_price * seats.start[seat]
            gain -= market.place_price[team] + penalty * (market.taken[team] - seats.places[team] + 0.5)
            if duty >= 0:
                gain -= max(
                    0.0, market.place_price[duty] + penalty * (market.taken[duty] - seats.places[duty] + 0.5)
                )
            for kind in range(LIMITS_PER_SEAT):
                limit = seats.limit[seat, kind]
                gain -= (market.limit_price[limit] + market.surcharge[limit]) * seats.use[seat, kind]
            if seats.following[seat] < stop:
                gain += max(0.0, onward[seats.following[seat]] + waiting_price * seats.end[seat])
            best = max(best, gain)
            pay[seat], onward[seat], market.is_held[seat] = gain, best, False
        total += max(0.0, best)
        seat, free_since = first, 0.0
        while seat < stop and onward[seat] + waiting_price * free_since > 0:
            while pay[seat] < onward[seat]:
                seat += 1
            market.is_held[seat] = True
            for kind in range(LIMITS_PER_SEAT):
                market.used[seats.limit[seat, kind]] += seats.use[seat, kind]
            seat, free_since = seats.following[seat], seats.end[seat]
    return total


@njit(cache=True, nogil=True)
def _count(seats: Seats, market: Market, nurse: int, change: int) -> None:
    first, stop = seats.first_shift[nurse], seats.first_shift[nurse + 1]
    for seat in range(seats.first_seat[first], seats.first_seat[stop]):
        if market.is_held[seat]:
            market.taken[seats.place[seat, TEAM]] += change
            if seats.place[seat, DUTY] >= 0:
                market.taken[seats.place[seat, DUTY]] += change


@njit(cache=True, nogil=True)
def _move_place_prices(seats: Seats, market: Market, step: float) -> int:
    wrong = 0
    for place in range(len(seats.places)):
        excess = market.taken[place] - seats.places[place]
        market.place_price[place] += step * excess
        if place >= seats.cases:
            market.place_price[place], excess = max(0.0, market.place_price[place]), max(0, excess)
        wrong += abs(excess)
    return wrong


@njit(cache=True, nogil=True)
def _move_limit_prices(seats: Seats, market: Market, nurse: int, step: float) -> None:
    for limit in range(seats.first_limit[nurse], seats.first_limit[nurse + 1]):
        excess = market.used[limit] - seats.limits[limit]
        market.limit_price[limit] = max(0.0, market.limit_price[limit] + LIMIT_PACE * step * excess)


@njit(cache=True, nogil=True)
def _raise_surcharges(seats: Seats, market: Market, nurse: int) -> bool:
    """Makes work dearer where the nurse has too much. Where they have not, it lifts all surcharges."""
    is_over, limits = False, range(seats.first_limit[nurse], seats.first_limit[nurse + 1])
    for limit in limits:
        if market.used[limit] > seats.limits[limit]:
            market.surcharge[limit], is_over = 2 * market.surcharge[limit] + FIRST_SURCHARGE, True
    if not is_over:
        for limit in limits:
            market.surcharge[limit] = 0
    return is_over

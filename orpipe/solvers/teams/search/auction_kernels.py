"""The rounds of the auction, in which each nurse in turn takes the week that pays best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import NONE, Floats, Ints, Mask
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.search.records import Records
from orpipe.solvers.search.reference import by_reference
from orpipe.solvers.teams.roster.choices import APART, CASES, MINUTES, WEEK

# How far a place's price moves in a round, as a share of the crowding penalty, and a limit's, of that.
PRICE_STEP, LIMIT_STEP = 0.1, 0.3
# A nurse who is over a limit bids again with this surcharge on work, which doubles until they are within it.
FIRST_SURCHARGE = 0.05
# Joining someone from whom one is kept apart costs this many crowding penalties.
APART_PENALTIES = 3


@dataclass
class Seat:
    """One nurse on one case."""

    # Minutes since the shift began, and the case's length in the unit of the limits.
    start: float
    end: float
    length: float
    case: int
    duty: int  # its place, for a nurse who can do only one duty, or else NONE
    day: int
    # The first seats that the nurse could take next: in this shift (or NONE), and in a later one.
    following: int
    after: int
    is_last: bool  # of its shift


@by_reference
class Seats(NamedTuple):
    """Every allowed pair of nurse and case, by nurse and then by start."""

    first: Ints  # by nurse
    rows: Records[Seat]
    places: Ints  # each case's team, and then its duties
    limits: Floats
    pairs: Ints
    has_pairs: Mask  # by nurse


@by_reference
class Market(NamedTuple):
    """The state of an auction: its prices, and who holds which seat."""

    place_price: Floats
    limit_price: Floats
    taken: Ints  # by place
    is_held: Mask  # by seat
    # By nurse and case: the scores with the nurses who hold it, and how many of those are kept apart.
    pair_affinity: NDArray[np.int32]
    kept_apart: NDArray[np.int32]
    # Working space. By seat: the best pay from it on, and from it or any later seat of its shift, or week.
    pay: Floats
    in_shift: Floats
    in_week: Floats
    # By period and unit, for the nurse who is bidding.
    used: Floats
    surcharge: Floats


@kernel
def bid(seats: Seats, market: Market, value: Floats, price: float, penalties: Floats, turns: Ints) -> int:
    """One round for each crowding penalty. Returns the rounds that it took to settle, or 0 if it did not."""
    for number in range(len(penalties)):
        penalty = penalties[number]
        for nurse in turns[number]:
            _count(seats, market, nurse, -1.0)
            _best_week(seats, market, value, nurse, price, penalty)
            _move_limit_prices(seats, market, nurse, penalty * PRICE_STEP)
            while _raise_surcharges(seats, market, nurse):
                _best_week(seats, market, value, nurse, price, penalty)
            _count(seats, market, nurse, 1.0)
        if not _move_place_prices(seats, market, penalty * PRICE_STEP) and not _joins_kept_apart(
            seats, market
        ):
            return number + 1
    return 0


@kernel
def lower_prices(seats: Seats, market: Market, value: Floats, price: float, steps: Floats) -> float:
    """Subgradient steps on the Lagrangian dual. Returns its least value, which bounds every roster's."""
    least = np.inf
    for step in steps:
        bound = 0.0
        for place in range(len(seats.places)):
            bound += market.place_price[place] * seats.places[place]
        for nurse in range(len(seats.limits)):
            _count(seats, market, nurse, -1.0)
            bound += _best_week(seats, market, value, nurse, price, 0.0)
            _count(seats, market, nurse, 1.0)
            bound += _move_limit_prices(seats, market, nurse, step)
        _move_place_prices(seats, market, step)
        least = min(least, bound)
    return least


@inner
def _best_week(
    seats: Seats, market: Market, value: Floats, nurse: int, price: float, penalty: float
) -> float:
    """Gives the nurse the longest path through the week, and returns what it pays."""
    first, stop, rows = seats.first[nurse], seats.first[nurse + 1], seats.rows
    pay, in_shift, in_week, used = market.pay, market.in_shift, market.in_week, market.used
    for period in range(WEEK, -1, -1):
        for unit in (MINUTES, CASES):  # For now `used` holds each day's prices.
            own = market.limit_price[nurse, period, unit] + market.surcharge[period, unit]
            used[period, unit] = own + (used[WEEK, unit] if period < WEEK else 0.0)
    in_week[stop], best, has_pairs = 0.0, -np.inf, penalty > 0 and seats.has_pairs[nurse]
    for seat in range(stop - 1, first - 1, -1):
        row = rows[seat]
        gain = value[seat] - price * row.start - used[row.day, MINUTES] * row.length - used[row.day, CASES]
        gain -= market.place_price[row.case] + penalty * (
            market.taken[row.case] - seats.places[row.case] + 0.5
        )
        if row.duty != NONE:
            crowding = market.taken[row.duty] - seats.places[row.duty] + 0.5
            gain -= max(0.0, market.place_price[row.duty] + penalty * crowding)
        if has_pairs:
            gain += (
                market.pair_affinity[nurse, row.case]
                - APART_PENALTIES * penalty * market.kept_apart[nurse, row.case]
            )
        onward = in_week[row.after]
        if row.following != NONE:
            onward = max(onward, in_shift[row.following] + price * row.end)
        best = gain + onward if row.is_last else max(best, gain + onward)
        pay[seat], in_shift[seat], market.is_held[seat] = gain + onward, best, False
        in_week[seat] = max(in_week[seat + 1], best)
    for period in range(WEEK + 1):
        used[period, MINUTES] = used[period, CASES] = 0.0
    seat, target, goes_on = first, in_week[first], in_week[first] > 0
    while goes_on:
        while pay[seat] < target:
            seat += 1
        row, market.is_held[seat] = rows[seat], True
        for period in (np.int64(row.day), WEEK):  # type: ignore[assignment]
            used[period, MINUTES] += row.length
            used[period, CASES] += 1
        if row.following != NONE and in_shift[row.following] + price * row.end > in_week[row.after]:
            seat, target = row.following, in_shift[row.following]
        else:
            seat, target, goes_on = row.after, in_week[row.after], in_week[row.after] > 0
    return float(in_week[first])


@inner
def _count(seats: Seats, market: Market, nurse: int, sign: float) -> None:
    change = int(sign)
    for seat in range(seats.first[nurse], seats.first[nurse + 1]):
        if market.is_held[seat]:
            row = seats.rows[seat]
            market.taken[row.case] += change
            if row.duty != NONE:
                market.taken[row.duty] += change
            for other in range(len(seats.pairs) * seats.has_pairs[nurse]):
                if seats.pairs[nurse, other] == APART:
                    market.kept_apart[other, row.case] += change
                elif seats.pairs[nurse, other]:
                    market.pair_affinity[other, row.case] += change * seats.pairs[nurse, other]


@inner
def _joins_kept_apart(seats: Seats, market: Market) -> bool:
    for nurse in range(len(seats.limits)):
        for seat in range(seats.first[nurse], seats.first[nurse + 1]):
            if market.is_held[seat] and market.kept_apart[nurse, seats.rows[seat].case]:
                return True
    return False


@inner
def _move_place_prices(seats: Seats, market: Market, step: float) -> int:
    """Returns how many places are wrongly filled."""
    wrong = 0
    for place in range(len(seats.places)):
        excess = market.taken[place] - seats.places[place]
        market.place_price[place] += step * excess
        if place >= market.kept_apart.shape[1]:
            market.place_price[place], excess = max(0.0, market.place_price[place]), max(0, excess)
        wrong += abs(excess)
    return wrong


@inner
def _move_limit_prices(seats: Seats, market: Market, nurse: int, step: float) -> float:
    """Returns what the nurse's limits were worth."""
    worth, prices, limits = 0.0, market.limit_price[nurse], seats.limits[nurse]
    for period in range(WEEK + 1):
        for unit in (MINUTES, CASES):
            worth += prices[period, unit] * limits[period, unit]
            excess = market.used[period, unit] - limits[period, unit]
            prices[period, unit] = max(0.0, prices[period, unit] + LIMIT_STEP * step * excess)
    return worth


@inner
def _raise_surcharges(seats: Seats, market: Market, nurse: int) -> bool:
    """Makes work dearer where the nurse has too much. Where they have not, it lifts all surcharges."""
    is_over, surcharge = False, market.surcharge
    for period in range(WEEK + 1):
        for unit in (MINUTES, CASES):
            if market.used[period, unit] > seats.limits[nurse, period, unit]:
                surcharge[period, unit], is_over = 2 * surcharge[period, unit] + FIRST_SURCHARGE, True
    for period in range(0 if is_over else WEEK + 1):
        surcharge[period, MINUTES] = surcharge[period, CASES] = 0.0
    return is_over

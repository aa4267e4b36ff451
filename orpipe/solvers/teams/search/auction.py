"""Finds good rosters of any size, and bounds, for one price of waiting at a time.

Each place in a team has a price, and each nurse takes the week that pays best. Prices rise where too many
bid and fall where too few do. A growing penalty on crowding (an augmented Lagrangian) makes the bids settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.roster.choices import WEEK, Choices, Floats, Ints, Roster, seats_of
from orpipe.solvers.teams.search.auction_kernels import SEAT, Market, Seats, bid, lower_prices

# A step is one seat in one round. At this rate, on two cores, the auctions need about half the limit.
STEPS_PER_SECOND = 32_000_000
MINUTES_UNIT = 128  # Near a case's length, so that all limits are priced alike. It divides without rounding.
TYPICAL_WAIT = 15  # With the price of waiting, this sets the scale of the other prices.
REQUIRED_BONUS = 1e5
NOISE = 0.05  # Parts nurses who are alike, who would otherwise chase the same seats.
STEPS_PER_SLICE = 2_000_000
OPENING_ROUNDS = 300
FEWEST_BIDDERS = 24


class Sale(NamedTuple):
    # No nurse is over a limit or in two places. Some teams may be wrong, if the bids did not settle.
    roster: Roster
    bound: float
    steps: int


class Auction:
    """Maximises the seats' value less the price of the waiting. Several threads may share one."""

    def __init__(self, choices: Choices, value: Floats, deadline: Deadline) -> None:
        """Its bounds take `choices.hoped` for the affinity that `value` holds."""
        self._choices, self._deadline, self._seats = choices, deadline, _seats(choices)
        self._value = (value + REQUIRED_BONUS * choices.required)[choices.allowed]
        self._hope = (choices.hoped - choices.affinity)[choices.allowed]
        self.size = len(self._value)

    def bound(self, price: float, rounds: int, market: Market | None = None) -> float:
        """It leaves the market's prices near their balance."""
        market, bound = market or self._market(), np.inf
        for steps in self._slices(np.geomspace(1 + TYPICAL_WAIT * price, 0.003, rounds)):
            bound = min(bound, lower_prices(self._seats, market, self._value + self._hope, price, steps))
        return bound - REQUIRED_BONUS * self._choices.required.sum()

    def sell(self, price: float, rounds: int, rng: np.random.Generator) -> Sale:
        market, scale = self._market(), 1 + TYPICAL_WAIT * price
        bound, done = self.bound(price, OPENING_ROUNDS, market), OPENING_ROUNDS
        value, nurses = self._value + NOISE * rng.random(self.size), np.arange(len(self._choices.allowed))
        roster = np.zeros_like(self._choices.allowed)
        for penalties in self._slices(np.geomspace(0.1 * scale**0.2, 10 * scale, rounds)):
            turns = rng.permuted(np.tile(nurses, (len(penalties), 1)), axis=1)
            settled_after = bid(self._seats, market, value, price, penalties, turns)
            done += settled_after or len(penalties)
            if settled_after:
                break
        if done > OPENING_ROUNDS:
            roster[self._choices.allowed] = market.is_held
        return Sale(roster, bound, done * self.size)

    def _slices(self, rounds: Floats) -> Iterator[Floats]:
        size = min(200, 1 + STEPS_PER_SLICE // self.size)
        for first in range(0, len(rounds), size):
            if self._deadline.expired:
                return
            yield rounds[first : first + size]

    def _market(self) -> Market:
        places, limits, shape = len(self._seats.places), self._seats.limits.shape, self._choices.allowed.shape
        return Market(
            *(np.zeros(places), np.zeros(limits), np.zeros(places, np.int64), np.zeros(self.size, bool)),
            *np.zeros((2, *shape), np.int32),
            *np.zeros((3, self.size + 1)),
            *np.zeros((2, *limits[1:])),
        )


def shortlisted(choices: Choices, value: Floats, roster: Roster, seats: float, seed: int) -> Choices:
    """With about so many seats, if it has more: for each case the roster's nurses and the most valued."""
    count = max(FEWEST_BIDDERS, int(seats / len(choices.start)))
    if choices.allowed.sum() <= count * len(choices.start):
        return choices
    # The noise keeps the best liked from being the only ones on every list.
    merit = np.where(choices.allowed, value + 3 * np.random.default_rng(seed).random(value.shape), -np.inf)
    is_listed = merit >= np.partition(merit, -count, axis=0)[-count]
    return choices._replace(allowed=choices.allowed & (is_listed | roster | choices.required))


def _seats(choices: Choices) -> Seats:
    nurse, case = seats_of(choices.allowed)
    count, cases, began = len(case), len(choices.start), choices.shift_start[nurse, case]
    # Keys that rise with the seats.
    span = 2 * int(np.abs([choices.end.max(), began.min()]).sum() + choices.rest.max() + 1)
    starts, ends, shifts = (nurse * span + times for times in (choices.start[case], choices.end[case], began))
    rested, dates = (
        np.searchsorted(starts, ends + choices.rest[nurse]),
        (nurse * WEEK + choices.day[case]) * count,
    )
    by_date = np.append(np.sort(dates + np.arange(count)), 2**62)

    def first_free(seat: Ints) -> Ints:
        """From this seat on, the first that is of the same date or after a rest."""
        return np.minimum(np.maximum(seat, rested), by_date[np.searchsorted(by_date, dates + seat)] - dates)

    shift_stop, following = (
        np.searchsorted(shifts, shifts, "right"),
        first_free(np.searchsorted(starts, ends)),
    )
    rows = np.zeros(count, SEAT)
    rows["start"], rows["end"] = choices.start[case] - began, choices.end[case] - began
    rows["length"], rows["case"], rows["day"] = choices.minutes[case] / MINUTES_UNIT, case, choices.day[case]
    rows["duty"] = np.select(
        [only[nurse, case] for only, _ in choices.duties], [cases + case, 2 * cases + case], -1
    )
    rows["following"], rows["after"] = np.where(following < shift_stop, following, -1), first_free(shift_stop)
    rows["is_last"] = shift_stop == np.arange(count) + 1
    return Seats(
        first=np.searchsorted(nurse, np.arange(len(choices.allowed) + 1)),
        rows=rows,
        places=np.concatenate([choices.seats, choices.circulators, choices.scrubs]),
        limits=choices.limits / (MINUTES_UNIT, 1),
        pairs=choices.pairs,
        has_pairs=np.asarray(choices.pairs.any(axis=1)),
    )

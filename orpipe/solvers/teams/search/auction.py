"""Finds good rosters of any size, and bounds, for one price of waiting at a time.

Each place in a team has a price, and each nurse takes the week that pays best. Prices rise where too many
bid and fall where too few do. A growing penalty on crowding (an augmented Lagrangian) makes the bids settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.records import blank
from orpipe.solvers.teams.roster.choices import WEEK, Choices, Roster, seats_of
from orpipe.solvers.teams.search.auction_kernels import Market, Seat, Seats, bid, lower_prices

# A step is one seat in one round. At this rate, on two cores, the auctions need about half the limit.
STEPS_PER_SECOND = 32_000_000
MINUTES_UNIT = 128  # Near a case's length, so that all limits are priced alike. It divides without rounding.
TYPICAL_WAIT = 15  # With the price of waiting, this sets the scale of the other prices.
REQUIRED_BONUS = 1e5  # It makes a nurse take the seats that they must.
NOISE = 0.05  # Parts nurses who are alike, who would otherwise chase the same seats.
# The kernel is called for this many steps at a time, or this many rounds, so that it can be stopped.
STEPS_PER_SLICE, MOST_ROUNDS_PER_SLICE = 2_000_000, 200
# Before the bidding, subgradient rounds bring the prices near their balance. Their last step is this.
OPENING_ROUNDS, LAST_STEP = 300, 0.003
# The crowding penalty grows from FIRST_PENALTY × scale ** FIRST_POWER to LAST_PENALTY × scale.
FIRST_PENALTY, FIRST_POWER, LAST_PENALTY = 0.1, 0.2, 10
# A shortlist has at least this many nurses. The noise keeps the best liked from being alone on every list.
FEWEST_BIDDERS, SHORTLIST_NOISE = 24, 3


class AuctionResult(NamedTuple):
    """The last bids, a bound on any roster's value, and the steps that were made."""

    # No nurse is over a limit or in two places. Some teams may be wrong, if the bids did not settle.
    roster: Roster
    bound: float
    steps: int


class Auction:
    """Maximises the seats' value less the price of the waiting. Several threads may share one."""

    def __init__(self, choices: Choices, value: Floats, deadline: Deadline) -> None:
        """Its bounds take `choices.optimistic_affinity` for the affinity that `value` holds."""
        self._choices, self._deadline, self._seats = choices, deadline, _seats(choices)
        self._value = (value + REQUIRED_BONUS * choices.required)[choices.allowed]
        self._optimism = (choices.optimistic_affinity - choices.affinity)[choices.allowed]
        self.size = len(self._value)

    def bound(self, price: float, rounds: int, market: Market | None = None) -> float:
        """The Lagrangian bound at this price of waiting. It leaves the market's prices near their balance."""
        market, bound = market or self._market(), np.inf
        for steps in self._slices(np.geomspace(1 + TYPICAL_WAIT * price, LAST_STEP, rounds)):
            bound = min(bound, lower_prices(self._seats, market, self._value + self._optimism, price, steps))
        return bound - REQUIRED_BONUS * self._choices.required.sum()

    def solve(self, price: float, rounds: int, rng: np.random.Generator) -> AuctionResult:
        """Lets the nurses bid at this price of waiting, until the bids settle or the rounds end."""
        market, scale = self._market(), 1 + TYPICAL_WAIT * price
        bound, done = self.bound(price, OPENING_ROUNDS, market), OPENING_ROUNDS
        value, nurses = self._value + NOISE * rng.random(self.size), np.arange(len(self._choices.allowed))
        roster = np.zeros_like(self._choices.allowed)
        for penalties in self._slices(
            np.geomspace(FIRST_PENALTY * scale**FIRST_POWER, LAST_PENALTY * scale, rounds)
        ):
            turns = rng.permuted(np.tile(nurses, (len(penalties), 1)), axis=1)
            settled_after = bid(self._seats, market, value, price, penalties, turns)
            done += settled_after or len(penalties)
            if settled_after:
                break
        if done > OPENING_ROUNDS:
            roster[self._choices.allowed] = market.is_held
        return AuctionResult(roster, bound, done * self.size)

    def _slices(self, rounds: Floats) -> Iterator[Floats]:
        size = min(MOST_ROUNDS_PER_SLICE, 1 + STEPS_PER_SLICE // self.size)
        for first in range(0, len(rounds), size):
            if self._deadline.expired:
                return
            yield rounds[first : first + size]

    def _market(self) -> Market:
        places, limits, shape = len(self._seats.places), self._seats.limits.shape, self._choices.allowed.shape
        return Market(
            place_price=np.zeros(places),
            limit_price=np.zeros(limits),
            taken=np.zeros(places, np.int64),
            is_held=np.zeros(self.size, bool),
            pair_affinity=np.zeros(shape, np.int32),
            kept_apart=np.zeros(shape, np.int32),
            pay=np.zeros(self.size + 1),
            in_shift=np.zeros(self.size + 1),
            in_week=np.zeros(self.size + 1),
            used=np.zeros(limits[1:]),
            surcharge=np.zeros(limits[1:]),
        )


def shortlisted(choices: Choices, value: Floats, roster: Roster, seats: float, seed: int) -> Choices:
    """With about so many seats, if it has more: for each case the roster's nurses and the most valued."""
    count = max(FEWEST_BIDDERS, int(seats / len(choices.start)))
    if choices.allowed.sum() <= count * len(choices.start):
        return choices
    noise = SHORTLIST_NOISE * np.random.default_rng(seed).random(value.shape)
    merit = np.where(choices.allowed, value + noise, -np.inf)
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
    rows = blank(Seat, count, np.int32)
    rows["start"], rows["end"] = choices.start[case] - began, choices.end[case] - began
    rows["length"], rows["case"], rows["day"] = choices.minutes[case] / MINUTES_UNIT, case, choices.day[case]
    rows["duty"] = np.select(
        [only[nurse, case] for only, _ in choices.duties], [cases + case, 2 * cases + case], NONE
    )
    rows["following"], rows["after"] = (
        np.where(following < shift_stop, following, NONE),
        first_free(shift_stop),
    )
    rows["is_last"] = shift_stop == np.arange(count) + 1
    return Seats(
        first=np.searchsorted(nurse, np.arange(len(choices.allowed) + 1)),
        rows=rows,
        places=np.concatenate([choices.seats, choices.circulators, choices.scrubs]),
        limits=choices.limits / (MINUTES_UNIT, 1),
        pairs=choices.pairs,
        has_pairs=np.asarray(choices.pairs.any(axis=1)),
    )

"""Finds good rosters of any size, and bounds, for one price of waiting at a time.

Each place in a team has a price, and each nurse takes the week that pays best. Prices rise where too many
bid and fall where too few do. A growing penalty on crowding (an augmented Lagrangian) makes the bids settle.
"""

from collections.abc import Iterator

import numpy as np

from orpipe.solving.deadline import Deadline
from orpipe.stages.teams.auction_kernels import Market, Seats, bid, lower_prices
from orpipe.stages.teams.choices import DAYS, Choices, Floats, Roster

MINUTES_UNIT = 128  # Near a case's length, so that all limits are priced alike. It divides without rounding.
TYPICAL_WAIT = 15  # With the price of waiting, this sets the scale of the other prices.
REQUIRED_BONUS = 1e5
NOISE = 0.05  # Parts nurses who are alike, who would otherwise chase the same seats.
SEAT_ROUNDS_PER_SLICE = 2_000_000


class Auction:
    """Maximises the seats' value less the price of the waiting. Several threads may share one."""

    def __init__(self, choices: Choices, value: Floats) -> None:
        self._choices = choices
        self._seats = _seats(choices, value + REQUIRED_BONUS * choices.required)

    def open(self, waiting_price: float, rounds: int, deadline: Deadline) -> tuple[Market, float]:
        """A market with prices near their balance, and the bound that they give."""
        market, bound = _market(self._seats), np.inf
        steps = np.geomspace(1 + TYPICAL_WAIT * waiting_price, 0.003, rounds)
        for part in self._slices(steps, deadline):
            bound = min(bound, lower_prices(self._seats, market, waiting_price, part))
        return market, bound - REQUIRED_BONUS * self._choices.required.sum()

    def settle(
        self, market: Market, waiting_price: float, rounds: int, rng: np.random.Generator, deadline: Deadline
    ) -> Roster:
        """Each nurse's week keeps their own rules. Some teams may be wrong, if the bids did not settle."""
        seats = self._seats._replace(value=self._seats.value + NOISE * rng.random(len(self._seats.value)))
        scale = 1 + TYPICAL_WAIT * waiting_price
        nurses = np.arange(len(self._choices.allowed))
        roster = np.zeros_like(self._choices.allowed)
        for part in self._slices(np.geomspace(0.1 * scale**0.2, 10 * scale, rounds), deadline):
            wrong = bid(
                seats, market, waiting_price, part, rng.permuted(np.tile(nurses, (len(part), 1)), axis=1)
            )
            roster[self._choices.allowed] = market.is_held
            if not wrong:
                break
        return roster

    def _slices(self, rounds: Floats, deadline: Deadline) -> Iterator[Floats]:
        size = min(200, 1 + SEAT_ROUNDS_PER_SLICE // len(self._seats.value))
        for first in range(0, len(rounds), size):
            if deadline.expired:
                return
            yield rounds[first : first + size]


def _seats(choices: Choices, value: Floats) -> Seats:
    nurse, case = np.nonzero(choices.allowed)
    nurses, cases = choices.allowed.shape
    shift_nurses, _, shift_cases = zip(*choices.shifts(), strict=True)
    first_seat = np.cumsum([0, *map(len, shift_cases)])
    following = [
        first + np.searchsorted(choices.start[own], choices.end[own])
        for first, own in zip(first_seat, shift_cases, strict=False)
    ]
    duty = np.select([only[nurse, case] for only, _ in choices.duties], [cases + case, 2 * cases + case], -1)
    # Each nurse has a limit for the week, then for each day's minutes, then for each day's cases.
    minutes = [choices.max_week_minutes, *[choices.max_day_minutes] * DAYS]
    limits = np.column_stack([*np.divide(minutes, MINUTES_UNIT), *[choices.max_day_cases] * DAYS])
    week, day, length = nurse * limits.shape[1], choices.day[case], choices.minutes[case] / MINUTES_UNIT
    return Seats(
        first_shift=np.searchsorted(shift_nurses, np.arange(nurses + 1)),
        first_limit=np.arange(nurses + 1) * limits.shape[1],
        first_seat=first_seat,
        value=value[nurse, case],
        start=(choices.start - choices.shift_start)[nurse, case].astype(float),
        end=(choices.end - choices.shift_start)[nurse, case].astype(float),
        following=np.concatenate(following),
        place=np.column_stack([case, duty]),
        limit=np.column_stack([week, week + 1 + day, week + 1 + DAYS + day]),
        use=np.column_stack([length, length, np.ones(len(case))]),
        places=np.concatenate([choices.seats, choices.circulators, choices.scrubs]),
        limits=limits.ravel(),
        cases=cases,
    )


def _market(seats: Seats) -> Market:
    return Market(
        place_price=np.zeros(len(seats.places)),
        limit_price=np.zeros(len(seats.limits)),
        taken=np.zeros(len(seats.places), np.int64),
        is_held=np.zeros(len(seats.value), bool),
        pay=np.zeros(len(seats.value)),
        onward=np.zeros(len(seats.value)),
        used=np.zeros(len(seats.limits)),
        surcharge=np.zeros(len(seats.limits)),
    )

"""Fills the front by auctions at many prices of waiting, and by mixing the days of their rosters."""

from bisect import bisect_left
from functools import partial
from itertools import product

import numpy as np

from orpipe.solving.deadline import Deadline, in_parallel
from orpipe.stages.teams.auction import Auction
from orpipe.stages.teams.choices import Floats, Ints, Roster
from orpipe.stages.teams.front import Front, Point
from orpipe.stages.teams.picking import even_waitings

# Affinity per minute. The knee's likely price and the ends' come first, in case time is short.
FIRST_PRICES = (0.03, 3.0, 0.0003, 0.1, 0.01, 0.4)
FIRST_ROUNDS, MOST_ROUNDS = 500, 16_000
OPENING_ROUNDS = 300
AUCTIONS_PER_PASS = 12
REQUEST_BONUS = 0.1  # Enough to break a tie, too little to buy a point of affinity.
NEIGHBOURS = 3
# The search has stalled when this many passes in a row each gain less than this share of the front's area.
STALLED_PASSES, STALLED_GAIN = 2, 2e-4


def sweep(front: Front, seed: int, deadline: Deadline) -> None:
    rng, search = np.random.default_rng(seed), _Sweep(front, deadline)
    search.run(np.array(FIRST_PRICES), FIRST_ROUNDS, rng)
    in_parallel([search.bound_waiting, search.bound_affinity])
    rounds, stalled = FIRST_ROUNDS, 0
    while stalled < STALLED_PASSES and not deadline.expired:
        before, rounds = front.points, min(2 * rounds, MOST_ROUNDS)
        search.run(search.next_prices(rng), rounds, rng)
        stalled = 0 if _gain(before, front.points) > STALLED_GAIN else stalled + 1


class _Sweep:
    def __init__(self, front: Front, deadline: Deadline) -> None:
        choices = front.choices
        self._front, self._deadline = front, deadline
        self._auction = Auction(choices, choices.affinity + REQUEST_BONUS * choices.requested)
        self._firsts = [block.start for block in choices.blocks()]
        self._waiting_at: list[tuple[int, float]] = []  # what each price tried has led to

    def run(self, prices: Floats, rounds: int, rng: np.random.Generator) -> None:
        jobs = zip(prices.tolist(), rng.spawn(len(prices)), strict=True)
        in_parallel([partial(self._try, price, rounds, own_rng) for price, own_rng in jobs])

    def next_prices(self, rng: np.random.Generator) -> Floats:
        """Those of both ends, and those that should lead to even distances between."""
        waitings, prices = np.array(self._waiting_at).T
        targets = even_waitings(self._front.points, AUCTIONS_PER_PASS)[1:-1]
        inner = np.exp(np.interp(targets, np.sort(waitings), np.sort(np.log(prices))[::-1]))
        wanted = np.concatenate([[max(FIRST_PRICES), min(FIRST_PRICES)], rng.permutation(inner)])
        return wanted * rng.lognormal(0, 0.15, len(wanted))

    def bound_waiting(self) -> None:
        choices = self._front.choices
        _, bound = Auction(choices, np.zeros(choices.allowed.shape)).open(
            1.0, 2000, self._deadline.share(0.2)
        )
        if np.isfinite(bound):
            self._front.cap_waiting(-bound)

    def bound_affinity(self) -> None:
        choices = self._front.choices
        auction = Auction(choices, choices.affinity.astype(float))
        for price in (0.0, FIRST_PRICES[0]):
            self._front.cap_blend(price, auction.open(price, 1000, self._deadline.share(0.1))[1])

    def _try(self, price: float, rounds: int, rng: np.random.Generator) -> None:
        if self._deadline.expired:
            return
        market, bound = self._auction.open(price, OPENING_ROUNDS, self._deadline)
        self._front.cap_blend(price, bound)
        self._mix(self._auction.settle(market, price, rounds, rng, self._deadline), price)

    def _mix(self, roster: Roster, price: float) -> None:
        """Adds each good mix of its rightly staffed blocks with those of the nearest known rosters."""
        front, choices = self._front, self._front.choices
        is_right = np.logical_and.reduceat(choices.is_crewed(roster), self._firsts)
        mixes = np.array(list(product(*((True, False) if right else (False,) for right in is_right))))
        sizes, own = np.diff(self._firsts, append=len(choices.start)), self._by_block(roster)
        self._waiting_at.append((waiting := int(own[:, 0].sum()), price))
        points = front.points
        nearest = bisect_left(points, waiting, key=lambda point: point.waiting)
        for other in points[max(0, nearest - NEIGHBOURS) : nearest + NEIGHBOURS]:
            totals = mixes @ own + ~mixes @ self._by_block(other.roster)
            is_valid = (totals[:, 2:] <= choices.max_week_minutes).all(axis=1)
            for mix, (waiting, affinity) in zip(mixes[is_valid], totals[is_valid, :2].tolist(), strict=True):
                rival = front.best_within(waiting)
                if mix.any() and (rival is None or (affinity, -waiting) >= rival.merit[:2]):
                    front.add(np.where(mix.repeat(sizes), roster, other.roster))

    def _by_block(self, roster: Roster) -> Ints:
        """Each block's waiting, its affinity, and then each nurse's minutes."""
        choices = self._front.choices
        by_case = [choices.waits(roster).sum(axis=0), (choices.affinity * roster).sum(axis=0)]
        return np.add.reduceat(np.vstack([*by_case, roster * choices.minutes]), self._firsts, axis=1).T


def _gain(before: tuple[Point, ...], after: tuple[Point, ...]) -> float:
    """The area between two fronts, as a share of the box between the later one's ends."""
    first, last = after[0], after[-1]

    def area(points: tuple[Point, ...]) -> int:
        widths = np.diff([*(min(point.waiting, last.waiting) for point in points), last.waiting + 1])
        return int(widths @ [max(0, point.affinity - first.affinity + 1) for point in points])

    return (area(after) - area(before)) / (
        (last.waiting - first.waiting + 1) * (last.affinity - first.affinity + 1)
    )

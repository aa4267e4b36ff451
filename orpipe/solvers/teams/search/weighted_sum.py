"""Fills the front by auctions at many prices of waiting, and by mixing the days of their rosters."""

from bisect import bisect_left
from functools import partial
from itertools import product

import numpy as np

from orpipe.parallel import in_parallel
from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.roster.choices import Roster, seats_of
from orpipe.solvers.teams.roster.front import Front, Point, point_of
from orpipe.solvers.teams.roster.picking import even_waitings
from orpipe.solvers.teams.search.auction import OPENING_ROUNDS, STEPS_PER_SECOND, Auction, shortlisted

# Affinity per minute. The knee's likely price and the ends' come first, in case time is short.
FIRST_PRICES = (0.03, 3.0, 0.0003, 0.1, 0.01, 0.4)
# An auction's rounds double with each pass, between these.
FIRST_ROUNDS, MOST_ROUNDS = 500, 16_000
# The most rounds for the bound on each end of the front, and the most of the steps for both.
BOUNDING_ROUNDS, BOUNDING_SHARE = 2000, 0.2
# The shortlists are cut so that the steps suffice for this many rounds.
FEWEST_ROUNDS = 7000
# A pass's prices are varied at random by about this share, so that it repeats no earlier one.
AUCTIONS_PER_PASS, PRICE_NOISE = 12, 0.15
MIXING_STEPS = 500_000  # Mixing an auction's roster takes about as long as these.
REQUEST_BONUS = 0.1  # Enough to break a tie, too little to buy a point of affinity.
NEIGHBOURS = 3  # A roster is mixed with this many known ones on each side of it.
# The search has stalled when this many passes in a row each gain less than this share of the front's area.
STALLED_PASSES, STALLED_GAIN = 2, 2e-4


class WeightedSum:
    """Adds points and bounds to the front."""

    def __init__(self, front: Front, seed: int, deadline: Deadline) -> None:
        self._front, self._deadline, self._rng = front, deadline, np.random.default_rng(seed)
        self._steps_left, choices = STEPS_PER_SECOND * deadline.seconds, front.choices
        value = choices.affinity + REQUEST_BONUS * choices.requested
        short = shortlisted(
            choices, value, front.roster(front.points[0]), self._steps_left / FEWEST_ROUNDS, seed
        )
        # Only an auction among all who are allowed gives bounds.
        self._auction, self._is_whole = Auction(short, value, deadline), short is choices
        self._firsts = [block.start for block in choices.blocks(with_rest=False)]
        self._waiting_at: list[tuple[int, float]] = []  # what each price tried has led to

    def run(self) -> None:
        """Makes passes of ever longer auctions, until the front stops growing or the steps are spent."""
        front, rounds, stalled = self._front, FIRST_ROUNDS, 0
        self._bound()
        self._run_auctions(np.array(FIRST_PRICES), rounds)
        while stalled < STALLED_PASSES and self._steps_left > 0 and not self._deadline.expired:
            before, rounds = front.points, min(2 * rounds, MOST_ROUNDS)
            self._run_auctions(self._next_prices(), rounds)
            stalled = 0 if _gain(before, front.points) > STALLED_GAIN else stalled + 1

    def _bound(self) -> None:
        """The least waiting, and the most affinity."""
        front, choices = self._front, self._front.choices
        size = int(choices.allowed.sum())
        rounds = min(BOUNDING_ROUNDS, int(BOUNDING_SHARE * self._steps_left / size / 2))
        if rounds >= OPENING_ROUNDS:
            self._steps_left -= 2 * rounds * size
            alone = choices._replace(pairs=0 * choices.pairs)
            for_waiting = Auction(alone, np.zeros(choices.allowed.shape), self._deadline)
            for_affinity = Auction(choices, choices.affinity.astype(float), self._deadline)
            least, most = in_parallel(
                [partial(for_waiting.bound, 1.0, rounds), partial(for_affinity.bound, 0.0, rounds)]
            )
            front.bound_weighted_sum(0.0, most)
            if np.isfinite(least):
                front.bound_waiting(-least)

    def _run_auctions(self, prices: Floats, rounds: int) -> None:
        """At as many of the prices, two by two, as the steps are likely to suffice for."""
        each = (OPENING_ROUNDS + rounds // 2) * self._auction.size + MIXING_STEPS
        wanted = prices[: 2 * max(1, round(self._steps_left / each / 2))].tolist()
        jobs = [
            partial(self._auction.solve, p, rounds, own)
            for p, own in zip(wanted, self._rng.spawn(len(wanted)), strict=True)
        ]
        for price, result in zip(wanted, in_parallel(jobs), strict=True):
            self._steps_left -= result.steps + MIXING_STEPS
            if self._is_whole:
                self._front.bound_weighted_sum(price, result.bound)
            self._mix(result.roster, price)
        first, last = self._front.points[0], self._front.points[-1]
        self._deadline.report(f"waiting from {first.waiting} minutes, affinity up to {last.affinity}")

    def _next_prices(self) -> Floats:
        """Those that should lead to even distances along the front, and those of both ends."""
        waitings, prices = np.array(self._waiting_at).T
        targets = even_waitings(self._front.points, AUCTIONS_PER_PASS)[1:-1]
        inner = np.exp(np.interp(targets, np.sort(waitings), np.sort(np.log(prices))[::-1]))
        wanted = np.concatenate([self._rng.permutation(inner), [max(FIRST_PRICES), min(FIRST_PRICES)]])
        return wanted * self._rng.lognormal(0, PRICE_NOISE, len(wanted))

    def _mix(self, roster: Roster, price: float) -> None:
        """Adds each good mix of its rightly staffed blocks with those of the nearest known rosters."""
        front, choices, seats = self._front, self._front.choices, seats_of(roster)
        is_right = np.logical_and.reduceat(choices.is_crewed(roster), self._firsts)
        mixes = np.array(list(product(*((True, False) if right else (False,) for right in is_right))))
        sizes, own = np.diff(self._firsts, append=len(choices.start)), self._by_block(*seats)
        self._waiting_at.append((waiting := int(own[:, 0].sum()), price))
        nearest = bisect_left(front.points, waiting, key=lambda point: point.waiting)
        for other in front.points[max(0, nearest - NEIGHBOURS) : nearest + NEIGHBOURS]:
            totals, known = mixes @ own + ~mixes @ self._by_block(*other.seats), front.roster(other)
            order = np.lexsort((-totals[:, 1], totals[:, 0]))
            for mix, (waiting, affinity) in zip(mixes[order], totals[order].tolist(), strict=True):
                rival = front.best_within(waiting)
                if rival is None or mix.all() or (affinity, -waiting) > rival.merit[:2]:
                    is_new = mix.repeat(sizes)
                    mixed = seats_of((roster & is_new) | (known & ~is_new))
                    if choices.can_work(*mixed):
                        front.add(point_of(choices, *mixed))

    def _by_block(self, nurses: Ints, cases: Ints) -> Ints:
        """Each block's waiting and affinity."""
        choices = self._front.choices
        waits = np.bincount(cases, choices.waits(nurses, cases), len(choices.start)).astype(np.int64)
        return np.add.reduceat(np.column_stack([waits, choices.affinities(nurses, cases)]), self._firsts)


def _gain(before: tuple[Point, ...], after: tuple[Point, ...]) -> float:
    """The area between two fronts, as a share of the box between the later one's ends."""
    first, last = after[0], after[-1]

    def area(points: tuple[Point, ...]) -> int:
        widths = np.diff([*(min(point.waiting, last.waiting) for point in points), last.waiting + 1])
        return int(widths @ [max(0, point.affinity - first.affinity + 1) for point in points])

    box = (last.waiting - first.waiting + 1) * (last.affinity - first.affinity + 1)
    return (area(after) - area(before)) / box

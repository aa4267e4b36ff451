"""Solves one ε-constraint problem exactly, by listing all rosters that lie close to its bound.

With prices on waiting and on the weekly limits, the days fall apart. Each day's best rosters are listed,
and their sums bound the week. The weeks that could reach a target are then searched, for falling targets.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.teams.exact.budget import Budget
from orpipe.solvers.teams.exact.paths import Paths
from orpipe.solvers.teams.exact.prices import Prices, prices_for
from orpipe.solvers.teams.exact.ranking_kernels import TOO_MANY, DayPaths, Days, best_week, list_covers
from orpipe.solvers.teams.roster.choices import MINUTES, WEEK, Roster

SLACK = 1e-5  # Against rounding. It only ever lists more.
MOST_LISTED_PATHS = 700_000  # For each block. It bounds the memory.
# One search's steps, by the effort left and by the paths. One that needs more is lost among ties.
STEPS_PER_SECOND, STEPS_PER_PATH = 150_000_000, 100_000
# The work around a search: for each call, for each path in a roster listed, and for each sum of losses.
CALL_SECONDS, LISTED_SECONDS, SUM_SECONDS = 3e-4, 1e-7, 2e-9
SUMS_PER_CALL = 1000  # What a call of NumPy costs beside its sums.
# A block's best roster is sought ever further below its bound: by this step times the tries to this power.
LOSS_STEP, LOSS_GROWTH = 0.25, 1.5


class TooManyRostersError(Exception):
    """Listing them would take too long, as when the nurses are all alike."""


@dataclass(frozen=True)
class Bound:
    """What the ranking has proven so far."""

    affinity_bound: int  # No roster within ε has more affinity.
    roster: Roster | None = None  # The best that reaches the bound, by waiting and then the tie-breaks.


def rank(paths: Paths, epsilon: int, least_affinity: int, budget: Budget) -> Iterator[Bound]:
    """Falling bounds, the last with its roster unless effort runs out or the rosters are too many."""
    prices = prices_for(paths, epsilon, budget)
    try:
        blocks = [_Block(paths, prices, number, budget) for number in range(len(paths.blocks))]
        supply = prices.waiting * epsilon + prices.week_minute @ paths.choices.limits[:, WEEK, MINUTES]
        bound = sum(block.best_gain for block in blocks) + float(supply)
        for target in range(math.floor(bound + SLACK), least_affinity - 1, -1):
            yield Bound(target)
            most_loss = bound - target + 2 * SLACK
            roster = _search(paths, blocks, prices.waiting, epsilon, target, most_loss, budget)
            if roster is not None:
                yield Bound(target, roster)
                return
    except TooManyRostersError:
        return


class _Block:
    """One block's rosters. Their gain is affinity, less the price of their waiting and minutes."""

    def __init__(self, paths: Paths, prices: Prices, number: int, budget: Budget) -> None:
        self._paths, self._cases, self._budget = paths, paths.blocks[number], budget
        self._cost = prices.waiting * paths.waiting + prices.week_minute[paths.nurse] * paths.minutes
        own = np.flatnonzero(paths.block == number)
        profit = (paths.optimistic_affinity - self._cost - prices.seats)[own]
        best_profit = np.full(len(paths.choices.allowed), -np.inf)
        np.maximum.at(best_profit, paths.nurse[own], profit)
        self._bound = best_profit.sum() + prices.all_seats[self._cases].sum()
        self._index(own, best_profit[paths.nurse[own]] - profit)
        gains = (self._rosters(self._bound - LOSS_STEP * tries**LOSS_GROWTH - SLACK)[1] for tries in count())
        self.best_gain = float(next(found for found in gains if len(found)).max())

    def near_best(self, most_loss: float) -> tuple[Ints, Floats]:
        """The rosters that lose at most this against the best, as a path by nurse, and their losses."""
        rosters, gains = self._rosters(self.best_gain - most_loss)
        order = np.argsort(-gains, kind="stable")
        return rosters[order], self.best_gain - gains[order]

    def _index(self, own: Ints, loss: Floats) -> None:
        paths = self._paths
        order = np.lexsort((loss, paths.nurse[own]))
        self._numbers = own[order]
        visits = paths.visits[self._numbers, self._cases.start : self._cases.stop]
        self._day = DayPaths(
            first=np.searchsorted(paths.nurse[self._numbers], np.arange(len(paths.choices.allowed) + 1)),
            cases=visits @ (1 << np.arange(len(self._cases))),
            loss=loss[order],
        )

    def _rosters(self, least_gain: float) -> tuple[Ints, Floats]:
        choices = self._paths.choices
        found = np.empty((MOST_LISTED_PATHS // len(choices.allowed), len(choices.allowed)), np.int64)
        search = partial(list_covers, self._day, choices.seats[self._cases], self._bound - least_gain)
        rosters = self._numbers[found[: _counted(search, found, self._paths, self._budget)]]
        self._budget.spend(LISTED_SECONDS * rosters.size)
        for only, places in choices.duties:
            for case in self._cases:
                if len(bound := np.flatnonzero(only[:, case])) > places[case]:
                    rosters = rosters[self._paths.visits[rosters[:, bound], case].sum(axis=1) <= places[case]]
        gains = _affinity(self._paths, rosters, self._cases) - self._cost[rosters].sum(axis=1)
        return rosters[gains >= least_gain], gains[gains >= least_gain]


def _search(
    paths: Paths,
    blocks: list[_Block],
    price: float,
    epsilon: int,
    target: int,
    most_loss: float,
    budget: Budget,
) -> Roster | None:
    step = paths.choices.step
    # The longest lists come first, so the innermost loops are short.
    lists = sorted((block.near_best(most_loss) for block in blocks), key=lambda pair: -len(pair[1]))
    rosters = np.concatenate([rosters for rosters, _ in lists])
    days = Days(
        first=np.cumsum([0, *(len(losses) for _, losses in lists)]),
        loss=np.concatenate([losses for _, losses in lists]),
        affinity=_affinity(paths, rosters, range(len(paths.choices.start))),
        requests=paths.requests[rosters].sum(axis=1),
        waiting=paths.waiting[rosters].sum(axis=1) // step,
        nurse_minutes=paths.minutes[rosters],
        nurse_waiting=paths.waiting[rosters],
    )
    least = np.minimum.reduceat(days.nurse_minutes, days.first[:-1])
    limits = paths.choices.limits[:, WEEK, MINUTES] - (least.sum(axis=0) - least.cumsum(axis=0))
    rest = _least_losses(days, price * step, epsilon // step, budget)
    best = np.zeros(len(blocks), np.int64)
    if not _counted(partial(best_week, days, rest, limits, most_loss, target), best, paths, budget):
        return None
    return np.asarray(paths.visits[rosters[best]].any(axis=0))


def _affinity(paths: Paths, rosters: Ints, cases: range) -> Ints:
    """Of each roster, which is far below any other's if it joins two who are kept apart."""
    affinity, paired = paths.affinity[rosters].sum(axis=1), np.flatnonzero(paths.choices.pairs.any(axis=1))
    scores = paths.choices.pairs[np.ix_(paired, paired)].astype(float)
    for case in cases if len(paired) else ():
        team = paths.visits[rosters[:, paired], case]
        affinity += ((team @ scores) * team).sum(axis=1).astype(np.int64) // 2
    return np.asarray(affinity)


def _least_losses(days: Days, step_price: float, steps: int, budget: Budget) -> Floats:
    """The Minkowski sums of the last blocks' fronts. Waiting that is left unspent is a loss too."""
    rest = np.full((len(days.first), steps + 1), np.inf)
    rest[-1] = step_price * np.arange(steps + 1)
    for block in reversed(range(len(rest) - 1)):
        own = slice(days.first[block], days.first[block + 1])
        for waiting, first in zip(*np.unique(days.waiting[own], return_index=True), strict=True):
            if waiting <= steps:
                budget.spend(SUM_SECONDS * (steps - waiting + SUMS_PER_CALL))
                with_it = days.loss[own][first] + rest[block + 1, : steps + 1 - waiting]
                rest[block, waiting:] = np.minimum(rest[block, waiting:], with_it)
    return rest


def _counted(search: Callable[[Ints, Ints], int], found: Ints, paths: Paths, budget: Budget) -> int:
    """Runs a search that writes to `found`, and charges its steps."""
    if (deadline := budget.rest).expired:
        raise TooManyRostersError
    steps = int(min(STEPS_PER_SECOND * deadline.seconds, STEPS_PER_PATH * len(paths.nurse)))
    steps_left = np.array([steps], np.int64)
    result = search(steps_left, found)
    budget.spend(CALL_SECONDS + (steps - int(steps_left[0])) / STEPS_PER_SECOND)
    if result == TOO_MANY:
        raise TooManyRostersError
    return result

"""A Lagrangian bound on the blend, for a week in which every case is placed.

The relaxation drops the limits that cases share: the time of rooms, surgeons and preferred people, the head
counts of anaesthetists and nurses, and the budgets. Each gets a price instead. Every case then takes its most
profitable placement alone, and the profits plus the price of all the supply bound the blend. A subgradient
method with momentum lowers that bound.

It changes no result. It lets the search stop at an optimum, and keeps the reported gap near the true one.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from orpipe.model.clock import DAY
from orpipe.parallel import CORES, in_parallel
from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.plan.search import flags
from orpipe.solvers.plan.search.layout import Option, ProblemData
from orpipe.solvers.plan.search.starts import start_range
from orpipe.solvers.plan.search.state import block_minutes, is_present, point_after, timely_minutes
from orpipe.solvers.search import budgets
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.driver import Rounds
from orpipe.solvers.search.reference import by_reference

# Two rows after the resources stand for all the anaesthetists and all the nurses.
ALL_ANAESTHETISTS, ALL_NURSES = -2, -1
# The step is a multiple of Polyak's. It starts at the first, and the method ends below the second.
FIRST_STEP, SMALLEST_STEP = 2.0, 4e-3
# After this many rounds without a better bound, the step is multiplied by SHRINKING.
PATIENCE, SHRINKING = 8, 0.6
# The share of the last direction that the next one keeps.
MOMENTUM = 0.85


@by_reference
class Prices(NamedTuple):
    """The multipliers, and what the cases demand at them."""

    time: Floats  # [resource, point]: a running sum, so that a stretch costs a difference
    time_demand: Floats  # [resource, point]: its rise from the point before
    accounts: Floats
    account_demand: Floats


@inline
def _cost(prices: Prices, resource: int, first: int, after: int, count: int, is_taken: bool) -> float:
    """Of `count` units of a resource at these points. If `is_taken`, they are added to the demand."""
    if is_taken:
        prices.time_demand[resource, first] += count
        prices.time_demand[resource, after] -= count
    return count * (prices.time[resource, after] - prices.time[resource, first])


@inner
def _profit(
    data: ProblemData, prices: Prices, index: int, option: Option, day: int, first: int, is_taken: bool
) -> float:
    """The case's blend less its costs when it starts at point `first`, but for what depends on the room."""
    case, start, minutes = data.cases[index], data.time[first], option.minutes
    after, if_preferred = point_after(data, first, start + minutes), data.request_weight * minutes
    profit = 1.0 * data.request_weight * timely_minutes(case, day, start, minutes)
    if option.surgeon != NONE:
        if not is_present(data, option.surgeon, day, start, start + minutes):
            return -np.inf
        profit += if_preferred * (data.relations[index, option.surgeon] & flags.PREFERRED > 0)
        profit -= _cost(prices, option.surgeon, first, after, 1, is_taken)
    rows = len(prices.time)
    profit -= _cost(prices, rows + ALL_ANAESTHETISTS, first, after, case.anaesthetists, is_taken)
    profit -= _cost(prices, rows + ALL_NURSES, first, after, case.circulators + case.scrubs, is_taken)
    for position in range(case.first_named, case.after_named):
        person = data.named[position]
        is_preferred = (
            data.relations[index, person] & flags.PREFERRED
            and data.duties[case.skill, person]
            and person != option.surgeon
        )
        is_worth_it = if_preferred > prices.time[person, after] - prices.time[person, first]
        if is_preferred and is_worth_it and is_present(data, person, day, start, start + minutes):
            profit += if_preferred - _cost(prices, person, first, after, 1, is_taken)
    cheapest, cost = NONE, np.inf
    for mode in range(data.mode_range[index, day, 0], data.mode_range[index, day, 1]):
        price = 0.0
        for row in range(data.first_charge[mode], data.first_charge[mode + 1]):
            price += prices.accounts[data.charges[row, budgets.ACCOUNT]] * data.charges[row, budgets.AMOUNT]
        if price < cost:
            cheapest, cost = mode, price
    if is_taken:
        budgets.spend(prices.account_demand, data.first_charge, data.charges, cheapest, -1)  # type: ignore[arg-type]
    return profit - cost


@inline
def _most_preferred(data: ProblemData, index: int, option: Option, day: int) -> int:
    """The most that the case's preferred time and people could add to the blend on that day."""
    case = data.cases[index]
    count = (
        case.after_named - case.first_named + (case.preferred_days >> day & 1) + (case.start_days >> day & 1)
    )
    count += option.surgeon != NONE and data.relations[index, option.surgeon] & flags.PREFERRED > 0
    return data.request_weight * option.minutes * count


@kernel
def _solve_relaxed(data: ProblemData, prices: Prices, cases: Ints, profits: Floats, by_point: Floats) -> None:
    """Finds each case's most profitable placement, and adds what it takes to the demand.

    `by_point` is scratch space. It keeps `_profit` for one surgeon and day, which all rooms share.
    """
    for position in range(len(cases)):
        index, best, choice = cases[position], -np.inf, (NONE, NONE, NONE)
        case = data.cases[index]
        for entry in range(case.first_option, case.after_option):
            option, day = data.options[entry], NONE
            for number in range(len(data.sessions)):
                session = data.sessions[number]
                if not (data.takes[case.fit, number] and case.days >> session.day & 1):
                    continue
                is_preferred = data.relations[index, session.room] & flags.PREFERRED > 0
                for_room = data.request_weight * option.minutes * is_preferred
                blocked = block_minutes(data, case.specialty, number, session.open, session.close)
                most_here = for_room + data.block_weight * min(option.minutes, blocked)
                ceiling = _most_preferred(data, index, option, session.day) + most_here
                if ceiling <= best:
                    continue
                for point in range(len(by_point) if day != session.day else 0):
                    by_point[point] = np.nan
                day, window = session.day, data.windows[case.window, session.day]
                first_start, after_start = start_range(window, session)
                for first in data.starts[first_start:after_start]:
                    start, end = data.time[first], data.time[first] + option.minutes
                    if (
                        start < session.open
                        or end > session.close
                        or start > window.latest
                        or best >= ceiling
                    ):
                        break
                    if np.isnan(by_point[first]):
                        by_point[first] = _profit(data, prices, index, option, day, first, False)
                    if start >= window.earliest and by_point[first] + most_here > best:
                        after = point_after(data, first, end)
                        in_block = block_minutes(data, case.specialty, number, start, end)
                        profit = by_point[first] - _cost(prices, session.room, first, after, 1, False)
                        profit += for_room + data.block_weight * in_block
                        if profit > best:
                            best, choice = profit, (entry, number, first)
        profits[position] = best
        if best > -np.inf:
            option, session, first = data.options[choice[0]], data.sessions[choice[1]], choice[2]
            after = point_after(data, first, data.time[first] + option.minutes)
            _profit(data, prices, index, option, session.day, first, True)
            _cost(prices, session.room, first, after, 1, True)


class Relaxation:
    """The relaxed problem. Here prices and supplies are flat: each resource's points, then the accounts."""

    def __init__(self, data: ProblemData, account_left: Ints) -> None:
        self._data, self._account_left = data, account_left
        self._shape = (data.groups[-1] + 2, len(data.time) - 1)

    def best_blends(self, cases: Ints) -> Ints:
        """The blend that each case could not exceed even in an empty week."""
        free = np.zeros((self._shape[0], self._shape[1] + 1)), np.zeros(len(self._account_left))
        solved = in_parallel([partial(self._solve, part, *free) for part in np.array_split(cases, CORES)])
        return np.concatenate([profits for profits, _ in solved]).round().astype(np.int64)

    def bound(self, cases: Ints, known: int, rounds: Rounds) -> float:
        """On the blend of plans that hold all these cases and no other. One has the blend `known`."""
        prices, direction = np.zeros(len(self._supply)), np.zeros(len(self._supply))
        best, step, idle, grain = math.inf, FIRST_STEP, 0, self._grain()
        for _ in rounds:
            profits, demand = self._profits_and_demand(cases, prices)
            value = profits.sum() + prices @ self._supply
            idle = 0 if value < best - 1e-6 else idle + 1
            best = min(best, value)
            if idle == PATIENCE:
                step, idle = step * SHRINKING, 0
            # An account with no limit would swamp the subgradient, so spare supply counts only so far.
            excess = np.maximum(demand - self._supply, -len(cases))
            excess[(prices == 0) & (excess < 0)] = 0
            if not excess.any() or step < SMALLEST_STEP or best < known + grain:
                break
            direction = MOMENTUM * direction + (1 - MOMENTUM) * excess
            prices = np.maximum(0, prices + step * (best - known) / (excess @ excess) * direction)
        # Rounded down to a blend that can occur, with a margin for the error of floats.
        return grain * math.floor(best * (1 + 1e-9) / grain + 1e-9)

    @cached_property
    def _supply(self) -> Floats:
        groups, time = self._data.groups, self._data.time[:-1]
        present, supply = np.zeros((groups[-1], len(time)), bool), np.ones(self._shape)
        for hours in self._data.hours[["start", "end"]].reshape(groups[-1], -1).T[..., None]:
            present |= (hours["start"] <= time) & (time < hours["end"])
        supply[ALL_ANAESTHETISTS] = present[groups[1] : groups[2]].sum(axis=0)
        supply[ALL_NURSES] = present[groups[2] : groups[3]].sum(axis=0)
        return np.concatenate([supply.ravel(), self._account_left])

    def _profits_and_demand(self, cases: Ints, flat: Floats) -> tuple[Floats, Floats]:
        times, accounts = np.split(flat, [math.prod(self._shape)])
        sums = np.pad(times.reshape(self._shape).cumsum(axis=1), ((0, 0), (1, 0)))
        profits, prices = self._solve(cases, sums, accounts)
        time_demand = prices.time_demand.cumsum(axis=1)[:, :-1]
        return profits, np.concatenate([time_demand.ravel(), prices.account_demand])

    def _solve(self, cases: Ints, sums: Floats, accounts: Floats) -> tuple[Floats, Prices]:
        prices = Prices(sums, np.zeros(sums.shape), accounts, np.zeros(len(accounts)))
        profits = np.zeros(len(cases))
        _solve_relaxed(self._data, prices, cases, profits, np.zeros(len(self._data.time)))
        return profits, prices

    def _grain(self) -> int:
        """Every blend is a multiple of this."""
        data, cases = self._data, self._data.cases
        preferred = np.concatenate([cases["preferred_earliest"], cases["preferred_latest"]]).clip(0)
        minutes = (
            data.time[:-1],
            data.options["minutes"],
            data.blocks["start"],
            data.blocks["end"],
            preferred,
        )
        return math.gcd(DAY, *(int(np.gcd.reduce(part, axis=None)) for part in minutes))

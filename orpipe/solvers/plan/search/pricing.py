"""A Lagrangian bound on the blend: each case takes its best spot, and pays for what it uses."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.deadline import CORES, in_parallel
from orpipe.solvers.plan.search.board import block_minutes, is_present, point_after, timely_minutes
from orpipe.solvers.plan.search.insertion import start_range
from orpipe.solvers.plan.search.layout import IS_REQUESTED, NONE, Array, Record, Tables
from orpipe.solvers.search import budgets
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.effort import Effort
from orpipe.solvers.search.reference import by_reference

# Two rows after the resources stand for all the anaesthetists and all the nurses.
ALL_ANAESTHETISTS, ALL_NURSES = -2, -1
# The step shrinks after this many rounds without a better bound, and the search ends once it is tiny.
PATIENCE, SHRINKING, SMALLEST_STEP = 8, 0.6, 1e-3
MOMENTUM = 0.85


@by_reference
class Market(NamedTuple):
    """Time's prices are running sums, so a stretch costs a difference. Its demand is steps up and down."""

    time_prices: Array  # [resource, point]
    time_demand: Array
    account_prices: Array
    account_demand: Array


@inline
def _hold(market: Market, resource: int, first: int, after: int, count: int, is_buying: bool) -> float:
    if is_buying:
        market.time_demand[resource, first] += count
        market.time_demand[resource, after] -= count
    return count * (market.time_prices[resource, after] - market.time_prices[resource, first])


@inner
def _profit(
    t: Tables, market: Market, index: int, option: Record, day: int, first: int, is_buying: bool
) -> float:
    """All that does not depend on the room."""
    case, start, minutes = t.cases[index], t.time[first], option.minutes
    after, wished = point_after(t, first, start + minutes), t.request_weight * minutes
    profit = 1.0 * t.request_weight * timely_minutes(case, day, start, minutes)
    if option.surgeon != NONE:
        if not is_present(t, option.surgeon, day, start, start + minutes):
            return -np.inf
        profit += wished * (t.wishes[index, option.surgeon] & IS_REQUESTED)
        profit -= _hold(market, option.surgeon, first, after, 1, is_buying)
    pools = len(market.time_prices)
    profit -= _hold(market, pools + ALL_ANAESTHETISTS, first, after, case.anaesthetists, is_buying)
    profit -= _hold(market, pools + ALL_NURSES, first, after, case.circulators + case.scrubs, is_buying)
    for entry in range(case.first_named, case.after_named):
        person = t.named[entry]
        is_wanted = (
            t.wishes[index, person] & IS_REQUESTED
            and t.duties[case.skill, person]
            and person != option.surgeon
        )
        is_cheap = wished > market.time_prices[person, after] - market.time_prices[person, first]
        if is_wanted and is_cheap and is_present(t, person, day, start, start + minutes):
            profit += wished - _hold(market, person, first, after, 1, is_buying)
    cheapest, cost = NONE, np.inf
    for mode in range(t.mode_range[index, day, 0], t.mode_range[index, day, 1]):
        price = 0.0
        for row in range(t.first_charge[mode], t.first_charge[mode + 1]):
            price += market.account_prices[t.charges[row, budgets.ACCOUNT]] * t.charges[row, budgets.AMOUNT]
        if price < cost:
            cheapest, cost = mode, price
    if is_buying:
        budgets.spend(market.account_demand, t.first_charge, t.charges, cheapest, -1)
    return profit - cost


@inline
def _most_requested(t: Tables, index: int, option: Record, day: int) -> int:
    """What its requests could earn on that day."""
    case = t.cases[index]
    is_timely = case.requested_day == day or (case.requested_day == NONE and case.requested_start != NONE)
    is_surgeon = option.surgeon != NONE and t.wishes[index, option.surgeon] & IS_REQUESTED > 0
    return t.request_weight * option.minutes * (case.after_named - case.first_named + is_timely + is_surgeon)


@kernel
def _shop(t: Tables, market: Market, cases: Array, profits: Array, by_point: Array) -> None:
    """Finds each case's best blend net of prices, and adds what it then takes to the demand."""
    for place in range(len(cases)):
        index, best, choice = cases[place], -np.inf, (NONE, NONE, NONE)
        case = t.cases[index]
        for entry in range(case.first_option, case.after_option):
            option, day = t.options[entry], NONE
            for number in range(len(t.sessions)):
                session = t.sessions[number]
                if not (t.takes[case.fit, number] and case.days >> session.day & 1):
                    continue
                most = min(
                    option.minutes, block_minutes(t, case.specialty, number, session.open, session.close)
                )
                ceiling = _most_requested(t, index, option, session.day) + t.block_weight * most
                if ceiling <= best:
                    continue
                for point in range(len(by_point) if day != session.day else 0):
                    by_point[point] = np.nan
                day, window = session.day, t.windows[case.window, session.day]
                first_start, after_start = start_range(window, session)
                for first in t.starts[first_start:after_start]:
                    start, end = t.time[first], t.time[first] + option.minutes
                    if (
                        start < session.open
                        or end > session.close
                        or start > window.latest
                        or best >= ceiling
                    ):
                        break
                    if np.isnan(by_point[first]):
                        by_point[first] = _profit(t, market, index, option, day, first, False)
                    if start >= window.earliest and by_point[first] + t.block_weight * most > best:
                        after = point_after(t, first, end)
                        profit = by_point[first] - _hold(market, session.room, first, after, 1, False)
                        profit += t.block_weight * block_minutes(t, case.specialty, number, start, end)
                        if profit > best:
                            best, choice = profit, (entry, number, first)
        profits[place] = best
        if best > -np.inf:
            option, session, first = t.options[choice[0]], t.sessions[choice[1]], choice[2]
            _profit(t, market, index, option, session.day, first, True)
            _hold(
                market,
                session.room,
                first,
                point_after(t, first, t.time[first] + option.minutes),
                1,
                True,
            )


class Relaxation:
    """Prices and supplies are flat: each resource's points, then the accounts."""

    def __init__(self, tables: Tables, left: Array) -> None:
        self.tables, self._left = tables, left
        self._shape = (tables.groups[-1] + 2, len(tables.time) - 1)

    @cached_property
    def _supply(self) -> Array:
        groups, time = self.tables.groups, self.tables.time[:-1]
        present, supply = np.zeros((groups[-1], len(time)), bool), np.ones(self._shape)
        for hours in self.tables.hours.reshape(groups[-1], -1).T[..., None]:
            present |= (hours["start"] <= time) & (time < hours["end"])
        supply[ALL_ANAESTHETISTS] = present[groups[1] : groups[2]].sum(axis=0)
        supply[ALL_NURSES] = present[groups[2] :].sum(axis=0)
        return np.concatenate([supply.ravel(), self._left])

    def best_blends(self, cases: Array) -> Array:
        """What each case could not exceed even in an empty week."""
        free = np.zeros((self._shape[0], self._shape[1] + 1)), np.zeros(len(self._left))
        shopped = in_parallel([partial(self._buy, part, *free) for part in np.array_split(cases, CORES)])
        return np.concatenate([profits for profits, _ in shopped]).round().astype(np.int64)

    def bound(self, cases: Array, known: int, effort: Effort) -> float:
        """For plans that hold all these cases and no other, of which one has the blend `known`."""
        prices, direction = np.zeros(len(self._supply)), np.zeros(len(self._supply))
        best, step, idle, grain = math.inf, 0.5, 0, self._grain()
        for _ in effort:
            profits, demand = self._shop(cases, prices)
            value = profits.sum() + prices @ self._supply
            idle = 0 if value < best - 1e-6 else idle + 1
            best = min(best, value)
            if idle == PATIENCE:
                step, idle = step * SHRINKING, 0
            excess = np.maximum(demand - self._supply, -len(cases))
            excess[(prices == 0) & (excess < 0)] = 0
            if not excess.any() or step < SMALLEST_STEP or best < known + grain:
                break
            direction = MOMENTUM * direction + (1 - MOMENTUM) * excess
            prices = np.maximum(0, prices + step * (best - known) / (excess @ excess) * direction * 4)
        return grain * math.floor(best * (1 + 1e-9) / grain + 1e-9)

    def _shop(self, cases: Array, prices: Array) -> tuple[Array, Array]:
        times, accounts = np.split(prices, [math.prod(self._shape)])
        sums = np.pad(times.reshape(self._shape).cumsum(axis=1), ((0, 0), (1, 0)))
        profits, market = self._buy(cases, sums, accounts)
        return profits, np.concatenate(
            [market.time_demand.cumsum(axis=1)[:, :-1].ravel(), market.account_demand]
        )

    def _buy(self, cases: Array, sums: Array, accounts: Array) -> tuple[Array, Market]:
        market, profits = (
            Market(sums, np.zeros(sums.shape), accounts, np.zeros(len(accounts))),
            np.zeros(len(cases)),
        )
        _shop(self.tables, market, cases, profits, np.zeros(len(self.tables.time)))
        return profits, market

    def _grain(self) -> int:
        """Every blend is a multiple of this."""
        t, asked = self.tables, self.tables.cases["requested_start"]
        minutes = (t.time[:-1], t.options["minutes"], t.blocks["start"], t.blocks["end"], asked[asked > 0])
        return math.gcd(DAY, *(int(np.gcd.reduce(part, axis=None)) for part in minutes))

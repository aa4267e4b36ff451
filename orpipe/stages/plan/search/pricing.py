"""Lets each case take its best spot regardless of the others, but pay for the time and beds it uses."""

from typing import NamedTuple

import numpy as np

from orpipe.search.reference import by_reference
from orpipe.stages.plan.search.board import block_minutes, is_on_shift, point_after, timely_minutes
from orpipe.stages.plan.search.insertion import start_range
from orpipe.stages.plan.search.layout import IS_REQUESTED, NONE, Array, Record, Tables, inner, kernel

# Two rows after the resources stand for all the anaesthetists and all the nurses.
ALL_ANAESTHETISTS, ALL_NURSES = -2, -1


class Market(NamedTuple):
    """Prices are running sums, so a stretch costs a difference. Demand is the inverse: steps up and down."""

    time_prices: Array  # [resource, point]
    bed_prices: Array  # [ward, day]
    time_demand: Array
    bed_demand: Array


@inner
def _hold(market: Market, resource: int, first: int, after: int, count: int, is_buying: bool) -> float:
    if is_buying:
        market.time_demand[resource, first] += count
        market.time_demand[resource, after] -= count
    return count * (market.time_prices[resource, after] - market.time_prices[resource, first])


@inner
def _timing_profit(
    t: Tables, market: Market, index: int, option: Record, day: int, first: int, is_buying: bool
) -> float:
    """All that does not depend on the room."""
    case, weight = t.cases[index], t.constants[0].request_weight
    shape, start, minutes = t.shapes[case.shape], t.time[first], option.minutes
    after = point_after(t.time, first, start + minutes)
    profit = 1.0 * weight * timely_minutes(case, day, start, minutes)
    if option.surgeon != NONE:
        if not is_on_shift(t.shifts, option.surgeon, day, start, start + minutes):
            return -np.inf
        profit += weight * minutes * (t.wishes[index, option.surgeon] & IS_REQUESTED)
        profit -= _hold(market, option.surgeon, first, after, np.int64(1), is_buying)
    profit -= _hold(market, np.int64(ALL_ANAESTHETISTS), first, after, shape.anaesthetists, is_buying)
    profit -= _hold(market, np.int64(ALL_NURSES), first, after, shape.circulators + shape.scrubs, is_buying)
    for entry in range(case.first_named, case.after_named):
        person = t.named[entry]
        if (
            t.wishes[index, person] & IS_REQUESTED
            and t.duties[shape.skill, person]
            and is_on_shift(t.shifts, person, day, start, start + minutes)
            and weight * minutes > market.time_prices[person, after] - market.time_prices[person, first]
        ):
            profit += weight * minutes - _hold(market, person, first, after, np.int64(1), is_buying)
    ward, cost = NONE, np.inf if shape.stay else 0.0
    for other in range(len(market.bed_prices) if shape.stay else 0):
        price = market.bed_prices[other, day + shape.stay] - market.bed_prices[other, day]
        if t.wards[shape.specialty, other] and price < cost:
            ward, cost = other, price
    if is_buying and ward != NONE:
        market.bed_demand[ward, day] += 1
        market.bed_demand[ward, day + shape.stay] -= 1
    return profit - cost


@kernel
def shop(tables: Tables, offer: Market, cases: Array, profits: Array, by_point: Array) -> None:
    """Finds each case's best blend net of prices, and adds what it then takes to the demand."""
    t, market = by_reference(tables), by_reference(offer)
    for place in range(len(cases)):
        index, best, choice = cases[place], -np.inf, (NONE, NONE, NONE)
        shape = t.shapes[t.cases[index].shape]
        for entry in range(shape.first_option, shape.after_option):
            option, day = t.options[entry], NONE
            for number in range(len(t.sessions)):
                session = t.sessions[number]
                if not (t.takes[shape.fit, number] and shape.days >> session.day & 1):
                    continue
                for point in range(len(by_point) if day != session.day else 0):
                    by_point[point] = np.nan
                day, after = session.day, np.int64(0)
                first_start, after_start = start_range(shape, session)
                for first in t.starts[first_start:after_start]:
                    start, end = t.time[first], t.time[first] + option.minutes
                    if start < session.open or end > session.close:
                        break
                    if np.isnan(by_point[first]):
                        by_point[first] = _timing_profit(
                            t, market, index, option, day, first, np.bool_(False)
                        )
                    if by_point[first] + t.constants[0].block_weight * option.minutes <= best:
                        continue
                    after, prices = (
                        point_after(t.time, max(after, first), end),
                        market.time_prices[session.room],
                    )
                    in_block = block_minutes(t.blocks, shape.specialty, number, start, end)
                    profit = (
                        by_point[first]
                        + t.constants[0].block_weight * in_block
                        - prices[after]
                        + prices[first]
                    )
                    if profit > best:
                        best, choice = profit, (entry, number, first)
        profits[place] = best
        if best > -np.inf:
            option, session, first = t.options[choice[0]], t.sessions[choice[1]], choice[2]
            after = point_after(t.time, first, t.time[first] + option.minutes)
            _timing_profit(t, market, index, option, session.day, first, np.bool_(True))
            _hold(market, session.room, first, after, np.int64(1), np.bool_(True))

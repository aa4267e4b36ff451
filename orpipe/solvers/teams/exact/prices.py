"""Prices on the rules that link the nurses' paths. Any prices give a valid bound; good ones give a close one.

They minimise the Lagrangian dual, with each nurse's choice of path softened. A linear programme's own duals
lie at a vertex, where so many paths tie that listing the best rosters takes several times as long.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from orpipe.solvers.arrays import Floats
from orpipe.solvers.teams.exact.budget import Budget
from orpipe.solvers.teams.exact.descent import descend
from orpipe.solvers.teams.exact.paths import Paths
from orpipe.solvers.teams.roster.choices import MINUTES, WEEK

SOFTNESSES = (3.0, 0.25)  # In units of affinity. The first only finds a start for the second.
# Time is priced in units of this many minutes, so that all prices are alike in size.
MINUTES_UNIT = 240
HIGHEST_PRICE = 1000.0  # It keeps the prices finite where no roster lies within ε.
LEAST_EXPONENT = -50  # Smaller weights count for nothing, and are slow to compute with.
# For one value of the dual.
DUAL_SECONDS, DUAL_SECONDS_PER_PATH = 1.5e-4, 2e-8


@dataclass(frozen=True)
class Prices:
    """The Lagrange multipliers, in units of affinity."""

    waiting: float  # affinity per minute
    week_minute: Floats  # by nurse
    seats: Floats  # by path: what the places that it takes are worth
    all_seats: Floats  # by case


def prices_for(paths: Paths, epsilon: int, budget: Budget) -> Prices:
    """For the most affinity within this waiting."""
    choices = paths.choices
    cases, places = len(choices.start), len(paths.places)
    # Half a step more admits no other roster, and keeps the price finite at the least waiting.
    minutes = np.append(choices.limits[:, WEEK, MINUTES], epsilon + choices.step / 2)
    supply = np.concatenate([paths.places, minutes / MINUTES_UNIT])
    unit = np.concatenate([np.ones(places), np.full(len(minutes), 1 / MINUTES_UNIT)])
    sizes, by_use = np.diff(paths.first, append=len(paths.nurse)), paths.uses.T

    def dual(prices: Floats, softness: float) -> tuple[float, Floats]:
        budget.spend(DUAL_SECONDS + DUAL_SECONDS_PER_PATH * len(paths.nurse))
        profit = paths.optimistic_affinity - paths.uses @ (prices * unit)
        best = np.maximum.reduceat(profit, paths.first)
        weight = np.exp(np.maximum((profit - best.repeat(sizes)) / softness, LEAST_EXPONENT))
        total = np.add.reduceat(weight, paths.first)
        demand = by_use @ (weight / total.repeat(sizes)) * unit
        return (best + softness * np.log(total)).sum() + prices @ supply, supply - demand

    # Only the teams' sizes are equations.
    prices, cheapest = np.zeros(len(supply)), np.where(np.arange(len(supply)) < cases, -HIGHEST_PRICE, 0)
    for softness in SOFTNESSES:
        prices = descend(partial(dual, softness=softness), prices, cheapest, HIGHEST_PRICE, budget)
    return Prices(
        waiting=float(prices[-1] / MINUTES_UNIT),
        week_minute=prices[places:-1] / MINUTES_UNIT,
        seats=paths.uses[:, :places] @ prices[:places],
        all_seats=(prices[:places] * paths.places).reshape(-1, cases).sum(axis=0),
    )

"""Prices on the rules that link the nurses' paths. Any prices give a valid bound; good ones give a close one.

They minimise the Lagrangian dual, with each nurse's choice of path softened. A linear programme's own duals
lie at a vertex, where so many paths tie that listing the best rosters takes several times as long.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from orpipe.stages.teams.choices import Floats
from orpipe.stages.teams.paths import Paths

SOFTNESSES = (3.0, 0.25)  # In units of affinity. The first only finds a start for the second.
ITERATIONS = 150
HOUR = 60  # Time is priced by the hour, so that all prices are alike in size.
DEAREST = 1000.0


@dataclass(frozen=True)
class Prices:
    waiting: float  # affinity per minute
    week_minute: Floats  # by nurse
    seats: Floats  # by path: what the places that it takes are worth
    all_seats: Floats  # by case


def prices_for(paths: Paths, epsilon: int) -> Prices:
    """For the most affinity within this waiting."""
    choices = paths.choices
    cases, places = len(choices.start), len(paths.places)
    # Half a step more admits no other roster, and keeps the price finite at the least waiting.
    minutes = np.append(choices.max_week_minutes, epsilon + choices.step / 2)
    supply = np.concatenate([paths.places, minutes / HOUR])
    unit = np.concatenate([np.ones(places), np.full(len(minutes), 1 / HOUR)])
    sizes = np.diff(paths.first, append=len(paths.nurse))

    def dual(prices: Floats, softness: float) -> tuple[float, Floats]:
        profit = paths.affinity - paths.uses @ (prices * unit)
        best = np.maximum.reduceat(profit, paths.first)
        weight = np.exp(np.maximum((profit - best.repeat(sizes)) / softness, -50))
        total = np.add.reduceat(weight, paths.first)
        demand = (weight / total.repeat(sizes)) @ paths.uses * unit
        return (best + softness * np.log(total)).sum() + prices @ supply, supply - demand

    # Only the teams' sizes are equations.
    bounds = Bounds(np.where(np.arange(len(supply)) < cases, -DEAREST, 0), DEAREST)
    prices, options = np.zeros(len(supply)), {"maxiter": ITERATIONS, "maxcor": 20}
    for softness in SOFTNESSES:
        prices = minimize(dual, prices, (softness,), "L-BFGS-B", True, bounds=bounds, options=options).x
    return Prices(
        waiting=float(prices[-1] / HOUR),
        week_minute=prices[places:-1] / HOUR,
        seats=paths.uses[:, :places] @ prices[:places],
        all_seats=(prices[:places] * paths.places).reshape(-1, cases).sum(axis=0),
    )

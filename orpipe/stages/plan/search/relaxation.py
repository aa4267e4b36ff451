"""A Lagrangian bound on the blend: overlaps, head counts and beds are priced rather than forbidden."""

import math

import numpy as np

from orpipe.domain.clock import DAY
from orpipe.solving.deadline import Deadline
from orpipe.stages.plan.search.encoding import Encoding
from orpipe.stages.plan.search.layout import Array
from orpipe.stages.plan.search.pricing import ALL_ANAESTHETISTS, ALL_NURSES, Market, shop

# The step shrinks after this many rounds without a better bound, and the search ends once it is tiny.
PATIENCE, SHRINKING, SMALLEST_STEP = 8, 0.6, 1e-3
MOMENTUM = 0.85


class Relaxation:
    """Prices and supplies are flat: each resource's points, then each ward's days."""

    def __init__(self, encoding: Encoding) -> None:
        self.tables, theatre = encoding.tables, encoding.theatre
        shifts, time = self.tables.shifts[..., None], theatre.time[:-1]
        on_shift = ((shifts["start"] <= time) & (time < shifts["end"])).sum(axis=(1, 2)) > 0
        supply = np.ones((theatre.resources + 2, len(time)))
        supply[ALL_ANAESTHETISTS] = on_shift[theatre.first_anaesthetist : theatre.first_nurse].sum(axis=0)
        supply[ALL_NURSES] = on_shift[theatre.first_nurse :].sum(axis=0)
        self._shapes = supply.shape, encoding.beds.shape
        self._supply = np.concatenate([supply.ravel(), encoding.beds.ravel()])

    def best_blends(self, cases: Array) -> Array:
        """What each case could not exceed even in an empty week."""
        return self._shop(cases, np.zeros(len(self._supply)))[0].round().astype(np.int64)

    def bound(self, cases: Array, known: int, deadline: Deadline) -> float:
        """For plans that hold all these cases and no other, of which one has the blend `known`."""
        prices, direction = np.zeros(len(self._supply)), np.zeros(len(self._supply))
        best, step, idle, grain = math.inf, 0.5, 0, self._grain()
        while step > SMALLEST_STEP and best >= known + grain and not deadline.expired:
            profits, demand = self._shop(cases, prices)
            value = profits.sum() + prices @ self._supply
            idle = 0 if value < best - 1e-6 else idle + 1
            best = min(best, value)
            if idle == PATIENCE:
                step, idle = step * SHRINKING, 0
            excess = np.maximum(demand - self._supply, -len(cases))
            excess[(prices == 0) & (excess < 0)] = 0
            direction = MOMENTUM * direction + (1 - MOMENTUM) * excess
            if not excess.any():
                break
            prices = np.maximum(0, prices + step * (best - known) / (excess @ excess) * direction * 4)
        return best if best == math.inf else grain * math.floor(best * (1 + 1e-9) / grain + 1e-9)

    def _shop(self, cases: Array, prices: Array) -> tuple[Array, Array]:
        parts = np.split(prices, [math.prod(self._shapes[0])])
        sums = [
            np.cumulative_sum(part.reshape(shape), axis=1, include_initial=True)
            for part, shape in zip(parts, self._shapes, strict=True)
        ]
        market = Market(sums[0], sums[1], np.zeros_like(sums[0]), np.zeros_like(sums[1]))
        profits = np.zeros(len(cases))
        shop(self.tables, market, cases, profits, np.zeros(len(self.tables.time)))
        steps = (market.time_demand, market.bed_demand)
        return profits, np.concatenate([part.cumsum(axis=1)[:, :-1].ravel() for part in steps])

    def _grain(self) -> int:
        """Every blend is a multiple of this."""
        t, requested = self.tables, self.tables.cases["requested_start"]
        minutes = (
            t.time[:-1],
            t.options["minutes"],
            t.blocks["start"],
            t.blocks["end"],
            requested[requested > 0],
        )
        return math.gcd(DAY, *(int(np.gcd.reduce(part, axis=None)) for part in minutes))

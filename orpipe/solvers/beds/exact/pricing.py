"""Shortens a long list of options by the linear relaxation, and bounds the whole problem on the way."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.beds.exact.model import Model
from orpipe.solvers.beds.search.annealing import Integers
from orpipe.solvers.beds.search.shortlist import shortlist
from orpipe.solvers.beds.search.space import Figures, Goal, Space
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import MipResult, Values

# The columns that it starts from, at least and for each room-day. Each round adds half as many.
FIRST_COLUMNS, COLUMNS_PER_ROOM_DAY = 3000, 20
COLUMNS_PER_SECOND = 5000
CLOSE_ENOUGH = 0.002
DIVES = 6


class Priced(NamedTuple):
    merit: NDArray[np.float64]  # by option
    bound: float
    model: Model
    result: MipResult


def price(
    space: Space,
    options: Integers,
    merit: NDArray[np.float64],
    kept: Integers,
    goal: Goal,
    holds: Figures,
    deadline: Deadline,
) -> Priced | None:
    """None if the model could not be solved. `kept` must hold a selection that keeps `holds`."""
    o = space.options
    bound, budget = math.inf, COLUMNS_PER_SECOND * deadline.seconds
    count = max(FIRST_COLUMNS, COLUMNS_PER_ROOM_DAY * len(o.room_days))
    linked = options[np.isin(o.case[options], o.links[:, :2])]
    urgent = shortlist(space, options[space.urgency[options] > 0], merit, count // 2)
    columns = np.unique(np.concatenate([kept, linked, urgent, shortlist(space, options, merit, count)]))
    # The interior point's prices swing less from round to round than a vertex's.
    method = {"solver": "ipm", "run_crossover": "off"} if len(columns) < len(options) else {}
    priced = None
    while not deadline.expired:
        model = Model(space, columns, goal, holds, "linear")
        result = model.mip.solve(deadline, relax=True, load=False, options=method)
        if result.duals is None or result.objective is None:
            break
        merit = model.reduced_costs(result.duals)
        # A case is admitted once at most, so only its best option could add anything.
        missed = np.zeros(len(o.cases))
        np.maximum.at(missed, o.case[options], merit[options])
        bound = min(bound, result.objective + float(missed.sum()))
        priced = Priced(merit, bound, model, result)
        wanted = np.setdiff1d(options[merit[options] > 1e-7], columns)
        budget -= len(columns)
        if not len(wanted) or budget < len(columns) or bound - result.objective <= CLOSE_ENOUGH * abs(bound):
            break
        columns = np.union1d(columns, shortlist(space, wanted, merit, count // 2))
    return priced


def dive(
    space: Space, options: Integers, goal: Goal, holds: Figures, deadline: Deadline
) -> tuple[Model, Values] | None:
    """Rounds up the counts of blocks that are nearest to whole, a few at a time, and solves again."""
    model, found = Model(space, options, goal, holds, "linear"), None
    counts = list(model.pyomo.blocks.items())
    fixed: dict[int, tuple[Any, float]] = {}
    for left in range(DIVES, 0, -1):
        result = model.mip.solve(deadline, relax=True, load=False, fix=fixed.values())
        if not result.found:
            break
        found = model, result.solutions[-1]
        values = found[1][[model.mip.column_of(count) for _, count in counts]]
        split = [
            n for n in np.argsort(-(values % 1), kind="stable").tolist() if 1e-4 < values[n] % 1 < 1 - 1e-4
        ]
        if not split:
            break
        # Two of one pool could together take more room-days than it has.
        firsts = {counts[n][0][0]: n for n in reversed(split[: -(-len(split) // (left + 1))])}
        fixed |= {n: (counts[n][1], math.ceil(values[n])) for n in firsts.values()}
    return found

"""Column generation and diving, on the linear relaxation of a long list of options."""

import math
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.beds.exact.model import Component, Model
from orpipe.solvers.beds.goals import Figures, Goal
from orpipe.solvers.beds.search.instance import Instance
from orpipe.solvers.beds.search.shortlist import shortlist
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import MipResult, Values

# The columns that it starts from, at least and for each room-day. Each round adds half as many.
FIRST_COLUMNS, COLUMNS_PER_ROOM_DAY = 3000, 20
# Pricing ends once its models have had this many columns in all, for each second of effort,
COLUMNS_PER_SECOND = 5000
# or once the relaxation is within this share of the bound.
CLOSE_ENOUGH = 0.002
# The most times that a dive solves the relaxation.
DIVES = 6
# A reduced cost below this is 0, and a count this near a whole number is whole.
LEAST_GAIN, WHOLE_TOLERANCE = 1e-7, 1e-4


class Priced(NamedTuple):
    """The last relaxation that was solved, and a bound that holds for all options, in it or not."""

    merit: Floats  # by option, its reduced cost
    bound: float
    model: Model
    result: MipResult


def price(
    instance: Instance,
    options: Ints,
    merit: Floats,
    taken: Ints,
    goal: Goal,
    minimums: Figures,
    deadline: Deadline,
) -> Priced | None:
    """Solves for a shortlist, adds the options that would gain, and repeats. None if nothing was solved.

    `taken` are the options of a selection that reaches `minimums`, so that the model is feasible.
    """
    table = instance.table
    bound, budget = math.inf, COLUMNS_PER_SECOND * deadline.seconds
    count = max(FIRST_COLUMNS, COLUMNS_PER_ROOM_DAY * len(table.room_days))
    linked = options[np.isin(table.case[options], table.links[:, :2])]
    urgent = shortlist(table, options[instance.urgency[options] > 0], merit, count // 2)
    columns = np.unique(np.concatenate([taken, linked, urgent, shortlist(table, options, merit, count)]))
    # The interior point's prices swing less from round to round than a vertex's.
    method = {"solver": "ipm", "run_crossover": "off"} if len(columns) < len(options) else {}
    priced = None
    while not deadline.expired:
        model = Model(instance, columns, goal, minimums, "linear")
        result = model.mip.solve(deadline, relax=True, load=False, options=method)
        if result.duals is None or result.objective is None:
            break
        merit = model.reduced_costs(result.duals)
        # A case is admitted once at most, so only its best option could add anything.
        missed = np.zeros(len(table.cases))
        np.maximum.at(missed, table.case[options], merit[options])
        bound = min(bound, result.objective + float(missed.sum()))
        priced = Priced(merit, bound, model, result)
        wanted = np.setdiff1d(options[merit[options] > LEAST_GAIN], columns)
        budget -= len(columns)
        if not len(wanted) or budget < len(columns) or bound - result.objective <= CLOSE_ENOUGH * abs(bound):
            break
        columns = np.union1d(columns, shortlist(table, wanted, merit, count // 2))
    return priced


def dive(
    instance: Instance, options: Ints, goal: Goal, minimums: Figures, deadline: Deadline
) -> tuple[Model, Values] | None:
    """Rounds up the counts of blocks that are nearest to whole, a few at a time, and solves again."""
    model, found = Model(instance, options, goal, minimums, "linear"), None
    counts = list(model.pyomo.blocks.items())
    fixed: dict[int, tuple[Component, float]] = {}
    for left in range(DIVES, 0, -1):
        result = model.mip.solve(deadline, relax=True, load=False, fix=fixed.values())
        if not result.found:
            break
        found = model, result.solutions[-1]
        values = found[1][[model.mip.column_of(count) for _, count in counts]]
        split = [
            n
            for n in np.argsort(-(values % 1), kind="stable").tolist()
            if WHOLE_TOLERANCE < values[n] % 1 < 1 - WHOLE_TOLERANCE
        ]
        if not split:
            break
        # Two of one pool could together take more room-days than it has.
        firsts = {counts[n][0][0]: n for n in reversed(split[: -(-len(split) // (left + 1))])}
        fixed |= {n: (counts[n][1], math.ceil(values[n])) for n in firsts.values()}
    return found

"""Solves small problems to the end on HiGHS."""

import math
from collections.abc import Sequence

from orpipe.model.entities import ALL_DUTIES, Case
from orpipe.model.schedules import Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import Goal, Mip, solve_in_order
from orpipe.solvers.plan.exact.model import PlanModel
from orpipe.solvers.plan.exact.timings import CELLS_PER_SECOND, MOST_CELLS, is_small
from orpipe.solvers.plan.objective import Objective

# The branch-and-bound nodes for each second of effort.
NODES_PER_SECOND = 200
# A model with no objective is far easier, so it may have this many cells.
MOST_FEASIBILITY_CELLS = 10 * MOST_CELLS


def optimise(
    objective: Objective,
    cases: Sequence[Case],
    start: Sequence[Placement],
    first_open: int,
    deadline: Deadline,
) -> tuple[Sequence[Placement], dict[int, int]]:
    """Improves `start`, whose levels before `first_open` are proven, and bounds the rest."""
    model, known = PlanModel(objective, cases, objective.problem.week.hospital.duties), objective.total(start)
    mip, sums = Mip(model.model), model.objectives()
    for level in range(first_open):
        mip.add_row(sums[level], known[level] - 0.5)
    levels = [n for n in range(first_open, len(sums)) if not isinstance(sums[n], int)]
    model.load(start)
    goals = [Goal(objective.aims[level].name, sums[level], True) for level in levels]
    seed, nodes = objective.problem.settings.seed, math.ceil(NODES_PER_SECOND * deadline.seconds)
    results = solve_in_order(mip, goals, deadline, start=True, seed=seed, nodes=nodes)
    best = max(start, model.placements(), key=objective.total)
    bounds = {level: 0 for level in range(first_open, len(sums)) if level not in levels}
    for level, result in zip(levels, results, strict=False):
        if result.bound is not None:
            bounds[level] = math.floor(result.bound + 1e-4 + 1e-12 * abs(result.bound))
        if bounds.get(level) != objective.total(best)[level]:
            break
    return best, bounds


def place_all(
    objective: Objective, cases: Sequence[Case], deadline: Deadline
) -> tuple[list[Placement] | None, bool]:
    """A plan with all the pinned among these cases, if one is found, and whether none can exist."""
    # Most contradictions show with part of the crew, or none, in a far smaller model.
    for duties in (ALL_DUTIES[:1], ALL_DUTIES[:2], objective.problem.week.hospital.duties):
        most_cells = min(MOST_FEASIBILITY_CELLS, CELLS_PER_SECOND * deadline.seconds)
        if not is_small(objective.problem, cases, most_cells, duties):
            return None, False
        model = PlanModel(objective, cases, duties)
        result = Mip(model.model).solve(deadline, seed=objective.problem.settings.seed)
        if not result.found:
            return None, result.is_infeasible
    return model.placements(), False

"""Solves small problems to the end on HiGHS."""

import math
from collections.abc import Sequence

from orpipe.domain.entities import CREW_DUTIES, Case, Duty
from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import Goal, Mip, solve_in_order
from orpipe.stages.plan.merit import OBJECTIVES, Merit
from orpipe.stages.plan.model import PlanModel, timings
from orpipe.stages.plan.rules import check

# Building takes a fraction of a second at this size, and HiGHS rarely finishes anything larger.
MOST_CELLS = 150_000
CELLS_PER_SECOND = 100_000
CELLS_PER_VARIABLE = 10


def is_small(
    merit: Merit, cases: Sequence[Case], most_cells: float, duties: Sequence[Duty] = CREW_DUTIES
) -> bool:
    """Whether the model's variables, each weighed by the slots it covers, stay within this size."""
    hospital, slot, cells = merit.week.hospital, merit.problem.settings.slot_minutes, 0
    for case in cases:
        needed = [duty for duty in duties if hospital.needs(case, duty)]
        people = sum(
            person.is_qualified(case, duty) for person in hospital.people.values() for duty in needed
        )
        for bare, rooms in timings(merit, case):
            cells += (len(rooms) + people) * (CELLS_PER_VARIABLE + bare.minutes // slot)
            if cells > most_cells:
                return False
    return True


def optimise(
    merit: Merit, cases: Sequence[Case], start: Sequence[Placement], first_open: int, deadline: Deadline
) -> tuple[Sequence[Placement], dict[int, int]]:
    """Improves `start`, whose objectives before `first_open` are proven, and bounds the rest."""
    if not is_small(merit, cases, min(MOST_CELLS, CELLS_PER_SECOND * deadline.remaining)):
        return start, {}
    model, known = PlanModel(merit, cases), merit.total(start)
    mip, objectives = Mip(model.model), model.objectives()
    for level in range(first_open):
        mip.add_row(objectives[level], known[level] - 0.5)
    levels = [n for n in range(first_open, len(OBJECTIVES)) if not isinstance(objectives[n], int)]
    model.load(start)
    goals = [Goal(OBJECTIVES[level], objectives[level], True) for level in levels]
    results = solve_in_order(mip, goals, deadline, start=True, seed=merit.problem.settings.seed)
    found = model.placements()
    best = found if merit.total(found) > known and not check(merit.problem, found) else start
    reached = merit.total(best)
    bounds = {level: 0 for level in range(first_open, len(OBJECTIVES)) if level not in levels}
    for level, result in zip(levels, results, strict=False):
        bound = -math.inf if result.bound is None else math.floor(result.bound + 1e-4)
        if bound >= reached[level]:
            bounds[level] = int(bound)
        if bound != reached[level]:
            break
    return best, bounds


def place_all(
    merit: Merit, pinned: Sequence[Case], deadline: Deadline
) -> tuple[list[Placement] | None, bool]:
    """A plan with all these pinned cases, if one is found, and whether none can exist."""
    # Most contradictions show with part of the crew, or none, in a far smaller model.
    for duties in ((), CREW_DUTIES[:1], CREW_DUTIES):
        if not is_small(merit, pinned, min(10 * MOST_CELLS, CELLS_PER_SECOND * deadline.remaining), duties):
            return None, False
        model = PlanModel(merit, pinned, duties)
        result = Mip(model.model).solve(deadline, seed=merit.problem.settings.seed)
        if not result.found:
            return None, result.is_infeasible
    return model.placements(), False

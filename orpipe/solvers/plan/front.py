"""The paper's sweep of the weights between requests and blocks."""

from collections.abc import Sequence
from dataclasses import replace

from orpipe.model.schedules import Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan.objective import Objective, request_minutes
from orpipe.solvers.plan.solve import Solution, Solver

# At each end the other figure still breaks ties.
REQUEST_WEIGHTS = (0.001, 0.2, 0.4, 0.6, 0.8, 0.999)

Plan = Sequence[Placement]


def minutes_of(objective: Objective, plan: Plan) -> tuple[int, int]:
    """Its request minutes and block minutes."""
    book = objective.problem.week.book
    return sum(request_minutes(book, p) for p in plan), sum(map(objective.in_block, plan))


def sweep(chosen: Solution, deadline: Deadline) -> list[Plan]:
    """Plans of the same cases, by rising request minutes: the chosen one, and those that none beats."""
    problem, placed = chosen.objective.problem, {p.case_id for p in chosen.placements}
    cases = [case for case in chosen.objective.cases if case.case_id in placed]
    found = {minutes_of(chosen.objective, chosen.placements): chosen.placements}
    for weight in REQUEST_WEIGHTS:
        settings = problem.settings.model_copy(update={"request_weight": weight, "block_weight": 1 - weight})
        objective = replace(
            chosen.objective, problem=replace(problem, settings=settings, whole_lists=False), cases=cases
        )
        start = found[max(found, key=lambda pair: weight * pair[0] + (1 - weight) * pair[1])]
        part = deadline.part(1 / len(REQUEST_WEIGHTS))
        plan = Solver(objective).solve(part, start, objective.level("margin")).placements
        if len(plan) == len(cases):
            found.setdefault(minutes_of(objective, plan), plan)
    return [
        plan
        for own, plan in sorted(found.items())
        if plan is chosen.placements
        or not any(other != own and other[0] >= own[0] and other[1] >= own[1] for other in found)
    ]

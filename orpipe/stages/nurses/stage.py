"""The nurses stage, as the pipeline calls it."""

from orpipe.domain.rules import require_none
from orpipe.solving.deadline import Deadline
from orpipe.stages.nurses import reporting
from orpipe.stages.nurses.annealing import compile_kernel
from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.finishing import complete
from orpipe.stages.nurses.objectives import objective_values
from orpipe.stages.nurses.pins import hold_pins
from orpipe.stages.nurses.problem import NursesProblem
from orpipe.stages.nurses.rules import check
from orpipe.stages.nurses.solve import solve
from orpipe.stages.outcome import Outcome
from orpipe.tables.published.nurses import TABLES

# The rest of the time goes on breaks, learners, checking and rows.
SOLVING_SHARE = 0.95


def warm_up() -> None:
    compile_kernel()


def default_time_limit(problem: NursesProblem) -> float:
    cases = len(problem.placements)
    if problem.now is not None:
        return min(1 + cases / 35, 5.0)
    return min(3 + cases / 5, 50.0)


def run(problem: NursesProblem, deadline: Deadline) -> Outcome:
    day = Day(problem)
    if not day.nurses:
        warning = "The staff table has no nurse or scrub tech, so there is no nurse roster."
        return Outcome({table.name: [] for table in TABLES}, is_optimal=True, warnings=[warning])
    held = hold_pins(day)
    solution = solve(day, held.stints, deadline.share(SOLVING_SHARE))
    rosters = [complete(day, option.work) for option in solution.options]
    for option, roster in zip(solution.options, rosters, strict=True):
        require_none("nurses", check(day, held.stints, roster, option.gaps))
    best, archive = solution.options[0], solution.archive
    values = objective_values(day, best, archive.minima())
    unproven = [name for name, value in values.items() if not archive.is_proven(name, value)]
    return Outcome(
        reporting.table_rows(day, solution, rosters),
        reporting.figures(day, solution, rosters[0]),
        objective=unproven[0] if unproven else None,
        is_optimal=not unproven,
        warnings=[*held.lapsed, *reporting.warnings(day, best)],
    )

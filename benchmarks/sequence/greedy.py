"""The best of the paper's four dispatch rules."""

from benchmarks.sequence.plain import score
from benchmarks.trial import Score
from orpipe.model.schedules import Placement
from orpipe.planning.simulation.dispatch import RULES, by_rule, dispatch
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.objective import cost
from orpipe.solvers.sequence.problem import SequenceProblem


def schedule(problem: SequenceProblem) -> list[Placement]:
    day = day_of(problem)
    schedules = (dispatch(day, by_rule(day, rule)) for rule in RULES)
    return min(schedules, key=lambda placements: (-len(placements), cost(problem, placements).total))


def solve(problem: SequenceProblem, seconds: float) -> Score:
    placements = schedule(problem)
    return score(len(placements), cost(problem, placements).total, None, False)

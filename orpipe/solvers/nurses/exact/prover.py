"""Proves a small day on HiGHS."""

import math

from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import Goal, Mip
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.exact.bounds import Piece
from orpipe.solvers.nurses.exact.model import RosterModel
from orpipe.solvers.nurses.objective import (
    MINIMA,
    SERVICE,
    Deviations,
    Rated,
    compromise_base,
    compromise_name,
    objective_values,
    rate,
)
from orpipe.solvers.nurses.roster.grid import Grid

# The nodes that a solve may take for each second of effort.
NODES_PER_SECOND = 50
# The root of a solve costs more than HiGHS's count of its work shows.
ROOT_SECONDS_PER_PIECE = 4e-4
# An objective that is proven is then held to its value, with this much room for rounding.
SLACK = 1e-5


class Prover:
    """Takes the objectives in order, for as long as each can be proven."""

    def __init__(self, grid: Grid, pieces: list[Piece], archive: Archive, deadline: Deadline) -> None:
        self.day, self.archive, self.deadline = grid.day, archive, deadline
        self.model = RosterModel(grid, pieces)
        self.mip = Mip(self.model.pyomo)

    def prove(self) -> None:
        """Adds HiGHS's rosters and bounds to the archive. Of lists, the model knows only the service."""
        for name in SERVICE if self.day.keeps_lists else self._values():
            if name == compromise_name(self.day):
                if not all(self._prove_minimum(index) for index in range(len(MINIMA))):
                    return
                goal = self._compromise()
            else:
                goal = self.model.goal(name)
            if not self.archive.is_proven(name, self._values()[name]):
                self._solve(goal, self.archive.best(), is_whole_number=name != compromise_name(self.day))
            if not self.archive.is_proven(name, value := self._values()[name]):
                return
            self.mip.add_row(goal.expression, high=value + SLACK)

    def _prove_minimum(self, index: int) -> bool:
        archive, name = self.archive, MINIMA[index]
        worst = self.model.pyomo.worst[Deviations._fields[index]]
        if not archive.is_proven(name, archive.minima()[index]):
            goal = Goal(name, worst, maximise=False)
            self._solve(goal, min(archive.rosters, key=lambda r: r.deviations[index]), is_whole_number=True)
        self.mip.add_row(worst, low=archive.bounds.get(name, 0))
        return archive.is_proven(name, archive.minima()[index])

    def _compromise(self) -> Goal:
        minima = self.archive.minima()
        terms = zip(self.archive.weights(), self.model.pyomo.worst.values(), strict=True)
        expression = sum(weight * worst for weight, worst in terms) - compromise_base(self.day, minima)
        return Goal(compromise_name(self.day), expression, maximise=False)

    def _solve(self, goal: Goal, start: Rated, is_whole_number: bool) -> None:
        self.model.start_from(start)
        seed, nodes = self.day.problem.settings.seed, math.ceil(NODES_PER_SECOND * self.deadline.seconds)
        result = self.mip.solve(self.deadline, goal, start=True, seed=seed, nodes=nodes)
        spent = result.seconds + ROOT_SECONDS_PER_PIECE * len(self.model.pieces)
        self.deadline = self.deadline.lasting(self.deadline.seconds - spent)
        for solution in result.solutions:
            self.mip.load(solution)
            self.archive.add([rate(self.day, self.model.work())])
        if result.bound is not None:
            bound = math.ceil(result.bound - 1e-3) if is_whole_number else round(result.bound, 6)
            self.archive.raise_bound(goal.name, bound)

    def _values(self) -> dict[str, float]:
        return objective_values(self.day, self.archive.best(), self.archive.minima())

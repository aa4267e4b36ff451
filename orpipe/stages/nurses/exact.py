"""Solves the Pyomo model on HiGHS: a small day whole, to prove it, and a large day a few nurses at a time."""

import math
import random
from collections.abc import Sequence

from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import Goal, Mip, solve_in_order
from orpipe.stages.nurses.archive import Archive, rank
from orpipe.stages.nurses.figures import Deviations, Rated, Service, rate
from orpipe.stages.nurses.grid import Grid
from orpipe.stages.nurses.model import RosterModel, pieces_for
from orpipe.stages.nurses.objectives import (
    MINIMA,
    compromise_base,
    compromise_name,
    compromise_weights,
    objective_values,
)
from orpipe.stages.nurses.spans import by_nurse, within

MOST_PIECES_TO_PROVE = 1500
NEIGHBOURS = 6
NEIGHBOURHOOD_SECONDS = 1.0
NEIGHBOURHOOD_PATIENCE = 3
SLACK = 1e-5


def is_small(grid: Grid, roster: Rated) -> bool:
    return len(pieces_for(grid, range(len(grid.staff_ids)), roster)) <= MOST_PIECES_TO_PROVE


class Prover:
    """Takes the objectives in order, for as long as each can be proven."""

    def __init__(self, grid: Grid, archive: Archive, deadline: Deadline) -> None:
        self.day, self.archive, self.deadline = grid.day, archive, deadline
        self.model = RosterModel(grid, range(len(grid.staff_ids)), archive.rosters[0])
        self.mip = Mip(self.model.pyomo)

    def prove(self) -> None:
        for name in self._values():
            if name == compromise_name(self.day):
                if not all(self._prove_minimum(index) for index in range(len(MINIMA))):
                    return
                goal = self._compromise()
            else:
                goal = self.model.goal(name)
            if not self.archive.is_proven(name, self._values()[name]):
                self._solve(goal, self._best(), is_whole_number=name != compromise_name(self.day))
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
        terms = zip(compromise_weights(self.day, minima), self.model.pyomo.worst.values(), strict=True)
        expression = sum(weight * worst for weight, worst in terms) - compromise_base(self.day, minima)
        return Goal(compromise_name(self.day), expression, maximise=False)

    def _solve(self, goal: Goal, start: Rated, is_whole_number: bool) -> None:
        self.model.start_from(start)
        result = self.mip.solve(self.deadline, goal, start=True, seed=self.day.problem.settings.seed)
        for solution in result.solutions:
            self.mip.load(solution)
            self.archive.add([rate(self.day, self.model.work())])
        if result.bound is not None:
            bound = math.ceil(result.bound - 1e-3) if is_whole_number else round(result.bound, 6)
            self.archive.raise_bound(goal.name, bound)

    def _best(self) -> Rated:
        return self.archive.best(compromise_weights(self.day, self.archive.minima()))

    def _values(self) -> dict[str, float]:
        return objective_values(self.day, self._best(), self.archive.minima())


def refine(
    grid: Grid, archive: Archive, weights: Sequence[float], least: Service, deadline: Deadline
) -> None:
    """Solves neighbourhoods of the best roster: for service while that falls short, then for the rest."""
    day, chance = grid.day, random.Random(grid.day.problem.settings.seed)
    failures = 0
    while failures < NEIGHBOURHOOD_PATIENCE and not deadline.expired:
        best = archive.best(weights)
        model = RosterModel(grid, _neighbours(grid, best, chance), best)
        mip = Mip(model.pyomo)
        model.start_from(best)
        if best.service == least and not day.is_repair:
            for worst, cap in zip(model.pyomo.worst.values(), best.deviations, strict=True):
                mip.add_row(worst, high=cap)
        names = [*Service._fields, "change_minutes" if day.is_repair else "total_minutes"]
        goals = [model.goal(name) for name in names]
        if solve_in_order(mip, goals, deadline.share(1, NEIGHBOURHOOD_SECONDS), start=True)[0].found:
            archive.add([rate(day, model.work())])
        failures = 0 if rank(archive.best(weights), weights) < rank(best, weights) else failures + 1


def _neighbours(grid: Grid, roster: Rated, chance: random.Random) -> list[int]:
    """Nurses who could take one piece of work: an uncovered one, or else one of someone with no break."""
    day, days = grid.day, by_nurse(roster.work)
    troubles = [(gap.post, gap.start, gap.end, "") for gap in roster.gaps if gap.end > day.opens]
    unrested = [
        s for due in day.breaks if due.start_among(days[due.staff_id]) is None for s in days[due.staff_id]
    ]
    if not troubles or chance.random() < 0.3:
        stints = unrested or roster.work
        troubles += [(day.posts[grid.locate(s)[1]], s.start, s.end, s.staff_id) for s in stints]
    post, start, end, holder = chance.choice(troubles)

    def distance(staff_id: str) -> tuple[bool, float]:
        could_help = day.may_fill(day.nurses[staff_id], post) and within(day.available[staff_id], start, end)
        return staff_id != holder, chance.random() + (0 if could_help else 0.7)

    return sorted(grid.nurse_index[s] for s in sorted(grid.staff_ids, key=distance)[:NEIGHBOURS])

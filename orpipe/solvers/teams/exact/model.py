"""The Pyomo model. A nurse's shift is one unit of flow through time, either in a case or waiting."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from pyomo.environ import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    Var,
    VarList,
    quicksum,
)

from orpipe.solvers.arrays import Floats, Ints, Mask
from orpipe.solvers.highs.mip import Goal, Mip, MipResult, Values
from orpipe.solvers.teams.exact.budget import Budget, root_seconds
from orpipe.solvers.teams.roster.choices import APART, WEEK, Choices, Roster

# This model takes so many times the work that HiGHS's count shows: at the root, and in the tree.
ROOT_FACTOR, TREE_FACTOR = 20, 4


class TeamsModel:
    """Several threads may solve one, each under its own limits."""

    def __init__(self, choices: Choices, may_leave_out: bool = False) -> None:
        self.choices = choices
        self.model = model = ConcreteModel()
        model.works = Var(
            [(nurse, case) for nurse, case in np.argwhere(choices.allowed).tolist()], domain=Binary
        )
        model.staffed = Var(range(len(choices.start)), domain=Binary, bounds=(int(not may_leave_out), 1))
        model.idle = VarList(domain=Binary)
        model.rules = ConstraintList()
        self._crew_complete()
        self._pins_kept()
        self._within_limits()
        self._rested()
        by_nurse = self._one_case_at_a_time()
        self.goals = {goal.name: goal for goal in self._goals(by_nurse)}
        self.mip = Mip(model)
        self._works = [self.mip.column_of(variable) for variable in model.works.values()]

    def total(self, values: Ints | Mask) -> Any:
        """The sum of a value for each nurse and case, over the seats taken."""
        terms = zip(values[self.choices.allowed].tolist(), self.model.works.values(), strict=True)
        return quicksum(int(value) * works for value, works in terms if value)

    def worth(self, values: Floats) -> Any:
        """The sum of a value for each case, over those that are staffed."""
        return quicksum(value * self.model.staffed[case] for case, value in enumerate(values.tolist()))

    def solve(
        self, goal: Goal, start: Roster, budget: Budget, seed: int, **limits: int
    ) -> tuple[MipResult, list[Roster]]:
        """The improving rosters. `limits` are `most_waiting`, `least_affinity` and `least_requests`."""
        values = np.full(len(self.mip.variables), np.nan)
        values[self._works] = start[self.choices.allowed]
        fix = [(getattr(self.model, name), limit) for name, limit in limits.items()]
        deadline = budget.rest.part(1 / TREE_FACTOR)
        result = self.mip.solve(deadline, goal, start=values, fix=fix, load=False, seed=seed)
        budget.spend(
            min(ROOT_FACTOR * result.seconds, root_seconds(self.choices) + TREE_FACTOR * result.seconds)
        )
        return result, [self._roster(solution) for solution in result.solutions]

    def _roster(self, values: Values) -> Roster:
        roster = np.zeros_like(self.choices.allowed)
        roster[self.choices.allowed] = values[self._works] > 0.5
        return roster

    def _team(self, case: int, among: Mask) -> Any:
        nurses = np.flatnonzero(among[:, case] & self.choices.allowed[:, case]).tolist()
        return quicksum(self.model.works[nurse, case] for nurse in nurses)

    def _crew_complete(self) -> None:
        """Skills, shifts and barred staff need no row: only allowed seats have a variable."""
        choices, model = self.choices, self.model
        for case, seats in enumerate(choices.seats.tolist()):
            model.rules.add(self._team(case, choices.allowed) == seats * model.staffed[case])
            for only, places in choices.duties:
                if 0 < places[case] < seats:
                    model.rules.add(self._team(case, only) <= int(places[case]) * model.staffed[case])

    def _pins_kept(self) -> None:
        for nurse, case in np.argwhere(self.choices.required).tolist():
            self.model.rules.add(self.model.works[nurse, case] == self.model.staffed[case])

    def _within_limits(self) -> None:
        choices = self.choices
        periods, units = [*(choices.day == day for day in range(WEEK)), True], (choices.minutes, 1)
        for (nurse, period, unit), limit in np.ndenumerate(choices.limits):
            weights = np.where(choices.allowed[nurse] & periods[period], units[unit], 0)
            self._at_most(nurse, weights, int(limit))

    def _rested(self) -> None:
        choices, works = self.choices, self.model.works
        for nurse, case in np.argwhere(choices.allowed & (choices.rest > 0)[:, None]).tolist():
            too_soon = (
                choices.clashes(nurse, case) & choices.allowed[nurse] & (choices.day > choices.day[case])
            )
            for other in np.flatnonzero(too_soon).tolist():
                self.model.rules.add(works[nurse, case] + works[nurse, other] <= 1)

    def _pairs(self) -> Any:
        """Separates those who are kept apart, and returns the other pairs' affinity, or less."""
        choices, model, terms = self.choices, self.model, []
        model.both = VarList(bounds=(0, 1))
        for case in np.flatnonzero(choices.seats > 1).tolist():
            liked = defaultdict(list)
            for pair in combinations(
                np.flatnonzero(choices.allowed[:, case] & choices.pairs.any(axis=1)).tolist(), 2
            ):
                score, there = int(choices.pairs[pair]), sum(model.works[nurse, case] for nurse in pair)
                if score == APART:
                    model.rules.add(there <= 1)
                elif score:
                    terms.append(score * (both := model.both.add()))
                    model.rules.add(both >= there - 1)
                    for nurse in pair if score > 0 else ():
                        model.rules.add(both <= model.works[nurse, case])
                        liked[nurse].append(both)
            for nurse, own in liked.items():
                model.rules.add(quicksum(own) <= int(choices.seats[case] - 1) * model.works[nurse, case])
        return quicksum(terms)

    def _at_most(self, nurse: int, weights: Ints, limit: int) -> None:
        if weights.sum() > limit:
            terms = (
                int(weights[case]) * self.model.works[nurse, case] for case in weights.nonzero()[0].tolist()
            )
            self.model.rules.add(quicksum(terms) <= int(limit))

    def _one_case_at_a_time(self) -> list[Any]:
        """Returns each nurse's waiting."""
        waits: dict[int, list[Any]] = defaultdict(list)
        for nurse, start, cases in self.choices.shifts():
            waits[nurse] += self._flow(nurse, start, cases.tolist())
        return [quicksum(terms) for terms in waits.values()]

    def _flow(self, nurse: int, began: int, cases: Iterable[int]) -> list[Any]:
        """No more leaves a moment than reaches it, so a nurse may go home after any case."""
        leaving: dict[int, list[Any]] = defaultdict(list, {began: []})
        reaching: dict[int, list[Any]] = defaultdict(list, {began: [1]})
        for case in cases:
            leaving[int(self.choices.start[case])].append(self.model.works[nurse, case])
            reaching[int(self.choices.end[case])].append(self.model.works[nurse, case])
        last_start = max(leaving)
        moments = sorted(moment for moment in {*leaving, *reaching} if moment <= last_start)
        waits = []
        for moment, following in pairwise(moments):
            idle = self.model.idle.add()
            leaving[moment].append(idle)
            reaching[following].append(idle)
            waits.append((following - moment) * idle)
        for moment in moments:
            self.model.rules.add(quicksum(leaving[moment]) <= quicksum(reaching[moment]))
        return waits

    def _goals(self, waiting_by_nurse: list[Any]) -> list[Goal]:
        """With their ε-constraints, each of which is idle until a solve fixes its variable."""
        choices, model, step = self.choices, self.model, self.choices.step
        waiting = quicksum(waiting_by_nurse)
        affinity, requests = self.total(choices.affinity) + self._pairs(), self.total(choices.requested)
        for name in ("most_waiting", "least_affinity", "least_requests"):
            model.add_component(name, Var())
        model.rules.add(waiting <= model.most_waiting)
        model.rules.add(affinity >= model.least_affinity)
        model.rules.add(requests >= model.least_requests)
        model.worst_steps = Var(domain=NonNegativeIntegers)
        for own in waiting_by_nurse:
            model.rules.add(own <= step * model.worst_steps)
        return [
            Goal("waiting", waiting, maximise=False),
            Goal("affinity", affinity, maximise=True),
            Goal("requests", requests, maximise=True),
            Goal("worst_waiting", step * model.worst_steps, maximise=False),
        ]

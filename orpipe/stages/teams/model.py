"""The Pyomo model. A nurse's shift is one unit of flow through time, either in a case or waiting."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Var,
    VarList,
    quicksum,
)

from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import Goal, Mip, MipResult, Values
from orpipe.stages.teams.choices import Choices, Ints, Mask, Roster

# Building cannot be interrupted, so it is only begun if there is this much time for each allowed seat.
SECONDS_PER_SEAT = 2e-4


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
        by_nurse = self._one_case_at_a_time()
        self.goals = {goal.name: goal for goal in self._goals(by_nurse)}
        self.mip = Mip(model)
        self._works = [self.mip.column_of(variable) for variable in model.works.values()]

    def total(self, values: Ints | Mask) -> Any:
        """The sum of a value for each nurse and case, over the seats taken."""
        terms = zip(values[self.choices.allowed].tolist(), self.model.works.values(), strict=True)
        return quicksum(int(value) * works for value, works in terms if value)

    def solve(
        self, goal: Goal, start: Roster, deadline: Deadline, seed: int, **limits: int
    ) -> tuple[MipResult, list[Roster]]:
        """The improving rosters. `limits` are `most_waiting`, `least_affinity` and `least_requests`."""
        values = np.full(len(self.mip.variables), np.nan)
        values[self._works] = start[self.choices.allowed]
        fix = [(getattr(self.model, name), limit) for name, limit in limits.items()]
        result = self.mip.solve(deadline, goal, start=values, fix=fix, load=False, seed=seed)
        return result, [self._roster(solution) for solution in result.solutions]

    def _roster(self, values: Values) -> Roster:
        roster = np.zeros_like(self.choices.allowed)
        roster[self.choices.allowed] = values[self._works] > 0.5
        return roster

    def _team(self, case: int, among: Mask) -> Any:
        nurses = np.flatnonzero(among[:, case] & self.choices.allowed[:, case]).tolist()
        return quicksum(self.model.works[nurse, case] for nurse in nurses)

    def _crew_complete(self) -> None:
        """Skills, shifts and pairs of affinity 0 need no row: only allowed seats have a variable."""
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
        minutes, ones = choices.minutes, np.ones_like(choices.start)
        for nurse, allowed in enumerate(choices.allowed):
            self._at_most(nurse, allowed * minutes, choices.max_week_minutes[nurse])
            for day in np.unique(choices.day):
                today = allowed & (choices.day == day)
                self._at_most(nurse, today * minutes, choices.max_day_minutes[nurse])
                self._at_most(nurse, today * ones, choices.max_day_cases[nurse])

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
        affinity, requests = self.total(choices.affinity), self.total(choices.requested)
        for name in ("most_waiting", "least_affinity", "least_requests"):
            model.add_component(name, Var(domain=NonNegativeReals))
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


def has_time_to_build(choices: Choices, deadline: Deadline) -> bool:
    return deadline.remaining > SECONDS_PER_SEAT * int(choices.allowed.sum())

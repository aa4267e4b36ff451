"""The general-precedence model of Pulido et al. (2014) on HiGHS. The numbers are its equations'."""

from itertools import combinations, product
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Objective, VarList

from benchmarks.clock import WallClock
from benchmarks.sequence.plain import Surgery, score, surgeries_of
from benchmarks.trial import Score
from orpipe.solvers.highs.mip import Mip
from orpipe.solvers.sequence.problem import SequenceProblem


class _Formulation:
    def __init__(self, problem: SequenceProblem) -> None:
        self.problem, self.surgeries = problem, surgeries_of(problem)
        self.rooms = problem.hospital.sessions(problem.date)
        self.big = max(room.close + room.overtime for room in self.rooms) + problem.settings.pause_minutes
        self.model = model = ConcreteModel()
        model.binary, model.real = VarList(domain=Binary), VarList(domain=NonNegativeReals)
        model.rows = ConstraintList()
        self.x = {s: {r: model.binary.add() for r in s.rooms} for s in self.surgeries}
        self.q = {s: {k: model.binary.add() for k in s.minutes} for s in self.surgeries}
        self.incision = {s: model.real.add() for s in self.surgeries}
        for s in self.surgeries:
            model.rows.add(sum(self.x[s].values()) == 1)  # (2)
            model.rows.add(sum(self.q[s].values()) == 1)  # (3)
            opens = sum(r.open * x for r, x in self.x[s].items())
            model.rows.add(self.incision[s] >= opens + s.case.prep_minutes)  # (12)
        for s, t in combinations(self.surgeries, 2):
            self._precedence(s, t)
        model.cost = Objective(expr=(self._room_cost() + self._waiting_cost()) / 60)  # (1)

    def _precedence(self, s: Surgery, t: Surgery) -> None:
        rooms = [r for r in s.rooms if r in t.rooms]
        for k, h in product(s.minutes, t.minutes):
            if not rooms and k != h:
                continue
            order = self.model.binary.add()  # y for one surgeon, z for two
            others = 2 - self.q[s][k] - self.q[t][h]
            for first, second, minutes, is_so in (
                (s, t, s.minutes[k], order),
                (t, s, t.minutes[h], 1 - order),
            ):
                gap = self.incision[second] - self.incision[first] - minutes + self.big * (1 - is_so + others)
                turnover = first.case.cleanup_minutes + second.case.prep_minutes
                for r in rooms:  # (4), (5), (8), (9)
                    self.model.rows.add(gap + self.big * (2 - self.x[s][r] - self.x[t][r]) >= turnover)
                if k == h:  # (6), (7)
                    self.model.rows.add(gap >= self.problem.settings.pause_minutes)

    def _room_time(self, s: Surgery) -> Any:
        surgery = sum(s.minutes[k] * q for k, q in self.q[s].items())
        return s.case.prep_minutes + surgery + s.case.cleanup_minutes

    def _room_cost(self) -> Any:
        model, prices = self.model, self.problem.settings
        spans, overtimes, vacant = [], [], model.real.add()
        for r in self.rooms:
            span, overtime = model.real.add(), model.real.add()
            for s in (s for s in self.surgeries if r in s.rooms):
                end = self.incision[s] - s.case.prep_minutes + self._room_time(s)
                model.rows.add(r.open + span >= end - self.big * (1 - self.x[s][r]))  # (10)
            model.rows.add(overtime >= r.open + span - r.close)  # (14)
            model.rows.add(overtime <= r.overtime)  # (15)
            spans.append(span)
            overtimes.append(overtime)
        model.rows.add(vacant >= sum(spans) - sum(map(self._room_time, self.surgeries)))  # (17)
        return prices.vacant_cost_per_hour * vacant + prices.overtime_cost_per_hour * sum(overtimes)

    def _waiting_cost(self) -> Any:
        model, waits = self.model, []
        for surgeon in self.problem.hospital.with_role("surgeon"):
            k = surgeon.staff_id
            own = [s for s in self.surgeries if k in s.minutes]
            first, last, waiting = model.real.add(), model.real.add(), model.real.add()
            for s in own:
                model.rows.add(
                    last >= self.incision[s] + s.minutes[k] - self.big * (1 - self.q[s][k])
                )  # (11)
                model.rows.add(first <= self.incision[s] + self.big * (1 - self.q[s][k]))  # (13)
            if own and surgeon.max_day_cases is not None:
                model.rows.add(sum(self.q[s][k] for s in own) <= surgeon.max_day_cases)  # (16)
            model.rows.add(waiting >= last - first - sum(s.minutes[k] * self.q[s][k] for s in own))  # (18)
            waits.append(waiting)
        return self.problem.settings.waiting_cost_per_hour * sum(waits)


def solve(problem: SequenceProblem, seconds: float) -> Score:
    deadline = WallClock(seconds)
    result = Mip(_Formulation(problem).model).solve(deadline)
    return score(len(problem.cases), result.objective, result.bound, result.is_optimal)

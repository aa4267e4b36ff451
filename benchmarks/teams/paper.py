"""The formulation of Di Martinelly and Meskens, on HiGHS."""

from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeReals, VarList, value

from benchmarks.teams.baseline import Answer, Optimise, grouped, hard_rules, score, seats_of
from benchmarks.trial import Score
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import Goal, Mip
from orpipe.solvers.teams.problem import TeamsProblem


def solve(problem: TeamsProblem, seconds: float) -> Score:
    return score(problem, build, seconds)


def build(problem: TeamsProblem) -> Optimise:
    model = ConcreteModel()
    model.y, model.m, model.rules = VarList(domain=Binary), VarList(domain=NonNegativeReals), ConstraintList()
    works = {seat: model.y.add() for seat in seats_of(problem)}
    for rule in hard_rules(problem, works):
        model.rules.add(rule)
    shifts = grouped(list(works), lambda seat: (seat.nurse, seat.shift_start)).values()
    for shift in shifts:
        finish = model.m.add()
        for duties in grouped(shift, lambda seat: seat.case).values():
            model.rules.add(sum(seat.end * works[seat] for seat in duties) <= finish)
    waiting = sum(model.m.values()) - sum(seat.case.minutes * y for seat, y in works.items())
    affinity = sum(seat.affinity * y for seat, y in works.items())
    mip = Mip(model)
    waiting_row, affinity_row = mip.add_row(waiting), mip.add_row(affinity)

    def optimise(for_affinity: bool, most_waiting: int, least_affinity: int, deadline: Deadline) -> Answer:
        mip.set_row_bounds(waiting_row, high=most_waiting)
        mip.set_row_bounds(affinity_row, low=least_affinity)
        goal = Goal("affinity", affinity, True) if for_affinity else Goal("waiting", waiting, False)
        result = mip.solve(deadline, goal, start=True)
        if not result.found:
            return Answer(None, False)
        taken = [[seat for seat in shift if works[seat].value] for shift in shifts]
        waited = sum(max(s.end for s in own) - sum(s.case.minutes for s in own) for own in taken if own)
        return Answer((waited, round(value(affinity))), result.is_optimal)

    return optimise

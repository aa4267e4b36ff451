"""A CP-SAT model of whole cases. Each solve is hinted with the best roster known, at first a greedy one."""

from ortools.sat.python import cp_model

from benchmarks.teams import greedy
from benchmarks.teams.baseline import Answer, Optimise, grouped, hard_rules, score, seats_of
from benchmarks.trial import Score
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.problem import TeamsProblem


def solve(problem: TeamsProblem, seconds: float) -> Score:
    return score(problem, build, seconds)


def build(problem: TeamsProblem) -> Optimise:
    model = cp_model.CpModel()
    works = {seat: model.new_bool_var("") for seat in seats_of(problem)}
    for rule in hard_rules(problem, works):
        model.add(rule)
    waits = []
    for shift in grouped(list(works), lambda seat: (seat.nurse, seat.shift_start)).values():
        longest = max(seat.end for seat in shift)
        finish, wait = model.new_int_var(0, longest, ""), model.new_int_var(0, longest, "")
        model.add_max_equality(finish, [seat.end * works[seat] for seat in shift])
        model.add(wait == finish - sum(seat.case.minutes * works[seat] for seat in shift))
        waits.append(wait)
    waiting, affinity = sum(waits), sum(seat.affinity * chosen for seat, chosen in works.items())
    known = greedy.rosters(problem)

    def optimise(for_affinity: bool, most_waiting: int, least_affinity: int, deadline: Deadline) -> Answer:
        limited, solver = model.clone(), cp_model.CpSolver()
        limited.add(waiting <= most_waiting)
        limited.add(affinity >= least_affinity)
        limited.maximize(affinity if for_affinity else -waiting)
        fitting = [(w, a) for w, a in known if w <= most_waiting and a >= least_affinity]
        best = max(fitting, key=lambda pair: pair[1] if for_affinity else -pair[0], default=None)
        for seat, chosen in works.items() if best else ():
            limited.add_hint(chosen, seat in known[best])
        solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, deadline.remaining
        status = solver.solve(limited)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(best, False)
        pair = solver.value(waiting), solver.value(affinity)
        known[pair] = {seat for seat, chosen in works.items() if solver.value(chosen)}
        return Answer(pair, status == cp_model.OPTIMAL)

    return optimise

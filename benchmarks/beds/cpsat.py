"""CP-SAT on two workers from the greedy rule's plan, with the two objectives solved in turn."""

from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.beds.greedy import admitted
from benchmarks.beds.instance import Instance, Key
from benchmarks.clock import WallClock
from benchmarks.trial import Score
from orpipe.solvers.beds.problem import BedsProblem

SCALE = 10**6


def solve(problem: BedsProblem, seconds: float) -> Score:
    deadline, instance = WallClock(seconds), Instance(problem)
    model, x, owns = _build(instance)
    unit = 1 if problem.settings.level == "beds" else SCALE
    level = model.new_int_var(0, SCALE * 1000, "level")
    for cell in instance.cells:
        added = sum(x[key] for key in instance.staying[cell.ward, cell.date])
        model.add(cell.scale * level <= unit * (cell.occupied + added))
    goals = {
        "level": level,
        "score": sum(round(SCALE * worth) * x[key] for key, worth in instance.scores.items()),
    }
    order = ["level", "score"] if instance.is_level_first else ["score", "level"]
    taken, bound, proven = admitted(instance), None, set()
    for name, share in zip(order, (0.6, 1.0), strict=True):
        model.maximize(goals[name])
        model.clear_hints()
        blocks = {(instance.cases[i].specialty, room, day) for i, room, day in taken}
        for flags, chosen in ((x, taken), (owns, blocks)):
            for key, flag in flags.items():
                model.add_hint(flag, key in chosen)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 2
        solver.parameters.max_time_in_seconds = deadline.remaining * share
        status = solver.solve(model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            break
        taken = {key for key, flag in x.items() if solver.value(flag)}
        bound = solver.best_objective_bound / SCALE if name == "score" else bound
        proven |= {name} if status == cp_model.OPTIMAL else set()
        model.add(goals[name] >= round(solver.objective_value))
    return instance.result(taken, bound, {"level", order[0]} <= proven, len(proven) == len(order))


def _build(instance: Instance) -> tuple[Any, dict[Key, Any], dict[Key, Any]]:
    model = cp_model.CpModel()
    x = {key: model.new_bool_var("") for key in instance.scores}
    owns = {(j, *block): model.new_bool_var("") for j in instance.specialties for block in instance.blocks}
    by_case, by_block = defaultdict(list), defaultdict(list)
    for (i, room, day), flag in x.items():
        block = (instance.cases[i].specialty, room, day)
        model.add_implication(flag, owns[block])
        by_case[i].append(flag)
        by_block[block].append(instance.minutes[i] * flag)
    for flags in by_case.values():
        model.add_at_most_one(flags)
    for room, day in instance.blocks:
        model.add_at_most_one(owns[j, room, day] for j in instance.specialties)
    # By specialty, which makes the linear relaxation far tighter than one row for the room.
    for block, times in by_block.items():
        model.add(sum(times) <= instance.blocks[block[1:]] * owns[block])
    for cell, free in instance.free.items():
        model.add(sum(x[key] for key in instance.staying[cell]) <= free)
    return model, x, owns

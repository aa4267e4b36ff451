"""The formulation of Aringhieri, Landa and Mancini on HiGHS, with its two objectives solved in turn."""

from collections import defaultdict
from typing import Any

from pyomo import core as pyo

from benchmarks.beds.instance import Instance
from benchmarks.clock import WallClock
from benchmarks.trial import Score
from orpipe.model.clock import days_from
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.highs.mip import Goal, Mip, solve_in_order


def solve(problem: BedsProblem, seconds: float) -> Score:
    deadline, instance = WallClock(seconds), Instance(problem)
    model = _assignments(instance)
    _beds(model, instance)
    level = Goal("level", model.level, True)
    score = Goal("score", pyo.quicksum(worth * model.x[key] for key, worth in instance.scores.items()), True)
    goals = [level, score] if instance.is_level_first else [score, level]
    results = dict(
        zip((goal.name for goal in goals), solve_in_order(Mip(model), goals, deadline), strict=False)
    )
    if not results[goals[0].name].found:
        return Score("no solution")
    taken = {key for key in instance.scores if model.x[key].value > 0.5}
    proven = {name for name, result in results.items() if result.is_optimal}
    bound = results["score"].bound if "score" in results else None
    return instance.result(taken, bound, {"level", goals[0].name} <= proven, len(proven) == len(goals))


def _assignments(instance: Instance) -> Any:
    """Constraints (1b) to (1f)."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(instance.scores), within=pyo.Binary)
    model.z = pyo.Var(instance.specialties, list(instance.blocks), within=pyo.Binary)
    model.w = pyo.Var(list(instance.cases), instance.days, within=pyo.Binary)
    model.rules = pyo.ConstraintList()
    on_day, in_block = defaultdict(list), defaultdict(list)
    for (i, room, day), x in model.x.items():
        model.rules.add(x <= model.z[instance.cases[i].specialty, room, day])
        on_day[i, day].append(x)
        in_block[room, day].append(instance.minutes[i] * x)
    for key, w in model.w.items():
        model.rules.add(w == sum(on_day[key]))
    for i in instance.cases:
        model.rules.add(sum(model.w[i, day] for day in instance.days) <= 1)
    for block, times in in_block.items():
        model.rules.add(sum(model.z[j, *block] for j in instance.specialties) <= 1)
        model.rules.add(sum(times) <= instance.blocks[block])
    return model


def _beds(model: Any, instance: Instance) -> None:
    """Constraints (1g) to (1j), carried on to the end of each stay."""
    patients = {cell: sorted({key[0] for key in keys}) for cell, keys in instance.staying.items()}
    model.y = pyo.Var([(i, date) for (_, date), ids in patients.items() for i in ids], within=pyo.Binary)
    model.level = pyo.Var(within=pyo.NonNegativeReals)
    for i, day in dict.fromkeys((i, day) for i, _, day in instance.scores):
        if stay := days_from(day, instance.cases[i].stay_days):
            model.rules.add(sum(model.y[i, date] for date in stay) >= len(stay) * model.w[i, day])
    for (i, date), y in model.y.items():
        before = [day for day in instance.days if 0 <= (date - day).days < instance.cases[i].stay_days]
        model.rules.add(y <= sum(model.w[i, day] for day in before))
    for (ward, date), free in instance.free.items():
        model.rules.add(sum(model.y[i, date] for i in patients[ward, date]) <= free)
    for cell in instance.cells:
        added = sum(model.y[i, cell.date] for i in patients.get((cell.ward, cell.date), ()))
        model.rules.add(cell.scale * model.level <= cell.occupied + added)

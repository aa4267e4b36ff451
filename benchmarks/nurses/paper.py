"""The formulation of Mobasher, Lim, Bard and Jordan on HiGHS. Comments give their equations' numbers.

Cover is soft, so (5) is left out. The paper has no breaks.
"""

from typing import Any

import pyomo.environ as pyo

from benchmarks.clock import WallClock
from benchmarks.nurses.periods import UNCOVERED_WEIGHT, Periods
from benchmarks.trial import Score
from orpipe.solvers.highs.mip import Goal, Mip
from orpipe.solvers.nurses.objective import Deviations, excess_weights
from orpipe.solvers.nurses.problem import NursesProblem


def build(periods: Periods) -> Any:
    day = periods.day
    m = pyo.ConcreteModel()
    m.y = pyo.Var(periods.keys, domain=pyo.Binary)  # (2) to (4) are in the keys
    m.worst = pyo.Var(Deviations._fields, domain=pyo.NonNegativeIntegers)
    m.short = pyo.VarList(domain=pyo.NonNegativeIntegers)
    m.flags = pyo.VarList(domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for index in range(len(day.posts)):
        short = {h: m.short.add() for h in periods.of_post[index]}
        for h, missing in short.items():
            m.rows.add(
                sum(m.y[key] for key in periods.by_post_period[index, h]) + missing == periods.need(index, h)
            )  # (8)
        m.rows.add(m.worst["shortage"] >= sum(short.values()))  # (9)
    for staff_id in day.nurses:
        _add_time(m, periods, staff_id)
        _add_cases(m, periods, staff_id)
    m.uncovered = pyo.Expression(expr=sum(m.short.values()))
    return m


def _add_time(m: Any, periods: Periods, staff_id: str) -> None:
    busy = {h: sum(m.y[key] for key in periods.by_nurse_period[staff_id, h]) for h in periods.all}
    switches = []
    for h in periods.all[1:]:
        if periods.by_nurse_period[staff_id, h]:
            m.rows.add(busy[h] <= 1)  # (1)
        switches.append(switch := m.flags.add())
        m.rows.add(switch >= busy[h] - busy[h - 1])  # (10)
        m.rows.add(switch >= busy[h - 1] - busy[h])
    m.rows.add(m.worst["switches"] >= sum(switches))  # (11)
    m.rows.add(m.worst["overtime"] >= sum(m.y[key] for key in periods.overtime_of(staff_id)))  # (14), (15)


def _add_cases(m: Any, periods: Periods, staff_id: str) -> None:
    day = periods.day
    cases: dict[str, list[int]] = {}
    for post in periods.posts_of(staff_id):
        cases.setdefault(day.posts[post].case_id, []).append(post)
    rooms = {room: m.flags.add() for room in dict.fromkeys(day.rooms[case_id] for case_id in cases)}
    attended, broken = [], []
    for case_id, posts in cases.items():
        length = len(periods.of_post[posts[0]])
        worked = [sum(m.y[key] for key in periods.by_nurse_post[staff_id, post]) for post in posts]
        duties = [m.flags.add() for _ in posts]
        for time, duty in zip(worked, duties, strict=True):
            m.rows.add(time <= length * duty)  # (6)
        m.rows.add(sum(duties) <= 1)  # (7)
        attended.append(m.flags.add())
        broken.append(m.flags.add())
        m.rows.add(sum(worked) <= length * rooms[day.rooms[case_id]])  # (12)
        m.rows.add(sum(worked) + length * broken[-1] >= length * attended[-1])  # (16)
        m.rows.add(sum(worked) <= length * attended[-1])  # (17)
    m.rows.add(m.worst["rooms"] >= sum(rooms.values()))  # (13)
    m.rows.add(m.worst["cases"] >= sum(attended))  # (18)
    m.rows.add(m.worst["handovers"] >= sum(broken))  # (19)


def excess_goal(m: Any, minima: Deviations) -> Goal:
    terms = zip(excess_weights(minima), m.worst.values(), minima, strict=True)
    return Goal("excess", sum(weight * (worst - minimum) for weight, worst, minimum in terms), False)  # (28)


def solve(problem: NursesProblem, seconds: float) -> Score:
    deadline, periods = WallClock(seconds), Periods(problem)
    m, floor = build(periods), periods.floor()
    goal = Goal("all", UNCOVERED_WEIGHT * m.uncovered + excess_goal(m, floor).expression, False)
    if not Mip(m).solve(deadline, goal).found:
        return Score("no roster")
    return periods.score([key for key in periods.keys if m.y[key].value > 0.5], floor)

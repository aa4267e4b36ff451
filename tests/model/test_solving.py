import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest

from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs import pool
from orpipe.solvers.highs.mip import Goal, Mip, solve_in_order


@pytest.fixture
def knapsack():
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=5 * model.take[0] + 3 * model.take[1] + 3 * model.take[2] + 1 <= 7)
    worth = 9 * model.take[0] + 4 * model.take[1] + 4 * model.take[2] + 100
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


def taken(model):
    return [variable.value for variable in model.take.values()]


def test_the_optimum_and_its_bound(knapsack):
    result = Mip(knapsack).solve(Deadline(60))
    assert (result.objective, result.bound, result.is_optimal) == (109, pytest.approx(109), True)
    assert taken(knapsack) == [1, 0, 0]


def test_a_fix_holds_for_one_solve(knapsack):
    mip = Mip(knapsack)
    assert mip.solve(Deadline(60), fix=[(knapsack.take[0], 0)]).objective == 108
    assert mip.solve(Deadline(60), fix=[(knapsack.take[0], 1), (knapsack.take[1], 1)]).is_infeasible
    assert mip.solve(Deadline(60)).objective == 109


def test_a_later_goal_never_worsens_an_earlier_one(knapsack):
    goals = [Goal("count", sum(knapsack.take.values()), True), Goal("worth", knapsack.worth.expr, True)]
    assert [result.objective for result in solve_in_order(Mip(knapsack), goals, Deadline(60))] == [2, 108]
    assert taken(knapsack) == [0, 1, 1]


# Sends one solution, as HiGHS does when it finds one, and then never asks whether to go on.
STUCK = """
import pickle, sys, time
pickle.load(sys.stdin.buffer)
pickle.dump({"values": [0.0, 1.0, 0.0], "bound": -110.0}, sys.stdout.buffer)
sys.stdout.flush()
time.sleep(600)
"""


@pytest.mark.parametrize(
    "script", [STUCK, STUCK.replace("time.sleep(600)", "sys.exit(1)")], ids=["overruns", "dies"]
)
def test_a_solver_that_never_answers_leaves_its_best_solution(knapsack, monkeypatch, tmp_path, script):
    (tmp_path / "stuck.py").write_text(script)
    monkeypatch.syspath_prepend(tmp_path)
    pool.release_workers()
    with monkeypatch.context() as patch:
        patch.setattr(pool, "WORKER_MODULE", "stuck")
        result = Mip(knapsack).solve(Deadline(2, cap=2))
    assert (result.objective, result.bound, result.is_optimal) == (104, 110, False)
    assert Mip(knapsack).solve(Deadline(60)).objective == 109


BUSY = """
import time
from orpipe.asking import connect
next_request, reply = connect()
print("noise", flush=True)
reply(next_request() + 1)
time.sleep(600)
"""


def test_a_busy_worker_ends_once_its_asker_has_gone():
    with subprocess.Popen(
        [sys.executable, "-c", BUSY], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as worker:
        try:
            worker.stdin.write(pickle.dumps(1))
            worker.stdin.flush()
            assert pickle.load(worker.stdout) == 2
            worker.stdin.close()
            assert worker.wait(60) != 0
        finally:
            worker.kill()

from functools import partial

import pytest

from orpipe import parallel
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.driver import Cooling, Rounds, Stop, cool, improve, race


def temperatures(cooling, deadline=None):
    seen = []
    assert cool(seen.append, cooling, deadline or Deadline(60)) == len(seen)
    return seen


def test_cooling_is_geometric_and_a_quench_ends_it_at_zero():
    assert temperatures(Cooling(16, 1, 5)) == [16, 8, 4, 2, 1]
    assert temperatures(Cooling(16, 1, 5, quench=0.25)) == [16, 8, 4, 0, 0]


def test_one_round_is_run_with_no_rounds_or_no_time():
    assert temperatures(Cooling(16, 1, 0)) == temperatures(Cooling(16, 1, 5), Deadline(60, cap=0)) == [16]


def test_cooling_ends_with_the_round_that_reaches_the_goal():
    assert cool(lambda temperature: temperature <= 4, Cooling(16, 1, 5), Deadline(60)) == 3


def test_no_round_is_run_for_a_goal_that_is_met():
    assert list(Rounds(Stop(5, goal=lambda: True), Deadline(60))) == []


@pytest.mark.parametrize("cores", [1, 2])
def test_a_race_is_won_by_the_fewest_rounds_on_any_number_of_cores(cores, monkeypatch):
    monkeypatch.setattr(parallel, "CORES", cores)

    def run(goals):
        return race(goals, lambda goal, temperature: temperature <= goal, Cooling(16, 1, 5), Deadline(60))

    assert run([1, 4, 5]) == ([4, 5], 3)
    assert run([0, 1]) == ([1], 5)
    assert run([0, 0.5]) == ([0, 0.5], 5)


@pytest.mark.parametrize(("stop", "rounds"), [(Stop(100, patience=3), 5), (Stop(4, patience=3), 4)])
def test_improving_ends_when_its_rounds_or_its_patience_run_out(stop, rounds):
    pooled = []

    def pool(found):
        pooled.append(found)
        return len(pooled) == 2

    improve(lambda number: [partial(int, number), partial(int, -number)], pool, stop, Deadline(60))
    assert pooled == [[number, -number] for number in range(rounds)]

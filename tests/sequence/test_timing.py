"""A move times only the cases that it reaches, so a fault would show in the states that a walk passes."""

import pytest

from orpipe.solvers.arrays import NONE
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.objective import cost
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.kernel import anneal
from orpipe.solvers.sequence.search.state import copied
from tests.sequence.days import messy_day, mixed_day, with_plan
from tests.sequence.test_optimum import assert_valid, searched

STOPS = 25


def hot_walk(problem):
    encoding = Encoding(day_of(problem))
    state, crews = copied(*encoding.empty)
    state.control["above_best"], state.control["adjusting_percent"] = 1e15, 40
    for _ in range(STOPS):
        anneal(state, crews, 20_000, 3000.0, NONE, False)
        yield encoding, state, crews


@pytest.mark.parametrize("seed", range(8))
def test_every_state_is_valid_and_truly_priced(seed):
    open_day, seen = mixed_day(seed, cases=24, close="16:00", rooms=4), set()
    for problem in (open_day, with_plan(open_day, *searched(open_day, rounds=0).placements)):
        for encoding, state, crews in hot_walk(problem):
            placements = encoding.solution(state, crews).placements
            assert_valid(problem, placements)
            assert state.current["cost"].sum() == pytest.approx(cost(problem, placements).total)
            seen.add(placements)
    assert len(seen) > STOPS


@pytest.mark.parametrize("seed", range(8))
def test_timing_the_whole_day_again_changes_nothing(seed):
    problem = messy_day(seed, cases=20)
    for _, state, crews in hot_walk(problem):
        again, its_crews = copied(state, crews)
        anneal(again, its_crews, 1, 1e12, NONE, True)
        assert again.current["start"].tolist() == state.current["start"].tolist()
        assert again.control["count"] == state.control["placed"]

"""A case waits for the nurse whom the week gave it, unless another is worth the price."""

import random

import pytest

from orpipe.model.clock import clock_text
from orpipe.solvers.arrays import NONE
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.objective import cost
from orpipe.solvers.sequence.search.annealer import Annealer
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.kernel import anneal
from tests.builders import at, case, room
from tests.sequence.days import booking, day, put, team, with_plan
from tests.sequence.test_optimum import assert_valid, searched
from tests.sequence.test_timing import STOPS, hot_walk

NURSES = [f"N{number}" for number in range(6)]


def staffed_day(cases, rooms, **tables):
    staff, hours = team("nurse", *NURSES, end="20:00")
    sessions = [room(f"OR{n}", close="20:00") for n in range(rooms)]
    return day(cases, sessions, staff=staff, availability=hours, **tables)


def starts(problem):
    return {p.case_id: p.room_in for p in searched(problem, rounds=3).placements}


@pytest.mark.parametrize(("minutes", "start"), [(10, "08:00"), (30, "09:00")])
def test_a_hand_off_is_given_up_only_where_that_pays(minutes, start):
    """An hour sooner saves 900 of vacancy for 600 of movement. Another nurse costs 15.42 a minute."""
    bookings = [booking("A", room_id="OR0"), booking("B", room_id="OR1")]
    problem = staffed_day([case("A", scrubs=0), case("B", minutes, scrubs=0)], rooms=2, bookings=bookings)
    plan = [
        put(problem, "A", "08:00", "OR0", circulator="N0"),
        put(problem, "B", "09:00", "OR1", circulator="N0"),
    ]
    assert starts(with_plan(problem, *plan)) == {"A": at("08:00"), "B": at(start)}


@pytest.mark.parametrize(("nurse", "start"), [("N0", "09:30"), ("N1", "09:00")])
def test_a_case_that_is_put_off_pushes_the_one_that_takes_its_nurse(nurse, start):
    problem = staffed_day([case("A", scrubs=0), case("B", scrubs=0)], rooms=2)
    plan = [
        put(problem, "A", "08:00", "OR0", circulator="N0"),
        put(problem, "B", "09:00", "OR1", circulator=nurse),
    ]
    encoding = Encoding(day_of(with_plan(problem, *plan)))
    annealer = Annealer(encoding, 0)
    annealer.begin(plan, Deadline(1e6))
    state, crews = annealer.best_arrays
    state.trial["release"] = at("08:30"), at("09:00")
    anneal(state, crews, 1, 1e12, NONE, True)
    placements = encoding.solution(state, crews).placements
    assert {p.case_id: p.room_in for p in placements} == {"A": at("08:30"), "B": at(start)}


def chained_day(seed):
    """Four lists with gaps, whose nurses go from room to room."""
    draw = random.Random(seed)
    cases = [case(f"P{i}", draw.choice([30, 45, 70]), scrubs=0) for i in range(24)]
    problem, plan = staffed_day(cases, rooms=4), []
    room_free, nurse_free = dict.fromkeys(range(4), at("08:00")), dict.fromkeys(NURSES[:4], 0)
    for case_id in problem.hospital.cases:
        number, nurse = min(room_free, key=room_free.get), min(nurse_free, key=nurse_free.get)
        start = max(room_free[number], nurse_free[nurse]) + draw.choice([0, 0, 20])
        plan.append(put(problem, case_id, clock_text(start), f"OR{number}", circulator=nurse))
        room_free[number], nurse_free[nurse] = plan[-1].room_out + draw.choice([0, 25]), plan[-1].room_out
    return with_plan(problem, *plan)


@pytest.mark.parametrize("seed", range(4))
def test_every_state_of_a_day_with_teams_is_valid_and_truly_priced(seed):
    problem, seen = chained_day(seed), set()
    for encoding, state, crews in hot_walk(problem):
        assert state.control["has_hand_offs"]
        placements = encoding.solution(state, crews).placements
        assert_valid(problem, placements)
        assert state.current["cost"].sum() == pytest.approx(cost(problem, placements).total)
        seen.add(placements)
    assert len(seen) > STOPS / 2

import itertools
import math
from dataclasses import replace
from statistics import NormalDist

import pytest

from orpipe.domain.clock import moment
from orpipe.settings.risk import SimulationSettings
from orpipe.simulation.draws import Draws
from orpipe.simulation.replay import replay
from orpipe.simulation.simulate import simulate
from orpipe.stages.sequence.rules import cost
from orpipe.tables.published import RESULT_TABLES
from tests.builders import MONDAY, at, case, person, room, shift
from tests.durations.logs import learnt, record
from tests.simulation.days import messy_problem, problem_of, put, random_schedule, simulated


def chance_to_exceed(median, minutes, spread=0.25):
    return 1 - NormalDist(math.log(median), spread).cdf(math.log(minutes))


def assert_replayed_as_planned(problem, schedule, now=None):
    rows = simulated(problem, schedule, now=now, default_spread=0, replays=3)
    own = cost(problem, schedule)
    for name in ("vacant_cost", "waiting_cost", "overtime_cost", "movement_cost"):
        assert rows["optimised"][name] == pytest.approx(getattr(own, name), abs=1e-9)
    assert rows["optimised"]["cost"] == pytest.approx(own.total, abs=1e-9)
    assert rows["optimised"]["cancellations"] == 0
    assert all(rows[p.case_id]["start_p90"] == moment(MONDAY, p.room_in) for p in schedule)


@pytest.mark.parametrize("now", [None, at("10:37")])
@pytest.mark.parametrize("seed", range(8))
def test_with_no_spread_the_cost_is_the_schedules_own(seed, now):
    problem = messy_problem(seed)
    problem = replace(problem, planned=tuple(random_schedule(problem, seed + 100)))
    assert_replayed_as_planned(problem, random_schedule(problem, seed), now)


def test_a_past_that_broke_the_rules_and_a_shortened_pause_replay_as_they_are():
    problem = problem_of(pause=30, proposals=[case(name, surgeon_id="S1") for name in "abcd"])
    past = [put(problem, "a", "07:30"), put(problem, "b", "08:15"), put(problem, "c", "09:00", "shut")]
    assert_replayed_as_planned(problem, [*past, put(problem, "d", "10:05")], at("09:30"))


@pytest.mark.parametrize("seed", range(4))
def test_no_replay_holds_a_room_or_person_twice(seed):
    problem = messy_problem(seed)
    schedule, pause = random_schedule(problem, seed), problem.settings.pause_minutes
    draws = Draws(problem.hospital.cases, schedule, learnt([]), SimulationSettings(default_spread=0.6), None)
    for first, second in itertools.combinations(replay(problem, schedule, draws, slice(None), None), 2):
        a, b, both = first.placement, second.placement, first.is_done & second.is_done
        if a.room_id == b.room_id or set(a.crew) & set(b.crew):
            assert (first.room_out <= second.room_in)[both].all()
        if a.surgeon_id == b.surgeon_id:
            assert (first.closure + pause <= second.incision)[both].all()


def test_the_risks_are_those_of_the_lognormal():
    problem = problem_of(proposals=[case("a", 100)], rooms=[room(close="10:00")])
    risk = simulated(problem, [put(problem, "a", "08:00")], replays=20_000)["OR1"]
    assert risk["overtime_probability"] == pytest.approx(chance_to_exceed(100, 120), abs=0.01)
    assert (risk["end_p50"], risk["end_p90"]) == (moment(MONDAY, at("09:40")), moment(MONDAY, at("10:18")))


@pytest.mark.parametrize(
    "tables",
    [
        {"rooms": [room(close="10:30", overtime_minutes=30)]},
        {"staff": [person("S1", "surgeon")], "availability": [shift("S1", end="10:00", overtime_minutes=60)]},
    ],
)
def test_a_case_is_cancelled_when_it_could_no_longer_end_within_the_overtime(tables):
    problem = problem_of(proposals=[case("a", 100, surgeon_id="S1"), case("b", surgeon_id="S1")], **tables)
    rows = simulated(problem, [put(problem, "a", "08:00"), put(problem, "b", "09:40")], replays=20_000)
    assert rows["a"]["cancellation_probability"] == 0
    assert rows["b"]["cancellation_probability"] == pytest.approx(chance_to_exceed(100, 120), abs=0.01)


def test_history_corrects_a_booked_time_that_is_too_short():
    problem = problem_of(proposals=[case("a", 60, procedure="hip")], rooms=[room(close="09:30")])
    history = [record("hip", minutes, booked_minutes=60) for minutes in range(110, 131)] * 3
    risk = simulated(problem, [put(problem, "a", "08:00")], history)["OR1"]
    assert risk["overtime_probability"] > 0.9
    assert moment(MONDAY, at("09:55")) <= risk["end_p50"] <= moment(MONDAY, at("10:05"))


def test_the_past_is_certain_and_a_running_case_has_lasted_until_now():
    problem = problem_of(
        proposals=[case(name, 100) for name in "abc"], rooms=[room(), room("OR2", close="10:00")]
    )
    schedule = [put(problem, "a", "08:00"), put(problem, "c", "08:05", "OR2")]
    rows = simulated(problem, schedule, now=at("09:40"), replays=20_000)
    assert rows["OR1"]["end_p50"] == rows["OR1"]["end_p90"] == moment(MONDAY, at("09:40"))
    given_it_lasted = chance_to_exceed(100, 115.5) / chance_to_exceed(100, 95)
    assert rows["OR2"]["overtime_probability"] == pytest.approx(given_it_lasted, abs=0.015)


def test_the_seed_decides_the_result():
    problem = messy_problem(0)
    schedule = random_schedule(problem, 0)
    first, again, other = (simulated(problem, schedule, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("is_empty", [False, True])
def test_the_rows_fit_their_tables(is_empty):
    problem = messy_problem(0)
    schedule = () if is_empty else tuple(random_schedule(problem, 0))
    outcome = simulate(problem, schedule, learnt([record("hip", 60)]), SimulationSettings(replays=7))
    assert {name: RESULT_TABLES[name].frame(rows).height for name, rows in outcome.rows.items()} == {
        "day_risk": len({p.room_id for p in schedule}),
        "case_risk": len(schedule),
        "dispatch_comparison": 6,
    }

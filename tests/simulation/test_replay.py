import math
from collections import defaultdict
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from orpipe.model.clock import minute_of, moment
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import MOMENTS, Placement
from orpipe.model.settings.risk import SimulationSettings
from orpipe.model.tables.published import RESULT_TABLES
from orpipe.planning.simulation.draws import Draws
from orpipe.planning.simulation.replay import Simulator
from orpipe.planning.simulation.simulate import simulate
from orpipe.solvers.sequence.objective import cost
from tests.builders import MONDAY, at, case, person, room, shift
from tests.durations.logs import learnt, record
from tests.sequence.days import mixed_day, needing, standing, tomorrow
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
    problem = messy_problem(seed) if seed % 2 else mixed_day(seed, 16, close="14:00", rooms=4)
    problem = replace(problem, planned=tuple(random_schedule(problem, seed + 100)))
    assert_replayed_as_planned(problem, random_schedule(problem, seed), now)


def test_a_past_that_broke_the_rules_and_a_shortened_pause_replay_as_they_are():
    problem = problem_of(pause=30, proposals=[case(name, surgeon_id="S1") for name in "abcd"])
    past = [put(problem, "a", "07:30"), put(problem, "b", "08:15"), put(problem, "c", "09:00", "shut")]
    assert_replayed_as_planned(problem, [*past, put(problem, "d", "10:05")], at("09:30"))


@pytest.mark.parametrize("seed", range(6))
def test_no_replay_holds_a_room_a_person_or_a_unit_twice_or_breaks_an_order(seed):
    problem = messy_problem(seed) if seed < 2 else mixed_day(seed, 16, close="14:00", rooms=4)
    schedule, settings = random_schedule(problem, seed), SimulationSettings(default_spread=0.5, replays=15)
    draws = Draws(problem.hospital.cases, schedule, learnt([]), settings, None)
    played = Simulator(problem).replay(schedule, [draws.durations(p, slice(None)) for p in schedule])
    for n in range(settings.replays):
        done = [
            replace(c.placement, **{m: int(getattr(c, m)[n]) for m in MOMENTS})
            for c in played
            if c.is_done[n]
        ]
        broken = {violation.rule for violation in violations(Schedule(problem.scope, done, ()))}
        assert broken <= {"case_whole", "room_open", "on_shift", "max_day_minutes", "min_rest", "reserve"}


def with_a_running_for(minutes, problem, *schedule):
    """When each case enters, is cut and leaves, or None if it is cancelled."""
    parts = [np.diff(p.moments).reshape(3, 1) for p in schedule]
    parts[0][1] = minutes
    return {
        c.placement.case_id: (c.room_in[0], c.incision[0], c.room_out[0]) if c.is_done[0] else None
        for c in Simulator(problem).replay(schedule, parts)
    }


@pytest.mark.parametrize(
    ("need", "times"),
    [
        ({"minutes": 10}, ("09:40", "09:50", "10:50")),
        ({"during": "surgery"}, ("09:10", "09:30", "10:30")),
        ({"during": "after", "minutes": 80}, ("09:10", "09:20", "10:50")),
    ],
)
def test_a_case_waits_for_equipment_and_keeps_its_room_until_a_bay_is_free(need, times):
    problem = problem_of(
        proposals=[case("a"), case("b", prep_minutes=10)], rooms=[room(), room("OR2")], **needing("x", **need)
    )
    schedule = put(problem, "a", "08:00"), put(problem, "b", "09:10", "OR2")
    assert with_a_running_for(90, problem, *schedule)["b"] == tuple(map(at, times))


@pytest.mark.parametrize(
    ("b", "tables"),
    [
        ({"latest_start": "09:30"}, {}),
        ({"surgeon_id": "S"}, {"staff": [person("S", "surgeon", min_rest_minutes=870)]}),
        (
            {},
            {
                "resources": [{"resource": "x", "units": 1, "start": "09:00", "end": "10:30"}],
                "needs": [{"resource": "x", "case_id": "b"}],
            },
        ),
    ],
)
def test_a_case_is_cancelled_once_its_window_a_rest_or_a_resource_leaves_no_time(b, tables):
    problem = problem_of(proposals=[case("a"), case("b", **b), case("c", after_case="b")], **tables)
    problem = standing(problem, people=(tomorrow("S", "01:00", "02:00"),))
    schedule = [put(problem, *where) for where in (("a", "08:00"), ("b", "09:00"), ("c", "10:00"))]
    assert all(with_a_running_for(90, problem, *schedule).values())
    assert [c for c, times in with_a_running_for(91, problem, *schedule).items() if not times] == ["b", "c"]


def test_the_shown_replays_share_their_durations_and_their_costs_follow_from_their_times():
    problem = mixed_day(1, 16, close="14:00", rooms=4)
    rows = simulate(
        problem, tuple(random_schedule(problem, 1)), learnt([]), SimulationSettings(replays=50)
    ).rows
    done, run_up, surgeries = defaultdict(list), defaultdict(float), defaultdict(set)
    for row in (row for row in rows["day_replays"] if not row["is_cancelled"]):
        times = [minute_of(MONDAY, row[name]) for name in MOMENTS]
        done[row["policy"], row["draw"]].append(
            Placement(row["case_id"], MONDAY, row["room_id"], row["surgeon_id"], *times)
        )
        surgeries[row["draw"], row["case_id"]].add(times[2] - times[1])
    for row in rows["day_replay_costs"]:
        run_up[row["policy"], row["draw"]] += (
            (row["ends_at"] - row["starts_at"]).seconds / 3600 * row["cost_per_hour"]
        )
    assert len(done) == 6 and all(len(minutes) == 1 for minutes in surgeries.values())
    assert run_up == pytest.approx(
        {shown: cost(problem, placements).total for shown, placements in done.items()}
    )
    typical, bad = ((-len(done["optimised", draw]), run_up["optimised", draw]) for draw in ("typical", "bad"))
    assert typical < bad
    assert {(r["resource"], r["stock"], r["is_after"]) for r in rows["day_replay_holds"]} == {
        ("robot", 1, False),
        ("bay", 2, True),
    }


def test_the_risks_are_those_of_the_lognormal():
    problem = problem_of(proposals=[case("a", 100)], rooms=[room(close="10:00")])
    risk = simulated(problem, [put(problem, "a", "08:00")], replays=20_000)["OR1"]
    assert risk["overtime_probability"] == pytest.approx(chance_to_exceed(100, 120.5), abs=0.01)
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
    assert rows["b"]["cancellation_probability"] == pytest.approx(chance_to_exceed(100, 120.5), abs=0.01)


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
        "list_risk": len({problem.scope.session_of(p) for p in schedule}),
        "case_risk": len(schedule),
        "dispatch_comparison": 6,
        "day_replays": 6 * len(schedule),
        "day_replay_holds": 0,
        "day_replay_costs": len(outcome.rows["day_replay_costs"]),
    }


@pytest.mark.parametrize(("keeps_lists", "start"), [(True, "09:45"), (False, "10:00")])
def test_on_a_list_a_case_follows_one_that_ends_early(keeps_lists, start):
    problem = replace(problem_of(proposals=[case("A", 120), case("B")]), keeps_lists=keeps_lists)
    schedule = [put(problem, "A", "08:00"), put(problem, "B", "10:00")]
    short = [[np.array([minutes]) for minutes in (0, 60, 0)]] * 2
    _, second = Simulator(problem, arrive_minutes=15).replay(schedule, short)
    assert second.room_in.tolist() == [at(start)]

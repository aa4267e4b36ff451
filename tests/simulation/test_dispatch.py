from dataclasses import replace

import pytest

from orpipe.model.schedules import LeftOut
from orpipe.planning.simulation.dispatch import by_rule, dispatch
from orpipe.solvers.sequence.check import check
from orpipe.solvers.sequence.day.making import day_of
from tests.builders import MONDAY, at, case, person, room, shift
from tests.sequence.days import mixed_day
from tests.simulation.days import messy_problem, problem_of, put, random_schedule, simulated


def dispatched(problem, rule="faster_shorter", fixed=()):
    day = day_of(problem)
    return dispatch(day, by_rule(day, rule), fixed)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("faster_shorter", [("short", "fast"), ("long", "fast")]),
        ("faster_longer", [("long", "fast"), ("short", "fast")]),
        ("slower_shorter", [("short", "slow"), ("long", "slow")]),
        ("slower_longer", [("long", "slow"), ("short", "slow")]),
    ],
)
def test_each_rule_takes_its_case_and_surgeon_first(rule, expected):
    times = {("short", "fast"): 30, ("short", "slow"): 40, ("long", "fast"): 90, ("long", "slow"): 120}
    problem = problem_of(
        proposals=[case(name, procedure=name) for name in ("short", "long")],
        surgeon_times=[
            {"procedure": p, "surgeon_id": s, "surgery_minutes": m} for (p, s), m in times.items()
        ],
    )
    schedule = dispatched(problem, rule)
    assert [(p.case_id, p.surgeon_id) for p in schedule] == expected


def test_a_room_does_not_wait_for_a_preferred_case():
    problem = problem_of(
        proposals=[case("short", 30, surgeon_id="late"), case("long", 90, surgeon_id="early")],
        staff=[person("late", "surgeon")],
        availability=[shift("late", start="09:00")],
    )
    schedule = dispatched(problem)
    assert [(p.case_id, p.room_in) for p in schedule] == [("long", at("08:00")), ("short", at("09:30"))]


@pytest.mark.parametrize("seed", range(16))
def test_a_dispatched_day_keeps_the_hard_rules(seed):
    problem = messy_problem(seed) if seed % 2 else mixed_day(seed, 24, close="14:00", rooms=4)
    schedule = random_schedule(problem, seed)
    left = problem.hospital.cases.keys() - {p.case_id for p in schedule}
    assert len(schedule) >= 5
    assert not list(check(problem, schedule, [LeftOut(case_id, "", "") for case_id in left]))


def test_a_rule_keeps_list_order_and_windows_and_loses_no_case_by_them():
    cases = [
        case("a", 10, list_order="last"),
        case("b", 20),
        case("c", 30, latest_start="08:45"),
        case("d", 40, list_order="first"),
    ]
    assert [p.case_id for p in dispatched(problem_of(proposals=cases))] == ["d", "c", "b", "a"]


def test_a_rule_pays_nothing_for_leaving_a_plan_that_it_never_had():
    problem = problem_of(proposals=[case("a")])
    problem = replace(problem, planned=(put(problem, "a", "09:00"),))
    rows = simulated(problem, [put(problem, "a", "08:30")], default_spread=0)
    assert (rows["optimised"]["movement_cost"], rows["faster_shorter"]["cost"], rows["random"]["cost"]) == (
        300,
        0,
        0,
    )


def test_pins_are_kept():
    problem = problem_of(
        proposals=[case("a"), case("b")],
        rooms=[room(), room("OR2")],
        staff=[person(name, "anaesthetist") for name in ("A1", "A2")],
        availability=[shift("A1"), shift("A2")],
        bookings=[
            {"case_id": "a", "date": MONDAY, "start": "08:30"},
            {"case_id": "b", "date": MONDAY, "room_id": "OR2", "staff": "A2"},
        ],
    )
    fixed = put(problem, "a", "08:30", "OR1", "A2")
    schedule = dispatched(problem, fixed=[fixed])
    assert schedule == [fixed, put(problem, "b", "09:30", "OR2", "A2")]


def test_policies_that_make_the_same_schedule_meet_the_same_luck():
    problem = problem_of(proposals=[case("a", 100)], rooms=[room(close="10:00")])
    rows = simulated(problem, [put(problem, "a", "08:00")], replays=105)
    assert rows["optimised"]["cost"] > 0
    assert rows["random"]["cost"] == pytest.approx(rows["optimised"]["cost"])
    assert rows["slower_longer"]["cost"] == pytest.approx(rows["optimised"]["cost"])


def test_a_case_that_a_rule_cannot_fit_counts_as_cancelled():
    rooms = [room(close="10:00"), room("OR2", close="09:00")]
    problem = problem_of(proposals=[case("short", 60), case("long", 120)], rooms=rooms)
    schedule = [put(problem, "long", "08:00"), put(problem, "short", "08:00", "OR2")]
    rows = simulated(problem, schedule, default_spread=0)
    assert [rows[policy]["cancellations"] for policy in ("optimised", "faster_shorter")] == [0, 1]

"""Shortage, bookings, and the promises made to the weekly plan and to the nurses."""

import pytest

from orpipe.errors import InputError
from orpipe.model import preferences
from orpipe.model.clock import clock_text
from orpipe.model.primitives.kinds import Preference
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.sequence import stage
from orpipe.solvers.sequence.objective import cost
from tests.builders import at, case, person, room, shift
from tests.sequence.days import (
    booking,
    day,
    needing,
    placements_of,
    put,
    reasons_of,
    solved,
    standing,
    team,
    tomorrow,
    with_plan,
)

TWO_ROOMS = [room("OR1"), room("OR2")]
NURSES, NURSES_HOURS = team("nurse", "N1", "N2")
DOCTORS, DOCTORS_HOURS = team("anaesthetist", "X", "Y")


def starts(outcome):
    return {case_id: p.room_in for case_id, p in placements_of(outcome).items()}


def test_an_empty_day_and_a_closed_day():
    assert solved(day([])).rows == {"daily_schedule": [], "lost_requests": []}
    outcome = solved(day([case("A")], [room(day="tue")]))
    assert (reasons_of(outcome), outcome.is_optimal) == ({"A": "no_room"}, True)


def test_one_urgent_case_outweighs_two_others():
    cases = [case("A", 30), case("B", 30), case("C", 60, priority=1.01)]
    outcome = solved(day(cases, [room(close="09:00")]))
    assert (reasons_of(outcome), outcome.is_optimal) == ({"A": "no_room_time", "B": "no_room_time"}, True)


def test_a_tight_packing_is_found():
    minutes = [200, 170, 110, 190, 150, 140, 130, 120, 230, 95, 85, 300, 215, 145, 120]
    rooms = [room(f"OR{i}") for i in range(5)]
    assert not solved(day([case(f"P{i}", m) for i, m in enumerate(minutes)], rooms)).left_out


@pytest.mark.parametrize(
    ("reason", "tables"),
    [
        ("surgeon_busy", {"availability": [shift("S", end="09:30")]}),
        ("surgeon_limit", {"staff": [person("S", "surgeon", max_day_cases=1)]}),
        ("anaesthetists_busy", {"staff": DOCTORS[:1], "availability": [shift("X", end="09:30")]}),
        ("surgeon_unavailable", {"availability": [shift("S", day="tue")]}),
        ("too_long", {"rooms": [room(close="08:59")]}),
        ("no_surgeon", {"skills": [{"staff_id": "S", "specialty": "ent"}]}),
    ],
)
def test_the_reason_is_what_blocks_it(reason, tables):
    problem = day([case("A", surgeon_id="S", priority=2), case("B", surgeon_id="S")], **tables)
    assert reasons_of(solved(problem))["B"] == reason


@pytest.mark.parametrize(
    ("reason", "words", "b", "tables"),
    [
        ("resource_busy", "robot", {}, needing("robot", minutes=400)),
        ("resource_used_up", "tray", {}, needing("tray", per="day")),
        ("time_reserved", "emergencies", {}, {"rooms": [room(reserve_minutes=400)]}),
        ("time_window", "by 08:30", {"latest_start": "08:30"}, {}),
        ("list_order", "first", {"list_order": "first"}, {}),
        ("after_case", "after A", {"after_case": "A", "after_days": 1}, {}),
        ("assistants_busy", "assistants", {"assistants": 1}, {"availability": [shift("T", end="09:00")]}),
        ("rest", "S needs 900", {}, {"staff": [person("S", "surgeon", min_rest_minutes=900)]}),
    ],
)
def test_the_reason_names_the_rule_that_blocks_it(reason, words, b, tables):
    cases = [case("A", surgeon_id="S", priority=2, latest_start="08:00"), case("B", surgeon_id="S", **b)]
    problem = day(cases, **{"staff": [person(s, "surgeon") for s in "ST"], **tables})
    (left_out,) = solved(standing(problem, people=(tomorrow("S", "00:30", "01:00"),))).left_out
    assert (left_out.case_id, left_out.reason) == ("B", reason) and words in left_out.detail


@pytest.mark.parametrize(
    ("words", "b", "tables"),
    [
        ("robot", {}, needing("robot", minutes=90)),
        ("tray", {}, needing("tray", per="day")),
        ("first", {"list_order": "first"}, {}),
    ],
)
def test_bookings_that_a_rule_keeps_apart_are_named_with_it(words, b, tables):
    bookings = [booking("A", start="08:00"), booking("B", start="10:00")]
    with pytest.raises(InputError) as error:
        solved(day([case("A"), case("B", **b)], bookings=bookings, **tables))
    assert [(fault.value, words in fault.message) for fault in error.value.faults] == [
        ("A", True),
        ("B", True),
    ]


def test_a_request_that_the_week_met_outweighs_any_cost():
    times = [
        {"procedure": "graft", "surgeon_id": s, "surgery_minutes": m} for s, m in (("R", 120), ("S", 60))
    ]
    for asked, expected in (
        ({}, ("08:00", "S")),
        ({"requested_start": "13:00", "requested_staff": "R"}, ("13:00", "R")),
    ):
        problem = day(
            [case("A", procedure="graft", **asked)],
            [room(close="09:00", overtime_minutes=400)],
            surgeon_times=times,
        )
        outcome = solved(with_plan(problem, put(problem, "A", "13:00", surgeon_id="R")))
        (p,) = placements_of(outcome).values()
        assert (clock_text(p.room_in), p.surgeon_id, outcome.is_optimal) == (*expected, True)
        assert outcome.kpi("cost").bound == outcome.kpi("cost").value and not outcome.rows["lost_requests"]


@pytest.mark.parametrize(
    ("preferred", "first_closes", "expected", "is_lost"),
    [
        ((), "16:00", "OR2", False),
        (("OR1",), "16:00", "OR1", False),
        (("OR1", "OR2"), "16:00", "OR2", False),
        (("OR1",), "08:30", "OR2", True),
    ],
)
def test_a_preferred_room_that_the_week_gave_is_kept_if_it_can_be(
    preferred, first_closes, expected, is_lost, monkeypatch
):
    """OR2 opens at the case's start, which would spare five vacant hours."""
    monkeypatch.setattr(preferences, "PREFERENCES", [lambda _: [Preference("A", rooms=frozenset(preferred))]])
    problem = day([case("A")], [room("OR1", close=first_closes), room("OR2", open="13:00")])
    outcome = solved(with_plan(problem, put(problem, "A", "13:00", "OR1")))
    assert placements_of(outcome)["A"].room_id == expected and outcome.is_optimal
    assert ["A is not in OR1" in row["detail"] for row in outcome.rows["lost_requests"]] == [True] * is_lost


def test_a_request_that_the_inputs_now_forbid_is_given_up_with_the_reason():
    asking = case("A", surgeon_id="S", requested_start="13:00", requested_staff="Y")
    problem = day([asking], staff=DOCTORS, availability=[DOCTORS_HOURS[0], shift("S", end="12:00")])
    outcome = solved(with_plan(problem, put(problem, "A", "13:00", anaesthetist="Y")))
    start, person_asked = outcome.rows["lost_requests"]
    assert "not start at 13:00" in start["detail"] and "surgeon" in start["detail"]
    assert person_asked["staff_id"] == "Y" and "Y is not at work" in outcome.warnings[1]


def test_the_weeks_nurses_are_not_traded_for_a_small_saving():
    hours = [shift("N1"), shift("N2", start="08:30")]
    problem = day([case("A", scrubs=0)], staff=NURSES, availability=hours)
    for nurse, start in (("N1", "08:00"), ("N2", "08:30")):
        assert starts(solved(with_plan(problem, put(problem, "A", "08:30", circulator=nurse)))) == {
            "A": at(start)
        }


def test_the_weeks_order_stands_where_another_gains_nothing():
    problem = day([case(c, 30 + 10 * i) for i, c in enumerate("ABC")], settings={"move_cost_per_hour": 0})
    plan = (put(problem, "B", "08:00"), put(problem, "C", "08:40"), put(problem, "A", "09:30"))
    assert tuple(placements_of(solved(with_plan(problem, *plan))).values()) == plan


def test_a_due_case_goes_before_a_higher_priority():
    outcome = solved(day([case("A", priority=9), case("B", due_by="2027-01-05")], [room(close="09:00")]))
    assert starts(outcome).keys() == {"B"}


def test_a_booking_fixes_what_it_gives():
    bookings = [booking("A", start="10:00", room_id="OR2", staff="Y|T"), booking("B", room_id="OR2")]
    staff = [*DOCTORS, person("S", "surgeon"), person("T", "surgeon")]
    problem = day(
        [case("A"), case("B", 120)], TWO_ROOMS, staff=staff, availability=DOCTORS_HOURS, bookings=bookings
    )
    a, b = (placements_of(solved(problem))[c] for c in "AB")
    assert (a.room_in, a.room_id, a.surgeon_id, a.staff("anaesthetist")) == (at("10:00"), "OR2", "T", ("Y",))
    assert (b.room_in, b.room_id) == (at("08:00"), "OR2")


def test_too_many_bookings_for_a_date_are_a_shortage():
    cases = [case("A", 300), case("B", 300, priority=2), case("C", 300, priority=9)]
    assert set(starts(solved(day(cases, bookings=[booking("A"), booking("B")])))) == {"B"}


@pytest.mark.parametrize(
    ("bookings", "named"),
    [
        ([booking("A", start="08:00", room_id="OR1"), booking("B", start="08:59", room_id="OR1")], "AB"),
        ([booking("A", start="08:00", staff="X"), booking("C", start="08:30", staff="X")], "AC"),
        ([booking("A", start="15:30")], "A"),
        ([booking("A", room_id="OR9")], "A"),
        ([booking("A", staff="X|Y")], "A"),
        ([*(booking(c, start="09:00") for c in "ABC"), booking("D", start="12:00")], "ABC"),
    ],
)
def test_contradictory_bookings_are_all_named(bookings, named):
    problem = day(
        [case(c) for c in "ABCD"], TWO_ROOMS, staff=DOCTORS, availability=DOCTORS_HOURS, bookings=bookings
    )
    with pytest.raises(InputError) as error:
        solved(problem)
    assert {fault.value for fault in error.value.faults} == set(named)
    assert all(fault.row for fault in error.value.faults)


def test_with_no_time_at_all_a_valid_plan_stands():
    problem = day([case("A"), case("B")], staff=DOCTORS, availability=DOCTORS_HOURS)
    plan = (put(problem, "A", "09:00", anaesthetist="Y"), put(problem, "B", "11:00", anaesthetist="X"))
    problem = with_plan(problem, *plan)
    assert tuple(placements_of(stage.run(problem, Deadline(0))).values()) == plan
    better = solved(problem)
    assert better.kpi("cost").value < cost(problem, plan).total
    assert placements_of(better)["A"].staff("anaesthetist") == ("Y",)


def test_a_stale_plan_is_mended():
    problem = day([case("A", 90), case("B")], staff=DOCTORS, availability=DOCTORS_HOURS[:1])
    gone = put(problem, "A", "08:00", "OR2", anaesthetist="Y")
    done = placements_of(solved(with_plan(problem, gone, put(problem, "B", "09:00", anaesthetist="X"))))
    assert [(p.room_id, p.room_in, *p.staff("anaesthetist")) for p in done.values()] == [
        ("OR1", at("08:00"), "X"),
        ("OR1", at("09:30"), "X"),
    ]


def test_cases_wait_for_the_only_nurses():
    problem = day(
        [case("A", rooms="OR1"), case("B", rooms="OR2")], TWO_ROOMS, staff=NURSES, availability=NURSES_HOURS
    )
    plan = [
        put(problem, *where, circulator="N1", scrub="N2") for where in (("A", "08:00"), ("B", "10:00", "OR2"))
    ]
    outcome = solved(with_plan(problem, *plan))
    assert starts(outcome) == {"A": at("08:00"), "B": at("09:00")}
    assert not outcome.is_optimal and not outcome.warnings


def test_a_cheaper_surgeon_whom_the_nurses_shun_is_not_chosen():
    times = [
        {"procedure": "graft", "surgeon_id": s, "surgery_minutes": m} for s, m in (("R", 120), ("S", 60))
    ]
    tables = {"staff": NURSES, "availability": NURSES_HOURS, "surgeon_times": times}
    for score, chosen in ((1, "S"), (0, "R")):
        affinities = [{"surgeon_id": "S", "nurse_id": "N1", "score": score}]
        problem = day(
            [case("A", procedure="graft")],
            [room(close="09:00", overtime_minutes=60)],
            affinities=affinities,
            **tables,
        )
        assert placements_of(solved(problem))["A"].surgeon_id == chosen


def test_cases_booked_to_one_nurse_are_kept_apart():
    staff, hours = team("nurse", "N1", "N2", "N3", "N4")
    bookings = [booking("A", room_id="OR1", staff="N1"), booking("B", room_id="OR2", staff="N1")]
    outcome = solved(
        day([case("A"), case("B")], TWO_ROOMS, staff=staff, availability=hours, bookings=bookings)
    )
    assert sorted(starts(outcome).values()) == [at("08:00"), at("09:00")]


def test_a_change_of_shift_is_no_reason_to_wait():
    hours = [shift("N1", end="08:45"), shift("N2", start="08:45")]
    outcome = solved(day([case("A", scrubs=0)], staff=NURSES, availability=hours))
    assert (starts(outcome), outcome.is_optimal) == ({"A": at("08:00")}, True)


def test_room_is_left_for_a_break_that_nobody_can_relieve():
    hours = [shift("N1", break_minutes=30)]
    outcome = solved(day([case(c, 180, scrubs=0) for c in "AB"], staff=NURSES[:1], availability=hours))
    assert outcome.kpi("vacant_minutes").value == 30


def test_too_few_nurses_drop_no_case():
    outcome = solved(day([case("A")], staff=NURSES[:1], availability=NURSES_HOURS[:1]))
    assert starts(outcome) == {"A": at("08:00")} and outcome.warnings

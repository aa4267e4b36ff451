"""Pins and promises."""

import datetime as dt
import random
from itertools import pairwise

import pytest

from orpipe.errors import InputError
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.optimising import Optimiser
from tests.beds.helpers import admissions, block, booking, reasons, solved, ward
from tests.builders import MONDAY, TUESDAY, case, room, shift


def promises(*case_ids, room_id="OR1", **more):
    return [Admission(case_id, MONDAY, room_id, **more) for case_id in case_ids]


def test_a_pin_beats_priority_and_leaves_the_room_that_a_due_case_needs():
    outcome = solved(
        proposals=[
            case("P", 400),
            case("rich", 400, priority=9),
            case("D", 400, "ent", due_by=MONDAY, rooms="OR1"),
        ],
        rooms=[room(), room("OR2")],
        bookings=[booking("P")],
    )
    assert {i: a.room_id for i, a in admissions(outcome).items()} == {"P": "OR2", "D": "OR1"}
    assert outcome.is_optimal


def test_a_booked_start_splits_the_rooms_day():
    outcome = solved(
        proposals=[case("P"), case("long", 300, priority=9), case("am", 180), case("pm", 240)],
        rooms=[room()],
        bookings=[booking("P", start="11:00", room_id="OR1")],
    )
    assert set(admissions(outcome)) == {"P", "am", "pm"}


@pytest.mark.parametrize("blocks", [[], [block("general")]])
def test_a_pin_may_sit_in_another_specialtys_block(blocks):
    outcome = solved(
        proposals=[case("G", 200), case("E", 100, "ent"), case("fits", 180), case("over", 190, priority=9)],
        rooms=[room()],
        blocks=blocks,
        bookings=[booking("G"), booking("E")],
    )
    assert set(admissions(outcome)) == {"G", "E", "fits"}
    assert [row["specialty"] for row in outcome.rows["block_plan"]] == ["general"]


def test_pins_that_fit_in_only_one_way_are_all_kept():
    minutes = (200, 200, 140, 140, 140, 140)
    outcome = solved(
        proposals=[case(f"P{n}", m) for n, m in enumerate(minutes)],
        rooms=[room(), room("OR2")],
        bookings=[booking(f"P{n}") for n in range(6)],
    )
    assert len(admissions(outcome)) == 6


@pytest.mark.parametrize(
    ("both", "pin", "tables", "cause"),
    [
        ({}, {"start": "08:00", "room_id": "OR1"}, {}, "OR1 would hold two cases"),
        (
            {"surgeon_id": "S"},
            {"start": "08:00"},
            {"rooms": [room(), room("OR2")]},
            "S would be in two cases",
        ),
        ({"surgery_minutes": 300}, {}, {}, "too little time"),
        ({"stay_days": 1}, {}, {"beds": ward()}, "too few free beds"),
    ],
)
def test_contradictory_pins_are_all_named(both, pin, tables, cause):
    with pytest.raises(InputError) as raised:
        solved(
            proposals=[case("A", **both), case("B", **both), case("innocent")],
            bookings=[booking("A", **pin), booking("B", **pin), booking("innocent", TUESDAY)],
            **tables | {"rooms": [*tables.get("rooms", [room()]), room(day="tue")]},
        )
    assert [(fault.value, fault.row) for fault in raised.value.faults] == [("A", 2), ("B", 3)]
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    "pin", [{"date": TUESDAY}, {"room_id": "OR9"}, {"start": "15:30"}, {"start": "08:00"}]
)
def test_a_pin_that_breaks_a_hard_rule_stops_the_run(pin):
    with pytest.raises(InputError, match="A cannot be done"):
        solved(
            proposals=[case("A", surgeon_id="S")],
            rooms=[room()],
            availability=[shift("S", start="09:00")],
            bookings=[booking("A", **pin)],
        )


def test_promises_stand_against_better_cases_and_the_rest_is_filled():
    outcome = solved(
        proposals=[case("A", 200), case("E", 100, "ent"), case("rich", 400, priority=9), case("small", 180)],
        rooms=[room()],
        promised=promises("A", "E", "gone"),
    )
    assert set(admissions(outcome)) == {"A", "E", "small"}
    assert not outcome.warnings


def test_a_promise_keeps_its_day_in_another_room():
    outcome = solved(
        proposals=[case("A", 300), case("B", 300, "ent", priority=9)],
        rooms=[room("OR2"), room(day="tue")],
        promised=promises("A"),
    )
    assert {i: a.date for i, a in admissions(outcome).items()} == {"A": MONDAY, "B": TUESDAY}


def test_the_fewest_promises_are_broken_and_then_the_least_urgent():
    cases = [case("long", 200, priority=9), *(case(f"P{n}", 80, priority=n) for n in (1, 2, 3, 4))]
    outcome = solved(
        proposals=cases, rooms=[room(close="12:00")], promised=promises(*(c["case_id"] for c in cases))
    )
    assert set(admissions(outcome)) == {"P2", "P3", "P4"}
    assert outcome.kpi("promises_broken").value == 2
    assert "P1, long" in outcome.warnings[0]


def test_a_new_pin_displaces_a_promise_which_may_go_on_another_day():
    outcome = solved(
        proposals=[case("A", 300), case("P", 300)],
        rooms=[room(), room(day="tue")],
        bookings=[booking("P")],
        promised=promises("A"),
    )
    assert {i: a.date for i, a in admissions(outcome).items()} == {"P": MONDAY, "A": TUESDAY}


def test_a_promise_lapses_when_its_surgeon_is_away():
    outcome = solved(
        proposals=[case("A", surgeon_id="S")],
        rooms=[room()],
        availability=[shift("S", "tue")],
        promised=promises("A", surgeon_id="S"),
    )
    assert reasons(outcome) == {"A": "surgeon_unavailable"}


@pytest.mark.parametrize(
    ("may_displace", "admitted"), [(False, {"high", "low", "lower"}), (True, {"high", "D"})]
)
def test_a_due_case_may_displace_the_least_urgent_promises(may_displace, admitted):
    cases = [case("high", 240, priority=3), case("low", 120, priority=2), case("lower", 120, priority=2)]
    outcome = solved(
        proposals=[*cases, case("D", 240, "ent", priority=2, due_by=TUESDAY)],
        rooms=[room()],
        promised=promises("high", "low", "lower"),
        asked={"may_displace": may_displace},
    )
    assert set(admissions(outcome)) == admitted


def test_a_due_case_displaces_no_due_case_and_nobody_if_it_fits():
    outcome = solved(
        proposals=[case("P", 400, due_by="2027-01-01"), case("Q", 400), case("D", 400, due_by=TUESDAY)],
        rooms=[room(), room("OR2"), room(day="tue")],
        promised=[*promises("P"), *promises("Q", room_id="OR2")],
        asked={"may_displace": True},
    )
    assert {i: a.date for i, a in admissions(outcome).items()} == {"P": MONDAY, "Q": MONDAY, "D": TUESDAY}


def test_a_pin_brings_in_the_case_that_it_follows():
    tables = {
        "proposals": [case("P", after_case="A", after_days=1), case("A", 400), case("rich", 400, priority=9)],
        "rooms": [room(), room(day="tue", close="09:00")],
    }
    assert set(admissions(solved(bookings=[booking("P", TUESDAY)], **tables))) == {"P", "A"}
    with pytest.raises(InputError, match="P cannot follow A"):
        solved(bookings=[booking("P")], **tables)


@pytest.mark.parametrize(
    ("first", "booked", "cause"),
    [
        ({"not_before": "2027-01-05"}, [], "P must follow A, which has lost its date"),
        ({}, [booking("X")], "P cannot follow A in time; OR1 on Mon 2027-01-04 has too little time"),
        ({}, [booking("X", "2027-01-11")], "OR1 on Mon 2027-01-11 has too little time"),
    ],
)
def test_a_second_stage_is_refused_for_its_true_cause(first, booked, cause):
    """TOLD takes the time that P leaves, but would have made way. X is booked, and would not."""
    with pytest.raises(InputError) as raised:
        solved(
            weeks=2,
            proposals=[
                case("A", 400, **first),
                case("P", 400, after_case="A", after_days=1),
                case("TOLD", 400),
                case("X", 300),
            ],
            rooms=[room()],
            bookings=[booking("P", "2027-01-11"), *booked],
            promised=[*promises("A"), Admission("TOLD", MONDAY + dt.timedelta(days=7), "OR1")],
        )
    assert f"The cause: {cause}." in str(raised.value)


def test_bookings_that_are_neither_packed_nor_disproven_are_left_to_the_plan(monkeypatch):
    """Three cases of five hours fit the two rooms' total, and so get past the linear model."""
    monkeypatch.setattr(Optimiser, "_prove", lambda *_: False)
    tables = {
        "proposals": [*(case(f"P{n}", 300) for n in range(3)), case("small")],
        "rooms": [room(), room("OR2")],
        "bookings": [booking(f"P{n}") for n in range(3)],
    }
    outcome = solved(asked={"is_planned": True}, **tables)
    assert set(admissions(outcome)) == {"P0", "P1", "P2"}
    assert "nobody else" in outcome.warnings[0]
    with pytest.raises(InputError, match="No way was found"):
        solved(**tables)


def test_a_day_whose_time_is_left_to_the_plan_still_keeps_its_surgeons_limits(monkeypatch):
    """The case that is left over has only the surgeon whom one of the others was given first."""
    monkeypatch.setattr(Optimiser, "_prove", lambda *_: False)
    outcome = solved(
        asked={"is_planned": True},
        proposals=[case("P0", 310), case("P1", 305), case("P2", 300, surgeon_id="S0")],
        rooms=[room(), room("OR2")],
        staff=[{"staff_id": f"S{n}", "role": "surgeon", "max_day_cases": 1} for n in range(3)],
        bookings=[booking(f"P{n}") for n in range(3)],
    )
    surgeons = {case_id: a.surgeon_id for case_id, a in admissions(outcome).items()}
    assert surgeons["P2"] == "S0" and len(set(surgeons.values())) == 3


def test_a_fully_booked_day_is_packed():
    rng, minutes = random.Random(1), []
    for _ in range(12):
        cuts = [0, *sorted(rng.sample(range(30, 480, 30), 3)), 480]
        minutes += [end - start for start, end in pairwise(cuts)]
    outcome = solved(
        proposals=[case(f"P{n}", length) for n, length in enumerate(minutes)],
        rooms=[room(f"OR{n}") for n in range(12)],
        bookings=[booking(f"P{n}") for n in range(len(minutes))],
    )
    assert outcome.kpi("room_use_share").value == 1

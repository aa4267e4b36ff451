import datetime as dt

import pytest

from orpipe.model.entities import Stay
from tests.beds.helpers import admissions, block, reasons, solved, ward
from tests.builders import MONDAY, TUESDAY, case, room

BEDS_FIRST = {"objective": "beds_first"}
# The day case scores more, and the inpatient raises the level.
TRADE_OFF = {
    "proposals": [case("day", 300, priority=5), case("stay", 300, stay_days=1)],
    "rooms": [room()],
    "beds": ward(beds=4, occupied=1),
}


def front(outcome):
    return [(row["level"], row["score"], row["is_chosen"]) for row in outcome.rows["bed_front"]]


def test_the_order_of_objectives_picks_an_end_of_the_front():
    assert front(solved(settings=BEDS_FIRST, **TRADE_OFF)) == [(0.25, 5, False), (0.5, 1, True)]
    assert front(solved(settings={"objective": "priority_first"}, **TRADE_OFF)) == [
        (0.25, 5, True),
        (0.5, 1, False),
    ]


def test_without_the_front_the_chosen_point_is_still_published():
    assert front(solved(settings=BEDS_FIRST | {"front": False, "level": "beds"}, **TRADE_OFF)) == [
        (2, 1, True)
    ]


def test_a_share_serves_the_emptiest_ward_and_a_count_the_smallest():
    tables = {
        "proposals": [case("big", 300, stay_days=1), case("small", 300, "ent", stay_days=1)],
        "rooms": [room()],
        "beds": [
            *ward("B", 20, specialties="general", occupied=5),
            *ward("S", 4, specialties="ent", occupied=2),
            *ward("unneeded", 9, specialties="eyes"),
        ],
    }
    assert list(admissions(solved(**tables))) == ["big"]
    assert list(admissions(solved(settings={"level": "beds"}, **tables))) == ["small"]


@pytest.mark.parametrize(
    ("score", "admitted", "value"), [("priority_times_wait", "old", 15), ("priority_over_wait", "new", 0.75)]
)
def test_the_scores_count_the_wait_to_monday_or_to_the_day(score, admitted, value):
    cases = [
        case(i, 300, priority=1.5, listed_on=day) for i, day in (("old", "2026-12-25"), ("new", "2027-01-03"))
    ]
    outcome = solved(settings={"score": score}, proposals=cases, rooms=[room(day="tue")])
    assert [(row["case_id"], row["score"]) for row in outcome.rows["admissions"]] == [(admitted, value)]


def test_due_cases_come_first_on_time_and_then_at_all():
    cases = [
        case("urgent", 400, priority=99, stay_days=2),
        case("late", 400, "ent", due_by="2027-01-01"),
        case("due", 400, priority=0, due_by="2027-01-04"),
    ]
    outcome = solved(proposals=cases, rooms=[room(), room(day="tue")], beds=ward())
    assert {i: a.date for i, a in admissions(outcome).items()} == {"due": MONDAY, "late": TUESDAY}
    assert (outcome.kpi("due_on_time").value, outcome.kpi("due_done").value, outcome.is_optimal) == (
        1,
        2,
        True,
    )


def test_given_part_day_blocks_are_kept():
    cases = [case(f"{s}{n}", 120, s, priority=3 - n) for s in ("general", "ent", "eyes") for n in range(3)]
    blocks = [block("general", end="12:00"), block("ent", "13:00", "15:00")]
    outcome = solved(proposals=cases, rooms=[room(), room("OR2")], blocks=blocks)
    assert set(admissions(outcome)) == {"general0", "general1", "ent0"}
    assert [(r["specialty"], r["starts_at"].hour, r["ends_at"].hour) for r in outcome.rows["block_plan"]] == [
        ("general", 8, 12),
        ("ent", 13, 15),
    ]
    assert (reasons(outcome)["ent1"], reasons(outcome)["eyes0"]) == ("blocks_full", "no_block")


def test_a_specialty_with_two_wards_leaves_the_shared_one_to_the_other():
    outcome = solved(
        proposals=[case("G", stay_days=1, priority=2), case("E", 60, "ent", stay_days=1)],
        rooms=[room(), room("OR2")],
        beds=[*ward("shared"), *ward("own", specialties="general")],
    )
    assert {i: a.ward for i, a in admissions(outcome).items()} == {"G": "own", "E": "shared"}


def test_a_carried_over_patient_fills_a_bed_and_counts_in_the_level():
    outcome = solved(
        stays=[Stay("W", MONDAY - dt.timedelta(days=3), 4)],
        proposals=[case("A", stay_days=1)],
        rooms=[room(), room(day="tue")],
        beds=ward(),
    )
    assert admissions(outcome)["A"].date == TUESDAY
    assert outcome.kpi("level").value == 1
    assert [row["occupied"] for row in outcome.rows["bed_occupancy"]] == [1, 1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("tables", [{"rooms": [room()]}, {"proposals": [case("A")]}, {}])
def test_a_week_with_no_cases_or_no_rooms(tables):
    outcome = solved(**tables)
    assert (admissions(outcome), front(outcome), outcome.is_optimal) == ({}, [(0, 0, True)], True)
    assert len(outcome.left_out) == len(tables.get("proposals", ()))


def test_time_that_is_free_goes_even_to_a_case_that_scores_nothing():
    assert list(admissions(solved(proposals=[case("A", priority=0)], rooms=[room()]))) == ["A"]


def test_requested_dates_are_met_where_that_costs_nothing():
    cases = [case("A", 400, requested_date=TUESDAY), case("E", 400, "ent", requested_date=MONDAY)]
    for order in (cases, cases[::-1]):
        outcome = solved(proposals=order, rooms=[room(), room(day="tue")])
        assert {i: a.date for i, a in admissions(outcome).items()} == {"A": TUESDAY, "E": MONDAY}


def test_a_requested_date_gives_way_to_the_level_only_in_the_papers_order():
    cases = [case("A", stay_days=2, requested_date=TUESDAY)]
    tables = {"proposals": cases, "rooms": [room(), room(day="tue")], "beds": ward()}
    assert admissions(solved(settings=BEDS_FIRST, **tables))["A"].date == MONDAY
    assert admissions(solved(**tables))["A"].date == TUESDAY

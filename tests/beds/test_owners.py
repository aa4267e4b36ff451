"""A list belongs to its surgeon, until what they leave of it is released."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.clock import ONE_WEEK
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.checks import check
from orpipe.solvers.beds.choices.limits import Limits
from tests.beds.helpers import admissions, block, booking, problem, reasons, run
from tests.builders import MONDAY, TUESDAY, case, person, room

STAFF = [person(who, "surgeon") for who in ("S1", "S2", "S3")]
SPLIT_DAY = [
    block("general", "08:00", "12:00") | {"surgeon_id": "S1"},
    block("general", "12:00", "16:00") | {"surgeon_id": "S2"},
]


def owned(proposals, blocks=SPLIT_DAY, rooms=None, release_days=None, **more):
    asked = problem(proposals=proposals, blocks=blocks, rooms=rooms or [room()], staff=STAFF, **more)
    hospital = replace(asked.span.hospital, release_days=release_days)
    return replace(asked, span=replace(asked.span, hospital=hospital))


def surgeons(outcome):
    return {case_id: a.surgeon_id for case_id, a in admissions(outcome).items()}


def test_each_half_of_a_day_takes_its_own_surgeons_cases_and_the_pooled():
    cases = [
        *(case(f"A{n}", 120, surgeon_id="S1", priority=9 - n) for n in range(3)),
        case("B", 120, surgeon_id="S2"),
        case("POOLED", 120),
        case("NO_LIST", 120, surgeon_id="S3", priority=20),
    ]
    outcome = run(owned(cases))
    assert surgeons(outcome) == {"A0": "S1", "A1": "S1", "B": "S2", "POOLED": "S2"}
    assert reasons(outcome) == {"A2": "blocks_full", "NO_LIST": "no_list"}
    assert [row["surgeon_id"] for row in outcome.rows["block_plan"]] == ["S1", "S2"]


@pytest.mark.parametrize(("count", "broken"), [(2, set()), (3, {"list_owner", "surgeon_time"})])
def test_the_checker_counts_an_owners_minutes(count, broken):
    asked = owned([case(f"A{n}", 120, surgeon_id="S1") for n in range(count)])
    admitted = [Admission(f"A{n}", MONDAY, "OR1", None, "S1") for n in range(count)]
    found = check(asked, Limits(asked.span, 1), admitted, asked.span.hospital.blocks(MONDAY))
    assert {violation.rule for violation in found} == broken


def test_rooms_with_the_same_hours_keep_their_own_surgeons():
    blocks = [block("general", room_id=f"OR{n}") | {"surgeon_id": f"S{n}"} for n in (1, 2)]
    cases = [case("A", surgeon_id="S2"), case("B", surgeon_id="S1"), case("PIN", surgeon_id="S2")]
    outcome = run(owned(cases, blocks, [room("OR1"), room("OR2")], bookings=[booking("PIN")]))
    assert {c: a.room_id for c, a in admissions(outcome).items()} == {"A": "OR2", "B": "OR1", "PIN": "OR2"}


def test_a_promise_takes_time_from_its_own_surgeons_half():
    cases = [case(name, 240, surgeon_id=who) for name, who in (("TOLD", "S2"), ("A", "S1"), ("B", "S2"))]
    outcome = run(owned(cases, promised=[Admission("TOLD", MONDAY, "OR1", None, "S2")]))
    assert sorted(admissions(outcome)) == ["A", "TOLD"]


def test_released_time_goes_to_any_specialty_after_the_owners_patients():
    cases = [
        case("OWN", 120, surgeon_id="S1"),
        case("POOLED", 60),
        case("LONG", 120, "ent", surgeon_id="S3", priority=9),
        case("SHORT", 60, "ent", surgeon_id="S3", priority=5),
    ]
    tables = {"blocks": SPLIT_DAY[:1], "rooms": [room(close="12:00")]}
    assert surgeons(run(owned(cases, **tables))) == {"OWN": "S1", "POOLED": "S1"}
    assert surgeons(run(owned(cases, release_days=0, **tables))) == {
        "OWN": "S1",
        "POOLED": "S1",
        "SHORT": "S3",
    }


def test_only_the_near_lists_are_released_and_the_urgent_get_them():
    blocks = [block("general", day=day) | {"surgeon_id": who} for day, who in (("mon", "S1"), ("tue", "S2"))]
    cases = [case(f"A{n}", 480, surgeon_id="S1", priority=9 - n) for n in range(4)]
    outcome = run(owned(cases, blocks, [room(), room(day="tue")], release_days=3, weeks=2))
    dates = {case_id: a.date for case_id, a in admissions(outcome).items()}
    assert dates == {"A0": MONDAY, "A1": TUESDAY, "A2": MONDAY + ONE_WEEK}


@pytest.mark.parametrize("due_by", [None, "2027-01-12"])
def test_a_patient_who_loses_a_day_gets_the_next_before_a_new_one(due_by):
    cases = [case(name, 240, due_by=due_by) for name in ("NEW", "TOLD", "NEWER")]
    cases[0] |= {"listed_on": "2026-01-01"}
    asked = problem(
        proposals=cases,
        rooms=[room(day="2027-01-11", close="12:00")],
        promised=[Admission("TOLD", MONDAY, "OR1")],
        asked={"may_displace": True},
        weeks=2,
    )
    assert {c: a.date for c, a in admissions(run(asked)).items()} == {"TOLD": dt.date(2027, 1, 11)}

"""Each rule's check, on a schedule that keeps the rule and on a twin that breaks it."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.rules.beds import new_patients
from orpipe.model.schedules import Member, place
from orpipe.model.standing import Standing, Use
from orpipe.model.stretches import Busy
from tests.builders import MONDAY, TUESDAY, at, case, person, room, week

SUNDAY = MONDAY - dt.timedelta(days=1)
ROOMS = [room(name, day, "00:00", "23:00") for name in ("OR1", "OR2") for day in ("mon", "tue")]


def put(case_id, start, room_id="OR1", date=MONDAY, surgeon=None, **more):
    return lambda hospital: place(
        hospital, hospital.cases[case_id], date, room_id, surgeon, at(start), **more
    )


def broken(tables, *puts, standing=None, **scope):
    made = week(**{"rooms": ROOMS} | tables)
    hospital = replace(made.hospital, standing=standing or Standing())
    schedule = Schedule(replace(made.scope, hospital=hospital, **scope), [one(hospital) for one in puts])
    return [violation.rule for violation in violations(schedule)]


def needing(*resources, **need):
    return {
        "proposals": [case(name, prep_minutes=10, cleanup_minutes=5) for name in "AB"],
        "resources": [{"resource": "robot", "units": 1} | row for row in resources or [{}]],
        "needs": [{"resource": "robot", **need}],
    }


def pair(**second):
    return {"proposals": [case("A"), case("B", **second)]}


def by_s1(**limits):
    return {
        "proposals": [case(name, surgeon_id="S1") for name in "AB"],
        "staff": [person("S1", "surgeon", **limits)],
    }


A, S1_A = put("A", "08:00"), put("A", "08:00", surgeon="S1")
BEDS = [
    {"ward": w, "kind": kind, "day": d, "beds": 1}
    for w, kind in (("W", ""), ("I", "icu"))
    for d in ("mon", "tue")
]
TWINS = {
    "resource: room time and a move": (
        needing(minutes=30),
        [A, put("B", "09:45", "OR2")],
        [A, put("B", "09:44", "OR2")],
    ),
    "resource: surgery only": (
        needing(during="surgery"),
        [A, put("B", "09:00", "OR2")],
        [A, put("B", "08:59", "OR2")],
    ),
    "resource: a bay": (needing(during="after", minutes=120), [A, put("B", "10:00")], [A, put("B", "09:59")]),
    "resource: its hours": (
        needing({"day": "mon", "start": "13:00", "end": "14:15"}),
        [put("A", "13:00")],
        [put("A", "13:01")],
    ),
    "resource: a day": (
        needing({"per": "day"}),
        [A, put("B", "08:00", date=TUESDAY)],
        [A, put("B", "12:00")],
    ),
    "resource: a week": (needing({"per": "week"}), [A], [A, put("B", "08:00", date=TUESDAY)]),
    "time_window: from": (pair(earliest_start="10:00"), [put("B", "10:00")], [put("B", "09:59")]),
    "time_window: by": (pair(latest_start="10:00"), [put("B", "10:00")], [put("B", "10:01")]),
    "list_order: first": (pair(list_order="first"), [A, put("B", "07:00")], [A, put("B", "09:00")]),
    "list_order: last": (pair(list_order="last"), [A, put("B", "07:00", "OR2")], [A, put("B", "07:00")]),
    "after_case: days": (
        pair(after_case="A", after_days=1),
        [A, put("B", "07:00", date=TUESDAY)],
        [A, put("B", "12:00")],
    ),
    "after_case: the same day": (
        pair(after_case="A"),
        [A, put("B", "09:00", "OR2")],
        [A, put("B", "08:59", "OR2")],
    ),
    "after_case: never planned": (pair(after_case="A"), [A], [put("B", "09:00")]),
    "not_before": (pair(not_before="2027-01-05"), [put("B", "08:00", date=TUESDAY)], [put("B", "08:00")]),
    "reserve": (pair() | {"rooms": [room(close="10:00", reserve_minutes=1)]}, [A], [A, put("B", "09:00")]),
    "min_rest": (
        by_s1(min_rest_minutes=660),
        [put("A", "20:00", surgeon="S1"), put("B", "08:00", date=TUESDAY, surgeon="S1")],
        [put("A", "20:01", surgeon="S1"), put("B", "08:00", date=TUESDAY, surgeon="S1")],
    ),
    "max_week_minutes": (
        by_s1(max_week_minutes=119),
        [S1_A],
        [S1_A, put("B", "08:00", date=TUESDAY, surgeon="S1")],
    ),
    "crew_complete: an assistant": (
        {
            "proposals": [case("A", surgeon_id="S1", assistants=1)],
            "staff": [person(s, "surgeon") for s in ("S1", "S2")],
        },
        [put("A", "08:00", surgeon="S1", crew=(Member("S2", "assistant"),))],
        [S1_A],
    ),
    "never_together": (
        {
            "proposals": [case("A", surgeon_id="S1", assistants=1)],
            "staff": [person(s, "surgeon") for s in ("S1", "S2", "S3")],
            "pairings": [{"staff_id": "S3", "other_id": "S1", "score": 0}],
        },
        [put("A", "08:00", surgeon="S1", crew=(Member("S2", "assistant"),))],
        [put("A", "08:00", surgeon="S1", crew=(Member("S3", "assistant"),))],
    ),
    "ward_beds: the night before": (
        {"proposals": [case("A", stay_days=1), case("B", stay_days=1, pre_days=1)], "beds": BEDS},
        [put("A", "08:00", date=TUESDAY, ward="W"), put("B", "08:00", ward="W")],
        [put("A", "08:00", ward="W"), put("B", "08:00", date=TUESDAY, ward="W")],
    ),
    "ward_takes: intensive care": (
        pair(stay_days=2, icu_days=1) | {"beds": BEDS},
        [put("B", "08:00", ward="W", icu="I")],
        [put("B", "08:00", ward="W")],
    ),
    "ward_takes: a named ward": (
        pair(stay_days=1, ward="X") | {"beds": [*BEDS, {"ward": "X", "day": "mon", "beds": 1}]},
        [put("B", "08:00", ward="X")],
        [put("B", "08:00", ward="W")],
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_rule_holds_at_its_edge_and_is_broken_just_past_it(name):
    tables, sound, twin = TWINS[name]
    assert broken(tables, *sound) == []
    assert broken(tables, *twin) == [name.partition(":")[0]]


def test_the_most_specific_need_wins():
    tables = needing()
    tables["needs"] += [{"resource": "robot", "specialty": "general", "units": 2}]
    assert broken(tables, A) == ["resource"]
    tables["needs"] += [{"resource": "robot", "case_id": "A", "units": 0}]
    assert (broken(tables, A), broken(tables, put("B", "08:00"))) == ([], ["resource"])


def test_a_stay_runs_from_the_ward_through_intensive_care_and_back():
    hospital = week(
        rooms=ROOMS, beds=BEDS, proposals=[case("A", pre_days=1, icu_days=2, stay_days=3)]
    ).hospital
    nights = new_patients(hospital, [put("A", "08:00", ward="W", icu="I")(hospital)])
    assert sorted((date.day, ward) for ward, date in nights) == [(3, "W"), (4, "I"), (5, "I"), (6, "W")]


@pytest.mark.parametrize(
    ("tables", "standing", "rule"),
    [
        (by_s1(), Standing(now=dt.datetime(2027, 1, 4, 8)), "not_in_past"),
        (by_s1(), Standing(rooms=(Busy("OR1", "X", SUNDAY, 1320, 1920),)), "room_overlap"),
        (by_s1(), Standing(people=(Busy("S1", "X", SUNDAY, 1320, 1920),)), "staff_overlap"),
        (by_s1(min_rest_minutes=600), Standing(people=(Busy("S1", "X", SUNDAY, 1200, 1320),)), "min_rest"),
        (needing() | by_s1(), Standing(uses=(Use("robot", "X", SUNDAY, 1320, 1920, 1),)), "resource"),
    ],
)
def test_what_stands_holds_until_eight(tables, standing, rule):
    assert broken(tables, S1_A, standing=standing) == []
    assert broken(tables, put("A", "07:59", surgeon="S1"), standing=standing) == [rule]


def test_the_pause_runs_from_closure_to_incision():
    assert broken(by_s1(), S1_A, put("B", "09:15", surgeon="S1"), pause_minutes=15) == []
    assert broken(by_s1(), S1_A, put("B", "09:14", surgeon="S1"), pause_minutes=15) == ["surgeon_pause"]


def test_an_emergency_takes_reserved_time_and_goes_before_the_first_but_not_after_the_last():
    urgent = {"emergencies": frozenset("A")}
    reserved = pair(list_order="first") | {"rooms": [room(close="10:00", reserve_minutes=60)]}
    assert broken(reserved, A, put("B", "09:00"), **urgent) == []
    assert broken(pair(list_order="last"), A, put("B", "07:00"), **urgent) == ["list_order"]

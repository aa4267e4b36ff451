"""Beds on the day: who has one when they are short, and the checker's twin."""

import random
from dataclasses import replace

import pytest

from orpipe.model.clock import moment
from orpipe.model.entities import Stay
from orpipe.solvers.sequence.check import check
from tests.builders import MONDAY, TUESDAY, at, case, person, room, shift
from tests.sequence.days import day, placements_of, put, reasons_of, solved, standing, with_plan


def ward(name, beds, day="mon", **more):
    return {"ward": name, "day": day, "beds": beds, **more}


def planned(cases, beds, **tables):
    """One after another from 08:00, all promised ward W."""
    problem = day(cases, [room(close="16:00")], beds=beds, **tables)
    starts = enumerate((c["case_id"] for c in cases), 8)
    return with_plan(problem, *(replace(put(problem, c, f"{hour:02}:00"), ward="W") for hour, c in starts))


def wards_of(outcome):
    return {case_id: p.ward for case_id, p in placements_of(outcome).items()}


@pytest.mark.parametrize("urgent", [{"priority": 9}, {"priority": 1, "due_by": TUESDAY}])
def test_the_least_urgent_loses_a_bed_that_closes_later_in_the_stay(urgent):
    cases = [case("A", stay_days=2, priority=2), case("B", stay_days=2, **urgent)]
    problem = planned(cases, [ward("W", 2), ward("W", 1, "tue")])
    outcome = solved(problem)
    assert wards_of(outcome) == {"B": "W"}
    assert [(c.reason, c.detail) for c in outcome.left_out] == [
        ("beds_full", "Ward W has no free bed on Tue 2027-01-05.")
    ]
    assert [v.rule for v in check(problem, problem.planned)] == ["ward_beds"]


def test_a_patient_changes_ward_before_anyone_is_refused():
    cases = [case("A", stay_days=1, ward="W"), case("B", stay_days=1, priority=9)]
    assert wards_of(solved(planned(cases, [ward("V", 1), ward("W", 1)]))) == {"A": "W", "B": "V"}


def test_a_case_that_cannot_go_leaves_its_bed_to_another():
    cases = [case("A", stay_days=1, surgeon_id="T"), case("B", stay_days=1, priority=9, surgeon_id="S")]
    away = {"staff": [person(s, "surgeon") for s in "ST"], "availability": [shift("S", "tue")]}
    outcome = solved(planned(cases, [ward("W", 1)], **away))
    assert wards_of(outcome) == {"A": "W"} and reasons_of(outcome) == {"B": "surgeon_unavailable"}


def test_a_patient_who_is_already_in_is_counted_once():
    census = [ward("W", 1, date, occupied=1) for date in ("2027-01-03", "2027-01-04")]
    problem = planned([case("A", pre_days=1, stay_days=1)], census)
    assert wards_of(solved(standing(problem, now=moment(MONDAY, at("06:00"))))) == {"A": "W"}
    assert wards_of(solved(standing(problem, now=moment(MONDAY, -2000)))) == {}


@pytest.mark.parametrize(("priority", "goes"), [(1, True), (9, False)])
def test_a_later_days_patient_keeps_the_bed_only_if_more_urgent(priority, goes):
    problem = day([case("A", stay_days=2, priority=5), case("Z", priority=priority)], beds=[ward("W", 1)])
    problem = standing(replace(problem, cases=problem.cases[:1]), dates={"Z": TUESDAY})
    hospital = replace(problem.hospital, stays=(Stay("W", TUESDAY, 1, False, "Z"),))
    outcome = solved(replace(problem, hospital=hospital))
    assert ("A" in wards_of(outcome)) == goes == any("for Z" in warning for warning in outcome.warnings)


def test_a_long_day_gives_its_beds_to_the_most_urgent_and_moves_nobody_else():
    priorities = random.Random(0).sample(range(1, 41), 40)
    cases = [case(f"P{n}", stay_days=1, priority=n) for n in priorities]
    problem = day(cases, [room(f"OR{n}") for n in range(10)], beds=[ward("V", 10), ward("W", 15)])
    plan = [
        replace(put(problem, f"P{n}", f"{8 + i % 4:02}:00", f"OR{i // 4}"), ward="VW"[n > 30 or n % 2])
        for i, n in enumerate(priorities)
    ]
    wards = wards_of(solved(with_plan(problem, *plan), seconds=0.1))
    assert wards.keys() == {f"P{n}" for n in range(16, 41)}
    assert {wards[f"P{n}"] for n in range(31, 41)} == {"W"}

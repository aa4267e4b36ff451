"""The list as the unit of a day: its run, its people, its owner, and its patients' arrival."""

from dataclasses import replace

import pytest

from orpipe.model.clock import clock_text, moment
from orpipe.solvers.sequence.check import check
from tests.builders import MONDAY, at, case, person, room, shift
from tests.sequence.days import (
    booking,
    day,
    mixed_day,
    placements_of,
    put,
    reasons_of,
    solved,
    standing,
    team,
    with_plan,
)

TWO_ROOMS = [room("OR1"), room("OR2")]


def listed(problem, *plan, arrive=60):
    arrivals = {p.case_id: p.room_in - arrive for p in plan}
    return replace(with_plan(problem, *plan), keeps_lists=True, arrivals=arrivals)


def placed(problem):
    return placements_of(solved(problem, 0.1))


def starts(problem):
    return {case_id: clock_text(p.room_in) for case_id, p in placed(problem).items()}


def crews(problem):
    return {case_id: " ".join(m.staff_id for m in p.crew) for case_id, p in placed(problem).items()}


def block(room_id, start, end, **whose):
    return {"room_id": room_id, "day": "mon", "start": start, "end": end, "specialty": "general", **whose}


@pytest.mark.parametrize(("keeps_lists", "rooms"), [(True, 1), (False, 2)])
def test_a_surgeon_swings_only_where_that_is_allowed(keeps_lists, rooms):
    cases = [case(c, surgeon_id="S", prep_minutes=10, cleanup_minutes=60) for c in "ABC"]
    problem = day(cases, TWO_ROOMS, {"vacant_cost_per_hour": 100})
    assert len({p.room_id for p in placed(replace(problem, keeps_lists=keeps_lists)).values()}) == rooms


def test_a_list_closes_up_to_its_opening_without_a_search(monkeypatch):
    monkeypatch.delattr("orpipe.solvers.sequence.solve.Search")
    problem = day([case(c, surgeon_id="S") for c in "ABC"])
    plan = [put(problem, *each) for each in zip("ABC", ("08:11", "09:11", "10:30"), strict=True)]
    assert starts(listed(problem, *plan)) == {"A": "08:00", "B": "09:00", "C": "10:00"}


def test_a_surgeons_run_is_made_whole():
    problem = day([case(c, surgeon_id=s) for c, s in zip("ABC", "STS", strict=True)])
    plan = [put(problem, *each) for each in zip("ABC", ("08:00", "09:00", "10:00"), strict=True)]
    assert starts(listed(problem, *plan))["B"] in ("08:00", "10:00")


def test_no_patient_starts_before_they_were_told_to_arrive():
    problem = day([case("A")])
    problem = listed(problem, put(problem, "A", "11:00"))
    assert starts(problem) == {"A": "10:00"}
    assert [v.rule for v in check(problem, [put(problem, "A", "09:59")])] == ["not_arrived"]


def test_a_booking_brings_a_patient_forward():
    problem = day([case("A")], bookings=[booking("A", start="08:00")])
    assert starts(listed(problem, put(problem, "A", "14:00"))) == {"A": "08:00"}


def test_a_patient_is_called_rather_than_cancelled_until_the_day_begins():
    problem = day([case("A")], [room(close="12:00")])
    problem = listed(problem, put(problem, "A", "14:00"))
    (warning,) = solved(problem, 0.1).warnings
    assert "starting at 08:00, and the patient was told to arrive at 13:00" in warning
    assert reasons_of(solved(standing(problem, now=moment(MONDAY, at("07:00"))), 0.1)) == {"A": "not_arrived"}


@pytest.mark.parametrize(("relief", "start"), [("scrub_tech", "12:30"), ("nurse", "12:00")])
def test_a_gap_stays_only_for_a_break_that_nobody_can_relieve(relief, start):
    problem = day(
        [case("A", 240, scrubs=0), case("B", 180, scrubs=0)],
        staff=[person("N", "nurse"), person("R", relief)],
        availability=[shift("N", break_minutes=30), shift("R")],
    )
    plan = put(problem, "A", "08:00", circulator="N"), put(problem, "B", "12:30", circulator="N")
    assert starts(listed(problem, *plan)) == {"A": "08:00", "B": start}


def test_a_case_waits_for_its_second_circulator():
    problem = day(
        [case("A", 120, scrubs=0)],
        staff=[person("N", "nurse"), person("R", "nurse")],
        availability=[shift("N"), shift("R", start="09:00")],
        case_demand=[{"case_id": "A", "duty": "circulator", "from_minute": 30, "to_minute": 60, "people": 2}],
    )
    assert starts(listed(problem, put(problem, "A", "09:00", circulator="N"))) == {"A": "08:30"}


def test_anaesthetists_whom_the_week_swapped_stay_with_their_rooms():
    staff, hours = team("anaesthetist", "X", "Y")
    problem = day([case(c) for c in "ABCDEF"], TWO_ROOMS, staff=staff, availability=hours)
    times, rooms = ("08:00", "09:00", "10:00") * 2, ["OR1"] * 3 + ["OR2"] * 3
    plan = [
        put(problem, *at, anaesthetist=who) for *at, who in zip("ABCDEF", times, rooms, "XYXYXY", strict=True)
    ]
    assert crews(listed(problem, *plan)) == dict(zip("ABCDEF", "XXXYYY", strict=True))


def test_a_list_has_its_own_anaesthetist_for_as_long_as_they_are_in():
    problem = day(
        [case("A", rooms="OR2", latest_start="08:00"), case("B", rooms="OR2"), case("C", rooms="OR1")],
        TWO_ROOMS,
        staff=[person(who, "anaesthetist") for who in "XYZ"],
        availability=[shift("X"), shift("Y"), shift("Z", end="09:00")],
        blocks=[block("OR2", "08:00", "16:00", staff="Z")],
    )
    assert [case_id for case_id, crew in crews(problem).items() if crew == "Z"] == ["A"]


@pytest.mark.parametrize("keeps_lists", [True, False])
def test_owners_keep_their_lists(keeps_lists):
    problem = day(
        [case("A", surgeon_id="T"), case("B", surgeon_id="S"), case("C", surgeon_id="U")],
        blocks=[
            block("OR1", "08:00", "12:00", surgeon_id="S"),
            block("OR1", "12:00", "16:00", surgeon_id="T"),
        ],
    )
    outcome = solved(replace(problem, keeps_lists=keeps_lists), 0.1)
    found = placements_of(outcome)
    assert found["B"].room_out <= at("12:00") == found["A"].room_in
    assert reasons_of(outcome) == {"C": "no_list"}


def test_a_role_of_the_hospitals_own_is_staffed():
    staff, hours = team("porter", "P", end="09:00")
    problem = day([case("A", priority=2), case("B")], TWO_ROOMS, staff=staff, availability=hours)
    problem = replace(problem, hospital=replace(problem.hospital, own_roles={"porter": 1}))
    outcome = solved(problem, 0.1)
    assert placements_of(outcome)["A"].staff("porter") == ("P",)
    assert reasons_of(outcome) == {"B": "porters_busy"}
    assert "crew_complete" in {v.rule for v in check(problem, [put(problem, "A", "08:00")])}


@pytest.mark.parametrize("seed", range(6))
def test_lists_lose_no_case_that_swinging_keeps(seed):
    problem = mixed_day(seed, 5)

    def priorities(found):
        return sorted(problem.hospital.cases[case_id].priority for case_id in found)

    assert priorities(placed(replace(problem, keeps_lists=True))) == priorities(placed(problem))


@pytest.mark.parametrize(
    ("porters", "close", "breaks"),
    [
        ("PQ", "16:00", [("P", "11:45", "Q"), ("Q", "11:15", None)]),
        ("P", "16:30", [("P", "12:00", None)]),
        ("P", "16:00", []),
    ],
)
def test_a_break_in_an_own_role_falls_between_cases_or_is_relieved(porters, close, breaks):
    problem = day(
        [case("A", 240 + 60 * (porters == "PQ")), case("B", 240 - 60 * (porters == "PQ"))],
        [room(close=close)],
        staff=[person(who, "porter") for who in porters],
        availability=[shift(who, end=close, break_minutes=30) for who in porters],
    )
    problem = replace(problem, hospital=replace(problem.hospital, own_roles={"porter": 1}), keeps_lists=True)
    outcome = solved(problem, 0.1)
    rows = outcome.rows["role_breaks"]
    assert [(b["staff_id"], f"{b['starts_at']:%H:%M}", b["relieved_by"]) for b in rows] == breaks
    assert any("P has no time for a break" in warning for warning in outcome.warnings) == (not breaks)

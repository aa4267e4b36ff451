"""Pins and promises."""

import random
from itertools import pairwise

import pytest

from orpipe.errors import InputError
from orpipe.model.clock import moment
from orpipe.model.standing import Standing
from tests.builders import MONDAY, TUESDAY, at, case, room
from tests.plan.weeks import placements, plan, problem, run, team


def booking(case_id, date=MONDAY, **more):
    return {"case_id": case_id, "date": date, **more}


CONTRADICTIONS = {
    "room": ({}, [booking(c, start="08:00", room_id="OR1") for c in "AB"], "AB", "both need OR1"),
    "person": (team("A1", "A2"), [booking(c, start="08:30", staff="A1") for c in "AC"], "AC", "both need A1"),
    "closed": ({}, [booking("A", start="09:30"), booking("B")], "A", "No room"),
    "off shift": (team("A1", days=["tue"]), [booking("B", staff="A1")], "B", "anaesthetists"),
    "too many": (team("A1", "A2"), [booking("B", staff="A1|A2")], "B", "more than it needs"),
    "two surgeons": (team("S1", "S2"), [booking("B", staff="S1|S2")], "B", "2 surgeons"),
    "full": (
        {},
        [*(booking(c, room_id="OR1") for c in "ABD"), booking("C", room_id="OR2")],
        "ABD",
        "cannot all",
    ),
    "equipment": (
        {"resources": [{"resource": "robot", "units": 1}], "needs": [{"resource": "robot"}]},
        [booking(c, start="08:00") for c in "AC"],
        "AC",
        "No robot is free",
    ),
    "order": (
        {"proposals": [case("A"), case("C", list_order="first")]},
        [booking("A", start="08:00", room_id="OR1"), booking("C", room_id="OR1")],
        "AC",
        "cannot all",
    ),
    "head count": (
        team("A1"),
        [booking("A", start="08:00"), booking("B"), booking("D", start="08:30")],
        "AD",
        "cannot all",
    ),
}


@pytest.mark.parametrize(
    ("tables", "bookings", "named", "words"), CONTRADICTIONS.values(), ids=CONTRADICTIONS
)
def test_contradicting_pins_are_named(tables, bookings, named, words):
    rooms = [room(close="10:00"), room("OR2", close="10:00"), room(day="tue")]
    proposals = [case("A"), case("B", 15), case("C"), case("D")]
    with pytest.raises(InputError) as caught:
        plan(**{"proposals": proposals, "rooms": rooms, "bookings": bookings} | tables)
    assert {fault.value for fault in caught.value.faults} == set(named)
    assert all(words in fault.message and fault.row for fault in caught.value.faults)


def test_an_overbooked_surgeon_is_found_among_many_pins_and_people():
    proposals = [case(f"C{n}", 180, surgeon_id=f"S{max(n, 2)}") for n in range(20)]
    tables = team(*(f"{role}{n}" for role in "ANT" for n in range(20)))
    rooms, bookings = [room(f"OR{n}") for n in range(12)], [booking(row["case_id"]) for row in proposals]
    with pytest.raises(InputError, match="C0, C1, C2 cannot all be kept"):
        plan(proposals=proposals, rooms=rooms, bookings=bookings, **tables)


def test_of_two_promises_that_lose_a_bed_the_more_urgent_stays():
    tables = {
        "proposals": [case("A", 120, stay_days=1), case("B", stay_days=1, priority=2)],
        "rooms": [room()],
    }
    before = plan(**tables, beds=[{"ward": "W", "day": "mon", "beds": 2}])
    after = plan(**tables, beds=[{"ward": "W", "day": "mon", "beds": 1}], promised=before.values())
    assert after == {"B": before["B"]}


def test_a_pin_outranks_a_due_case():
    proposals = [case("A", priority=0, margin=-9), case("B", due_by=MONDAY)]
    assert set(plan(proposals=proposals, rooms=[room(close="09:00")], bookings=[booking("A")])) == {"A"}


@pytest.fixture(scope="module")
def published():
    """A full Monday in two rooms, and an empty hour on Tuesday."""
    tables = {
        "proposals": [
            case(c, requested_date=MONDAY, requested_start=f"0{8 + n % 2}:00") for n, c in enumerate("ABCD")
        ],
        "rooms": [room(close="10:00"), room("OR2", close="10:00"), room(day="tue", close="09:00")],
        **team("A1", "A2", "A3", "N1", "N2", "N3", "N4", days=["mon", "tue"]),
    }
    return tables, plan(**tables)


def test_promises_outlast_new_requests_and_priorities(published):
    tables, before = published
    proposals = [case(c, requested_date=TUESDAY, requested_staff="A3") for c in "ABCD"] + [
        case("E", priority=9)
    ]
    after = plan(**tables | {"proposals": proposals}, promised=before.values(), settings={"seed": 5})
    assert after.pop("E").date == TUESDAY
    assert after == before


def test_an_absence_changes_only_that_persons_seats(published):
    tables, before = published
    (absent,) = before["A"].staff("anaesthetist")
    left = {
        name: [row for row in tables[name] if row["staff_id"] != absent] for name in ("staff", "availability")
    }
    asked = problem(**tables | left, promised=before.values())
    outcome = run(asked)
    for case_id, p in placements(asked, outcome).items():
        old = before[case_id]
        assert (p.date, p.room_id, p.room_in) == (old.date, old.room_id, old.room_in)
        assert {member.staff_id for member in set(old.crew) - set(p.crew)} <= {absent}
    assert outcome.kpi("promises_kept").value == 4


def test_a_new_pin_moves_only_the_promise_in_its_way(published):
    tables, before = published
    pin = booking("E", start=before["B"].room_in, room_id=before["B"].room_id)
    proposals = [*tables["proposals"], case("E"), case("F", priority=9)]
    after = plan(**tables | {"proposals": proposals}, bookings=[pin], promised=before.values())
    assert (after["B"].date, after["B"].room_in) == (TUESDAY, at("08:00"))
    assert all(after[c] == before[c] for c in "ACD")


def test_without_displacing_a_newly_due_case_takes_free_time_only_and_is_warned_of(published):
    tables, before = published
    proposals = [*tables["proposals"], case("E", due_by=TUESDAY), case("F", 90, due_by=MONDAY)]
    asked = problem(
        **tables | {"proposals": proposals}, promised=before.values(), settings={"displace": False}
    )
    outcome = run(asked)
    assert set(placements(asked, outcome)) == set("ABCDE")
    assert "F (due Mon 2027-01-04)" in outcome.warnings[0]


def test_promises_of_cases_and_rooms_that_are_gone(published):
    tables, before = published
    changed = {"proposals": tables["proposals"][:3], "rooms": [room("OR9", close="10:00")]}
    asked = problem(**tables | changed, promised=before.values())
    outcome = run(asked)
    assert outcome.kpi("promises_kept").value == 2
    assert placements(asked, outcome)["B"].room_in == at("09:00")
    assert "Promised, and no longer" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("lists", "due", "gone"),
    [
        ({"A": (60, 3), "B": (60, 1), "C": (60, 2)}, 60, "B"),
        # The urgent case in the middle moves up, and two that are less urgent go.
        ({"A": (60, 2), "B": (120, 3), "C": (60, 2)}, 120, "AC"),
        ({"A": (60, 1, "2027-03-01"), "B": (60, 1, "2027-06-01"), "C": (60, 1, "2027-02-01")}, 60, "B"),
    ],
)
def test_a_due_case_displaces_the_least_urgent_if_the_site_allows(lists, due, gone):
    proposals, start = [], at("08:00")
    for case_id, (minutes, priority, *due_by) in lists.items():
        proposals.append(
            case(case_id, minutes, priority=priority, requested_start=start, due_by="".join(due_by))
        )
        start += minutes
    before = plan(proposals=proposals, rooms=[room(close=start)])
    tables = {
        "proposals": [*proposals, case("DUE", due, priority=3, due_by=MONDAY)],
        "rooms": [room(close=start)],
    }
    assert (
        "displace = true"
        in run(problem(**tables, promised=before.values(), settings={"displace": False})).warnings[0]
    )
    after = plan(**tables, promised=before.values())
    assert after.keys() == {"DUE", *lists} - set(gone)


def test_displacing_is_only_for_due_cases():
    proposals = [case("A", priority=9, requested_start="08:00"), case("B")]
    before = plan(proposals=proposals, rooms=[room(close="10:00")])
    proposals.append(case("HUGE", 600, due_by=MONDAY))
    shorter = [room(open="09:00", close="10:00")]
    after = plan(proposals=proposals, rooms=shorter, promised=before.values(), settings={"displace": True})
    assert after == {"B": before["B"]}


def test_the_rest_of_a_day_starts_on_the_grid_and_a_booking_that_has_gone_by_stops_nothing():
    asked = problem(
        proposals=[case("A"), case("B")],
        rooms=[room()],
        bookings=[booking("B", start="08:00")],
        standing=Standing(moment(MONDAY, at("10:05"))),
        settings={"slot_minutes": 15},
    )
    outcome = run(asked)
    assert placements(asked, outcome)["A"].room_in == at("10:15")
    assert [item.case_id for item in outcome.left_out] == ["B"]


def test_a_pin_brings_in_the_case_that_it_waits_for():
    proposals = [case("A", priority=0), case("B", after_case="A", after_days=1), case("C", priority=9)]
    rooms = [room(close="09:00"), room(day="tue", close="09:00")]
    assert set(plan(proposals=proposals, rooms=rooms, bookings=[booking("B", TUESDAY)])) == {"A", "B"}


def test_a_chain_of_cases_goes_in_order_and_a_cycle_not_at_all():
    waits = {"A": "B", "B": "C", "C": "", "X": "Y", "Y": "X"}
    found = plan(
        proposals=[case(c, after_case=before) for c, before in waits.items()], rooms=[room(close="11:00")]
    )
    assert sorted(found, key=lambda c: found[c].room_in) == ["C", "B", "A"]


def test_a_full_day_of_bookings_with_open_rooms_and_starts_is_packed():
    """Each room's 480 minutes were cut in five, so every room must be filled to the minute."""
    cuts = [sorted(random.Random(n).sample(range(15, 480, 15), 4)) for n in range(12)]
    lengths = [end - start for own in cuts for start, end in pairwise([0, *own, 480])]
    proposals = [case(f"C{n}", minutes) for n, minutes in enumerate(lengths)]
    tables = {"rooms": [room(f"OR{n}") for n in range(12)], **team(*(f"A{n}" for n in range(12)))}
    asked = problem(proposals=proposals, bookings=[booking(row["case_id"]) for row in proposals], **tables)
    assert run(asked, 0.1).kpi("room_utilisation").value == 1

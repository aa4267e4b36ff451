"""Repairs of lists, and emergencies that can wait."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.standing import Standing
from tests.builders import case, person, room, shift
from tests.repair.repairs import event, published
from tests.sequence.days import day, put


def full_list(*rooms, emergency=60, **tables):
    """S does A to D in OR1, from 08:00 to noon. T's case X waits."""
    cases = [*(case(c, surgeon_id="S") for c in "ABCD"), case("X", emergency, surgeon_id="T")]
    problem = day(cases, list(rooms) or [room(close="12:00")], **tables)
    crew = {row["role"]: "P" for row in tables.get("staff", ())}
    schedule = [put(problem, c, f"{hour}:00", **crew) for hour, c in enumerate("ABCD", 8)]
    hospital = replace(problem.hospital, own_roles={"porter": 1})
    arrivals = {p.case_id: p.room_in - 60 for p in schedule}
    return published(replace(problem, hospital=hospital, keeps_lists=True, arrivals=arrivals), *schedule)


def test_a_list_closes_up_as_far_as_its_patients_have_arrived():
    before = full_list()
    after = before.after("08:30", event("08:20", "cancelled", "B"))
    assert after.changes_since(before) == {"C": "OR1 09:00-10:00", "D": "OR1 10:00-11:00"}
    again = after.after("08:40", event("08:20", "cancelled", "B"), event("08:35", "cancelled", "C"))
    assert again.board["D"] == "OR1 10:00-11:00"


@pytest.mark.parametrize(("minutes", "start"), [(None, "09:00"), (100, "10:00"), (480, "12:00")])
def test_an_emergency_waits_as_long_as_it_may_to_spare_a_list(minutes, start):
    after = full_list(room(close="14:00")).after("08:30", event("08:30", "added", "X", minutes=minutes))
    assert after.board["X"].startswith(f"OR1 {start}")
    assert not after.reasons


@pytest.mark.parametrize(("minutes", "lost"), [(None, 1), (300, 0)])
def test_an_emergency_cancels_nobody_that_it_need_not(minutes, lost):
    before = full_list(room(close="12:00"), room("OR2", open="13:00", close="14:00", reserve_minutes=60))
    after = before.after("08:30", event("08:30", "added", "X", minutes=minutes))
    assert "X" in after.board
    assert len(after.reasons) == lost


def test_an_emergency_takes_an_empty_room_at_once_though_it_could_wait():
    before = full_list(room(close="16:00"), room("OR2", reserve_minutes=480))
    after = before.after("11:30", event("11:30", "added", "X", minutes=240))
    assert after.changes_since(before) == {"X": "OR2 11:30-12:30"}


def test_an_emergency_that_cannot_be_in_time_goes_next_with_a_warning():
    after = full_list(room()).after("08:10", event("08:10", "added", "X", minutes=20))
    assert after.board["X"] == "OR1 09:00-10:00"
    assert "The emergency X had to start by 08:30, and cannot before 09:00." in after.outcome.warnings


def test_a_list_moves_whole_when_its_room_closes():
    before = full_list(room("OR1"), room("OR2"), room("OR3"))
    after = before.after("08:30", event("08:30", "room_closed", room_id="OR1"))
    assert {after.board[c][:3] for c in "BCD"} in ({"OR2"}, {"OR3"})


@pytest.mark.parametrize("role", ["anaesthetist", "porter"])
def test_one_person_stands_in_for_the_rest_of_a_list(role):
    hours = [shift("P"), shift("Q", end="10:00"), shift("R")]
    before = full_list(staff=[person(who, role) for who in "PQR"], availability=hours)
    after = before.after("08:30", event("08:30", "absent", staff_id="P"))
    assert [p.staff(role) for p in after.schedule] == [("P",), ("R",), ("R",), ("R",)]
    assert "P is absent while A is under way. Arrange relief." in after.outcome.warnings


@pytest.mark.parametrize(
    ("minutes", "close", "surgeons_days", "left_out"),
    [
        (1440, "12:00", "mon tue", "can_wait"),
        (1400, "12:00", "mon tue", "elective"),  # Tuesday opens ten minutes too late.
        (1440, "12:00", "mon", "elective"),
        (1440, "13:00", "mon tue", None),
    ],
)
def test_an_emergency_waits_a_day_only_to_save_a_case(minutes, close, surgeons_days, left_out):
    hours = [shift("S"), *(shift("T", day=name) for name in surgeons_days.split())]
    before = full_list(room(close=close), room(day="tue"), availability=hours)
    after = before.after("08:30", event("08:30", "added", "X", minutes=minutes), seconds=0.05)
    assert [why if c == "X" else "elective" for c, why in after.reasons.items()] == [left_out] * bool(
        left_out
    )
    assert len(after.outcome.rows["waiting_emergencies"]) == (left_out == "can_wait")


def test_an_emergency_is_not_put_off_to_a_day_that_is_booked():
    booked = [{"case_id": "D", "date": "2027-01-05", "start": "08:00", "room_id": "OR1"}]
    cases = [case("A", 120), case("B", 120), case("D", 480), case("X")]
    problem = day(cases, [room(close="12:00"), room(day="tue")], bookings=booked)
    before = published(problem, put(problem, "A", "08:00"), put(problem, "B", "10:00"))
    after = before.after("08:30", event("08:30", "added", "X", minutes=1800), seconds=0.05)
    assert list(after.reasons) == ["B"]


@pytest.mark.parametrize("how", ["admitted", "booked"])
@pytest.mark.parametrize(("minutes", "left_out"), [(420, "X"), (421, "B")])
def test_an_emergency_is_not_put_off_into_the_time_of_a_case_that_has_only_its_day(how, minutes, left_out):
    tuesday = dt.date(2027, 1, 5)
    cases = [case("A", 120), case("B", 120), case("D", minutes), case("X")]
    booked = [{"case_id": "D", "date": tuesday}] * (how == "booked")
    problem = day(cases, [room(close="12:00"), room(day="tue")], bookings=booked)
    if how == "admitted":
        problem = replace(
            problem, hospital=replace(problem.hospital, standing=Standing(dates={"D": tuesday}))
        )
    before = published(problem, put(problem, "A", "08:00"), put(problem, "B", "10:00"))
    after = before.after("08:30", event("08:30", "added", "X", minutes=1800), seconds=0.05)
    assert list(after.reasons) == [left_out]


@pytest.mark.parametrize("reserve", [0, 540])
def test_a_surgeon_takes_an_emergency_to_the_empty_room_between_lists(reserve):
    """X fits in neither of OR1's sessions. The lists stay as they are, though OR3 would be idle till noon."""
    cases = [*(case(c, 100, surgeon_id="S") for c in "ABC"), case("X", 90, surgeon_id="S")]
    rooms = [
        room(close="12:00"),
        room(open="13:30", close="17:00"),
        room("OR2", close="17:00"),
        room("OR3", close="17:00", reserve_minutes=reserve),
    ]
    problem = day(cases, rooms)
    schedule = put(problem, "A", "08:00"), put(problem, "B", "09:40"), put(problem, "C", "13:30")
    before = published(replace(problem, keeps_lists=True), *schedule)
    after = before.after("08:30", event("08:30", "added", "X", minutes=240))
    assert {c: where[4:] for c, where in after.changes_since(before).items()} == {"X": "11:20-12:50"}

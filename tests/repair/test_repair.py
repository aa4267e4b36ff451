"""Each kind of event, and what every repair promises."""

import random
from dataclasses import replace

import pytest

from orpipe.model.clock import clock_text, minute_of, moment
from orpipe.model.schedules import Stint
from orpipe.solvers.deadline import Deadline
from tests.builders import MONDAY, at, case, person, room
from tests.repair.repairs import event, morning, published
from tests.sequence.days import booking, day, messy_day, needing, placements_of, put, solved, team

# The moment of the repair, the events, and the cases that change.
STORIES = {
    "nothing": ("08:30", [], {}),
    "late start": (
        "08:30",
        [event("08:20", "started", "A")],
        {"A": "OR1 08:20-09:20", "B": "OR1 09:20-10:20", "C": "OR1 10:20-11:20"},
    ),
    "early finish": ("08:45", [event("08:40", "finished", "A")], {"A": "OR1 08:00-08:40"}),
    "still running": (
        "09:10",
        [event("08:00", "started", "A")],
        {"A": "OR1 08:00-09:10", "B": "OR1 09:10-10:10", "C": "OR1 10:10-11:10"},
    ),
    "starts only": (
        "09:00",
        [event("08:00", "started", "A"), event("08:50", "started", "B")],
        {"A": "OR1 08:00-08:50", "B": "OR1 08:50-09:50"},
    ),
    "overrun": (
        "09:40",
        [event("09:30", "delayed", "B", minutes=20), event("09:35", "delayed", "B", minutes=10)],
        {"B": "OR1 09:00-10:30", "C": "OR1 10:30-11:30"},
    ),
    "late patient": ("09:40", [event("08:30", "delayed", "E", minutes=50)], {"E": "OR2 09:50-10:50"}),
    "late surgeon": (
        "08:30",
        [event("08:30", "delayed", staff_id="T", minutes=45)],
        {"E": "OR2 09:15-10:15"},
    ),
    "cancellation": ("09:30", [event("09:20", "cancelled", "B")], {}),
    "emergency": (
        "09:30",
        [event("09:30", "added", "X", room_id="OR1")],
        {"X": "OR1 10:00-11:00", "C": "OR1 11:00-12:00"},
    ),
    "closure": ("09:30", [event("09:30", "room_closed", room_id="OR1")], {"C": "OR2 10:00-11:00"}),
    "short closure": (
        "09:30",
        [event("09:30", "room_closed", room_id="OR1", minutes=40)],
        {"C": "OR1 10:10-11:10"},
    ),
    "another room": (
        "10:10",
        [
            event("09:00", "finished", "D"),
            event("10:00", "finished", "E"),
            event("10:05", "started", "C", room_id="OR2"),
        ],
        {"C": "OR2 10:05-11:05"},
    ),
}


@pytest.mark.parametrize(("now", "events", "changes"), STORIES.values(), ids=STORIES)
def test_an_event_changes_only_what_it_must_and_only_once(now, events, changes):
    before = morning()
    repaired = before.after(now, *events)
    assert repaired.changes_since(before) == changes
    assert set(repaired.reasons.items()) == {
        (e["case_id"], "cancelled") for e in events if e["kind"] == "cancelled"
    }
    assert repaired.after(now, *events).schedule == repaired.schedule


def test_only_a_room_that_reports_nothing_is_taken_to_be_on_time():
    repaired = morning().after("09:30", event("09:00", "finished", "A"))
    assert (repaired.board["B"], repaired.board["E"]) == ("OR1 09:30-10:30", "OR2 09:00-10:00")
    assert "B was due at 09:00" in repaired.outcome.warnings[0]


def test_a_case_cannot_have_run_without_its_surgeon():
    repaired = morning().after("10:30", event("08:50", "absent", staff_id="S"))
    assert repaired.reasons == {"B": "surgeon_unavailable", "C": "surgeon_unavailable"}
    assert repaired.board["A"] == "OR1 08:00-09:00"
    (row,) = repaired.outcome.rows["interruptions"]
    assert (row["staff_id"], row["ends_at"]) == ("S", moment(MONDAY, at("24:00")))


def test_emergencies_go_by_priority_and_displace_the_least_urgent():
    repaired = morning().after("08:30", event("08:20", "added", "X"), event("08:25", "added", "Y"))
    assert [repaired.board[c][4:9] for c in "YXC"] == ["09:00", "10:00", "11:00"]
    assert repaired.reasons.keys() == {"B"}


def test_a_dropped_case_returns_when_there_is_room_again():
    events = [event("08:30", "delayed", "A", minutes=90), event("08:50", "cancelled", "C")]
    dropped = morning().after("08:30", *events)
    assert dropped.reasons.keys() == {"B"}
    assert dropped.after("08:50", *events).reasons == {"C": "cancelled"}


def test_a_case_that_was_never_scheduled_displaces_none():
    before = morning(close="11:00")
    waiting = replace(before.problem, cases=(*before.problem.cases, before.problem.hospital.cases["Y"]))
    repaired = replace(before, problem=waiting).after("08:30")
    assert (repaired.board, repaired.reasons.keys()) == (before.board, {"Y"})


def test_the_pause_is_shortened_only_to_save_a_case():
    for close, start in (("11:00", "09:30"), ("10:25", "09:15")):
        problem = day([case(c, surgeon_id="S") for c in "AB"], [room(close=close)], {"pause_minutes": 15})
        before = published(problem, put(problem, "A", "08:00"), put(problem, "B", "09:15"))
        assert before.after("08:30", event("08:30", "delayed", "A", minutes=15)).board["B"][4:9] == start


def test_a_booking_gives_way_last_and_with_a_warning():
    before = morning(bookings=[booking("C", start="10:00", room_id="OR1")])
    repaired = before.after("08:30", event("08:30", "delayed", "A", minutes=30))
    assert (repaired.board["C"], repaired.board["B"][4:9]) == ("OR1 10:00-11:00", "11:00")
    closed = before.after("09:30", event("09:30", "room_closed", room_id="OR1"))
    assert closed.board["C"] == "OR2 10:00-11:00" and "could not be kept" in closed.outcome.warnings[0]


def test_an_absent_anaesthetist_and_surgeon_are_replaced():
    doctors, hours = team("anaesthetist", "X", "Y")
    problem = day(
        [case("A")], staff=[*doctors, person("S", "surgeon"), person("T", "surgeon")], availability=hours
    )
    before = published(problem, put(problem, "A", "09:00", surgeon_id="S", anaesthetist="X"))
    (p,) = before.after("08:00", *(event("08:00", "absent", staff_id=s) for s in "XS")).schedule
    assert (p.room_in, p.surgeon_id, p.staff("anaesthetist")) == (at("09:00"), "T", ("Y",))


def test_someone_who_has_left_the_staff_table_keeps_only_what_they_began():
    doctors, hours = team("anaesthetist", "Y")
    problem = day([case("A"), case("B")], staff=doctors, availability=hours)
    schedule = (put(problem, "A", "08:00", anaesthetist="X"), put(problem, "B", "09:00", anaesthetist="X"))
    repaired = published(problem, *schedule).after("08:30")
    assert [p.staff("anaesthetist") for p in repaired.schedule] == [("X",), ("Y",)]


def two_rooms(**more):
    """A in OR1 from 08:00, and B in OR2 from 09:00. X waits on the list."""
    cases = [case("A", rooms="OR1", **more.pop("a", {})), case("B", rooms="OR2", **more.pop("b", {}))]
    problem = day([*cases, case("X", **more.pop("x", {}))], more.pop("rooms", [room(), room("OR2")]), **more)
    crew = {"assistant": "T"} if cases[0].get("assistants") else {}
    return published(problem, put(problem, "A", "08:00", **crew), put(problem, "B", "09:00", "OR2"))


@pytest.mark.parametrize(
    ("tables", "by_ten_past"),
    [
        (needing("robot"), "09:30-10:30"),
        ({"b": {"after_case": "A"}}, "09:30-10:30"),
        # These two need not keep the patient out of the room.
        (needing("bay", during="after", minutes=60), "09:00-10:00"),
        ({"a": {"surgeon_id": "S", "assistants": 1}, "b": {"surgeon_id": "T"}}, "09:00-10:30"),
    ],
)
def test_a_delay_holds_up_the_case_that_waits_for_its_unit_its_assistant_or_itself(tables, by_ten_past):
    before, delay = two_rooms(**tables), event("08:30", "delayed", "A", minutes=30)
    assert before.after("08:30", delay).board["B"] == "OR2 09:30-10:30"
    assert before.after("09:10", delay).board["B"] == f"OR2 {by_ten_past}"


def test_only_an_emergency_has_the_reserved_time_and_a_delay_takes_none_of_it():
    problem = day([case(c) for c in "ABWX"], [room(close="12:00", reserve_minutes=120, overtime_minutes=60)])
    before = published(problem, put(problem, "A", "08:00"), put(problem, "B", "09:00"))
    before.problem = replace(problem, cases=problem.cases[:3])
    repaired = before.after("08:30", event("08:30", "delayed", "A", minutes=60), event("08:30", "added", "X"))
    assert (repaired.board.keys(), repaired.reasons) == (set("ABX"), {"W": "time_reserved"})


def test_a_case_that_has_begun_has_used_its_tray():
    repaired = two_rooms(**needing("tray", per="day")).after("08:30")
    assert repaired.reasons == {"B": "resource_used_up"}


@pytest.mark.parametrize("mark", ["first", "last"])
def test_an_emergency_goes_ahead_of_a_marked_case_and_cancels_none(mark):
    before = two_rooms(b={"list_order": mark}, x={"rooms": "OR2"})
    repaired = before.after("08:30", event("08:30", "added", "X"))
    assert [p.case_id for p in repaired.schedule if p.room_id == "OR2"] == ["X", "B"]


@pytest.mark.parametrize(("occupied", "ward"), [(0, "W"), (1, None)])
def test_an_emergency_gets_a_bed_or_a_warning(occupied, ward):
    before = two_rooms(
        x={"stay_days": 1}, beds=[{"ward": "W", "day": "mon", "beds": 1, "occupied": occupied}]
    )
    repaired = before.after("08:30", event("08:30", "added", "X"))
    assert [p.ward for p in repaired.schedule if p.case_id == "X"] == [ward]
    assert any("X needs a bed" in warning for warning in repaired.outcome.warnings) == (ward is None)


@pytest.mark.parametrize(("minutes", "has_bed"), [(60, "X"), (600, "B")])
def test_an_emergency_takes_an_elective_cases_bed_only_if_it_can_go(minutes, has_bed):
    cases = [case("B", stay_days=1, priority=9), case("X", minutes, stay_days=1)]
    problem = day(cases, beds=[{"ward": "W", "day": "mon", "beds": 1}])
    before = published(problem, replace(put(problem, "B", "10:00"), ward="W"))
    repaired = before.after("08:30", event("08:30", "added", "X"))
    assert [(p.case_id, p.ward) for p in repaired.schedule] == [(has_bed, "W")]


def test_a_day_that_is_over_stands():
    before = morning()
    assert before.after("23:00").board == before.board


def test_the_roster_follows_the_repaired_schedule():
    nurses, hours = team("nurse", "N1", "N2")
    problem = day([case(c, scrubs=0) for c in "AB"], staff=nurses, availability=hours)
    before = published(problem, put(problem, "A", "08:00"), put(problem, "B", "09:00"))
    before.roster = tuple(
        Stint("N1", p.case_id, "circulator", p.room_in, p.room_out) for p in before.schedule
    )
    events = [event("08:30", "delayed", "A", minutes=30), event("09:30", "absent", staff_id="N1")]
    roster = before.repair_at("09:30", *events).nurses(
        before.after("09:30", *events).schedule, Deadline(0.2, cap=600)
    )
    work = {
        (row["staff_id"], row["case_id"], clock_text(minute_of(MONDAY, row["ends_at"])))
        for row in roster.rows["nurse_roster"]
        if row["duty"] == "circulator"
    }
    assert work == {("N1", "A", "09:30"), ("N2", "B", "10:30")}


@pytest.mark.parametrize("seed", range(6))
def test_the_past_stands_through_a_random_day(seed):
    draw, problem = random.Random(seed), messy_day(seed, cases=9)
    current, events = published(problem, *placements_of(solved(problem, seconds=0)).values()), []
    for now in sorted(draw.sample(range(at("08:00"), at("14:00")), 3)):
        clock, begun = clock_text(now), {p.case_id: p for p in current.schedule if p.room_in < now}
        others = [
            c for c in problem.hospital.cases if c not in begun and all(e["case_id"] != c for e in events)
        ]
        choices = [
            event(clock, "room_closed", room_id="OR1", minutes=draw.choice([None, 45])),
            event(clock, "absent", staff_id=draw.choice(list(problem.hospital.people)), minutes=90),
            *(event(clock, "added", c) for c in others[:1]),
            *(event(clock, "delayed", c, minutes=25) for c, p in begun.items() if p.room_out > now),
        ]
        events += [draw.choice(choices)]
        current = current.after(clock, *events, seconds=0.05)
        past = {p.case_id: (p.room_id, p.room_in) for p in current.schedule if p.room_in < now}
        assert past.items() <= {c: (p.room_id, p.room_in) for c, p in begun.items()}.items()
        assert {c for c, p in begun.items() if p.room_out <= now} <= past.keys()

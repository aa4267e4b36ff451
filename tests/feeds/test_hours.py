"""Slots and blocked time amend the hours of rooms and people."""

import datetime as dt

import pytest

from orpipe.errors import InputError
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.model.clock import clock_text
from tests.builders import MONDAY
from tests.feeds.messages import actor, appointment, bundle, references, resource, siu, slot, timing

ROOMS = [
    {"room_id": "OR1", "day": "mon", "open": "08:00", "close": "16:00", "specialties": "ortho|general"},
    {"room_id": "OR1", "day": "2027-01-11", "open": "", "close": "", "specialties": ""},
]
STAFF = [{"staff_id": "S1", "role": "surgeon"}, {"staff_id": "N1", "role": "nurse"}]


def schedule(name="1", who="Location/OR1", **elements):
    return resource("Schedule", name, actor=[{"reference": who}], **elements)


def hospital(found):
    validation = found.validated()
    assert not validation.faults
    return derive_hospital(validation.tables)


def hours(found, date=MONDAY):
    return " ".join(f"{clock_text(s.open)}-{clock_text(s.close)}" for s in hospital(found).sessions(date))


@pytest.mark.parametrize(
    ("resources", "expected"),
    [
        ([slot("a", "09:00", "10:00")], "08:00-16:00"),
        ([slot("a", "15:00", "18:00"), slot("b", "06:00", "07:00")], "06:00-07:00 08:00-18:00"),
        ([slot("a", "09:00", "10:00", "busy"), slot("b", "09:00", "10:00")], "08:00-09:00 10:00-16:00"),
        ([slot("a", "09:00", "10:00", "busy-tentative")], "08:00-09:00 10:00-16:00"),
        ([slot("a", "09:00", "10:00", "entered-in-error")], "08:00-16:00"),
        ([slot("a", "09:00", "10:00", "reserved")], "08:00-09:00 10:00-16:00"),
        ([slot("a", "09:00", "12:00", "busy"), appointment()], "08:00-10:00 12:00-16:00"),
        (
            [slot("a", "09:00", "12:00", "busy"), appointment(slot=references("a", kind="Slot"))],
            "08:00-16:00",
        ),
        ([slot("a", "09:00", "10:00", "busy"), appointment(status="cancelled")], "08:00-09:00 10:00-16:00"),
        ([schedule("2", "Location/Clinic"), slot("a", "09:00", "10:00", of="2")], "08:00-16:00"),
        ([schedule("2", active=False), slot("a", "17:00", "18:00", of="2")], "08:00-16:00"),
    ],
)
def test_slots_amend_a_rooms_day(read, resources, expected):
    assert hours(read(bundle(schedule(), *resources), rooms=ROOMS)) == expected


def test_new_hours_keep_what_the_room_is_fitted_for_and_the_sites_closed_days(read):
    days = ("2027-01-04", "2027-01-09", "2027-01-11")
    found = read(bundle(schedule(), *(slot(day, "17:00", "18:00", day=day) for day in days)), rooms=ROOMS)
    dates = [dt.date.fromisoformat(day) for day in (*days, "2027-01-18")]
    assert [hours(found, date) for date in dates] == [
        "08:00-16:00 17:00-18:00",
        "17:00-18:00",
        "",
        "08:00-16:00",
    ]
    assert {s.specialties for date in dates for s in hospital(found).sessions(date)} == {
        frozenset({"ortho", "general"})
    }


def test_slots_alone_can_give_a_site_its_rooms(read):
    booked = slot("b", "09:00", "10:00", "busy"), appointment()
    assert hours(read(bundle(schedule(), slot("a", "10:00", "12:00"), *booked), rooms=None)) == "09:00-12:00"


def test_a_free_slot_gives_a_nurse_hours_and_takes_none_from_a_surgeon(read):
    people = [schedule(name, f"Practitioner/{name}") for name in ("S1", "N1", "GP")]
    slots = [slot(name, "09:00", "10:00", of=name) for name in ("S1", "N1")] + [
        slot("x", "09:00", "10:00", "busy", of="GP")
    ]
    found = hospital(read(bundle(*people, *slots), staff=STAFF))
    assert [found.is_on_shift(name, MONDAY, 540, 600) for name in ("S1", "N1")] == [True, True]
    assert [found.is_on_shift(name, MONDAY, 600, 660) for name in ("S1", "N1")] == [True, False]


def test_a_clinic_visit_keeps_its_surgeon_busy(read):
    visit = appointment(slot=references("a", kind="Slot"), participant=[actor("Location/Clinic")])
    found = read(
        bundle(schedule("1", "Practitioner/S1"), slot("a", "09:00", "10:00", "busy"), visit), staff=STAFF
    )
    assert not hospital(found).is_on_shift("S1", MONDAY, 540, 600)


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([{"trigger": "S23"}], "08:00-09:00 10:00-16:00"),
        ([{"status": "Blocked"}], "08:00-09:00 10:00-16:00"),
        ([{"trigger": "S23", "TQ1": timing("0900"), "sch": {"f9": "60"}}], "08:00-09:00"),
        ([{"trigger": "S23"}, {"trigger": "S24", "TQ1": None}], "08:00-16:00"),
        (
            [{"trigger": "S23"}, {"trigger": "S24", "case": "C2", "TQ1": timing("0930", "1100")}],
            "08:00-09:00 09:30-16:00",
        ),
    ],
)
def test_messages_block_time_and_open_it_again(read, messages, expected):
    found = read(*(siu(AIP=None, **parts) for parts in messages), rooms=ROOMS)
    assert (hours(found), found.cases) == (expected, "")


def test_a_slot_with_no_schedule_is_reported(read):
    assert "Schedule is missing" in read(slot("a", "09:00", "10:00")).warnings


def test_time_that_is_taken_from_nobody_stops_a_plan(read):
    booked = slot("a", "09:00", "10:00", "busy"), appointment(slot=references("a", kind="Slot"))
    assert read(bundle(*booked, slot("b", "09:00", "10:00", "busy", "2026-01-05"))).cases == "C1 09:00"
    with pytest.raises(InputError, match="no Schedule"):
        read(slot("a", "09:00", "10:00", "busy-unavailable"))

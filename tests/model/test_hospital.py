"""What the inputs and their omissions mean."""

import datetime as dt

import pytest

from orpipe.model.entities import Shift, Stay, WardDay
from tests.builders import MONDAY, TUESDAY, at, case, hospital, person, room, shift, week

NEXT_MONDAY = MONDAY + dt.timedelta(days=7)


def test_a_dated_row_replaces_the_weekday_and_one_with_no_hours_closes_it():
    site = hospital(
        rooms=[room(), room(day="2027-01-11", close="12:00"), room(day="2027-01-18", open="", close="")]
    )
    assert [(s.open, s.close) for s in site.sessions(MONDAY)] == [(480, 960)]
    assert [(s.open, s.close) for s in site.sessions(NEXT_MONDAY)] == [(480, 720)]
    assert site.sessions(dt.date(2027, 1, 18)) == ()


def test_touching_sessions_are_one_and_overtime_ends_where_the_next_opens():
    rows = [room(close="10:00"), room(open="10:00", close="12:00", overtime_minutes=90), room(open="13:00")]
    assert [(s.open, s.close, s.overtime) for s in hospital(rooms=rows).sessions(MONDAY)] == [
        (480, 720, 60),
        (780, 960, 0),
    ]


def test_a_night_shift_reaches_into_the_next_day():
    site = hospital(staff=[person("N1", "nurse")], availability=[shift("N1", start="22:00", end="06:00")])
    assert site.shifts("N1", MONDAY) == (Shift(1320, 1800),)
    assert site.is_on_shift("N1", TUESDAY, at("05:00"), at("06:00"))
    assert not site.is_on_shift("N1", TUESDAY, at("05:00"), at("06:01"))


def test_a_night_written_as_two_rows_is_one_shift():
    rows = [shift("N1", start="18:00", end="00:00"), shift("N1", "tue", "00:00", "08:00")]
    site = hospital(staff=[person("N1", "nurse")], availability=rows)
    assert (site.shifts("N1", MONDAY), site.shifts("N1", TUESDAY)) == (
        (Shift(1080, 1920),),
        (Shift(-360, 480),),
    )


def test_overtime_ends_when_the_room_opens_for_the_next_date():
    site = hospital(rooms=[room(close="23:30", overtime_minutes=120), room(day="tue", open="00:15")])
    assert site.sessions(MONDAY)[0].overtime == 45


def test_with_no_availability_a_surgeon_is_always_there_and_a_nurse_never():
    site = hospital(staff=[person("S1", "surgeon"), person("N1", "nurse")])
    assert site.is_on_shift("S1", MONDAY, 0, 1440)
    assert site.shifts("N1", MONDAY) == ()


def test_a_surgeon_with_only_leave_is_away_only_then():
    site = hospital(staff=[person("S1", "surgeon")], availability=[shift("S1", "2027-01-04", "", "")])
    assert site.shifts("S1", MONDAY) == ()
    assert site.is_on_shift("S1", TUESDAY, 480, 960)


def test_who_may_operate():
    site = hospital(
        proposals=[case("named", surgeon_id="S3"), case("listed", procedure="p"), case("hard", complexity=3)],
        staff=[person(name, "surgeon") for name in ("S1", "S2", "S3")],
        skills=[{"staff_id": "S1", "specialty": "general", "level": 2}],
        surgeon_times=[{"procedure": "p", "surgeon_id": "S2", "surgery_minutes": 45}],
    )
    assert {name: site.surgeons_for(c) for name, c in site.cases.items()} == {
        "named": ("S3",),
        "listed": ("S2",),
        "hard": ("S2", "S3"),
    }
    assert site.surgery_minutes(site.cases["listed"], "S2") == 45


def test_a_role_that_nobody_has_is_not_planned():
    site = hospital(proposals=[case("P1")], staff=[person("T1", "scrub_tech")])
    needs = {duty: site.needs(site.cases["P1"], duty) for duty in ("anaesthetist", "circulator", "scrub")}
    assert needs == {"anaesthetist": 0, "circulator": 0, "scrub": 1}
    assert site.surgeons_for(site.cases["P1"]) == (None,)


def test_earlier_patients_add_to_a_weekday_row_and_not_to_a_census():
    beds = [
        {"ward": "A", "day": "mon", "beds": 5, "occupied": 1},
        {"ward": "A", "day": "2027-01-05", "beds": 5, "occupied": 3},
    ]
    site = hospital([Stay("A", dt.date(2027, 1, 1), 6)], beds=beds)
    assert [site.ward_day("A", MONDAY + dt.timedelta(days=n)) for n in range(4)] == [
        WardDay(5, 2),
        WardDay(5, 3),
        WardDay(5, 1),
        WardDay(5, 0),
    ]


def test_a_case_is_due_if_no_room_opens_for_it_in_time_after_this_week():
    proposals = [case("before", due_by="2027-01-12"), case("on", due_by="2027-01-13"), case("never")]
    assert week(proposals=proposals, rooms=[room(day="wed")]).due == {"before"}


@pytest.mark.parametrize(
    ("reason", "proposal", "tables"),
    [
        (None, {}, {}),
        ("not_before", {"not_before": "2027-01-05"}, {}),
        ("booked_elsewhere", {}, {"bookings": [{"case_id": "P1", "date": "2027-01-11"}]}),
        ("no_room", {"rooms": "OR9"}, {}),
        ("too_long", {"prep_minutes": 421}, {}),
        (
            "no_ward",
            {"stay_days": 1},
            {"beds": [{"ward": "A", "specialties": "ent", "day": "mon", "beds": 1}]},
        ),
        ("no_surgeon", {"surgeon_id": "S1"}, {"skills": [{"staff_id": "S1", "specialty": "ent"}]}),
        (
            "surgeon_unavailable",
            {"surgeon_id": "S1"},
            {"availability": [shift("S1", start="15:30", end="20:00")]},
        ),
        ("no_anaesthetist", {}, {"staff": [person("A1", "anaesthetist")]}),
    ],
)
def test_the_plain_obstacles(reason, proposal, tables):
    this = week(proposals=[case("P1", **proposal)], rooms=[room()], **tables)
    obstacle = this.obstacle(this.waiting[0])
    assert (obstacle and obstacle.reason) == reason

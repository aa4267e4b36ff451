"""What patients are told, and what they are owed when the hospital takes a date away."""

import datetime as dt

import pytest

from tests.builders import MONDAY, case, room
from tests.sites import reschedule, rows, run, write_site

WEEK = dt.timedelta(days=7)
ONE_PLACE = [room(day="mon", close="10:00")]
CHANGES = "SELECT version, case_id, kind, day(old_date), day(new_date) FROM patient_changes ORDER BY 1, 2"
DATES = (
    """SELECT case_id, day(date), day(given_at), strftime(arrive_at, '%H:%M') FROM patient_dates ORDER BY 1"""
)


def test_each_kind_of_version_tells_the_patients_whose_dates_it_changes(tmp_path, clock):
    clock("2026-12-30T12:00")
    cases = [case("A", 120), case("B", 120, not_before="2027-01-11")]
    settings = 'stages = ["plan", "sequence"]\n[booking]\narrive_minutes = 45'
    site = write_site(tmp_path, settings, rooms=ONE_PLACE, proposals=cases)
    run(site, weeks=3)
    assert rows(site, DATES) == [("A", 4, 30, "07:15"), ("B", 11, 30, "07:15")]

    # A booking takes B from a week that only follows, and a day's schedule tells nobody anything.
    clock("2026-12-31T12:00")
    write_site(tmp_path, bookings=[{"case_id": "B", "date": "2027-01-18"}])
    run(site, date=MONDAY + 2 * WEEK)
    run(site, "day")
    assert rows(site, DATES) == [("A", 4, 30, "07:15"), ("B", 18, 31, "07:15")]

    clock("2027-01-04T07:30")
    write_site(tmp_path, events=[{"at": "2027-01-04 07:30", "kind": "cancelled", "case_id": "A"}])
    repair = reschedule(site, "2027-01-04T07:30").version
    assert rows(site, DATES) == [("B", 18, 31, "07:15")]
    assert rows(site, CHANGES) == [
        (1, "A", "dated", None, 4),
        (1, "B", "dated", None, 11),
        (2, "B", "moved", 11, 18),
        (repair, "A", "cancelled", 4, None),
    ]
    assert "cancelled" in rows(site, "SELECT reason FROM patient_changes WHERE kind = 'cancelled'")[0][0]


@pytest.mark.parametrize(("who", "day"), [({"staff_id": "S1"}, 11), ({"case_id": "A"}, None)])
def test_only_a_date_that_the_hospital_takes_away_is_made_up_for(tmp_path, clock, who, day):
    clock("2026-12-30T12:00")
    told = case("A", 120, surgeon_id="S1")
    site = write_site(
        tmp_path, 'stages = ["plan"]\n[booking]\nrebook_days = 7', rooms=ONE_PLACE, proposals=[told]
    )
    run(site)
    write_site(tmp_path, absences=[{**who, "from": "2027-01-04", "to": "2027-01-04"}])
    run(site)
    write_site(tmp_path, proposals=[told, case("URGENT", 120, priority=9)])
    run(site, date=MONDAY + WEEK)
    assert dict(rows(site, "SELECT case_id, day(date) FROM patient_dates")).get("A") == day


@pytest.mark.parametrize(("by", "taken"), [("", "A"), ("patient", "URGENT")])
def test_a_cancellation_is_the_hospitals_unless_it_says_otherwise(tmp_path, clock, by, taken):
    clock("2026-12-30T12:00")
    settings = 'stages = ["plan"]\n[booking]\nrebook_days = 7'
    site = write_site(tmp_path, settings, rooms=ONE_PLACE, proposals=[case("A", 120)])
    run(site)
    clock("2027-01-07T12:00")
    event = {"at": "2027-01-02 09:00", "kind": "cancelled", "case_id": "A", "cancelled_by": by}
    write_site(tmp_path, proposals=[case("A", 120), case("URGENT", 120, priority=9)], events=[event])
    run(site, date=MONDAY + WEEK)
    assert rows(site, "SELECT case_id FROM patient_dates") == [(taken,)]


@pytest.mark.parametrize("stage", ["beds", "plan"])
def test_a_displaced_patient_is_made_up_to_in_the_run_that_displaces_them(tmp_path, clock, stage):
    clock("2026-12-30T12:00")
    told = case("A", 120, surgeon_id="S1", priority=5)
    settings = f'stages = ["{stage}"]\n[booking]\nrebook_days = 7\nweeks = 3'
    site = write_site(tmp_path, settings, rooms=ONE_PLACE, proposals=[told])
    run(site)
    rivals = [case(name, 120, not_before="2027-01-11", due_by="2027-01-11") for name in ("B", "C")]
    away = {"staff_id": "S1", "from": "2027-01-04", "to": "2027-01-04"}
    write_site(tmp_path, proposals=[told, *rivals], absences=[away])
    run(site)
    [(kind, day, reason)] = rows(
        site, "SELECT kind, day(new_date), reason FROM patient_changes WHERE case_id = 'A' AND version = 2"
    )
    assert (kind, day) == ("moved", 11) and "Mon 2027-01-11" in reason
    assert "S1" in reason or stage == "beds"


def test_a_cancellation_is_of_the_date_that_the_patient_had_at_the_time(tmp_path, clock):
    clock("2026-12-29T12:00")
    settings = 'stages = ["plan"]\n[booking]\nweeks = 3'
    site = write_site(tmp_path, settings, rooms=ONE_PLACE, proposals=[case("A", 120)])
    run(site)
    write_site(tmp_path, absences=[{"case_id": "A", "from": "2027-01-04", "to": "2027-01-04"}])
    run(site)
    clock("2026-12-30T12:00")
    write_site(tmp_path, events=[{"at": "2026-12-30 12:00", "kind": "cancelled", "case_id": "A"}])
    run(site)
    assert not run(site).is_new
    assert [change[3:] for change in rows(site, CHANGES)] == [(None, 4), (4, 11), (11, 18)]

"""What patients are told, and what they are owed when the hospital takes a date away."""

import datetime as dt

import polars as pl
import pytest

from orpipe.inputs.files.reading import read_frame
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.ingest import ingest_files, ingest_table
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.job import Job
from orpipe.runs.suggest import suggestions
from tests.builders import MONDAY, case, room
from tests.sites import column, reschedule, rows, run, write_site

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
    assert "S1 is away for A" in reason or stage == "beds"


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


def test_a_booking_that_has_lapsed_excuses_no_later_loss(tmp_path, clock):
    """A called off a booking, whose row stays. The hospital then takes the next date, and owes for that."""
    clock("2027-01-07T12:00")
    site = write_site(
        tmp_path,
        'stages = ["plan"]\n[booking]\nrebook_days = 7',
        rooms=ONE_PLACE,
        proposals=[case("A", 120, surgeon_id="S1")],
        bookings=[{"case_id": "A", "date": MONDAY}],
        events=[{"at": "2027-01-04 07:00", "kind": "cancelled", "case_id": "A", "cancelled_by": "patient"}],
    )
    run(site, date=MONDAY + WEEK)
    write_site(tmp_path, absences=[{"staff_id": "S1", "from": "2027-01-11", "to": "2027-01-11"}])
    run(site, date=MONDAY + WEEK)
    run(site, date=MONDAY + 2 * WEEK)
    assert rows(site, "SELECT day(due_by) FROM case_details WHERE period = '2027-01-18'") == [(18,)]


def test_a_cancelled_patient_is_offered_other_weeks_and_may_be_booked_for_another_day(tmp_path, clock):
    clock("2026-12-30T12:00")
    rooms, told = [*ONE_PLACE, room(day="tue", close="10:00")], case("A", 120, not_before=MONDAY + WEEK)
    site = write_site(tmp_path, 'stages = ["plan"]', rooms=rooms, proposals=[told])
    run(site, date=MONDAY + WEEK)
    clock("2026-12-31T12:00")
    write_site(tmp_path, events=[{"at": "2026-12-31 09:00", "kind": "cancelled", "case_id": "A"}])
    assert [p.date.day for p in suggestions(Job(site, "suggest"), "A").places] == [18, 19, 25]

    write_site(tmp_path, bookings=[{"case_id": "A", "date": "2027-01-12"}])
    run(site, date=MONDAY + WEEK)
    clock("2027-01-01T12:00")
    write_site(tmp_path, events=[{"at": "2027-01-01 09:00", "kind": "cancelled", "case_id": "A"}])
    run(site, date=MONDAY + WEEK)
    assert [change[3:] for change in rows(site, CHANGES)] == [(None, 11), (11, 12), (12, None)]


def test_who_is_waiting_is_true_after_time_passes_and_one_week_is_run(tmp_path, clock):
    clock("2026-12-31T12:00")
    cases = [case(name, 120, priority=9 - n) for n, name in enumerate("ABC")]
    cases.append(case("SLOW", 120, notice_days=10))
    site = write_site(tmp_path, 'stages = ["plan"]', rooms=ONE_PLACE, proposals=cases)
    standby = "SELECT rank, case_id FROM standby WHERE date = '2027-01-11' ORDER BY 1"
    left_out = "SELECT case_id FROM unscheduled WHERE week = '2027-01-11' ORDER BY 1"
    run(site, weeks=2)
    assert rows(site, standby) == [(1, "C"), (2, "SLOW")]

    away = [{"case_id": "A", "from": MONDAY, "to": MONDAY}]
    write_site(tmp_path, absences=away)
    run(site)
    assert rows(site, standby) == [(1, "SLOW")] and rows(site, left_out) == [("SLOW",)]

    write_site(tmp_path, absences=[*away, away[0] | {"case_id": "C"}])
    clock("2027-01-02T12:00")
    run(site)
    assert rows(site, standby) == [(1, "C")] and rows(site, left_out) == [("C",), ("SLOW",)]


def test_a_run_that_changes_nothing_drops_the_dates_that_have_passed(tmp_path, clock):
    clock("2026-12-31T12:00")
    site = write_site(tmp_path, 'stages = ["plan"]', rooms=ONE_PLACE, proposals=[case("A", 120)])
    run(site)
    clock("2027-01-05T12:00")
    assert not run(site).is_new
    assert rows(site, "FROM patient_dates") == []


def test_suggest_sees_a_table_that_a_host_gave(tmp_path, clock):
    clock("2026-12-31T12:00")
    site = write_site(tmp_path, "", rooms=ONE_PLACE, proposals=[case("A", 120)])
    job, away = Job(site, "hosted"), pl.DataFrame({"case_id": "A", "from": MONDAY, "to": MONDAY})
    ingest_files(job, INPUT_TABLES.keys() - {"absences"})
    ingest_table(job, read_frame("absences", away, job.settings, "asset away"))
    assert [p.date.day for p in suggestions(job, "A").places] == [11, 18, 25]


@pytest.mark.parametrize(("weeks", "who"), [(1, {"case_id": "A"}), (2, {"staff_id": "S1"})])
def test_a_booked_second_stage_loses_its_date_with_its_first(tmp_path, clock, weeks, who):
    clock("2026-12-31T12:00")
    cases = [case("A", 120, surgeon_id="S1"), case("B", 120, surgeon_id="S2", after_case="A", after_days=1)]
    booked = [{"case_id": "B", "date": MONDAY + WEEK}]
    site = write_site(tmp_path, 'stages = ["plan"]', rooms=ONE_PLACE, proposals=cases, bookings=booked)
    run(site, weeks=2)
    write_site(tmp_path, absences=[{**who, "from": MONDAY, "to": MONDAY + WEEK}])
    run(site, weeks=weeks)
    assert rows(site, CHANGES)[2:] == [(2, "A", "cancelled", 4, None), (2, "B", "cancelled", 11, None)]
    assert "after A" in rows(site, "SELECT reason FROM patient_changes ORDER BY version, case_id")[-1][0]
    run(site, date=MONDAY + WEEK, weeks=3)
    assert rows(site, "SELECT case_id, day(date) FROM patient_dates ORDER BY 1") == [("A", 18), ("B", 25)]
    assert any("The booking of B" in m for m in column(site, "SELECT message FROM warnings"))


FIRST = case("A", 120, priority=2)
LOSSES = {
    "cancelled": {"events": [{"at": "2027-01-01 09:00", "kind": "cancelled", "case_id": "B"}]},
    "finished": {"events": [{"at": "2027-01-01 09:00", "kind": "finished", "case_id": "B"}]},
    "away": {"absences": [{"case_id": "B", "from": MONDAY + WEEK, "to": MONDAY + 2 * WEEK}]},
    "may not be done after": {"proposals": [FIRST, case("B", 120, not_after=MONDAY)]},
    "left the waiting list": {"proposals": [FIRST]},
}


@pytest.fixture(scope="module")
def first_site(tmp_path_factory, _no_reports):
    """A has the one place of the 4th, and B that of the 11th."""
    cases = [FIRST, case("B", 120)]
    settings = 'stages = ["plan", "sequence"]\n[simulation]\nreplays = 10'
    site = write_site(tmp_path_factory.mktemp("first"), settings, rooms=ONE_PLACE, proposals=cases)
    run(site, weeks=2)
    return site


@pytest.mark.parametrize(
    ("why", "scope", "date"),
    [
        *((why, "week", MONDAY) for why in LOSSES),
        ("away", "week", MONDAY + 2 * WEEK),
        ("cancelled", "day", MONDAY),
    ],
)
def test_a_date_that_cannot_be_kept_goes_though_its_week_is_not_run(site, clock, why, scope, date):
    clock("2027-01-01T12:00")
    write_site(site.root, **LOSSES[why])
    run(site, scope, date)
    assert column(site, "SELECT case_id FROM patient_dates") == column(
        site, "SELECT case_id FROM weekly_plan"
    )
    [(case_id, old, reason)] = rows(
        site, "SELECT case_id, old_date, reason FROM patient_changes WHERE version > 1"
    )
    assert (case_id, old, column(site, "SELECT case_id FROM patient_dates")) == ("B", MONDAY + WEEK, ["A"])
    assert why in reason
    if why == "cancelled":  # The week that lost it must not reopen the period that was run.
        assert not run(site, scope, date).is_new


def test_a_patient_who_cannot_keep_a_later_week_may_have_this_one(site):
    run(site, "day", MONDAY + WEEK)
    write_site(site.root, rooms=[room(day="mon", close="12:00")], **LOSSES["may not be done after"])
    run(site)
    [(kind, day, reason)] = rows(
        site, "SELECT kind, day(new_date), reason FROM patient_changes WHERE version > 1"
    )
    assert (kind, day) == ("moved", 4) and "may not be done after" in reason


@pytest.mark.parametrize(
    ("due_by", "days"), [("", [11, 18, 25]), (MONDAY, [4, 11, 18]), ("2027-01-01", [4, 11, 18])]
)
def test_held_time_is_offered_only_to_a_patient_who_would_be_late(tmp_path, clock, monkeypatch, due_by, days):
    clock("2026-12-31T12:00")
    job = Job(write_site(tmp_path, "", rooms=ONE_PLACE, proposals=[case("A", 120, due_by=due_by)]), "ask")
    ingest_files(job, INPUT_TABLES)
    validate_inputs(job)
    held = {"date": MONDAY, "room_id": "OR1", "starts_at": dt.datetime(2027, 1, 4, 8), "minutes": 60}
    monkeypatch.setattr("orpipe.runs.suggest.current_frames", lambda *_: {"held_time": pl.DataFrame(held)})
    assert [p.date.day for p in suggestions(job, "A").places] == days

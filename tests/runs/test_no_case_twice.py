"""Ways in which a case could be done twice, done though cancelled, or lost."""

import datetime as dt

import pytest

from orpipe.runs.explain import explain_case
from tests.builders import MONDAY, TUESDAY, case, person, room, shift
from tests.sites import column, reschedule, rows, run, write_site

NEXT_MONDAY = MONDAY + dt.timedelta(days=7)
PLAN = "SELECT case_id, date FROM weekly_plan ORDER BY ALL"
DAYS = "SELECT case_id, date FROM daily_schedule ORDER BY ALL"
REASONS = "SELECT case_id, reason FROM unscheduled WHERE stage = '{}' ORDER BY ALL"
ROOMS = [room(day=day, close="12:00") for day in ("mon", "tue")]
PROPOSALS = [
    case("A", 120, requested_date=MONDAY, requested_start="08:00"),
    case("B", 120, requested_date=MONDAY, requested_start="10:00"),
    case("C", 120, requested_date=TUESDAY, requested_start="08:00"),
]


def event(clock, kind, case_id, date=MONDAY):
    return {"at": f"{date} {clock}", "kind": kind, "case_id": case_id}


@pytest.fixture(scope="module")
def first_site(tmp_path_factory):
    """A and B are published for Monday, and C is planned for Tuesday."""
    settings = 'stages = ["plan", "sequence"]'
    site = write_site(tmp_path_factory.mktemp("site"), settings, proposals=PROPOSALS, rooms=ROOMS)
    run(site, "day")
    return site


def test_a_day_that_is_over_keeps_its_cases_whatever_the_inputs_say(site, clock):
    clock("2027-01-04 19:00")
    write_site(site.root, rooms=ROOMS[1:], proposals=[*PROPOSALS[1:], case("D", 120, requested_date=MONDAY)])
    for fresh in (False, True):
        run(site, fresh=fresh)
        assert rows(site, PLAN) == [("A", MONDAY), ("B", MONDAY), ("C", TUESDAY), ("D", TUESDAY)]


def test_the_past_still_takes_its_beds_and_its_share_of_the_weekly_limit(tmp_path, clock):
    first = case("A", 120, requested_date=MONDAY, stay_days=2)
    tables = {
        "staff": [person("A1", "anaesthetist", max_week_minutes=200)],
        "beds": [{"ward": "W", "day": "tue", "beds": 1}],
    }
    site = write_site(
        tmp_path, proposals=[first], rooms=ROOMS, availability=[shift("A1"), shift("A1", "tue")], **tables
    )
    run(site)
    clock("2027-01-04 19:00")
    write_site(
        tmp_path,
        proposals=[case("long", 90, priority=9), case("inpatient", 30, stay_days=1), case("fits", 45)],
    )
    run(site)
    assert rows(site, PLAN) == [("A", MONDAY), ("fits", TUESDAY)]
    assert column(site, "SELECT case_id FROM weekly_staff ORDER BY 1") == ["A", "fits"]


def test_a_week_that_has_ended_does_not_swallow_todays_list(site, clock):
    clock("2027-01-12 07:00")
    write_site(site.root, proposals=[case("new")])
    assert not run(site).is_new


def test_a_booked_case_that_a_repair_drops_is_done_on_its_new_day(site):
    write_site(
        site.root, bookings=[{"case_id": "B", "date": MONDAY}], events=[event("09:30", "started", "A")]
    )
    reschedule(site, f"{MONDAY}T09:30")
    run(site)
    run(site, "day", TUESDAY)
    assert rows(site, DAYS) == [("A", MONDAY), ("B", TUESDAY), ("C", TUESDAY)]


@pytest.mark.parametrize("recorded", ["2027-01-01", MONDAY])
def test_a_case_that_is_cancelled_ahead_leaves_its_day_and_returns_next_week(site, recorded):
    run(site, "day", TUESDAY)
    write_site(site.root, events=[event("10:00", "cancelled", "C", recorded)])
    run(site, "day", TUESDAY)
    assert rows(site, REASONS.format("sequence")) == [("C", "cancelled")]
    run(site)
    assert rows(site, REASONS.format("plan")) == [("C", "cancelled")]
    run(site, "day", NEXT_MONDAY + dt.timedelta(days=1))
    run(site, "day", NEXT_MONDAY)
    assert column(site, f"SELECT case_id FROM daily_schedule WHERE date >= '{TUESDAY}'") == ["C"]


def test_a_case_that_is_brought_forward_is_not_done_again(site):
    write_site(site.root, events=[event("07:00", "cancelled", "B"), event("07:00", "added", "C")])
    reschedule(site, f"{MONDAY}T07:00")
    run(site, "day", TUESDAY)
    assert rows(site, DAYS) == [("A", MONDAY), ("C", MONDAY)]
    run(site)
    assert rows(site, PLAN) == [("A", MONDAY)]


def test_a_day_does_not_take_back_a_case_that_a_later_week_holds(site):
    late = event("08:30", "started", "A")
    write_site(site.root, events=[late])
    reschedule(site, f"{MONDAY}T08:30")
    run(site, date=NEXT_MONDAY)
    write_site(site.root, events=[late, event("09:00", "finished", "A")])
    reschedule(site, f"{MONDAY}T09:00")
    assert rows(site, REASONS.format("sequence")) == [("B", "planned_elsewhere")]


def test_an_events_file_that_is_emptied_undoes_no_repair(site):
    write_site(site.root, events=[event("07:00", "cancelled", "B")])
    reschedule(site, f"{MONDAY}T07:00")
    write_site(site.root, events=[])
    assert not run(site, "day").is_new


def test_today_is_repaired_from_now_and_not_from_an_event_stamped_later(site, clock):
    clock("2027-01-04 07:00")
    write_site(site.root, events=[event("06:50", "cancelled", "B"), event("11:30", "cancelled", "A")])
    run(site, "day", cause="reschedule")
    assert rows(site, DAYS) == [("A", MONDAY)]


def test_a_repair_outlives_someone_who_has_left_the_staff(tmp_path):
    def staffed(*names):
        people = [person(name, "nurse" if name[0] == "N" else "anaesthetist") for name in names]
        return {"staff": people, "availability": [shift(name) for name in names]}

    site = write_site(tmp_path, proposals=PROPOSALS[:2], rooms=ROOMS[:1], **staffed("A1", "N1", "N2"))
    run(site, "day")
    events = [event("08:00", "started", "A"), event("10:00", "finished", "A")]
    write_site(tmp_path, events=events, **staffed("A2", "N2", "N3"))
    reschedule(site, f"{MONDAY}T10:00")
    assert column(site, "SELECT anaesthetist_ids FROM daily_schedule ORDER BY case_id") == [["A1"], ["A2"]]
    assert column(site, "SELECT staff_id FROM nurse_roster WHERE case_id = 'B' ORDER BY 1") == ["N2", "N3"]


def test_admissions_hold_their_cases_when_the_plan_stage_is_off(tmp_path):
    site = write_site(tmp_path, 'stages = ["beds", "teams"]', proposals=[case("A")], rooms=ROOMS[:1])
    run(site)
    run(site, date=NEXT_MONDAY)
    assert rows(site, "SELECT case_id, date FROM admissions") == [("A", MONDAY)]
    write_site(tmp_path, 'stages = ["beds", "plan", "sequence"]')
    run(site, "day")
    assert rows(site, DAYS) == [("A", MONDAY)]


def test_a_case_with_no_duration_is_accounted_for(tmp_path):
    proposals = [case("A"), case("B", None, procedure="p", requested_date=MONDAY)]
    history = [{"procedure": "p", "surgery_minutes": 60, "date": "2027-02-01"}]
    site = write_site(tmp_path, 'stages = ["sequence"]', proposals=proposals, rooms=ROOMS, history=history)
    run(site, "day")
    assert rows(site, REASONS.format("sequence")) == [("B", "no_duration")]
    assert "no_duration" in explain_case(site, "B")[0]

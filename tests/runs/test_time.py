"""What has begun stands, nothing new is placed in the past, and all that is published agrees."""

import datetime as dt

import pytest

from orpipe.errors import InputError
from orpipe.runs import following, memory
from orpipe.runs.finishing import finish
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, opened
from orpipe.store.connection import warehouse
from orpipe.store.results import Period
from tests.builders import MONDAY, TUESDAY, case, person, room, shift
from tests.sites import column, reschedule, rows, run, write_site

NEXT_MONDAY = MONDAY + dt.timedelta(days=7)
SETTINGS = 'stages = ["plan", "sequence"]\n[simulation]\nreplays = 10\n'
PROPOSALS = [
    case(name, 120, surgeon_id=surgeon, requested_date=date, requested_start=start)
    for name, surgeon, date, start in (
        ("A", "S1", MONDAY, "08:00"),
        ("B", "S2", MONDAY, "10:00"),
        ("C", "S1", TUESDAY, "08:00"),
    )
]
TABLES = {
    "rooms": [room(close="12:00"), room(day="tue", close="12:00")],
    "staff": [person("S1", "surgeon"), person("S2", "surgeon")],
    "resources": [{"resource": "laser", "units": 1}],
    "needs": [{"resource": "laser", "during": "surgery"}],
}


def times(site, table="current_schedule"):
    at = "starts_at" if table == "resource_use" else "room_in"
    return column(site, f"SELECT case_id || strftime({at}, ' %a %d %H:%M') FROM {table} ORDER BY {at}")


def all_tables_say(site, *expected):
    assert times(site) == times(site, "weekly_plan") == times(site, "resource_use") == list(expected)
    assert set(times(site, "daily_schedule")) <= set(expected)


@pytest.fixture(scope="module")
def first_site(tmp_path_factory):
    """Only the week is published."""
    site = write_site(tmp_path_factory.mktemp("site"), SETTINGS, proposals=PROPOSALS, **TABLES)
    run(site)
    all_tables_say(site, "A Mon 04 08:00", "B Mon 04 10:00", "C Tue 05 08:00")
    return site


@pytest.mark.parametrize("has_its_day", [False, True])
def test_the_morning_stands_to_the_minute_and_the_rest_of_the_day_is_filled(site, clock, has_its_day):
    if has_its_day:
        run(site, "day")
    clock(f"{MONDAY}T08:00:30")
    write_site(site.root, proposals=[PROPOSALS[2], case("D", 120, surgeon_id="S2", requested_date=MONDAY)])
    run(site)
    all_tables_say(site, "A Mon 04 08:00", "D Mon 04 10:00", "C Tue 05 08:00")
    assert len(times(site, "daily_schedule")) == 2 * has_its_day
    assert column(site, "SELECT value FROM kpis WHERE stage = 'plan' AND name = 'cases'") == [3]


@pytest.mark.parametrize("now", [f"{MONDAY}T09:00", f"{TUESDAY}T09:00"])
def test_a_day_that_is_first_run_late_keeps_what_its_week_began(site, clock, now):
    clock(now)
    write_site(site.root, proposals=PROPOSALS[1:])
    run(site, "day")
    assert times(site, "daily_schedule") == ["A Mon 04 08:00", "B Mon 04 10:00"]
    assert not run(site, "day").is_new


def test_a_first_day_starts_now_and_goes_round_a_booking_that_has_begun(tmp_path, clock):
    clock(f"{MONDAY}T09:00")
    proposals = [case("booked", 120), case("new", 60, requested_date=MONDAY)]
    bookings = [{"case_id": "booked", "date": MONDAY, "start": "08:00", "room_id": "OR1"}]
    site = write_site(
        tmp_path, 'stages = ["sequence"]', proposals=proposals, rooms=[room()], bookings=bookings
    )
    run(site, "day")
    assert times(site) == ["new Mon 04 10:00"]
    assert rows(site, "SELECT case_id, reason FROM unscheduled") == [("booked", "booked_elsewhere")]


def test_a_repair_asked_for_an_earlier_moment_starts_from_now(site, clock):
    run(site, "day")
    clock(f"{MONDAY}T10:30")
    emergency = case("E", 30, surgeon_id="S1")
    added = {"at": f"{MONDAY} 08:30", "kind": "added", "case_id": "E"}
    late = [room(close="12:00", overtime_minutes=60), TABLES["rooms"][1]]
    write_site(site.root, proposals=[*PROPOSALS, emergency], events=[added], rooms=late)
    reschedule(site, f"{MONDAY}T08:30")
    assert times(site, "daily_schedule") == ["A Mon 04 08:00", "B Mon 04 10:00", "E Mon 04 12:00"]
    assert times(site, "resource_use") == times(site)


def test_a_week_that_is_over_can_be_rehearsed(tmp_path, clock):
    clock("2027-03-01T12:00")
    site = write_site(tmp_path, SETTINGS, proposals=PROPOSALS, **TABLES)
    run(site, "day")
    write_site(tmp_path, proposals=PROPOSALS[1:])
    run(site)
    all_tables_say(site, "B Mon 04 10:00", "C Tue 05 08:00")


def test_a_rehearsal_takes_no_case_from_a_live_week(site):
    write_site(site.root, events=[{"at": f"{MONDAY} 07:00", "kind": "cancelled", "case_id": "A"}])
    run(site, date=dt.date(2022, 1, 17))
    all_tables_say(site, "A Mon 04 08:00", "B Mon 04 10:00", "C Tue 05 08:00")


def test_days_follow_their_week_in_one_publication_and_changes_says_why(site, monkeypatch):
    run(site, "day")
    run(site, "day", TUESDAY)
    write_site(site.root, availability=[shift("S1", MONDAY, None, None)])
    before = site.database.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(following, "run_for", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(site)
    assert site.database.read_bytes() == before

    first = run(site).version
    all_tables_say(site, "B Mon 04 10:00", "C Tue 05 08:00", "A Tue 05 10:00")
    assert len(times(site, "daily_schedule")) == 3
    assert rows(site, f"SELECT count(*), count(DISTINCT run_id) FROM versions WHERE version >= {first}") == [
        (3, 1)
    ]
    told = rows(site, f"SELECT change, message FROM changes WHERE version = {first}")
    assert {change for change, _ in told} == {"moved", "request"}
    assert all("S1 is off shift" in message for _, message in told)
    assert not any(run(site, *period).is_new for period in (("week",), ("day",), ("day", TUESDAY)))


def test_a_days_first_version_says_what_it_could_not_keep_of_the_week(site):
    # B is here early enough to change places with A.
    settings = f"{SETTINGS}[booking]\narrive_minutes = 120"
    write_site(site.root, settings, availability=[shift("S1", start="10:00"), shift("S1", "tue")])
    run(site, "day")
    told = column(
        site, "SELECT message FROM changes WHERE scope = 'day' AND case_id = 'A' AND change = 'moved'"
    )
    assert ["S1 is off shift" in message for message in told] == [True]


def test_a_day_that_was_solved_for_a_week_since_replaced_looks_again(site):
    with opened(Job(site, "slow"), Request(Period("day", TUESDAY))) as day:
        day.frames("sequence")
        write_site(site.root, proposals=PROPOSALS[:2])
        run(site)
        finish(day)
    all_tables_say(site, "A Mon 04 08:00", "B Mon 04 10:00")


def test_a_case_that_is_booked_into_another_week_leaves_its_week_and_its_day(site):
    run(site, "day", TUESDAY)
    write_site(site.root, bookings=[{"case_id": "C", "date": NEXT_MONDAY, "start": "08:00"}])
    run(site, date=NEXT_MONDAY)
    all_tables_say(site, "A Mon 04 08:00", "B Mon 04 10:00", "C Mon 11 08:00")
    assert column(site, "SELECT value FROM kpis WHERE stage = 'plan' AND name = 'cases' ORDER BY period") == [
        2,
        1,
    ]
    assert not run(site, date=NEXT_MONDAY).is_new


def test_a_listed_patient_returns_unless_finished_though_the_event_has_gone(site, clock):
    clock(f"{TUESDAY}T18:00")
    write_site(site.root, events=[{"at": f"{MONDAY} 10:00", "kind": "finished", "case_id": "A"}])
    run(site, date=NEXT_MONDAY)
    earlier = "SELECT case_id FROM unscheduled WHERE reason = 'planned_earlier' ORDER BY 1"
    assert column(site, earlier) == ["A", "B"]
    clock("2027-01-07T12:00")
    write_site(site.root, f"{SETTINGS}[plan]\nreturn_after_days = 3", events=[])
    run(site, date=NEXT_MONDAY)
    assert column(site, earlier) == ["A", "B", "C"], "The list is from before their day."
    proposals = site.inbox / "proposals.csv"
    proposals.write_text(proposals.read_text().replace("general", "General"))
    run(site, date=NEXT_MONDAY)
    assert column(site, earlier) == ["A", "C"]
    assert column(site, "SELECT case_id FROM weekly_plan ORDER BY week, case_id") == ["A", "B", "C", "B"]


def test_a_pruned_week_still_holds_its_listed_patients(site, clock):
    clock("2027-01-28T12:00")
    with warehouse(site) as connection:
        memory.remember_before_pruning(connection, NEXT_MONDAY)
        connection.execute("UPDATE versions SET superseded_at = published_at")
    run(site, date=dt.date(2027, 2, 1))
    assert rows(site, "SELECT count(*), any_value(reason) FROM unscheduled") == [(3, "planned_earlier")]


def test_rules_reach_across_weeks_though_the_first_case_has_left_the_list(tmp_path, clock):
    """A holds the laser until Monday 03:00, and S1 rests until 09:00. `after` waits until Tuesday."""
    rooms = [room(day="2027-01-10", open="22:00", close="02:00"), room("OR2", "2027-01-11", "00:00", "12:00")]
    tables = {
        "rooms": [*rooms, room("OR2", "2027-01-12", "08:00", "09:00")],
        "staff": [person("S1", "surgeon", min_rest_minutes=420), person("S2", "surgeon")],
        "resources": TABLES["resources"],
        "needs": [{"resource": "laser", "procedure": "lasering", "minutes": 60}],
    }
    first = case("A", 240, surgeon_id="S1", procedure="lasering")
    site = write_site(tmp_path, 'stages = ["plan"]', proposals=[first], **tables)
    run(site)
    clock("2027-01-10T23:00")
    wish = {"requested_date": NEXT_MONDAY, "requested_start": "00:00"}
    proposals = [
        case("laser", 360, surgeon_id="S2", procedure="lasering", **wish),
        case("rested", 180, surgeon_id="S1", **wish),
        case("after", 60, surgeon_id="S2", after_case="A", after_days=2, **wish),
    ]
    write_site(tmp_path, proposals=proposals)
    run(site, date=NEXT_MONDAY)
    assert times(site)[1:] == ["laser Mon 11 03:00", "rested Mon 11 09:00", "after Tue 12 08:00"]


def test_an_emergencys_bed_is_taken_in_the_next_week(site):
    beds = [{"ward": "W", "day": "daily", "beds": 1}]
    emergency = case("E", 30, surgeon_id="S1", stay_days=10)
    run(site, "day", TUESDAY)
    added = {"at": f"{TUESDAY} 09:00", "kind": "added", "case_id": "E"}
    write_site(site.root, proposals=[*PROPOSALS, emergency], events=[added], beds=beds)
    reschedule(site, f"{TUESDAY}T09:00")
    write_site(site.root, proposals=[*PROPOSALS, case("next", stay_days=1)])
    run(site, date=NEXT_MONDAY)
    assert rows(site, "SELECT case_id, reason FROM unscheduled") == [("next", "no_bed")]


def test_no_choice_changes_what_is_over(tmp_path, clock):
    tables = {"rooms": [room(close="12:00")], "beds": [{"ward": "W", "day": "mon", "beds": 1}]}
    proposals = [case("day", 240, priority=9), case("in", 240, stay_days=1)]
    site = write_site(tmp_path, 'stages = ["beds"]', proposals=proposals, **tables)
    run(site)
    [point] = column(site, "SELECT point FROM bed_front WHERE NOT is_chosen")
    for now, refusal in ((f"{MONDAY}T08:30", "has cases that have begun"), (NEXT_MONDAY, "is over")):
        clock(now)
        with pytest.raises(InputError, match=refusal):
            run(site, cause="choose", choice=point, front="beds")

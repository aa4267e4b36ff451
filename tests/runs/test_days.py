"""Daily runs: how they follow the week, and how events repair them."""

import datetime as dt
from itertools import combinations

import pytest

from orpipe.errors import InputError
from orpipe.model.settings import STAGES
from tests.builders import MONDAY, TUESDAY, case
from tests.sites import column, reschedule, rows, run, small_hospital, write_site

SCHEDULE = f"SELECT case_id, room_in, room_out FROM daily_schedule WHERE date = '{MONDAY}' ORDER BY room_in"


def moment(clock):
    return dt.datetime.fromisoformat(f"{MONDAY} {clock}")


def event(clock, kind, case_id=None, **more):
    return {"at": f"{MONDAY} {clock}", "kind": kind, "case_id": case_id, **more}


@pytest.fixture(scope="module")
def first_site(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("site"), **small_hospital())
    run(site, "day")
    return site


def test_a_day_plans_its_week_first_and_follows_it(site):
    assert column(site, "SELECT scope FROM versions ORDER BY version") == ["week", "day"]
    assert rows(site, SCHEDULE) == rows(site, SCHEDULE.replace("daily_schedule", "weekly_plan"))
    assert column(site, "SELECT count(*) FROM nurse_roster WHERE duty IN ('circulator', 'scrub')") == [4]
    assert column(site, "SELECT room_id FROM day_risk") == ["OR1"]


def test_a_day_outlives_other_days_and_changes_to_the_rest_of_the_list(site):
    run(site, "day", TUESDAY)
    write_site(site.root, proposals=[*small_hospital()["proposals"], case("P9")])
    assert not run(site, "day").is_new
    assert not run(site, "day", cause="simulate").is_new


# Each stage alone, and after each stage that can come before it.
SUBSETS = [list(stages) for size in (1, 2) for stages in combinations(STAGES, size)]


@pytest.mark.parametrize("stages", SUBSETS, ids="+".join)
def test_any_subset_of_stages_works(tmp_path, stages):
    tables = small_hospital()
    tables["proposals"] = tables["proposals"][:2]
    bookings = [
        {"case_id": c, "date": MONDAY, "start": t, "room_id": "OR1"}
        for c, t in (("P1", "08:00"), ("P2", "10:00"))
    ]
    site = write_site(tmp_path, f"stages = {stages}", bookings=bookings, **tables)
    is_daily = bool({"sequence", "nurses"} & set(stages))
    run(site, "day" if is_daily else "week")
    result = "daily_schedule" if is_daily else "admissions" if stages == ["beds"] else "weekly_plan"
    assert rows(site, f"SELECT case_id, date FROM {result} ORDER BY 1") == [("P1", MONDAY), ("P2", MONDAY)]
    assert sorted(column(site, "SELECT stage FROM solves")) == sorted(stages)
    assert rows(site, "FROM unscheduled") == rows(site, "FROM staffing_gaps") == []


def test_a_late_start_moves_the_next_case_and_the_same_events_again_change_nothing(site):
    (first, *_), (second, *_) = rows(site, SCHEDULE)
    write_site(site.root, events=[event("08:30", "started", first)])
    assert reschedule(site, f"{MONDAY}T08:35").is_new
    assert rows(site, SCHEDULE) == [
        (first, moment("08:30"), moment("10:30")),
        (second, moment("10:30"), moment("12:30")),
    ]
    assert "A1" in column(
        site, f"SELECT staff_id FROM changes WHERE case_id = '{second}' AND change = 'moved'"
    )
    assert not reschedule(site, f"{MONDAY}T08:35").is_new
    assert not reschedule(site, f"{MONDAY}T08:50").is_new
    assert not run(site, "day").is_new
    assert run(site, "day", cause="simulate").is_new


def test_a_dropped_case_returns_to_the_waiting_list(site):
    (first, *_), (second, *_) = rows(site, SCHEDULE)
    write_site(site.root, events=[event("10:00", "started", first)])
    reschedule(site, f"{MONDAY}T10:00")
    assert column(site, "SELECT case_id FROM unscheduled WHERE stage = 'sequence'") == [second]
    run(site, date=MONDAY + dt.timedelta(days=7))
    assert set(column(site, f"SELECT case_id FROM weekly_plan WHERE week > '{MONDAY}'")) == {second, "P5"}


def test_a_case_that_is_done_stays_when_the_export_loses_it(site):
    (first, *_), _ = before = rows(site, SCHEDULE)
    waiting = [p for p in small_hospital()["proposals"] if p["case_id"] != first]
    write_site(
        site.root,
        proposals=waiting,
        events=[event("08:00", "started", first), event("10:00", "finished", first)],
    )
    reschedule(site, f"{MONDAY}T10:00")
    assert rows(site, SCHEDULE) == before


def test_an_emergency_goes_in_at_once_and_is_not_planned_again(site):
    (first, *_), _ = rows(site, SCHEDULE)
    proposals = [*small_hospital()["proposals"], case("E1", 45, priority=99)]
    write_site(
        site.root,
        proposals=proposals,
        events=[event("08:00", "started", first), event("09:00", "added", "E1")],
    )
    reschedule(site, f"{MONDAY}T09:00")
    assert rows(site, SCHEDULE)[1] == ("E1", moment("10:00"), moment("10:45"))
    run(site)
    run(site, date=MONDAY + dt.timedelta(days=7))
    assert "E1" not in column(site, "SELECT case_id FROM weekly_plan")


def test_an_impossible_event_names_its_row_and_leaves_the_schedule(site):
    (first, *_), _ = rows(site, SCHEDULE)
    before = site.database.read_bytes()
    write_site(site.root, events=[event("08:30", "started", first), event("08:10", "finished", first)])
    with pytest.raises(InputError, match=r"events\.csv, row \d"):
        reschedule(site, f"{MONDAY}T09:00")
    assert site.database.read_bytes() == before


def test_only_a_published_day_can_be_repaired(site):
    with pytest.raises(InputError, match=f"The day of {TUESDAY} is not published"):
        reschedule(site, f"{TUESDAY}T09:00")


def test_a_chosen_option_becomes_the_roster(tmp_path):
    site = write_site(tmp_path, '[nurses]\nmethod = "pool"\nkeep_teams = false', **small_hospital())
    run(site, "day")
    run(site, "day", cause="choose", choice=2)
    assert not run(site, "day").is_new
    columns = "staff_id, case_id, duty, starts_at, ends_at"
    chosen = rows(site, f"SELECT {columns} FROM nurse_option_rosters WHERE option = 2 ORDER BY ALL")
    assert rows(site, f"SELECT {columns} FROM nurse_roster ORDER BY ALL") == chosen
    assert column(site, "SELECT option FROM nurse_options WHERE is_chosen") == [2]

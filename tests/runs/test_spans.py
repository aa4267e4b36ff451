"""Several weeks, planned together and published as one version."""

import datetime as dt

import polars as pl
import pytest

import orpipe
from orpipe.runs.job import Job
from orpipe.runs.prune import prune
from tests.builders import MONDAY, case, room
from tests.sites import column, rows, run, small_hospital, write_site

WEEK = dt.timedelta(days=7)
ONE_PLACE = [room(day="mon", close="10:00")]
IN_FORCE = "SELECT version, day(period) FROM versions WHERE is_current AND scope = 'week' ORDER BY period"


def days(site, table="weekly_plan"):
    return dict(rows(site, f"SELECT case_id, day(date) FROM {table}"))


def test_the_weeks_share_a_version_and_each_is_superseded_by_itself(tmp_path, clock):
    clock("2026-12-31T12:00")
    hospital = small_hospital()
    site = write_site(tmp_path, "[booking]\nweeks = 3", **hospital)
    assert run(site).version == 1
    assert rows(site, IN_FORCE) == [(1, 4), (1, 11), (1, 18)]
    told = days(site)
    assert sorted(told.values()) == [4, 4, 5, 5, 11]
    assert column(site, "SELECT count(*) FROM unscheduled") == [0]
    assert column(site, "SELECT count(*) FROM case_details") == [5]
    assert not run(site).is_new

    run(site, "day")
    assert days(site) == told and rows(site, IN_FORCE) == [(1, 4), (1, 11), (1, 18)]
    write_site(tmp_path, proposals=[*hospital["proposals"], case("NEW", 100, surgeon_id="S1")])
    assert run(site, date=MONDAY + WEEK, weeks=1).version == 3
    assert rows(site, IN_FORCE) == [(1, 4), (3, 11), (1, 18)]
    assert days(site).items() > told.items()
    ended = "SELECT DISTINCT day(week) FROM history.weekly_plan WHERE superseded_at IS NOT NULL"
    assert column(site, ended) == [11]

    told = days(site)
    clock("2027-01-05T09:00")
    write_site(tmp_path, proposals=[*hospital["proposals"][1:], case("NEW", 100, surgeon_id="S1")])
    run(site)
    assert days(site) == told


@pytest.mark.parametrize("stages", [["beds", "plan"], ["plan"], ["beds"]])
def test_a_top_up_keeps_every_date_and_a_surgeons_leave_moves_only_their_patient(tmp_path, clock, stages):
    table = "weekly_plan" if "plan" in stages else "admissions"
    clock("2026-12-31T12:00")
    told = [case(name, 120, surgeon_id=name, not_before=MONDAY + n * WEEK) for n, name in enumerate("ABC")]
    site = write_site(tmp_path, f"stages = {stages}", rooms=ONE_PLACE, proposals=told)
    run(site, weeks=3)
    assert days(site, table) == {"A": 4, "B": 11, "C": 18}

    clock("2027-01-07T12:00")
    write_site(tmp_path, proposals=[*told[1:], case("D", 120, priority=9), case("E", 120)])
    run(site, date=MONDAY + WEEK, weeks=3)
    assert days(site, table) == {"A": 4, "B": 11, "C": 18, "D": 25}
    left = f"SELECT case_id, day(week) FROM unscheduled WHERE stage = '{stages[-1]}' ORDER BY 2"
    assert rows(site, left) == [("E", 11), ("E", 18), ("E", 25)]

    away = {"staff_id": "C", "from": "2027-01-18", "to": "2027-01-31"}
    write_site(tmp_path, proposals=[*told[1:], case("D", 120, priority=9)], absences=[away])
    run(site, date=MONDAY + WEEK, weeks=4)
    assert days(site, table) == {"A": 4, "B": 11, "C": 1, "D": 25}


def test_the_api_plans_several_weeks():
    cases = [case("A", 120, not_before="2027-01-11"), case("B", 120, due_by="2027-01-04")]
    tables = {"rooms": pl.DataFrame(ONE_PLACE), "proposals": pl.from_dicts(cases)}
    admitted = orpipe.solve_stage("beds", tables, MONDAY, weeks=2)
    planned = orpipe.solve_stage("plan", tables, MONDAY, weeks=2, earlier=admitted)
    assert planned["weekly_plan"]["case_id", "week"].rows() == [("B", MONDAY), ("A", MONDAY + WEEK)]
    assert admitted["kpis"].filter(name="cases_admitted")["value"].to_list() == [1, 1]


def test_a_patient_who_is_cancelled_for_one_week_moves_to_another_and_is_not_lost(tmp_path, clock):
    clock("2026-12-30T12:00")
    settings = 'stages = ["beds", "plan"]\n[booking]\nweeks = 3\n[feeds.out]\nformats = ["hl7"]'
    cases = [case("A", 120, due_by=MONDAY), case("B", 120)]
    site = write_site(tmp_path, settings, rooms=ONE_PLACE, proposals=cases)
    run(site)
    clock("2026-12-31T12:00")
    write_site(tmp_path, events=[{"at": "2026-12-31 09:00", "kind": "cancelled", "case_id": "B"}])
    run(site)
    assert days(site) == {"A": 4, "B": 18}
    sent = [file.read_text().split("SIU^")[1][:3] for file in sorted((site.published / "hl7").iterdir())]
    assert sent == ["S12", "S12", "S13"]
    [reason] = column(site, "SELECT reason FROM patient_changes WHERE kind = 'moved'")
    assert "cancelled" in reason

    # Pruning the first week leaves the rest of its version.
    clock("2027-01-12T12:00")
    write_site(tmp_path, proposals=cases[1:])
    prune(Job(site, "prune"), MONDAY + WEEK)
    assert rows(site, IN_FORCE) == [(2, 11), (2, 18)]
    assert column(site, "SELECT DISTINCT case_id FROM patient_changes") == ["B"]
    assert rows(site, "SELECT case_id, day(given_at) FROM patient_dates") == [("B", 31)]


def test_making_up_to_one_patient_moves_no_other_in_the_same_run(tmp_path, clock):
    clock("2026-12-30T12:00")
    cases = [case("A", 120), case("B", 120, not_before=MONDAY + WEEK)]
    site = write_site(
        tmp_path, 'stages = ["beds"]\n[booking]\nrebook_days = 7', rooms=ONE_PLACE, proposals=cases
    )
    run(site, weeks=2)
    write_site(tmp_path, proposals=[*cases, case("DUE", 120, priority=9, due_by=MONDAY)])
    run(site, weeks=2)
    assert days(site, "admissions") == {"DUE": 4, "B": 11}


def test_a_week_that_has_ended_gives_nobody_a_date(tmp_path, clock):
    clock("2027-01-19T12:00")
    site = write_site(
        tmp_path, 'stages = ["plan"]', rooms=ONE_PLACE, proposals=[case(name, 120) for name in "ABCD"]
    )
    run(site, weeks=4)
    assert rows(site, "SELECT day(period), is_rehearsal FROM versions ORDER BY 1") == [(4, True), (11, True)]
    assert rows(site, "FROM patient_changes") == rows(site, "FROM patient_dates") == []


def test_a_case_that_plan_cannot_time_is_tried_in_the_later_weeks():
    cases = pl.from_dicts([case("A", 120, priority=2), case("B", 120), case("LONG", 180)])
    tables = {"rooms": pl.DataFrame(ONE_PLACE), "proposals": cases}
    admitted = orpipe.solve_stage("beds", tables, MONDAY, weeks=2)
    admitted["admissions"] = admitted["admissions"].with_columns(week=MONDAY, date=MONDAY)
    planned = orpipe.solve_stage("plan", tables, MONDAY, weeks=2, earlier=admitted)
    assert planned["weekly_plan"]["case_id", "date"].rows() == [("A", MONDAY), ("B", MONDAY + WEEK)]
    assert planned["unscheduled"]["case_id", "week"].rows() == [("LONG", MONDAY), ("LONG", MONDAY + WEEK)]

import datetime as dt

import pytest

from tests.views import published
from tests.views.published import MON, TUE, Database, at, hours, operation, stint, table


@pytest.fixture(scope="module")
def database():
    return published.sequenced()


def test_every_view_and_column_has_a_comment_and_an_empty_site_has_no_rows():
    empty = Database()
    views = empty.rows("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal")
    assert len(views) == 10
    assert [name for name, comment in views if not comment] == []
    assert (
        empty.rows(
            "SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal AND comment IS NULL"
        )
        == []
    )
    assert [name for name, _ in views if empty.rows(f"FROM {name}")] == []


def test_a_published_day_overrides_the_weeks_plan(database):
    assert database.rows("SELECT case_id, room_in, scope, specialty FROM current_schedule ORDER BY 1") == [
        ("C1", at(MON, "08:00"), "week", "general"),
        ("C2", at(TUE, "08:30"), "day", "general"),
        ("C3", at(TUE, "12:00"), "day", "ent"),
        ("C4", at(TUE, "14:30"), "day", "ent"),
    ]


def test_a_day_published_empty_overrides_too():
    database = published.planned().publish("day", TUE, published.context(TUE))
    assert database.rows("SELECT case_id FROM current_schedule") == [("C1",)]


def test_a_case_that_a_day_took_from_another_stands_once():
    day = published.context(MON) | {"daily_schedule": [operation("C4", MON, "OR2", "S2", "09:00", "11:00")]}
    database = published.planned().publish("day", MON, day)
    assert database.rows("SELECT date FROM current_schedule WHERE case_id = 'C4'") == [(MON,)]


def test_a_surgeon_is_held_for_the_surgery_only_once_the_day_is_sequenced(database):
    assert database.rows(
        "SELECT name, starts_at, ends_at FROM person_week WHERE staff_id = 'S1' ORDER BY 2"
    ) == [
        ("Surgeon One", at(MON, "08:00"), at(MON, "10:00")),
        ("Surgeon One", at(TUE, "08:45"), at(TUE, "11:15")),
    ]


def test_the_weeks_nurses_follow_their_cases_on_a_day_with_no_nurse_roster():
    day = published.tuesday() | {"nurse_roster": [], "solves": []}
    database = published.planned().publish("day", TUE, day)
    assert database.rows("SELECT staff_id, starts_at FROM person_week WHERE case_id = 'C4' ORDER BY 1") == [
        ("A1", at(TUE, "14:30")),
        ("N001", at(TUE, "14:30")),
        ("N002", at(TUE, "14:30")),
        ("S2", at(TUE, "14:45")),
    ]


def test_a_roster_that_found_nobody_does_not_bring_the_weeks_nurses_back():
    database = published.planned().publish("day", TUE, published.tuesday() | {"nurse_roster": []})
    assert database.rows("SELECT staff_id FROM person_week WHERE case_id = 'C4' ORDER BY 1") == [
        ("A1",),
        ("S2",),
    ]


def test_room_utilisation(database):
    assert database.rows("SELECT * EXCLUDE (week) FROM room_utilisation ORDER BY date, room_id") == [
        (MON, "OR1", 1, 480, 120, 0, 0.25),
        (MON, "OR2", 0, 480, 0, 0, 0.0),
        (TUE, "OR1", 2, 480, 300, 0, 0.625),
        (TUE, "OR2", 1, 480, 90, 30, 0.1875),
    ]


def test_a_room_with_two_sessions_counts_each_case_once_and_offers_no_closed_time():
    sessions = [{"room_id": "OR1", **hours(MON, *span)} for span in (("08:00", "12:00"), ("13:00", "16:00"))]
    database = Database().publish("week", MON, published.week() | {"room_hours": sessions})
    monday = f"WHERE date = '{MON}'"
    assert database.rows(f"SELECT cases, open_minutes, used_minutes FROM room_utilisation {monday}") == [
        (1, 420, 120)
    ]
    assert database.rows(f"SELECT free_minutes FROM releasable_block_time {monday} ORDER BY 1") == [
        (120,),
        (180,),
    ]


def test_block_utilisation(database):
    sql = """SELECT room_id, cases, own_minutes, other_minutes, utilisation
             FROM block_utilisation ORDER BY date, room_id"""
    assert database.rows(sql) == [
        ("OR1", 1, 120, 0, 0.25),
        ("OR1", 2, 180, 120, 0.375),
        ("OR2", 1, 90, 0, 0.1875),
    ]


def test_releasable_block_time(database):
    assert database.rows(
        "SELECT room_id, starts_at, free_minutes FROM releasable_block_time ORDER BY 1, 2"
    ) == [
        ("OR1", at(MON, "10:00"), 360),
        ("OR1", at(TUE, "08:00"), 30),
        ("OR1", at(TUE, "11:30"), 30),
        ("OR1", at(TUE, "14:00"), 120),
        ("OR2", at(TUE, "08:00"), 390),
    ]


def test_a_closed_room_has_no_time_to_release():
    closure = {"room_id": "OR2", **hours(TUE, "07:00", "13:00")}
    database = published.planned().publish("day", TUE, published.tuesday() | {"interruptions": [closure]})
    assert database.rows("SELECT free_minutes FROM releasable_block_time WHERE room_id = 'OR2'") == [(90,)]


def test_a_week_with_admissions_but_no_times_offers_no_block_and_still_counts_waits():
    admissions = table("case_id date room_id", ("C1", MON, "OR1"))
    database = Database().publish(
        "week", MON, published.week() | {"weekly_plan": [], "solves": [], "admissions": admissions}
    )
    assert database.rows("FROM releasable_block_time") == []
    assert database.rows("SELECT median_days_to_surgery FROM waiting_times WHERE specialty = 'general'") == [
        (30,)
    ]


def test_requests_met(database):
    assert database.rows("SELECT * EXCLUDE (week) FROM requests_met ORDER BY 1") == [
        ("S1", 2, 2, 1, 1, 1, 2, 1, 0, 0.6),
        ("S2", 2, 0, 0, 0, 0, 0, 0, 1, None),
    ]


def test_waiting_times(database):
    assert database.rows("SELECT * EXCLUDE (week) FROM waiting_times ORDER BY 1") == [
        ("ent", 2, 12.5, 20, 0, 1, 50, 50, 1),
        ("general", 2, 20, 30, 1, 0, None, None, 0),
    ]


def test_nurse_workload(database):
    sql = """SELECT staff_id, shift_minutes, cases, case_minutes, overtime_minutes, breaks
             FROM nurse_workload ORDER BY staff_id"""
    assert database.rows(sql) == [
        ("N001", 960, 3, 390, 30, 1),
        ("N002", 960, 4, 510, 0, 0),
        ("N003", 960, 2, 150, 0, 0),
    ]
    above = database.rows("SELECT 960 * busy_share_above_mean FROM nurse_workload ORDER BY staff_id")
    assert [minutes for (minutes,) in above] == pytest.approx([40, 160, -200])


def test_a_night_shift_counts_once_and_its_overtime_falls_on_the_next_morning():
    night = {"staff_id": "N001", "starts_at": at(MON, "22:00"), "ends_at": at(TUE, "06:00")}
    database = Database().publish("day", MON, published.context(MON) | {"shifts": [night]})
    roster = [stint("N001", "C2", "scrub", "05:00", "06:20")]
    database.publish("day", TUE, published.context(TUE) | {"shifts": [night], "nurse_roster": roster})
    sql = "SELECT shifts, shift_minutes, overtime_minutes FROM nurse_workload WHERE staff_id = 'N001'"
    assert database.rows(sql) == [(1, 480, 20)]


def test_a_duty_in_an_unpublished_night_shift_is_not_overtime_of_an_earlier_shift():
    friday = MON - dt.timedelta(days=3)
    database = Database().publish("day", friday, published.context(friday))
    roster = [stint("N001", "C2", "scrub", "05:00", "06:00")]
    database.publish("day", TUE, published.context(TUE) | {"shifts": [], "nurse_roster": roster})
    assert database.rows("SELECT max(overtime_minutes) FROM nurse_workload") == [(0,)]


def test_an_audit_and_another_week_change_no_figure_of_this_week(database):
    later = MON + dt.timedelta(days=7)
    busier = published.sequenced().publish("audit", MON, published.audit())
    plan = [operation("C5", later, "OR1", "S2", "08:00", "14:40")]
    busier.publish("week", later, published.context(later) | {"weekly_plan": plan})
    for (view,) in database.rows("SELECT view_name FROM duckdb_views() WHERE NOT internal"):
        sql = f"FROM {view} WHERE week = '{MON}' ORDER BY ALL"
        assert busier.rows(sql) == database.rows(sql), view

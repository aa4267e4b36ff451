"""Every published figure describes what is finally in force: each is worked out again from the tables."""

import datetime as dt

import pytest

from tests.builders import MONDAY, TUESDAY
from tests.sites import column, reschedule, rows, run, small_hospital, write_site

MINUTES = "date_diff('minute', room_in, room_out)"
WEEK = f"""
WITH plan AS (
    SELECT p.*, d.* EXCLUDE (case_id, surgeon_id), {MINUTES} AS minutes FROM weekly_plan p
    JOIN case_details d ON d.scope = 'week' AND d.period = p.week AND d.case_id = p.case_id
    WHERE week = '{MONDAY}'
),
admitted AS (
    FROM admissions JOIN case_details USING (case_id)
    WHERE week = '{MONDAY}' AND period = week AND scope = 'week'
),
crew AS (SELECT * FROM weekly_staff JOIN plan USING (week, case_id)),
nurses AS (FROM crew WHERE duty IN ('circulator', 'scrub')),
waits AS (
    SELECT staff_id, date_diff('minute', any_value(starts_at), max(room_out)) - sum(minutes) AS minutes
    FROM nurses JOIN shifts USING (scope, period, staff_id, date) GROUP BY staff_id, date
),
open AS (
    SELECT sum(date_diff('minute', starts_at, ends_at)) AS minutes
    FROM room_hours WHERE scope = 'week' AND period = '{MONDAY}'
),
day AS (FROM daily_schedule WHERE date = '{MONDAY}')
"""
FIGURES = {
    ("beds", "cases_admitted"): "SELECT count(*) FROM admitted",
    ("beds", "score"): "SELECT sum(score) FROM admitted",
    ("beds", "room_use_share"): "SELECT sum(room_minutes) / (FROM open) FROM admitted",
    ("beds", "requested_dates_met"): "SELECT count(*) FROM admitted WHERE date = requested_date",
    ("plan", "cases"): "SELECT count(*) FROM plan",
    ("plan", "priority"): "SELECT sum(priority) FROM plan",
    ("plan", "margin"): "SELECT sum(margin) FROM plan",
    ("plan", "due_on_time"): "SELECT count(*) FROM plan WHERE date <= due_by",
    ("plan", "admitted_placed"): "SELECT count(*) FROM plan SEMI JOIN admitted USING (case_id)",
    ("plan", "room_utilisation"): "SELECT sum(minutes) / (FROM open) FROM plan",
    ("plan", "request_minutes"): """SELECT coalesce(sum(minutes), 0) FROM (
        SELECT minutes FROM crew WHERE staff_id IN requested_staff
        UNION ALL SELECT minutes FROM plan WHERE date = requested_date)""",
    (
        "plan",
        "block_minutes",
    ): """SELECT sum(minutes) FROM plan JOIN block_plan USING (date, room_id, specialty)
        WHERE starts_at <= room_in AND room_out <= ends_at""",
    ("teams", "cases_staffed"): "SELECT count(DISTINCT case_id) FROM nurses",
    # The scores of small_hospital.
    ("teams", "affinity"): "SELECT sum(if((staff_id[2]::INT + surgeon_id[2]::INT) % 2, 2, 9)) FROM nurses",
    ("teams", "requested_nurses"): "SELECT count(*) FROM nurses WHERE staff_id IN requested_staff",
    ("teams", "waiting_minutes"): "SELECT sum(minutes) FROM waits",
    (
        "teams",
        "worst_waiting_minutes",
    ): "SELECT max(m) FROM (SELECT sum(minutes) m FROM waits GROUP BY staff_id)",
    ("sequence", "cases"): "SELECT count(*) FROM day",
    (
        "sequence",
        "overtime_minutes",
    ): f"SELECT overtime_minutes FROM room_utilisation WHERE date = '{MONDAY}'",
    (
        "sequence",
        "vacant_minutes",
    ): f"""SELECT date_diff('minute', '{MONDAY} 08:00', max(room_out)) - sum({MINUTES}) FROM day""",
    ("nurses", "uncovered_minutes"): f"""SELECT (SELECT 2 * sum({MINUTES}) FROM day)
        - sum(date_diff('minute', starts_at, ends_at))
        FROM nurse_roster WHERE duty IN ('circulator', 'scrub')""",
}
OCCUPANCY = f"""SELECT o.date, occupied, (SELECT count(*) FROM plan p
        WHERE p.ward = o.ward AND o.date >= p.date AND o.date < p.date + p.stay_days::INT)
    FROM bed_occupancy o WHERE week = '{MONDAY}'"""


def figures_hold(site):
    told = {
        row[:2]: row[2]
        for row in rows(site, f"SELECT stage, name, value FROM kpis WHERE period = '{MONDAY}'")
    }
    wanted = [key for key in FIGURES if key[0] in {stage for stage, _ in told}]
    [true] = rows(site, f"{WEEK} SELECT " + ", ".join(f"({FIGURES[key]})::DOUBLE" for key in wanted))
    assert {key: told[key] for key in wanted} == pytest.approx(dict(zip(wanted, true, strict=True)))
    assert [row for row in rows(site, WEEK + OCCUPANCY) if row[1] != row[2]] == []
    assert rows(site, "SELECT stage, period, name FROM kpis GROUP BY ALL HAVING count(*) > 1") == []


def test_after_teams_a_choice_a_repair_a_day_gone_by_and_a_move(tmp_path, clock):
    tables = small_hospital()
    proposals = [p | {"margin": 10 * n} for n, p in enumerate(tables["proposals"], 1)]
    proposals[0] |= {"requested_staff": "N1", "due_by": MONDAY}
    proposals[1] |= {"requested_date": TUESDAY}
    settings = "[simulation]\nreplays = 10\n[teams]\nwhole_lists = false"
    site = write_site(tmp_path, settings, **tables | {"proposals": proposals})
    run(site, "day")
    figures_hold(site)

    run(site, cause="choose", choice=column(site, "SELECT point FROM team_front WHERE NOT is_chosen")[0])
    figures_hold(site)

    monday = column(site, "SELECT case_id FROM daily_schedule ORDER BY room_in")
    write_site(tmp_path, events=[{"at": f"{MONDAY} 08:20", "kind": "started", "case_id": monday[0]}])
    reschedule(site, f"{MONDAY}T08:20")
    figures_hold(site)

    clock(f"{TUESDAY}T07:00")
    write_site(
        tmp_path, proposals=[p for p in proposals if p["case_id"] not in monday], rooms=tables["rooms"][1:]
    )
    run(site)
    figures_hold(site)
    assert column(site, "SELECT count(*) FROM weekly_plan") == [4]

    later = TUESDAY + dt.timedelta(days=7)
    write_site(tmp_path, bookings=[{"case_id": "P2", "date": later}])
    run(site, date=later)
    figures_hold(site)
    assert column(site, "SELECT date FROM weekly_plan WHERE case_id = 'P2'") == [later]

"""What a draft does to lateness, use and risk. It names no patient, so Dagster may show it."""

from duckdb import DuckDBPyConnection

from orpipe.outputs.reports.publication import GONE, select
from orpipe.outputs.reports.text import Share

# Both sides are judged over the draft's weeks, on the same patients and opening hours.
_FIGURES = """
WITH span AS (
    SELECT min(period) AS first, max(period) + 6 AS last FROM draft.versions WHERE scope = 'week'
),
dates AS (
    SELECT case_id, date FROM {side}.current_schedule
    UNION SELECT case_id, date FROM {side}.admissions
    WHERE date NOT IN (SELECT date FROM {side}.scheduled_days)
),
dated AS (SELECT case_id, max(date) AS date FROM dates, span WHERE date >= first GROUP BY case_id),
waiting AS (
    SELECT case_id FROM draft.unscheduled
    WHERE reason NOT IN {gone} AND week IN (SELECT period FROM draft.versions WHERE version IS NULL)
    UNION SELECT case_id FROM draft.patient_dates
    UNION SELECT case_id FROM dated
),
patients AS (
    SELECT case_id, arg_max_null(due_by, period) AS due_by, arg_max(room_minutes, period) AS room_minutes
    FROM draft.case_details WHERE scope IN ('week', 'day') AND case_id IN (FROM waiting) GROUP BY case_id
),
late AS (
    SELECT coalesce(date, last + 1) - due_by AS days
    FROM patients LEFT JOIN dated USING (case_id), span WHERE due_by <= last AND days > 0
),
elective AS (
    SELECT DISTINCT date, room_id, starts_at, ends_at, minutes_between(starts_at, ends_at) AS minutes
    FROM draft.room_hours
    WHERE minutes > coalesce(reserve_minutes, 0)
        AND (scope = 'day' OR scope = 'week'
            AND date NOT IN (SELECT period FROM draft.versions WHERE scope = 'day'))
),
used AS (
    SELECT minutes_between(greatest(room_in, starts_at), least(room_out, ends_at)) AS minutes
    FROM {side}.current_schedule JOIN elective USING (date, room_id)
    WHERE room_in < ends_at AND room_out > starts_at
    UNION ALL
    SELECT room_minutes FROM dated JOIN patients USING (case_id)
    WHERE date NOT IN (SELECT date FROM {side}.scheduled_days)
),
risk AS (FROM {side}.week_risk, span WHERE date BETWEEN first AND last)
SELECT
    (SELECT count(*) FROM dated) AS "Patients with a date",
    (SELECT count(*) FROM late) AS "Late patients",
    (SELECT sum(days) FROM late) AS "Days late",
    (SELECT sum(minutes) FROM used) / (SELECT sum(minutes) FROM elective) AS "Rooms used",
    (SELECT round(sum(overtime_probability), 1) FROM risk) AS "Overruns expected",
    (SELECT round(sum(expected_overtime_minutes) / 60, 1) FROM risk) AS "Overtime expected (h)",
    (SELECT round(sum(expected_cancellations), 1) FROM risk) AS "Cancellations expected"
"""
Figures = dict[str, tuple[float, float]]
MORE_IS_BETTER = ("Patients with a date", "Rooms used")
_ALWAYS = ("Patients with a date", "Late patients", "Days late")


def draft_figures(connection: DuckDBPyConnection) -> Figures:
    """Each figure's value in force and in the draft, by name. One that neither side has is left out.

    A due patient with no date counts as late until the day after the draft's last.
    """
    [(database,)] = connection.execute("SELECT current_database()").fetchall()
    in_force, drafted = (
        select(connection, _FIGURES.format(side=f'"{database}".{schema}', gone=GONE))[0]
        for schema in ("main", "draft")
    )
    figures: Figures = {}
    for name in drafted:
        if name in _ALWAYS or (in_force[name], drafted[name]) != (None, None):
            kind = Share if name == "Rooms used" else float
            figures[name] = kind(in_force[name] or 0), kind(drafted[name] or 0)
    return figures

"""The dates that patients have been given, and who must be told of a change.

Both come from the versions in force, so they are right whatever made a version.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator

import polars as pl

from orpipe.model.clock import ONE_WEEK, minute_of, moment, monday_of
from orpipe.model.hospital import Hospital
from orpipe.model.rules.own_terms import why_not
from orpipe.model.tables.published.records import PATIENT_CHANGES, PATIENT_DATES
from orpipe.model.tables.schema import Row
from orpipe.runs.changes import cause_of
from orpipe.runs.commitments import CaseDay
from orpipe.store.connection import Connection, execute_with
from orpipe.store.results import Period
from orpipe.store.versions import HAS_NO_PLAN, REAL, versioned_rows


def told_dates(connection: Connection, periods: Iterable[Period]) -> set[CaseDay]:
    """Each case and date in force, from the first of these periods' weeks to the last."""
    mondays = [monday_of(period.start) for period in periods if period.scope in ("week", "day")]
    if not mondays:
        return set()
    sql = f"SELECT case_id, date FROM ({_in_force(min(mondays), max(mondays) + ONE_WEEK)})"
    return set(connection.execute(sql).fetchall())


def patient_changes(
    before: Collection[CaseDay], after: Collection[CaseDay], changes: Iterable[Row], today: dt.date
) -> Iterator[Row]:
    """A row for each patient who gains, changes or loses a date, with the reason.

    `before` and `after` are `told_dates` around some versions, and `changes` are those versions' rows.
    """
    lost = dict(sorted(key for key in before if key not in after))
    gained = dict(sorted(key for key in after if key not in before))
    causes: dict[object, list[str]] = defaultdict(list)
    for row in changes:
        if row["case_id"] in lost and (cause := cause_of(row)):
            causes[row["case_id"]].append(cause)
    for case_id in sorted(lost.keys() | {c for c, date in gained.items() if date >= today}):
        old, new = lost.get(case_id), gained.get(case_id)
        # A week gives the cause before the days that follow it do.
        reason = next(iter(causes[case_id]), "The plan has changed.") if old else "It has a place on a list."
        kind = "moved" if old and new else "cancelled" if old else "dated"
        yield {"case_id": case_id, "kind": kind, "old_date": old, "new_date": new, "reason": reason}


def save_patient_changes(
    connection: Connection, version: int, rows: Iterable[Row], hospital: Callable[[], Hospital] | None
) -> None:
    """Stores the rows, and marks each lost date that the patient's own inputs ruled out.

    The hospital owes a new date only for the others.
    """
    frame = PATIENT_CHANGES.frame({**row, "version": version} for row in rows)
    if len(frame):
        known = hospital() if hospital and frame["old_date"].count() else None
        own = [
            bool(known and old and why_not(known, c, old)) for c, old in frame["case_id", "old_date"].rows()
        ]
        frame = frame.with_columns(is_patients_doing=pl.Series(own))
        execute_with(connection, "INSERT INTO patient_changes BY NAME FROM incoming", frame)


def save_patient_dates(connection: Connection, today: dt.date, arrive_minutes: int) -> None:
    """Replaces the stored `patient_dates` with those of the versions now in force."""
    connection.execute("DELETE FROM patient_dates")
    execute_with(
        connection,
        "INSERT INTO patient_dates FROM incoming",
        patient_dates(connection, today, arrive_minutes),
    )


def patient_dates(connection: Connection, today: dt.date, arrive_minutes: int) -> pl.DataFrame:
    """Each patient's date from today on, when it was given, and when they are to arrive.

    A repair tells nobody a new time. A date that `patient_changes` lacks counts as given when it was first
    published.
    """
    ever = " UNION ALL ".join(
        f"""SELECT t.case_id, t.date, {room_in} AS room_in, v.version, v.scope, v.published_at, v.repaired_at
            FROM {versioned_rows(table)} WHERE t.date >= '{today}' AND NOT v.is_rehearsal AND {condition}"""
        for table, room_in, condition in _SOURCES
    )
    sql = f"""
        WITH ever AS (
            SELECT case_id, date, min(published_at) AS first_at,
                arg_max(room_in, (scope = 'day', version)) FILTER (repaired_at IS NULL) AS told_time
            FROM ({ever}) GROUP BY ALL
        ), told AS (
            SELECT case_id, new_date AS date, max(published_at) AS last_at
            FROM patient_changes JOIN versions USING (version) WHERE new_date >= '{today}' GROUP BY ALL
        )
        SELECT DISTINCT ON (case_id) case_id, date, coalesce(last_at, first_at), room_in, told_time
        FROM ({_in_force(monday_of(today), dt.date.max)})
        JOIN ever USING (case_id, date) LEFT JOIN told USING (case_id, date)
        ORDER BY case_id, date DESC"""

    def arrival(date: dt.date, room_in: dt.datetime, told: dt.datetime) -> dt.datetime:
        return moment(date, min(minute_of(date, told) - arrive_minutes, minute_of(date, room_in)))

    return PATIENT_DATES.frame(
        {"case_id": case_id, "date": date, "given_at": given_at}
        | {"arrive_at": room_in and arrival(date, room_in, told or room_in)}
        for case_id, date, given_at, room_in, told in connection.execute(sql).fetchall()
    )


# The tables that give a patient a date: each with its time, and the versions in which it counts.
_SOURCES = (
    ("daily_schedule", "t.room_in", "true"),
    ("weekly_plan", "t.room_in", "true"),
    ("admissions", "NULL::TIMESTAMP", HAS_NO_PLAN),
)


def _in_force(first: dt.date, end: dt.date) -> str:
    """SQL for each case, date and time. A published day overrides its week, and a time an admission."""
    is_real = f"{REAL} AND v.period >= '{first}' AND v.period < '{end}'"
    days = f"SELECT v.period FROM versions v WHERE v.scope = 'day' AND {is_real}"
    rows = " UNION ALL ".join(
        f"""SELECT t.case_id, t.date, {room_in} AS room_in FROM {versioned_rows(table)}
            WHERE {is_real} AND {condition} AND (v.scope = 'day' OR t.date NOT IN ({days}))"""
        for table, room_in, condition in _SOURCES
    )
    return f"SELECT case_id, date, max(room_in) AS room_in FROM ({rows}) GROUP BY ALL"

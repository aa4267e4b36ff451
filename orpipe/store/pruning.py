"""Deletes periods from the warehouse, and frees the bytes that they took."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from orpipe.model.clock import monday_of
from orpipe.model.site import PRIVATE_FILE, Site
from orpipe.store import inputs
from orpipe.store.connection import Connection, execute_with, new_database, sql_text
from orpipe.store.drafts import HELD, load_draft, save_draft
from orpipe.store.locks import turn
from orpipe.store.moves import approved_moves, save_moves
from orpipe.store.results import Period

DAILY_SCOPES = ("day", "day_audit")


def periods_before(connection: Connection, before: dt.date) -> list[Period]:
    """The stored periods that end before this date.

    A day stays while its week does, since it corrects the week's plan.
    """
    stored = connection.execute("SELECT DISTINCT scope, period FROM results ORDER BY period, scope DESC")
    periods, monday = [Period(*row) for row in stored.fetchall()], monday_of(before)
    day_limit = monday if Period("week", monday) in periods else before
    return [
        period for period in periods if period.start < (day_limit if period.scope in DAILY_SCOPES else monday)
    ]


def delete_draft(connection: Connection, periods: Collection[Period]) -> int:
    """Deletes the draft if it has any of these periods, and returns 1 if so, else 0.

    The whole draft goes, since a part of it is not what anyone has read.
    """
    draft = load_draft(connection)
    if draft is None or set(draft.periods).isdisjoint(periods):
        return 0
    save_draft(connection, None)
    return 1


def delete_moves(connection: Connection, before: dt.date) -> int:
    """Deletes the approved moves whose dates all lie before this one, and returns how many."""
    old = [case_id for case_id, move in approved_moves(connection).items() if move.last_day < before]
    save_moves(connection, dict.fromkeys(old))
    return len(old)


def delete_periods(connection: Connection, periods: Collection[Period]) -> int:
    """Deletes these periods with their results and changes, and returns how many versions went."""
    [(newest, held)] = connection.execute(
        "SELECT coalesce(max(version), 0), count(DISTINCT version) FROM versions"
    ).fetchall()
    inputs.save_note(
        connection, "last_version", max(newest, inputs.load_note(connection, "last_version") or 0)
    )
    gone = pl.DataFrame([vars(period) for period in periods], {"scope": pl.String, "start": pl.Date})
    execute_with(connection, "CREATE OR REPLACE TEMP TABLE gone AS FROM incoming", gone)
    is_gone = "(scope, period) IN (SELECT (scope, start) FROM gone)"
    connection.execute(
        f"""DELETE FROM versions WHERE {is_gone};
            DELETE FROM changes WHERE {is_gone};
            DELETE FROM patient_dates;
            DELETE FROM patient_changes WHERE version NOT IN (SELECT version FROM versions)
                OR date_trunc('week', greatest(old_date, new_date)) IN (
                    SELECT start FROM gone WHERE scope = 'week');
            DELETE FROM version_results
            WHERE version <> {HELD} AND (version, period) NOT IN (SELECT (version, period) FROM versions);
            DELETE FROM results
            WHERE {is_gone} AND result_id NOT IN (SELECT result_id FROM version_results)"""
    )
    tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'result'")
    for (name,) in tables.fetchall():
        connection.execute(
            f"DELETE FROM result.{name} WHERE result_id NOT IN (SELECT result_id FROM results)"
        )
    return int(held - connection.execute("SELECT count(DISTINCT version) FROM versions").fetchall()[0][0])


def compact(site: Site) -> None:
    """Copies the warehouse to a new file, because DuckDB leaves deleted rows in the old one."""
    new = site.warehouse.with_name("warehouse.new")
    with turn(site, "warehouse"):
        for leftover in site.state.glob("warehouse.new*"):
            leftover.unlink()
        with new_database(new) as connection:
            # Opened for writing, so that closing it leaves no log to be replayed onto the new file.
            connection.execute(f"ATTACH {sql_text(site.warehouse)} AS old; COPY FROM DATABASE old TO opened")
            connection.execute("CHECKPOINT old; DETACH old")
        new.chmod(PRIVATE_FILE)
        new.replace(site.warehouse)

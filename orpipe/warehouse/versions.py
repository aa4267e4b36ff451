"""Versions: which results were in force for a period, and from when."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from orpipe.tables.published import RESULT_TABLES, records
from orpipe.warehouse.connection import Connection, execute_with, query
from orpipe.warehouse.results import Period, Result, column_list, select_results

# Every step adds its rows to these. In any other table, a later step's rows replace an earlier step's.
SHARED_TABLES = frozenset(table.name for table in records.TABLES)


@dataclass(frozen=True)
class Origin:
    """Why a version was made, and from what."""

    cause: str
    run_id: str
    inputs_fingerprint: str
    settings_fingerprint: str
    # The moment from which the day was last repaired.
    repaired_at: dt.datetime | None = None


@dataclass(frozen=True)
class Version:
    number: int
    origin: Origin
    results: Mapping[str, Result]


def latest_version(connection: Connection, period: Period, unrepaired: bool = False) -> Version | None:
    found = connection.execute(
        f"""SELECT version, cause, run_id, inputs_fingerprint, settings_fingerprint, repaired_at
            FROM versions WHERE scope = ? AND period = ? {"AND repaired_at IS NULL" if unrepaired else ""}
            ORDER BY version DESC LIMIT 1""",
        [period.scope, period.start],
    ).fetchall()
    if not found:
        return None
    number, *origin = found[0]
    taken = f"result_id IN (SELECT result_id FROM version_results WHERE version = {number})"
    return Version(number, Origin(*origin), select_results(connection, taken))


def first_published(connection: Connection, period: Period) -> dt.datetime | None:
    sql = "SELECT min(published_at) FROM versions WHERE scope = ? AND period = ?"
    return connection.execute(sql, [period.scope, period.start]).fetchall()[0][0]


def add_version(
    connection: Connection, period: Period, origin: Origin, results: Sequence[Result], now: dt.datetime
) -> int:
    """`results` are in the order of their steps."""
    [(number,)] = connection.execute("SELECT coalesce(max(version), 0) + 1 FROM versions").fetchall()
    connection.execute(
        "UPDATE versions SET superseded_at = ? WHERE scope = ? AND period = ? AND superseded_at IS NULL",
        [now, period.scope, period.start],
    )
    row = {"version": number, "scope": period.scope, "period": period.start, "published_at": now}
    row |= vars(origin)
    connection.execute(
        f"INSERT INTO versions ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", [*row.values()]
    )
    last = {name: result for result in results for name in result.tables}
    taken = [
        (number, result.result_id, name, name in SHARED_TABLES or last[name] is result)
        for result in results
        for name in result.tables
    ]
    execute_with(connection, "INSERT INTO version_results FROM incoming", pl.DataFrame(taken, orient="row"))
    return int(number)


def versioned_rows(name: str) -> str:
    """SQL for a FROM clause: the table's rows as `t`, once for each version `v` that published them."""
    return f"""result.{name} t
        JOIN version_results r ON r.result_id = t.result_id AND r.table_name = '{name}' AND r.is_published
        JOIN versions v USING (version)"""


def version_frames(
    connection: Connection, number: int | None, names: Iterable[str]
) -> dict[str, pl.DataFrame]:
    """These tables as that version published them; empty with no version."""
    if number is None:
        return {name: RESULT_TABLES[name].frame() for name in names}
    return {name: _rows(connection, name, f"v.version = {number}") for name in names}


def current_frames(
    connection: Connection, names: Iterable[str], first: dt.date = dt.date.min, last: dt.date = dt.date.max
) -> dict[str, pl.DataFrame]:
    """These tables as they are published now, for the weeks and days that start in this range."""
    condition = (
        f"v.superseded_at IS NULL AND v.scope IN ('week', 'day') AND v.period BETWEEN '{first}' AND '{last}'"
    )
    return {name: _rows(connection, name, condition) for name in names}


def published_periods(connection: Connection) -> dict[Period, dt.datetime | None]:
    """Each period that has a version, and when it was last repaired."""
    current = connection.execute(
        "SELECT scope, period, repaired_at FROM versions WHERE superseded_at IS NULL"
    )
    return {Period(scope, start): repaired_at for scope, start, repaired_at in current.fetchall()}


def _rows(connection: Connection, name: str, condition: str) -> pl.DataFrame:
    sql = f"SELECT {column_list(name, 't.')} FROM {versioned_rows(name)} WHERE {condition} ORDER BY t.rowid"
    return query(connection, sql)

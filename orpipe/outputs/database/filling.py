"""Brings a published database up to the warehouse. It adds only the versions that are missing."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from io import BytesIO
from pathlib import Path

import duckdb
import polars as pl

from orpipe.model.clock import monday_of
from orpipe.model.tables.published import PUBLISHED_TABLES, RESULT_TABLES, review
from orpipe.model.tables.published.records import (
    CHANGES,
    PATIENT_CHANGES,
    PATIENT_DATES,
    REJECTED_ROWS,
    VERSIONS,
)
from orpipe.model.tables.schema import period_column
from orpipe.outputs.database.published import keep_time
from orpipe.store.connection import Connection, connect, execute_with, query, sql_text
from orpipe.store.results import column_list
from orpipe.store.versions import versioned_rows

# Bounds the memory of a rebuild from nothing.
VERSIONS_AT_ONCE = 200
_ALWAYS_CHANGED = (
    VERSIONS.name,
    CHANGES.name,
    PATIENT_CHANGES.name,
    PATIENT_DATES.name,
    REJECTED_ROWS.name,
    "resource_use",
    "standby",
    "unscheduled",
)
# In the weeks that have new versions, a published day's rows replace its week's.
_USES_IN_FORCE = """
CREATE TEMP TABLE weeks AS SELECT date_trunc('week', period)::DATE AS week FROM versions WHERE {added};
DELETE FROM resource_use WHERE week IN (FROM weeks);
INSERT INTO resource_use SELECT {columns} FROM history.resource_use
WHERE superseded_at IS NULL AND week IN (FROM weeks)
    AND (scope = 'day' OR date NOT IN (SELECT period FROM versions WHERE scope = 'day' AND is_current))
ORDER BY date, resource, starts_at, case_id
"""
# A week's lists of who is waiting are overtaken when another period gives a date, or the notice runs out.
_STILL_WAITING = """
CREATE TEMP TABLE told AS
SELECT case_id, arg_max_null(new_date, version) AS told_date FROM patient_changes GROUP BY ALL;
DELETE FROM standby;
INSERT INTO standby BY NAME
SELECT week, date, room_id, row_number() OVER (PARTITION BY date, room_id ORDER BY s.rank) AS rank,
    case_id, ask_by
FROM history.standby s ANTI JOIN (FROM told WHERE told_date >= '{today}') USING (case_id)
WHERE superseded_at IS NULL AND ask_by >= '{today}' ORDER BY date, room_id, rank;
CREATE TEMP TABLE lost AS SELECT case_id FROM patient_changes WHERE old_date IS NOT NULL AND {added};
DELETE FROM unscheduled WHERE case_id IN (FROM lost);
INSERT INTO unscheduled SELECT {columns} FROM history.unscheduled
WHERE superseded_at IS NULL AND case_id IN (FROM lost) ORDER BY rowid;
DELETE FROM unscheduled u USING told WHERE u.case_id = told.case_id AND told_date < week AND date IS NULL
    AND told_date >= (
        SELECT max(published_at)::DATE FROM versions v WHERE v.scope = 'week' AND v.period = u.week
    ) AND reason NOT IN ('planned_elsewhere', 'booked_elsewhere')
"""
# A day has the rows of the latest review that covered it.
_LATEST_REVIEWS = """
DELETE FROM {name};
INSERT INTO {name} SELECT {columns} FROM history.{name} SEMI JOIN (
    SELECT day::DATE AS date, max(version) AS version
    FROM history.reviews, generate_series(period, last_day, INTERVAL 1 DAY) AS days (day) GROUP BY ALL
) USING (date, version) ORDER BY date, rowid
"""


def can_catch_up(database: Path, source: Connection) -> bool:
    """Whether `catch_up` can add to this database, so that it need not be built anew.

    It cannot if the file is missing or damaged, or has versions that a warehouse restored from backup lacks.
    """
    sql = "SELECT version, scope, period, published_at, run_id FROM versions ORDER BY version, period"
    try:
        with connect(database, read_only=True) as target:
            held = target.execute(sql).fetchall()
    except duckdb.Error:
        return False
    return held == source.execute(sql).fetchall()[: len(held)]


def catch_up(
    source: Connection,
    rejected: pl.DataFrame,
    database: Path,
    parquet: Path | None,
    exported: int | None,
    zone: dt.tzinfo,
    today: dt.date,
) -> None:
    """Adds the versions that the database lacks. If it fails, the database is left half filled.

    With a `parquet` folder, it also writes a file of each current table. It skips those that have not changed
    since version `exported`, whose files are already published.
    """
    versions = query(
        source, "SELECT *, superseded_at IS NULL AS is_current FROM versions ORDER BY version, period"
    )
    with connect(database) as target, ThreadPoolExecutor(1) as pool:
        known = target.execute("SELECT version, period, is_current FROM versions").fetchall()
        held, current = {n for n, _, _ in known}, {(n, start) for n, start, is_current in known if is_current}
        added = sorted(set(versions["version"]) - held)
        # Each week of a version is superseded by itself.
        ended = versions.filter(~pl.col("is_current"))["version", "period", "superseded_at"].rows()
        moments = {(n, start): at for n, start, at in ended if (n, start) in current}
        superseded = {n for n, _ in moments}
        target.execute("BEGIN; DELETE FROM versions; DELETE FROM rejected_rows; DELETE FROM patient_dates")
        _insert(target, VERSIONS.name, versions.select(list(VERSIONS.schema)))
        _insert(target, REJECTED_ROWS.name, rejected)
        _insert(target, PATIENT_DATES.name, query(source, "FROM patient_dates ORDER BY date, case_id"))
        keep_time(target, zone)
        # The pool writes the target, in order, while this thread reads the source.
        shrunk, grown = _tables_of(source, superseded), set[str]()
        work = [pool.submit(_supersede, target, name, moments) for name in shrunk]
        for first in range(0, len(added), VERSIONS_AT_ONCE):
            if first:
                _finish(work)
                target.execute("COMMIT; CHECKPOINT; BEGIN")
            for name, rows in _new_rows(source, added[first : first + VERSIONS_AT_ONCE]):
                grown.add(name)
                work.append(pool.submit(_insert, target, name, rows))
        _finish(work)
        if added:
            target.execute(_USES_IN_FORCE.format(columns=column_list("resource_use"), added=_among(added)))
        target.execute(
            _STILL_WAITING.format(today=today, columns=column_list("unscheduled"), added=_among(added))
        )
        for table in review.BY_DATE if review.REVIEWS.name in grown else ():
            grown.add(table.name)  # A later review takes away a day's rows, even if it has none itself.
            target.execute(_LATEST_REVIEWS.format(name=table.name, columns=column_list(table.name)))
        changed = list(PUBLISHED_TABLES)
        if held and max(held) == exported:
            changed = [name for name in changed if name in {*_ALWAYS_CHANGED, *shrunk, *grown}]
        for name in changed if parquet else ():
            assert parquet is not None
            work.append(
                pool.submit(_write_parquet, query(target, f"FROM {name}"), parquet / f"{name}.parquet")
            )
        target.execute("COMMIT; CHECKPOINT")
        _finish(work)


def _finish(work: list[Future[None]]) -> None:
    while work:
        work.pop(0).result()


def _tables_of(source: Connection, versions: Collection[int]) -> list[str]:
    """The tables in which these versions have rows. Most of a version's tables are empty."""
    sql = f"""SELECT table_name, string_agg(result_id, ', ') FROM version_results
        WHERE {_among(versions)} GROUP BY 1"""
    return [
        name
        for name, ids in sorted(source.execute(sql).fetchall())
        if source.execute(f"SELECT 1 FROM result.{name} WHERE result_id IN ({ids}) LIMIT 1").fetchall()
    ]


def _supersede(target: Connection, name: str, ended: Mapping[tuple[int, dt.date], dt.datetime]) -> None:
    """Marks the ended versions' rows in the table's history, and takes them out of the current table.

    A current row does not name its version, so its whole period is deleted, and what still stands is put
    back.
    """
    key = period_column(RESULT_TABLES[name].names)
    whose = {
        f"version = {n} AND date_trunc('week', {key}) = '{monday_of(start)}'": at
        for (n, start), at in ended.items()
    }
    is_ended = " OR ".join(whose)
    sql = f"SELECT DISTINCT {key} FROM history.{name} WHERE {is_ended}"
    if not (periods := [sql_text(period) for (period,) in target.execute(sql).fetchall()]):
        return
    is_concerned = f"{key} IN ({', '.join(periods)})"
    moments = " ".join(f"WHEN {condition} THEN TIMESTAMP '{moment}'" for condition, moment in whose.items())
    target.execute(
        f"""UPDATE history.{name} SET superseded_at = CASE {moments} END WHERE {is_ended};
            DELETE FROM {name} WHERE {is_concerned};
            INSERT INTO {name} SELECT {column_list(name)} FROM history.{name}
            WHERE superseded_at IS NULL AND {is_concerned} ORDER BY rowid"""
    )


def _new_rows(source: Connection, versions: list[int]) -> Iterator[tuple[str, pl.DataFrame]]:
    """What these versions add, by published table."""
    for table in (CHANGES, PATIENT_CHANGES):
        changes = query(source, f"FROM {table.name} WHERE {_among(versions)} ORDER BY version, rowid")
        yield table.name, changes.select(list(table.schema))
    for name in _tables_of(source, versions):
        rows = query(
            source,
            f"""SELECT v.version, v.published_at, v.superseded_at, {column_list(name, "t.")}
                FROM {versioned_rows(name)} WHERE {_among(versions, "v.")} ORDER BY v.version, t.rowid""",
        )
        yield f"history.{name}", rows
        yield name, rows.filter(pl.col("superseded_at").is_null()).select(list(RESULT_TABLES[name].schema))


def _among(versions: Collection[int], alias: str = "") -> str:
    return f"{alias}version IN ({', '.join(map(str, versions))})" if versions else "false"


def _insert(target: Connection, name: str, rows: pl.DataFrame) -> None:
    if not rows.is_empty():
        execute_with(target, f"INSERT INTO {name} FROM incoming", rows)


def _write_parquet(rows: pl.DataFrame, path: Path) -> None:
    """Writes through a buffer in memory, so that a full disk raises a plain OSError."""
    buffer = BytesIO()
    rows.write_parquet(buffer)
    path.write_bytes(buffer.getvalue())

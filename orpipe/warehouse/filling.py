"""Brings a published database up to the warehouse. It adds only the versions that are missing."""

from io import BytesIO
from pathlib import Path

import duckdb
import polars as pl

from orpipe.tables.published import PUBLISHED_TABLES, RESULT_TABLES
from orpipe.tables.published.records import CHANGES, REJECTED_ROWS, VERSIONS
from orpipe.warehouse.connection import Connection, connect, execute_with, query
from orpipe.warehouse.results import column_list
from orpipe.warehouse.versions import versioned_rows

# Bounds the memory of a rebuild from nothing.
VERSIONS_AT_ONCE = 200
# In the weeks that have new versions, a published day's rows replace its week's.
_USES_IN_FORCE = """
CREATE TEMP TABLE weeks AS SELECT date_trunc('week', period)::DATE AS week FROM versions WHERE {added};
DELETE FROM resource_use WHERE week IN (FROM weeks);
INSERT INTO resource_use SELECT {columns} FROM history.resource_use
WHERE superseded_at IS NULL AND week IN (FROM weeks)
    AND (scope = 'day' OR date NOT IN (SELECT period FROM versions WHERE scope = 'day' AND is_current))
ORDER BY date, resource, starts_at, case_id
"""


def can_catch_up(database: Path, source: Connection) -> bool:
    """Not if it is missing or damaged, or has versions that a warehouse restored from backup lacks."""
    sql = "SELECT version, scope, period, published_at, run_id FROM versions ORDER BY version"
    try:
        with connect(database, read_only=True) as target:
            held = target.execute(sql).fetchall()
    except duckdb.Error:
        return False
    return held == source.execute(sql).fetchall()[: len(held)]


def catch_up(source: Connection, rejected: pl.DataFrame, database: Path, parquet: Path) -> None:
    """Also writes one Parquet file for each current table. If it fails, the database is left half filled."""
    versions = query(source, "SELECT *, superseded_at IS NULL AS is_current FROM versions ORDER BY version")
    with connect(database) as target:
        held = dict(target.execute("SELECT version, is_current FROM versions").fetchall())
        added = [n for n in versions["version"] if n not in held]
        ended = [
            n for n, is_current in versions["version", "is_current"].rows() if held.get(n) and not is_current
        ]
        target.execute("BEGIN; DELETE FROM versions; DELETE FROM rejected_rows")
        _insert(target, VERSIONS.name, versions.select(list(VERSIONS.schema)))
        _insert(target, REJECTED_ROWS.name, rejected)
        for name in _tables_of(source, ended):
            _supersede(target, name, ended)
        for first in range(0, len(added), VERSIONS_AT_ONCE):
            if first:
                target.execute("COMMIT; CHECKPOINT; BEGIN")
            _append(source, target, added[first : first + VERSIONS_AT_ONCE])
        if added:
            target.execute(_USES_IN_FORCE.format(columns=column_list("resource_use"), added=_among(added)))
        target.execute("COMMIT; CHECKPOINT")
        for name in PUBLISHED_TABLES:
            (parquet / f"{name}.parquet").write_bytes(_parquet(query(target, f"FROM {name}")))


def _tables_of(source: Connection, versions: list[int]) -> list[str]:
    sql = f"SELECT DISTINCT table_name FROM version_results WHERE {_among(versions)} ORDER BY 1"
    return [name for (name,) in source.execute(sql).fetchall()]


def _supersede(target: Connection, name: str, versions: list[int]) -> None:
    """A current row does not name its version. So its whole period goes, and what still stands returns."""
    key = next(column for column in ("period", "week", "date") if column in RESULT_TABLES[name].schema)
    is_concerned = f"{key} IN (SELECT {key} FROM history.{name} WHERE {_among(versions)})"
    target.execute(
        f"""UPDATE history.{name} t SET superseded_at = v.superseded_at
            FROM versions v WHERE {_among(versions, "t.")} AND v.version = t.version;
            DELETE FROM {name} WHERE {is_concerned};
            INSERT INTO {name} SELECT {column_list(name)} FROM history.{name}
            WHERE superseded_at IS NULL AND {is_concerned} ORDER BY rowid"""
    )


def _append(source: Connection, target: Connection, versions: list[int]) -> None:
    changes = query(source, f"FROM changes WHERE {_among(versions)} ORDER BY version, rowid")
    _insert(target, CHANGES.name, changes.select(list(CHANGES.schema)))
    for name in _tables_of(source, versions):
        rows = query(
            source,
            f"""SELECT v.version, v.published_at, v.superseded_at, {column_list(name, "t.")}
                FROM {versioned_rows(name)} WHERE {_among(versions, "v.")} ORDER BY v.version, t.rowid""",
        )
        _insert(target, f"history.{name}", rows)
        current = rows.filter(pl.col("superseded_at").is_null())
        _insert(target, name, current.select(list(RESULT_TABLES[name].schema)))


def _among(versions: list[int], alias: str = "") -> str:
    return f"{alias}version IN ({', '.join(map(str, versions))})" if versions else "false"


def _insert(target: Connection, name: str, rows: pl.DataFrame) -> None:
    if not rows.is_empty():
        execute_with(target, f"INSERT INTO {name} FROM incoming", rows)


def _parquet(rows: pl.DataFrame) -> bytes:
    """In memory first, so that a full disk raises a plain OSError."""
    buffer = BytesIO()
    rows.write_parquet(buffer)
    return buffer.getvalue()

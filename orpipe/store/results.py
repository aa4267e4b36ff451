"""Each step's result for a period. It never changes, and is unpublished until a version takes it in."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import polars as pl

from orpipe.model.tables.published import RESULT_TABLES
from orpipe.store.connection import Connection, execute_with, query

Scope = Literal["week", "day", "audit", "day_audit", "forecast", "compare", "review"]


@dataclass(frozen=True)
class Period:
    scope: Scope
    start: dt.date


@dataclass(frozen=True)
class Result:
    result_id: int
    step: str
    # What it was computed from. A published result stands while this stays the same.
    fingerprint: str
    # What else it took for granted, such as the version it builds on. An unpublished one needs this too.
    basis: str
    run_id: str
    tables: tuple[str, ...]


_RESULT = "result_id, step, fingerprint, basis, run_id, tables"


def select_results(connection: Connection, condition: str, *parameters: object) -> dict[str, Result]:
    """By step, oldest first."""
    sql = f"SELECT {_RESULT} FROM results WHERE {condition} ORDER BY result_id"
    return {
        step: Result(result_id, step, fingerprint, basis, run_id, tuple(json.loads(tables)))
        for result_id, step, fingerprint, basis, run_id, tables in connection.execute(
            sql, parameters
        ).fetchall()
    }


_UNPUBLISHED = "scope = ? AND period = ? AND result_id NOT IN (SELECT result_id FROM version_results)"


def unpublished(connection: Connection, period: Period) -> dict[str, Result]:
    return select_results(connection, _UNPUBLISHED, period.scope, period.start)


def save_result(
    connection: Connection,
    period: Period,
    step: str,
    keys: tuple[str, str],
    run_id: str,
    frames: Mapping[str, pl.DataFrame],
) -> Result:
    """Replaces the step's unpublished result. `keys` are the fingerprint and the basis."""
    if earlier := unpublished(connection, period).get(step):
        for table in (*(f"result.{name}" for name in earlier.tables), "results"):
            connection.execute(f"DELETE FROM {table} WHERE result_id = {earlier.result_id}")
    [(result_id,)] = connection.execute(
        "INSERT INTO results VALUES (nextval('result_ids'), ?, ?, ?, ?, ?, ?, ?) RETURNING result_id",
        [period.scope, period.start, step, *keys, run_id, json.dumps(list(frames))],
    ).fetchall()
    for name, frame in frames.items():
        if not frame.is_empty():
            sql = f"INSERT INTO result.{name} BY NAME SELECT {result_id} AS result_id, * FROM incoming"
            execute_with(connection, sql, frame)
    return Result(result_id, step, *keys, run_id, tuple(frames))


def load_frames(
    connection: Connection, result: Result, names: Iterable[str] | None = None
) -> dict[str, pl.DataFrame]:
    """The result's tables, or those of `names` that it has."""
    wanted = result.tables if names is None else [name for name in names if name in result.tables]
    return {
        name: query(
            connection, f"SELECT {column_list(name)} FROM result.{name} WHERE result_id = {result.result_id}"
        )
        for name in wanted
    }


def column_list(name: str, alias: str = "") -> str:
    return ", ".join(f'{alias}"{column}"' for column in RESULT_TABLES[name].schema)


def are_stored(connection: Connection, results: Iterable[Result]) -> bool:
    """Not if another run has replaced one of them."""
    ids = {result.result_id for result in results}
    sql = f"SELECT count(*) FROM results WHERE result_id IN ({', '.join(map(str, ids))})"
    return bool(connection.execute(sql).fetchall()[0][0] == len(ids))

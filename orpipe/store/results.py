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
    """What a version is about: a week or a day, or a study such as an audit, from its first date."""

    scope: Scope
    start: dt.date

    @property
    def lock_name(self) -> str:
        """The lock that a run of this period holds. Weeks are planned around each other, and share one."""
        return "weeks" if self.scope == "week" else f"{self.scope}-{self.start}"


@dataclass(frozen=True)
class Result:
    """The record of one step's stored output. Its rows are in the tables of the schema `result`."""

    result_id: int
    step: str
    # A hash of what it was computed from. A published result is reused while this stays the same.
    fingerprint: str
    # A hash of what else it assumed, such as the version it builds on. An unpublished result is reused only
    # if this matches too.
    basis: str
    run_id: str
    tables: tuple[str, ...]


_RESULT = "result_id, step, fingerprint, basis, run_id, tables"


def select_results(connection: Connection, condition: str, *parameters: object) -> dict[str, Result]:
    """The results that meet a SQL condition, by step, oldest first."""
    sql = f"SELECT {_RESULT} FROM results WHERE {condition} ORDER BY result_id"
    return {
        step: Result(result_id, step, fingerprint, basis, run_id, tuple(json.loads(tables)))
        for result_id, step, fingerprint, basis, run_id, tables in connection.execute(
            sql, parameters
        ).fetchall()
    }


_UNPUBLISHED = "scope = ? AND period = ? AND result_id NOT IN (SELECT result_id FROM version_results)"


def unpublished(connection: Connection, period: Period) -> dict[str, Result]:
    """The period's results that belong to no version and no draft, by step."""
    return select_results(connection, _UNPUBLISHED, period.scope, period.start)


def save_result(
    connection: Connection,
    period: Period,
    step: str,
    keys: tuple[str, str],
    run_id: str,
    frames: Mapping[str, pl.DataFrame],
) -> Result:
    """Stores a step's tables in place of its unpublished result. `keys` are the fingerprint and basis."""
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
    """The quoted columns of a result table, for a SELECT."""
    return ", ".join(f'{alias}"{column}"' for column in RESULT_TABLES[name].schema)


def are_stored(connection: Connection, results: Iterable[Result]) -> bool:
    """Whether all these results still exist. Another run may have replaced an unpublished one."""
    ids = {result.result_id for result in results}
    sql = f"SELECT count(*) FROM results WHERE result_id IN ({', '.join(map(str, ids))})"
    return bool(connection.execute(sql).fetchall()[0][0] == len(ids))

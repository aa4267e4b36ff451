"""Versions: which results were in force for a period, and from when."""

import datetime as dt
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import polars as pl

from orpipe.model.tables.published import RESULT_TABLES, records
from orpipe.model.tables.schema import Row
from orpipe.store.connection import Connection, execute_with, query
from orpipe.store.inputs import load_note
from orpipe.store.results import Period, Result, column_list, select_results

# Every step adds its rows to these. In any other table, a later step's rows replace an earlier step's.
SHARED_TABLES = frozenset(table.name for table in records.TABLES)
# Conditions on the versions `v` of `versioned_rows`.
IN_FORCE = "v.superseded_at IS NULL AND v.scope IN ('week', 'day')"
# The versions that a real plan must respect. A rehearsal does not count, but the real version that it
# replaced does.
REAL = """v.scope IN ('week', 'day') AND NOT v.is_rehearsal AND (
    v.superseded_at IS NULL OR (v.version, v.period) IN (
    SELECT (max(version) FILTER (NOT is_rehearsal), period) FROM versions
    GROUP BY scope, period HAVING arg_max(is_rehearsal, version)))"""
HAS_NO_PLAN = """v.version NOT IN
    (SELECT version FROM version_results JOIN results USING (result_id) WHERE step = 'plan')"""
# The step that comes after a week's stages, and restates their figures.
TOTALS = "totals"
# The `settings_fingerprint` of a week that has only the cases that were moved into it by hand.
ONLY_MOVES = "only moves"


@dataclass(frozen=True)
class Origin:
    """Why a version was made, and from what."""

    cause: str
    run_id: str
    inputs_fingerprint: str
    settings_fingerprint: str
    # The moment from which the day was last repaired.
    repaired_at: dt.datetime | None = None
    # It plans a period that had ended, so nobody was operated on by it.
    is_rehearsal: bool = False


@dataclass(frozen=True)
class Version:
    """A published version of one period, with its results by step."""

    number: int
    origin: Origin
    results: Mapping[str, Result]


@dataclass(frozen=True)
class Pending:
    """A version that is about to be published or, with no origin, one that is about to be replaced."""

    period: Period
    origin: Origin | None = None
    results: tuple[Result, ...] = ()
    # It is a further week of the version before it, and takes that one's number.
    joins: bool = False


@dataclass(frozen=True)
class NewVersion:
    """A version that is ready to publish, with what it changes from the one before."""

    pending: Pending
    # Its rows of `changes`.
    changes: Sequence[Row]


@contextmanager
def supposing(connection: Connection, pending: Sequence[Pending], now: dt.datetime) -> Iterator[None]:
    """Lets the block read the warehouse as if these versions were published.

    If there is any, the whole transaction is rolled back afterwards, with whatever was written before the
    block.
    """
    for version in pending:
        if version.origin:
            add_version(connection, version.period, version.origin, version.results, now, version.joins)
        else:
            _supersede(connection, version.period, now)
    yield
    if pending:
        connection.rollback()
        connection.begin()


def newest_version(connection: Connection) -> int:
    """The highest version number that the site still has, or 0."""
    return int(connection.execute("SELECT coalesce(max(version), 0) FROM versions").fetchall()[0][0])


def _supersede(connection: Connection, period: Period, now: dt.datetime) -> None:
    connection.execute(
        "UPDATE versions SET superseded_at = ? WHERE scope = ? AND period = ? AND superseded_at IS NULL",
        [now, period.scope, period.start],
    )


def latest_version(
    connection: Connection, period: Period, unrepaired: bool = False, until: int | None = None
) -> Version | None:
    """The period's newest version, or None if it has none.

    `unrepaired` passes over repairs. `until` gives the one that was in force once that version was published.
    """
    found = connection.execute(
        f"""SELECT version, cause, run_id, inputs_fingerprint, settings_fingerprint, repaired_at, is_rehearsal
            FROM versions WHERE scope = ? AND period = ? {"AND repaired_at IS NULL" if unrepaired else ""}
            AND version <= coalesce(?, version) ORDER BY version DESC LIMIT 1""",
        [period.scope, period.start, until],
    ).fetchall()
    if not found:
        return None
    number, *origin = found[0]
    is_own = f"version = {number} AND period = '{period.start}'"
    taken = f"result_id IN (SELECT result_id FROM version_results WHERE {is_own})"
    return Version(number, Origin(*origin), select_results(connection, taken))


def weeks_of_result(connection: Connection, monday: dt.date, result: Result) -> list[dt.date]:
    """The Mondays of the weeks that were solved together to give this result.

    It goes by the result's fingerprint, which a later choice of another point keeps.
    """
    sql = """SELECT period FROM versions WHERE version = (
        SELECT min(version) FROM version_results JOIN results USING (result_id, period)
        WHERE period = ? AND step = ? AND fingerprint = ?) ORDER BY period"""
    return [
        start for (start,) in connection.execute(sql, [monday, result.step, result.fingerprint]).fetchall()
    ]


def first_published(connection: Connection, period: Period) -> dt.datetime | None:
    """When the period's first version was published, or None if it has none."""
    sql = "SELECT min(published_at) FROM versions WHERE scope = ? AND period = ?"
    return connection.execute(sql, [period.scope, period.start]).fetchall()[0][0]


def add_version(
    connection: Connection,
    period: Period,
    origin: Origin,
    results: Sequence[Result],
    now: dt.datetime,
    joins: bool = False,
) -> int:
    """Puts these results in force for the period, and returns the version's number.

    `results` must be in the order of their steps. With `joins`, the version shares the last one's number.
    """
    # The newest may have been pruned, and its number is never used again.
    number = max(newest_version(connection), load_note(connection, "last_version") or 0) + (not joins)
    _supersede(connection, period, now)
    row = {"version": number, "scope": period.scope, "period": period.start, "published_at": now}
    row |= vars(origin)
    connection.execute(
        f"INSERT INTO versions ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", [*row.values()]
    )
    last = {name: result for result in results for name in result.tables}
    shared = SHARED_TABLES - {"kpis"} if any(r.step == TOTALS for r in results) else SHARED_TABLES
    taken = [
        (number, result.result_id, name, name in shared or last[name] is result, period.start)
        for result in results
        for name in result.tables
    ]
    execute_with(connection, "INSERT INTO version_results FROM incoming", pl.DataFrame(taken, orient="row"))
    return number


def versioned_rows(name: str) -> str:
    """SQL for a FROM clause: the table's rows as `t`, once for each version `v` that published them."""
    return f"""versions v JOIN version_results r USING (version, period)
        JOIN result.{name} t ON r.result_id = t.result_id AND r.table_name = '{name}' AND r.is_published"""


def version_frames(
    connection: Connection, number: int | None, names: Iterable[str], start: dt.date | None = None
) -> dict[str, pl.DataFrame]:
    """These tables as that version published them, for all its weeks or one; empty with no version."""
    if number is None:
        return {name: RESULT_TABLES[name].frame() for name in names}
    return _frames(
        connection, names, f"v.version = {number}" + (f" AND v.period = '{start}'" if start else "")
    )


def current_frames(
    connection: Connection,
    names: Iterable[str],
    first: dt.date = dt.date.min,
    last: dt.date = dt.date.max,
    in_force: str = IN_FORCE,
) -> dict[str, pl.DataFrame]:
    """These tables as they are published now, for the weeks and days that start in this range."""
    return _frames(connection, names, f"{in_force} AND v.period BETWEEN '{first}' AND '{last}'")


def last_frames(connection: Connection, name: str, before: dt.date) -> pl.DataFrame:
    """The table's rows in the latest week before that date that has any."""
    latest = f"SELECT max(v.period) FROM {versioned_rows(name)} WHERE {IN_FORCE} AND v.period < '{before}'"
    return _frames(connection, [name], f"{IN_FORCE} AND v.period = ({latest})")[name]


def periods_holding(connection: Connection, placed: Mapping[str, dt.date], is_rehearsal: bool) -> set[Period]:
    """The real weeks and days, or else the rehearsed ones, that have one of these cases on another date."""
    periods = set()
    for name, condition in (("admissions", HAS_NO_PLAN), ("weekly_plan", "true"), ("daily_schedule", "true")):
        sql = f"""SELECT v.scope, v.period, t.case_id, t.date FROM {versioned_rows(name)}
            WHERE {IN_FORCE} AND v.is_rehearsal = {is_rehearsal} AND {condition}
                AND t.case_id IN (SELECT unnest(?::JSON::VARCHAR[]))"""
        rows = connection.execute(sql, [json.dumps(list(placed))]).fetchall()
        periods |= {Period(scope, start) for scope, start, case_id, date in rows if placed[case_id] != date}
    return periods


def listed_on_the_day(connection: Connection, date: dt.date) -> set[str]:
    """The cases of each of the day's schedules that was in force on the day itself."""
    sql = f"""SELECT t.case_id FROM {versioned_rows("daily_schedule")}
        WHERE t.date = $1 AND coalesce(v.superseded_at >= $1, true)"""
    return {case_id for (case_id,) in connection.execute(sql, [date]).fetchall()}


def published_periods(connection: Connection) -> dict[Period, dt.datetime | None]:
    """Each period that has a version, and when it was last repaired."""
    current = connection.execute(
        "SELECT scope, period, repaired_at FROM versions WHERE superseded_at IS NULL"
    )
    return {Period(scope, start): repaired_at for scope, start, repaired_at in current.fetchall()}


def is_planned(connection: Connection, period: Period) -> bool:
    """Whether the period has a published plan. A week with only cases moved in by hand has none."""
    version = latest_version(connection, period)
    return version is not None and version.origin.settings_fingerprint != ONLY_MOVES


def _frames(connection: Connection, names: Iterable[str], condition: str) -> dict[str, pl.DataFrame]:
    """Reads these tables for the versions `v` that meet the condition, at most one for each period."""
    sql = f"""SELECT table_name, string_agg(result_id, ', ')
        FROM version_results JOIN versions v USING (version, period)
        WHERE is_published AND {condition} GROUP BY table_name"""
    ids = dict(connection.execute(sql).fetchall())

    def rows(name: str) -> pl.DataFrame:
        source = f"FROM result.{name} WHERE result_id IN ({ids[name]})"
        return query(connection, f"SELECT {column_list(name)} {source} ORDER BY rowid")

    return {name: rows(name) if name in ids else RESULT_TABLES[name].frame() for name in names}

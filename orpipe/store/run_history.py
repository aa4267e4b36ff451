"""Keeps the site's own Dagster storage small, and clears it of old periods.

Stored runs may hold previews, which are patient data. Dagster can only delete a run whole, and
frees no bytes when it does, so this works on its SQLite files.
"""

import contextlib
import datetime as dt
import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from orpipe.model.site import Site
from orpipe.store.locks import turn

_BUSY_SECONDS = 30
# Jobs that run all day and publish nothing, and how many of the runs of each are kept.
_WATCHING_JOBS, _WATCHING_KEPT = ("orpipe_freshness", "orpipe_check"), 6
_MADE, _CHECKED = "ASSET_MATERIALIZATION", "ASSET_CHECK_EVALUATION"
_CHAFF = (
    "dagster_event_type IN ('STEP_OUTPUT', 'STEP_INPUT', 'HANDLED_OUTPUT', 'LOADED_INPUT', 'LOGS_CAPTURED') "
    "OR dagster_event_type LIKE '%_PLANNED' OR dagster_event_type LIKE 'RESOURCE_INIT_S%'"
)
_PASSED = f"""dagster_event_type = '{_CHECKED}' AND event LIKE '%"success": true%'"""
# The keys of previews, and of the tags that list each input's version.
_BULK = ("preview", "dagster/input_")
# A run's own file gets this page size last, which also marks it as thinned.
_SMALL_PAGE = 512


class _Run(NamedTuple):
    run_id: str
    job: str
    is_success: bool
    partition: str | None
    created: str


def tidy_runs(site: Site) -> None:
    """Each job's last run stays whole. Older ones keep their log, stages' figures and failures."""
    # What is in use is tidied next time.
    with contextlib.suppress(sqlite3.OperationalError, PermissionError), turn(site, "run-history"):
        runs = _finished_runs(site)
        for job in _WATCHING_JOBS:
            _delete(site, [run for run in runs if run.job == job and run.is_success][:-_WATCHING_KEPT])
        last = {(run.job, run.is_success): run for run in runs}
        for run in runs:
            if run not in last.values():
                _thin(site, run)
        _delete_ticks(site, "status = 'SKIPPED' AND timestamp < datetime('now', '-1 hour')")


def prune_runs(site: Site, before: dt.date, is_gone: Callable[[dt.date], bool]) -> int:
    """Deletes the runs of periods that are gone, others as old, and all previews. Returns how many runs."""
    with turn(site, "run-history"):
        runs = _finished_runs(site)
        old = [run for run in runs if run.partition and is_gone(dt.date.fromisoformat(run.partition))]
        newest = max([str(before), *(run.created for run in old)])
        old = [*(run for run in runs if not run.partition and run.created <= newest), *old]
        _delete(site, old)
        for run in runs:
            _thin(site, run)
        with _opened(_events_file(site, "index")) as index:
            if index:
                _strip(index, "asset_keys", "last_materialization")
                _strip(index, "asset_check_executions", "evaluation_event")
        _delete_ticks(site, f"timestamp < '{before}'")
        for file in (_runs_file(site), _events_file(site, "index"), _ticks_file(site)):
            with _opened(file) as connection:
                if connection:
                    connection.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
    return len(old)


def _runs_file(site: Site) -> Path:
    return site.dagster_home / "history" / "runs.db"


def _events_file(site: Site, name: str) -> Path:
    return site.dagster_home / "history" / "runs" / f"{name}.db"


def _ticks_file(site: Site) -> Path:
    return site.dagster_home / "schedules" / "schedules.db"


@contextlib.contextmanager
def _opened(file: Path) -> Iterator[sqlite3.Connection | None]:
    """None if there is no such file. It commits on leaving."""
    if not file.exists():
        yield None
        return
    with contextlib.closing(sqlite3.connect(file, _BUSY_SECONDS)) as connection, connection:
        connection.execute("PRAGMA secure_delete = ON")
        yield connection


def _finished_runs(site: Site) -> list[_Run]:
    sql = """SELECT run_id, pipeline_name, status = 'SUCCESS', partition, create_timestamp FROM runs
             WHERE status IN ('SUCCESS', 'FAILURE', 'CANCELED') ORDER BY id"""
    with _opened(_runs_file(site)) as connection:
        return [_Run(*row) for row in connection.execute(sql)] if connection else []


def _delete(site: Site, runs: Sequence[_Run]) -> None:
    """A run's own row goes last, so that what a kill leaves is found again."""
    ids = [(run.run_id,) for run in runs]
    with _opened(_events_file(site, "index")) as index:
        if index and ids:
            for table in ("event_logs", "asset_check_executions"):
                index.executemany(f"DELETE FROM {table} WHERE run_id = ?", ids)
            index.executemany(
                "UPDATE asset_keys SET last_materialization = NULL, last_run_id = NULL "
                "WHERE instr(last_materialization, ?)",
                ids,
            )
            if any(run.partition for run in runs):
                index.execute("UPDATE asset_keys SET cached_status_data = NULL")
            index.execute("DELETE FROM asset_event_tags WHERE event_id NOT IN (SELECT id FROM event_logs)")
    for run in runs:
        for file in _events_file(site, run.run_id).parent.glob(f"{run.run_id}.db*"):
            file.unlink()
    with _opened(_runs_file(site)) as connection:
        for table in ("run_tags", "runs") if connection else ():
            assert connection is not None
            connection.executemany(f"DELETE FROM {table} WHERE run_id = ?", ids)


def _delete_ticks(site: Site, condition: str) -> None:
    with _opened(_ticks_file(site)) as connection:
        if connection:
            connection.execute(f"DELETE FROM job_ticks WHERE {condition}")


def _thin(site: Site, run: _Run) -> None:
    file = _events_file(site, run.run_id)
    if not file.exists() or _page_size(file) == _SMALL_PAGE:
        return
    with _opened(_events_file(site, "index")) as index:
        assert index is not None
        _thin_index(index, run)
    with _opened(file) as own:
        assert own is not None
        tables = f"""dagster_event_type = '{_MADE}' AND asset_key NOT LIKE '%"stages"%'"""
        own.execute(f"DELETE FROM event_logs WHERE {_CHAFF} OR {_PASSED} OR {tables}")
        _strip(own, "event_logs", "event")
        # A few dozen rows need none.
        indexes = own.execute("SELECT name FROM sqlite_master WHERE type = 'index' AND sql IS NOT NULL")
        for (name,) in indexes.fetchall():
            own.execute(f'DROP INDEX "{name}"')
        own.executescript(f"PRAGMA journal_mode = DELETE; PRAGMA page_size = {_SMALL_PAGE}; VACUUM")


def _thin_index(index: sqlite3.Connection, run: _Run) -> None:
    """The UI reads which partitions are done, and each asset's last state, from here."""
    ours = f"run_id = '{run.run_id}'"
    outdated = f"""dagster_event_type = '{_MADE}' AND partition IS NULL AND EXISTS (
        SELECT 1 FROM event_logs later WHERE later.asset_key = event_logs.asset_key
        AND later.dagster_event_type = '{_MADE}' AND later.id > event_logs.id)"""
    index.execute(f"DELETE FROM asset_event_tags WHERE event_id IN (SELECT id FROM event_logs WHERE {ours})")
    index.execute(f"DELETE FROM event_logs WHERE {ours} AND ({_CHAFF} OR {_PASSED} OR {outdated})")
    index.execute(
        f"""DELETE FROM asset_check_executions WHERE {ours} AND execution_status <> 'FAILED' AND id NOT IN (
            SELECT max(id) FROM asset_check_executions GROUP BY asset_key, check_name)"""
    )
    _strip(index, "event_logs", "event", ours)
    _strip(index, "asset_check_executions", "evaluation_event", ours)


def _page_size(file: Path) -> int:
    with file.open("rb") as stream:
        return int.from_bytes(stream.read(18)[16:])


def _strip(connection: sqlite3.Connection, table: str, column: str, condition: str = "true") -> None:
    sql = f"SELECT id, {column} FROM {table} WHERE {condition} AND {column} IS NOT NULL"
    stripped = [
        (json.dumps(_without_previews(json.loads(text))), key) for key, text in connection.execute(sql)
    ]
    connection.executemany(f"UPDATE {table} SET {column} = ? WHERE id = ?", stripped)


def _without_previews(value: Any) -> Any:
    """Dagster stores metadata as a dict, or as a list of entries with labels."""
    if isinstance(value, dict):
        return {key: _without_previews(member) for key, member in value.items() if not key.startswith(_BULK)}
    if isinstance(value, list):
        kept = (
            member for member in value if not (isinstance(member, dict) and member.get("label") == "preview")
        )
        return [_without_previews(member) for member in kept]
    return value

"""Keeps the site's own Dagster storage small, and clears it of old periods."""

import datetime as dt
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing, suppress

import dagster as dg

from orpipe.model.site import Site
from orpipe.store.dagster_home import site_instance
from orpipe.store.locks import turn

# How many finished runs of each job stay.
RUNS_KEPT = 100
# These jobs run all day and publish nothing, so few of their successful runs stay.
_WATCHING_JOBS, _WATCHING_KEPT = ("orpipe_freshness", "orpipe_check"), 6
_FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
_BUSY_SECONDS = 30
_PAGE = 1000
# This file says that no stored run holds a preview of a table's rows.
_NO_PREVIEWS = "no-previews"


def tidy_runs(site: Site, instance: dg.DagsterInstance) -> None:
    """Deletes each job's older runs."""
    with turn(site, "run-history"):
        newest_first: dict[tuple[str, bool], list[str]] = {}
        for record in instance.get_run_records(dg.RunsFilter(statuses=_FINISHED)):
            run = record.dagster_run
            is_routine = run.job_name in _WATCHING_JOBS and run.is_success
            newest_first.setdefault((run.job_name, is_routine), []).append(run.run_id)
        for (_, is_routine), run_ids in newest_first.items():
            _delete(site, instance, run_ids[_WATCHING_KEPT if is_routine else RUNS_KEPT :])


def prune_runs(site: Site, before: dt.date, is_gone: Callable[[dt.date], bool]) -> int:
    """Deletes Dagster's runs of pruned periods, and returns how many runs went.

    Runs that have no period go if they are as old, and so does any run that holds a preview of rows.
    """
    if not site.dagster_home.exists():
        return 0
    with turn(site, "run-history"), site_instance(site) as instance:
        records = instance.get_run_records(dg.RunsFilter(statuses=_FINISHED))
        made = {r.dagster_run.run_id: r.create_timestamp.replace(tzinfo=None) for r in records}
        periods = {r.dagster_run.run_id: r.dagster_run.tags.get("dagster/partition") for r in records}
        old = {run_id for run_id, key in periods.items() if key and is_gone(dt.date.fromisoformat(key))}
        newest = max([dt.datetime.combine(before, dt.time()), *(made[run_id] for run_id in old)])
        old |= {run_id for run_id, key in periods.items() if not key and made[run_id] <= newest}
        _delete(site, instance, old)
        count = len(old) + _delete_previews(site, instance)
        _free_deleted_rows(site)
    return count


def _delete(site: Site, instance: dg.DagsterInstance, run_ids: Iterable[str]) -> None:
    for run_id in run_ids:
        instance.delete_run(run_id)
        # Dagster empties the run's own file, and leaves it.
        for file in site.dagster_home.rglob(f"{run_id}.db*"):
            with suppress(PermissionError):  # On Windows, while the UI has it open.
                file.unlink()


def _delete_previews(site: Site, instance: dg.DagsterInstance) -> int:
    """Deletes the runs in which earlier releases stored a table's first rows. Returns how many."""
    if (done := site.dagster_home / _NO_PREVIEWS).exists():
        return 0
    run_ids: set[str] = set()
    keys = []
    for key in instance.get_asset_keys():
        found = _runs_with_previews(instance, key)
        run_ids |= found
        keys += [key] if found else []
    # Each asset keeps its own copy of its last event and of its checks, which outlives their runs.
    instance.wipe_assets(keys)
    _delete(site, instance, run_ids)
    done.touch()
    return len(run_ids)


def _runs_with_previews(instance: dg.DagsterInstance, key: dg.AssetKey) -> set[str]:
    found, cursor = set(), None
    while True:
        page = instance.fetch_materializations(key, _PAGE, cursor)
        found |= {
            record.run_id
            for record in page.records
            if record.asset_materialization and "preview" in record.asset_materialization.metadata
        }
        if not page.has_more:
            return found
        cursor = page.cursor


def _free_deleted_rows(site: Site) -> None:
    """Vacuums Dagster's files: SQLite keeps a deleted row's bytes, and a run's messages may name a case."""
    for file in (site.dagster_home / "history").rglob("index.db"):
        with closing(sqlite3.connect(file, _BUSY_SECONDS)) as connection:
            connection.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")

"""The Dagster instance in a site's state folder, which the command line and the UI share."""

import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import sqlalchemy
from filelock import Timeout

from orpipe.cli.dagster_shortcuts import kept_connections
from orpipe.model.site import PRIVATE_FOLDER, Site
from orpipe.store.locks import lock_named, turn

# On each run: the lock that its process holds for as long as it lives.
LOCK_TAG = "orpipe/lock"
UI_LOCK = "ui"
_OURS = "# orpipe rewrites this file. To keep changes of your own, delete this line.\n"
_CONFIG = f"""{_OURS}\
telemetry:
  enabled: false
nux:
  enabled: false
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
concurrency:
  runs:
    max_concurrent_runs: 4
    tag_concurrency_limits:
      # Each week or day is planned around the others, so they are taken in turn.
      - {{key: orpipe/queue, value: {{applyLimitPerUniqueValue: true}}, limit: 1}}
      # These two leave a slot for a repair. A backfill from the asset graph has no job's tags.
      - {{key: orpipe/routine, limit: 2}}
      - {{key: dagster/backfill, limit: 1}}
"""
# The CRC-32 of the file that release 0.1.0 wrote.
_FIRST_CONFIG = 0xD1E05755


@contextmanager
def site_instance(site: Site) -> Iterator[dg.DagsterInstance]:
    """Raises OSError if its storage fails."""
    try:
        with turn(site, "dagster"):
            if not site.dagster_home.exists():
                _create(site.dagster_home)
            _update_config(site.dagster_home / "dagster.yaml")
            instance = dg.DagsterInstance.from_config(str(site.dagster_home))
            _fail_dead_runs(site, instance)
        with instance, kept_connections(instance.event_log_storage):
            yield instance
    except (sqlalchemy.exc.DBAPIError, sqlite3.Error, OSError) as error:
        raise _storage_error(site, getattr(error, "orig", error)) from None


def _storage_error(site: Site, cause: object) -> OSError:
    return OSError(
        f"Dagster's storage in {site.dagster_home} cannot be written ({cause}). Check that the disk has room "
        "and is writable. If that folder is damaged, delete it: it holds only the history of runs."
    )


def _update_config(file: Path) -> None:
    text = file.read_text() if file.exists() else _OURS
    if text != _CONFIG and (text.startswith(_OURS) or zlib.crc32(text.encode()) == _FIRST_CONFIG):
        new = file.with_suffix(".new")
        new.write_text(_CONFIG)
        new.replace(file)


def _create(home: Path) -> None:
    """Under another name first: Dagster cannot open storage whose making was cut short."""
    new = home.with_name("dagster.new")
    shutil.rmtree(new, ignore_errors=True)
    new.mkdir(PRIVATE_FOLDER)
    (new / "dagster.yaml").write_text(_CONFIG)
    with dg.DagsterInstance.from_config(str(new)) as instance:
        instance.get_runs_count(), instance.all_asset_keys(), instance.all_instigator_state()
    new.replace(home)


def _fail_dead_runs(site: Site, instance: dg.DagsterInstance) -> None:
    """A killed run would show as running for ever, and hold up the UI's queue."""
    active = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=active)):
        # The UI's own runs, retries of the command line's among them, live as long as the UI does.
        name = UI_LOCK if run.remote_job_origin else run.tags.get(LOCK_TAG, UI_LOCK)
        try:
            with lock_named(site, name).acquire(blocking=False):
                instance.report_run_failed(run, "Its process ended before it did.")
        except Timeout:
            continue

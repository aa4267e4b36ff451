"""The Dagster instance in a site's state folder, which the command line and the UI share."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import sqlalchemy
from filelock import Timeout

from orpipe.model.site import PRIVATE_FOLDER, Site
from orpipe.store.locks import lock_named, turn

# Marks a run that a command started, with the run's own id. A retry from the UI inherits the tag, but has
# another id.
COMMAND_TAG = "orpipe/command"
UI_LOCK = "ui"
_OURS = "# orpipe rewrites this file. To keep changes of your own, delete this line.\n"
_CONFIG = f"""{_OURS}\
telemetry:
  enabled: false
nux:
  enabled: false
# What a run prints may quote a cell, so Dagster keeps none of it.
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
retention:
  schedule:
    purge_after_days: 30
  sensor:
    purge_after_days: {{skipped: 1, failure: 30, success: 30}}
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


class StorageError(OSError):
    """Dagster's storage failed."""


@contextmanager
def site_instance(site: Site) -> Iterator[dg.DagsterInstance]:
    """Opens the site's Dagster instance, and creates it on first use.

    Raises StorageError if its storage fails, whether on opening or inside the block.
    """
    home = site.dagster_home
    try:
        with turn(site, "dagster"):
            if not home.exists():
                _create(home)
            _update_config(home / "dagster.yaml")
            instance = dg.DagsterInstance.local_temp(str(home))
        with instance:
            yield instance
    except (sqlalchemy.exc.DBAPIError, sqlite3.Error, OSError) as error:
        raise StorageError(
            f"Dagster's storage in {home} cannot be written ({getattr(error, 'orig', error)}). Check that "
            "the disk has room and is writable. If that folder is damaged, delete it: it holds only the "
            "history of runs."
        ) from None


def _update_config(file: Path) -> None:
    text = file.read_text() if file.exists() else _OURS
    if text != _CONFIG and text.startswith(_OURS):
        new = file.with_suffix(".new")
        new.write_text(_CONFIG)
        new.replace(file)


def _create(home: Path) -> None:
    """Builds the storage under another name, since Dagster cannot open one that was left half made."""
    new = home.with_name("dagster.new")
    shutil.rmtree(new, ignore_errors=True)
    new.mkdir(PRIVATE_FOLDER)
    (new / "dagster.yaml").write_text(_CONFIG)
    with dg.DagsterInstance.local_temp(str(new)) as instance:
        instance.get_run_records(limit=1)  # Dagster makes its files at their first use.
    new.replace(home)


@contextmanager
def sign_of_life(site: Site, run_id: str) -> Iterator[dict[str, str]]:
    """Holds a lock while a command's run lasts, and yields the tags from which others find that lock."""
    lock = lock_named(site, f"run-{run_id}")
    try:
        with lock:
            yield {COMMAND_TAG: run_id}
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()


def fail_dead_runs(site: Site, instance: dg.DagsterInstance) -> None:
    """Marks as failed each run whose process has died.

    Such a run would otherwise show as running for ever, and hold up the UI's queue.
    """
    active = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for record in instance.get_run_records(dg.RunsFilter(statuses=active)):
        run = record.dagster_run
        # The UI's own runs live as long as the UI does.
        name = f"run-{run.run_id}" if run.tags.get(COMMAND_TAG) == run.run_id else UI_LOCK
        with suppress(Timeout), lock_named(site, name).acquire(blocking=False):
            # It may have ended well since it was listed.
            if (latest := instance.get_run_by_id(run.run_id)) and not latest.is_finished:
                instance.report_run_failed(latest, "Its process ended before it did.")

"""The process that records a command's runs in Dagster: it executes each job with steps that only listen.

Standard input has, for each run, a dict of the arguments of `record`, then each task's records and a None.
"""

import datetime as dt
import gc
import os
import pickle
import signal
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dagster as dg

from orpipe.assets.catalog import job_plans
from orpipe.assets.freshness import freshness_checks
from orpipe.assets.graph import site_assets
from orpipe.assets.jobs import planned_job
from orpipe.assets.layout import DEFAULT_PREFIX, Layout, RunOptions
from orpipe.assets.records import Failed, Record
from orpipe.cli.dagster_home import LOCK_TAG, site_instance
from orpipe.cli.recording import STORAGE_FAILED
from orpipe.settings import Settings
from orpipe.site import Site
from orpipe.warehouse.locks import lock_named
from orpipe.warehouse.run_history import tidy_runs

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def record(
    listen: Callable[[], Iterator[Record]],
    site: Site,
    settings: Settings,
    name: str,
    run_id: str,
    start: dt.date | None,
    options: dict[str, Any],
) -> None:
    layout = Layout(site, (DEFAULT_PREFIX,), _reaching(settings, start) if start else settings, {}, listen)
    definition = dg.Definitions(
        assets=site_assets(layout),
        asset_checks=freshness_checks(layout),
        jobs=[planned_job(layout, name, job_plans(settings)[name])],
        resources={layout.options_key: RunOptions.configure_at_launch()},
    ).resolve_job_def(layout.name(name))
    with site_instance(site) as instance, _sign_of_life(site) as lock:
        result = definition.execute_in_process(
            {**_QUIET, "resources": {layout.options_key: {"config": options}}},
            instance,
            partition_key=str(start) if start else None,
            raise_on_error=False,
            run_id=run_id,
            tags={LOCK_TAG: lock},
        )
        for event in result.get_step_failure_events():
            if not (failure := event.step_failure_data).user_failure_data and failure.error:
                is_storage = "sqlite3" in failure.error.to_string()
                raise (OSError if is_storage else RuntimeError)(failure.error.message.strip())
    tidy_runs(site)


def _reaching(settings: Settings, date: dt.date) -> Settings:
    """Widens the partitions to hold the date. Dagster counts from the real day, not ORPIPE_NOW."""
    schedule = settings.schedule
    weeks = (date - dt.date.today()).days // 7 + 2
    wider = {"first_date": min(schedule.first_date, date), "weeks_ahead": max(schedule.weeks_ahead, weeks)}
    return settings.model_copy(update={"schedule": schedule.model_copy(update=wider)})


@contextmanager
def _sign_of_life(site: Site) -> Iterator[str]:
    name = f"run-{uuid.uuid4().hex}"
    lock = lock_named(site, name)
    try:
        with lock:
            yield name
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()


def _next() -> Any:
    try:
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return Failed("Its process ended before it did.")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command's end tells of it.
    gc.disable()  # It lives for one command.
    if hasattr(os, "nice"):
        os.nice(5)  # It catches up while the command publishes, which takes only one core.
    warnings.simplefilter("ignore")
    while isinstance(run := _next(), dict):
        try:
            record(lambda: iter(_next, None), **run)
        except OSError as error:
            print(error, flush=True)
            os._exit(STORAGE_FAILED)
    os._exit(0)  # Spares the user the wait for Python's tidying up.


if __name__ == "__main__":
    main()

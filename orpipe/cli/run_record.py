"""Records one run in Dagster, by executing its job with steps that only listen."""

import datetime as dt
import uuid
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
from orpipe.assets.records import Record
from orpipe.cli.dagster_home import LOCK_TAG, site_instance
from orpipe.cli.dagster_shortcuts import start_run_log
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.store.locks import lock_named
from orpipe.store.run_history import tidy_runs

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
        start_run_log(instance.event_log_storage, run_id)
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

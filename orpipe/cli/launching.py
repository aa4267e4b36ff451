"""Runs one of a site's Dagster jobs in this process."""

import datetime as dt
import logging
import sys
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click
import dagster as dg

from orpipe.assets.layout import BAD_INPUT, CAUSE_TAG, Layout, progress
from orpipe.cli.dagster_home import LOCK_TAG, site_instance
from orpipe.definitions import DEFAULT_PREFIX, definitions_of
from orpipe.errors import InputError
from orpipe.pipeline.opening import Request, unbroken_turn
from orpipe.settings import Settings
from orpipe.site import Site
from orpipe.warehouse.locks import lock_named
from orpipe.warehouse.results import Period, Scope

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(
    site: Site,
    settings: Settings,
    job: str,
    start: dt.date | None = None,
    scope: Scope | None = None,
    **options: Any,
) -> str:
    """Returns the run's id. `options` are those of RunOptions. With a `scope`, it holds the period's turn."""
    warnings.simplefilter("ignore", dg.BetaWarning)
    warnings.simplefilter("ignore", dg.PreviewWarning)
    _show_progress()
    layout = Layout(site, (DEFAULT_PREFIX,), _reaching(settings, start) if start else settings, {})
    config = {name: value for name, value in options.items() if value is not None}
    definition = definitions_of(layout).resolve_job_def(layout.name(job))
    own_turn = (
        unbroken_turn(site, Request(Period(scope, start), definition.tags[CAUSE_TAG]), progress.info)
        if scope and start
        else nullcontext()
    )
    with own_turn, site_instance(site) as instance, _sign_of_life(site) as lock:
        result = definition.execute_in_process(
            {**_QUIET, "resources": {layout.options_key: {"config": config}}},
            instance,
            partition_key=str(start) if start else None,
            raise_on_error=False,
            tags={LOCK_TAG: lock},
        )
    if not result.success:
        raise _failure(result)
    return result.run_id


def _reaching(settings: Settings, date: dt.date) -> Settings:
    """Widens the partitions to hold the date."""
    schedule = settings.schedule
    weeks = (date - schedule.now().date()).days // 7 + 2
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
        Path(lock.lock_file).unlink(missing_ok=True)


def _show_progress() -> None:
    if not progress.handlers:
        progress.addHandler(logging.StreamHandler(sys.stderr))
        progress.setLevel(logging.INFO)
        progress.propagate = False


def _failure(result: dg.ExecuteInProcessResult) -> Exception:
    for event in result.get_step_failure_events():
        data = event.step_failure_data
        if failure := data.user_failure_data:
            message = failure.description or ""
            return InputError(message) if BAD_INPUT in failure.metadata else click.ClickException(message)
        cause = (data.error.cause or data.error).to_string() if data.error else ""
        return click.ClickException(f"Step {event.step_key} failed. What was published stays.\n{cause}")
    return click.ClickException(f"Run {result.run_id} did not finish. What was published stays.")

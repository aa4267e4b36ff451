"""Executes a Dagster job in this process, and tells the terminal why one failed."""

import datetime as dt
import traceback
import uuid
from collections.abc import Mapping
from functools import partial
from typing import Any

import click
import dagster as dg

from orpipe.assets.failures import BadInput, Breakdown
from orpipe.assets.jobs import ROUTINE_TAG
from orpipe.assets.layout import DEFAULT_PREFIX, Layout
from orpipe.definitions import definitions_of
from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.progress import say
from orpipe.runs.inputs.raw_tables import with_cells
from orpipe.runs.job import Job
from orpipe.store.dagster_home import StorageError, fail_dead_runs, sign_of_life, site_instance
from orpipe.store.run_history import tidy_runs

# The terminal gets our progress lines, and not Dagster's log.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(
    site: Site, settings: Settings, name: str, start: dt.date | None, options: Mapping[str, object]
) -> str:
    """Runs the job, and returns the run's id. A failure is raised as the error that the terminal shows.

    `start` is the period's first day, and `options` are fields of RunOptions.
    """
    layout = Layout(site, (DEFAULT_PREFIX,), _reaching(settings, start) if start else settings, {}, echo=say)
    job = definitions_of(layout).resolve_job_def(layout.name(name))
    given = {option: value for option, value in options.items() if value is not None}
    config = _QUIET | {"resources": {layout.options_key: {"config": given}}}
    run_id = str(uuid.uuid4())
    try:
        record(site, job, config, str(start) if start else None, run_id)
    except BadInput as failure:
        raise InputError(*with_cells(Job(site, run_id), [str(failure.error)])) from None
    except Breakdown as failure:
        trace = traceback.format_exception(failure.error) if failure.error else []
        message = "\n".join([str(failure.description), "".join(trace)]).strip()
        raise click.ClickException(*with_cells(Job(site, run_id), [message])) from None
    except dg.DagsterExecutionInterruptedError:
        raise click.Abort from None
    return run_id


def record(
    site: Site, job: dg.JobDefinition, config: dict[str, Any], partition: str | None, run_id: str
) -> None:
    """Executes the job on the site's Dagster instance.

    If the instance fails, it runs on none, since a theatre needs its plan regardless.
    """
    execute = partial(job.execute_in_process, config, partition_key=partition, run_id=run_id)
    is_done = False
    try:
        with site_instance(site) as instance, sign_of_life(site, run_id) as tags:
            fail_dead_runs(site, instance)
            execute(instance=instance, tags=tags)
            is_done = True
            if ROUTINE_TAG in job.tags:  # Someone is waiting for a repair.
                tidy_runs(site, instance)
    except StorageError as error:
        if not is_done:
            execute()
        raise click.ClickException(
            f"The command did its work, but Dagster has no whole record of it. {error}"
        ) from None


def _reaching(settings: Settings, date: dt.date) -> Settings:
    """Widens the partitions to hold the date. Dagster counts from the real day, not ORPIPE_NOW."""
    schedule = settings.schedule
    weeks = (date - dt.date.today()).days // 7 + 2
    wider = {"first_date": min(schedule.first_date, date), "weeks_ahead": max(schedule.weeks_ahead, weeks)}
    return settings.model_copy(update={"schedule": schedule.model_copy(update=wider)})

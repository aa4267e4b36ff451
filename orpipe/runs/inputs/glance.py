"""The inputs as they are now, for a question that stores nothing."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from orpipe.errors import InputError
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.judge import Judge
from orpipe.inputs.validation.last_good_copy import as_raw
from orpipe.inputs.validation.steps import judge_tables
from orpipe.inputs.validation.suites import Suite, read_site_suites
from orpipe.inputs.validation.validate import answers_file
from orpipe.inputs.validation.worker import have_worker_ready
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.feeds import read_inputs
from orpipe.runs.inputs.ingest import have_changed, hosted_tables
from orpipe.runs.inputs.raw_tables import NOT_FOR_REPAIRS, screen_of, stored_raws
from orpipe.runs.inputs.validating import earlier_of, inputs_are_validated
from orpipe.runs.inputs.verdict import last_verdict
from orpipe.runs.job import Job
from orpipe.store import inputs
from orpipe.store.connection import warehouse


class Glance(NamedTuple):
    """The validated input tables, as a question such as `suggest` sees them."""

    tables: Mapping[str, pl.DataFrame]
    # The cases whose rows are in doubt, each with where.
    holds: Mapping[str, str]


def glance(job: Job) -> Glance:
    """The inputs as they were last validated or, if one has changed since, validated anew in memory."""
    if have_changed(job) or not inputs_are_validated(job):
        have_worker_ready()
        return _judged(job)
    with warehouse(job.site) as connection:
        verdict, tables = last_verdict(connection), inputs.load_tables(connection, "validated")
    return Glance(tables, verdict.holds if verdict else {})


def _judged(job: Job) -> Glance:
    """Reads and validates the inputs without storing them.

    The logs may be long, and only a job can load a host's asset, so those come from the warehouse.
    """
    earlier, logs, hosted = Earlier(job.now().date()), {}, {}
    screen = None
    if job.site.warehouse.exists():
        with warehouse(job.site) as connection:
            earlier = earlier_of(job, connection, "suggest")
            stored = [name for name in NOT_FOR_REPAIRS if name in earlier.tables]
            logs = {name: inputs.load_table(connection, "validated", name) for name in stored}
            hosted = stored_raws(connection, hosted_tables(connection) - logs.keys())
            screen = screen_of(connection, job.settings) if hosted else None
    names = [name for name in INPUT_TABLES if name not in logs and name not in hosted]
    raws = read_inputs(job.site, job.settings, names, asks_server=False)
    if screen:
        raws = screen.restored(raws | hosted)
    if "history" in logs:  # Other tables are judged only by the names in it.
        named = logs["history"].unique(["procedure", "specialty", "surgeon_id"], maintain_order=True)
        raws["history"] = as_raw("history", named, "history", {})
    suites = [s for s in read_site_suites(job.site.suites) if isinstance(s, Suite) and s.table not in logs]
    found = judge_tables(raws, job.settings, Judge(answers_file(job.site.data_docs)), earlier, suites)
    if faults := [fault for fault in found.faults if fault.file not in logs]:
        raise InputError(faults)
    return Glance({**found.tables, **logs}, found.holds)

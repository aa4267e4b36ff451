"""The inputs as they are now, for a question that stores nothing."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from orpipe.errors import InputError
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.last_good_copy import as_raw
from orpipe.inputs.validation.quick_judge import QuickJudge
from orpipe.inputs.validation.steps import judge_tables
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.feeds import read_inputs
from orpipe.runs.inputs.raw_tables import NOT_FOR_REPAIRS
from orpipe.runs.inputs.validating import earlier_of
from orpipe.runs.job import Job
from orpipe.store import inputs
from orpipe.store.connection import warehouse


class Glance(NamedTuple):
    tables: Mapping[str, pl.DataFrame]
    # The cases whose rows are in doubt, each with where.
    holds: Mapping[str, str]


def glance(job: Job) -> Glance:
    """The logs may be long, so they are taken as the last run stored them."""
    earlier, logs = Earlier(job.now().date()), {}
    if job.site.warehouse.exists():
        with warehouse(job.site) as connection:
            earlier = earlier_of(job, connection, "suggest")
            stored = [name for name in NOT_FOR_REPAIRS if name in earlier.tables]
            logs = {name: inputs.load_table(connection, "validated", name) for name in stored}
    raws = read_inputs(job.site, job.settings, [n for n in INPUT_TABLES if n not in logs], asks_server=False)
    if "history" in logs:  # Other tables are judged only by the names in it.
        names = logs["history"].unique(["procedure", "specialty", "surgeon_id"], maintain_order=True)
        raws["history"] = as_raw("history", names, "history", {})
    found = judge_tables(raws, job.settings, QuickJudge(), earlier)
    if faults := [fault for fault in found.faults if fault.file not in logs]:
        raise InputError(faults)
    return Glance({**found.tables, **logs}, found.holds)

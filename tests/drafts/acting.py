"""What each job of the draft does, without Dagster's start-up time."""

import datetime as dt
import uuid

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.drafts import approving, drafting, moving, restoring
from orpipe.runs.drafts.running import finish_as_draft
from orpipe.runs.inputs.ingest import ingest_files
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, opened
from orpipe.store.moves import Booking
from orpipe.store.results import Period


def jan(day):
    return dt.date(2027, 1, day)


def job(site, **options):
    made = Job(site, uuid.uuid4().hex, time_limit=1, **options)
    ingest_files(made, INPUT_TABLES)
    if faults := validate_inputs(made).faults:
        raise InputError(faults)
    return made


def draft(site, date, weeks=1, **options):
    with opened(
        job(site, draft=True, **options), Request(Period("week", monday_of(date)), weeks=weeks)
    ) as run:
        return finish_as_draft(run)


def move(site, case_id, date=None, by=None, **place):
    return moving.move(job(site, by=by), case_id, date and Booking(date, **place))


def approve(site, seen=None, by=None):
    return approving.approve(job(site, by=by), seen)


def discard(site):
    return drafting.discard(job(site))


def restore(site, version):
    return restoring.restore(job(site), version)

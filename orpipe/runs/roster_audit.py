"""The job that judges a day's nurse roster."""

import datetime as dt

from orpipe.planning.chain.frames import Frames
from orpipe.runs.finishing import finish
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, opened
from orpipe.runs.run import AUDIT
from orpipe.store.results import Period


def audit_day(job: Job, date: dt.date) -> Frames:
    """Publishes the judgement of the roster in `rostered`, and returns its tables."""
    with opened(job, Request(Period("day_audit", date), "audit")) as run:
        finish(run)
        return run.frames(AUDIT)

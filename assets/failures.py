"""How a step fails. Dagster stores each failure with its causes, so none of them may quote a cell."""

import dagster as dg

from orpipe.errors import InputError
from orpipe.runs.job import Job
from orpipe.runs.publish import what_stands
from orpipe.store.connection import DISK_ERRORS


class BadInput(dg.Failure):
    """The user can mend it, and trying again will not."""

    def __init__(self, error: InputError) -> None:
        super().__init__(str(error.without_values()), {"orpipe/bad_input": True}, allow_retries=False)
        # With the cells' text, which is for the terminal alone.
        self.error = error


class Breakdown(dg.Failure):
    """The disk failed, or orpipe did. It says whether the run had published by then."""


def failure_of(error: Exception, job: Job, step: str) -> dg.Failure:
    """Raise it outside the `except` block, where Python would attach `error` to it."""
    if isinstance(error, InputError):
        return BadInput(error)
    if isinstance(error, DISK_ERRORS):
        return Breakdown(f"{error}. {what_stands(job)}")
    failure = Breakdown(f"The step {step} failed. {what_stands(job)}")
    failure.__cause__ = error
    return failure

"""How a step fails. Dagster stores each failure with its causes, so none of them may quote a cell."""

import traceback

import dagster as dg

from orpipe.errors import BrokenRuleError, InputError
from orpipe.runs.job import Job
from orpipe.runs.publish import what_stands
from orpipe.store.connection import DISK_ERRORS


class BadInput(dg.Failure):
    """A failure that the user can mend. Dagster does not retry it."""

    def __init__(self, error: InputError) -> None:
        super().__init__(str(error.without_values()), {"orpipe/bad_input": True}, allow_retries=False)
        # The original quotes cells, so only the terminal may show it.
        self.error = error


class Breakdown(dg.Failure):
    """A failure of the disk or of orpipe. Its message says whether the run had published by then."""

    # What was raised, unless the disk failed. Its message is for the terminal alone.
    error: Exception | None = None


def failure_of(error: Exception, job: Job, step: str) -> dg.Failure:
    """Turns a step's error into the failure that Dagster stores.

    Raise it outside the `except` block, or Python would attach `error`, which may quote a cell.
    """
    if isinstance(error, InputError):
        return BadInput(error)
    if isinstance(error, DISK_ERRORS):
        return Breakdown(f"{error}. {what_stands(job)}")
    # A library's message may quote a cell, so Dagster gets only the error's type and where it arose.
    where = "".join(traceback.format_tb(error.__traceback__))
    said = str(error) if isinstance(error, BrokenRuleError) else "The same command prints its message."
    failure = Breakdown(
        f"The step {step} failed. {what_stands(job)}",
        {"error": f"{type(error).__name__}: {said}", "traceback": where},
    )
    failure.error = error
    return failure

"""Keeps the process in which Great Expectations runs.

It takes seconds to import. In a process of its own it loads on another core while the run gets ready, and it
never enters the host's process, whose global state it would share.
"""

import atexit
import threading
from collections.abc import Callable, Sequence

import polars as pl

from orpipe.asking import Answerer, serve
from orpipe.expectations import Expectation
from orpipe.inputs.validation.results import Result

_workers: list[Answerer] = []
# Dagster runs sensors in threads.
_one_at_a_time = threading.RLock()


def have_worker_ready() -> None:
    """Starts the worker, so that Great Expectations loads while the caller does other work."""
    with _one_at_a_time:
        if not _workers:
            _workers.append(Answerer(__name__, "Great Expectations"))


def ask(frame: pl.DataFrame, expectations: Sequence[Expectation]) -> list[Result]:
    """Runs the expectations on the frame in the worker, and returns their results in order."""
    with _one_at_a_time:
        have_worker_ready()
        try:
            return list(_workers[0].ask((frame, expectations)))
        except BaseException:
            _release()  # Its answer, if one comes, must not be taken for that of the next question.
            raise


@atexit.register
def _release() -> None:
    while _workers:
        _workers.pop().close()


def _load() -> Callable[[tuple[pl.DataFrame, Sequence[Expectation]]], list[Result]]:
    from orpipe.inputs.validation.engine import run_expectations

    return lambda question: run_expectations(*question)


if __name__ == "__main__":
    serve(_load)

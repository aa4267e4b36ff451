"""Keeps HiGHS worker processes between solves, and kills one whose deadline expires."""

import atexit
import contextlib
import queue
from collections.abc import Iterator
from typing import Any

from orpipe.asking import Answerer, Stopped
from orpipe.solvers.deadline import Deadline

# How often a waiting thread looks whether the run was interrupted or stopped.
POLL_SECONDS = 0.1
WORKER_MODULE = "orpipe.solvers.highs.worker"

_idle: list[Answerer] = []


def _new_worker() -> Answerer:
    return Answerer(WORKER_MODULE, "HiGHS", shows_errors=True)


def have_worker_ready() -> None:
    """For a caller that will soon solve, and has other work until then."""
    if not _idle:
        _idle.append(_new_worker())


def replies_to(request: dict[str, Any], deadline: Deadline) -> Iterator[dict[str, Any]]:
    """Each improving solution, then the final reply, unless the deadline expires or the worker dies first."""
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _new_worker()
    done = False
    try:
        worker.send(request)
        while not done and not deadline.expired:
            with contextlib.suppress(queue.Empty):
                reply = worker.receive(POLL_SECONDS)
                done = reply.get("done", False)
                yield reply
    except Stopped:
        return
    finally:
        if done:
            _idle.append(worker)
        else:
            worker.close()


@atexit.register
def release_workers() -> None:
    """Frees the idle workers' memory."""
    with contextlib.suppress(IndexError):
        while True:
            _idle.pop().close()

"""Keeps HiGHS worker processes between solves, and kills one whose deadline expires."""

import atexit
import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orpipe.solvers.deadline import Deadline

# How often a waiting thread looks whether the run was interrupted or stopped.
POLL_SECONDS = 0.1
WORKER_COMMAND = (sys.executable, "-P", str(Path(__file__).with_name("worker.py")))


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(WORKER_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.replies: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(None)

    def send(self, request: dict[str, Any]) -> None:
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):  # The listener reports a worker that died.
            pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def kill(self) -> None:
        assert self.process.stdin is not None
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            self.process.stdin.close()


_idle: list[_Worker] = []


def have_worker_ready() -> None:
    """For a caller that will soon solve, and has other work until then."""
    if not _idle:
        _idle.append(_Worker())


def replies_to(request: dict[str, Any], deadline: Deadline) -> Iterator[dict[str, Any]]:
    """Each improving solution, then the final reply, unless the deadline expires or the worker dies first."""
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    done = False
    try:
        worker.send(request)
        while not done and not deadline.expired:
            with contextlib.suppress(queue.Empty):
                if (reply := worker.replies.get(timeout=POLL_SECONDS)) is None:
                    return
                done = reply.get("done", False)
                yield reply
    finally:
        if done:
            _idle.append(worker)
        else:
            worker.kill()


@atexit.register
def release_workers() -> None:
    """Frees the idle workers' memory."""
    with contextlib.suppress(IndexError):
        while True:
            _idle.pop().kill()

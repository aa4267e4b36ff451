"""Keeps HiGHS worker processes between solves, and kills one that overruns."""

import atexit
import contextlib
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# How long past its limit a solve may take to hand over its bound.
GRACE_SECONDS = 0.5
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


def replies_to(request: dict[str, Any], seconds: float) -> Iterator[dict[str, Any]]:
    """Each improving solution, then the final reply, unless the worker overruns or dies first."""
    kill_at = time.monotonic() + seconds + GRACE_SECONDS
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    done = False
    try:
        worker.send(request)
        while not done and (reply := worker.replies.get(timeout=max(0, kill_at - time.monotonic()))):
            done = reply.get("done", False)
            yield reply
    except queue.Empty:
        pass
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

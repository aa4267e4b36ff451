"""Starts the process of engine.py, and puts requests to it."""

import atexit
import pickle
import subprocess
import tempfile
from contextlib import suppress
from typing import Any

from orpipe.solving.processes import start_module


class Engine:
    def __init__(self) -> None:
        pipe, self._log = subprocess.PIPE, tempfile.TemporaryFile()  # noqa: SIM115
        self._process = start_module("orpipe.validation.engine", stdin=pipe, stdout=pipe, stderr=self._log)
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests, self._replies = self._process.stdin, self._process.stdout

    def ask(self, request: object) -> Any:
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            return pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            self._log.seek(0)
            output = self._log.read().decode(errors="replace")[-2000:]
            raise RuntimeError(f"Great Expectations stopped with status {status}.\n{output}") from None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._replies, self._requests, self._log):
            with suppress(OSError):
                stream.close()


_ready: list[Engine] = []


def have_engine_ready() -> None:
    """Lets it load while the inputs are read."""
    if not _ready:
        _ready.append(Engine())


def take_engine() -> Engine:
    """The caller closes it."""
    try:
        return _ready.pop()
    except IndexError:
        return Engine()


@atexit.register
def release_engine() -> None:
    with suppress(IndexError):
        _ready.pop().close()

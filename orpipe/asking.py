"""A process of our own that answers one pickled request after another."""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from orpipe.processes import start_module


class Stopped(RuntimeError):
    """The process ended before it answered."""


class Answerer:
    def __init__(self, module: str, title: str) -> None:
        """The module calls `serve`."""
        pipe, self._log = subprocess.PIPE, tempfile.TemporaryFile()  # noqa: SIM115
        self._process = start_module(module, stdin=pipe, stdout=pipe, stderr=self._log)
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests, self._replies, self._title = self._process.stdin, self._process.stdout, title

    def ask(self, request: object) -> Any:
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            return pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            self._log.seek(0)
            output = self._log.read().decode(errors="replace")[-2000:]
            raise Stopped(f"{self._title} stopped with status {status}.\n{output}") from None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._replies, self._requests, self._log):
            with suppress(OSError):
                stream.close()


def serve(load: Callable[[], Callable[[Any], object]]) -> None:
    """Answers with what `load` returns, until the asker has gone."""
    # Only replies may reach the pipe, whatever a library prints.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Loading builds a great many objects that all stay alive, so collecting meanwhile is wasted time.
    gc.disable()
    answer = load()
    gc.freeze()
    gc.enable()
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(answer(request), replies)
        replies.flush()

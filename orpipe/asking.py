"""A worker process of our own, which takes pickled requests on one pipe and replies on another.

`multiprocessing` would fork a process that has threads, or else run a user's script again in the worker.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from orpipe.processes import start_module

_ENDED = object()


class Stopped(RuntimeError):
    """The process ended before it answered."""


class Answerer:
    """The parent's handle on a worker process. The worker runs `module`, which calls `serve` or `connect`."""

    def __init__(self, module: str, title: str, shows_errors: bool = False) -> None:
        """What the worker prints is dropped unless `shows_errors`: a traceback may quote its requests."""
        pipe, errors = subprocess.PIPE, None if shows_errors else subprocess.DEVNULL
        self._process = start_module(module, stdin=pipe, stdout=pipe, stderr=errors)
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests, self._title = self._process.stdin, title
        self._replies = _listen(self._process.stdout, lambda replies: replies.put(_ENDED))

    def send(self, request: object) -> None:
        """Sends a request without waiting for its reply."""
        with suppress(OSError):  # `receive` reports a worker that died.
            _write(self._requests, request)

    def receive(self, timeout: float | None = None) -> Any:
        """The next reply. Raises `queue.Empty` after `timeout` seconds, or `Stopped` if none can come."""
        if (reply := self._replies.get(timeout=timeout)) is _ENDED:
            self._replies.put(_ENDED)
            raise Stopped(f"{self._title} stopped.")
        return reply

    def ask(self, request: object) -> Any:
        """Sends a request and waits for the next reply."""
        self.send(request)
        return self.receive()

    def close(self) -> None:
        """Kills the worker, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._requests.close()


def connect() -> tuple[Callable[[], Any], Callable[[object], None]]:
    """The worker's end: a function that waits for a request, and one that sends a reply.

    The worker ends as soon as the asker has gone, even in the middle of a long call into a library.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the asker to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Only replies may reach the pipe, whatever a library prints.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # A copy, since Python cannot exit while another thread is reading `sys.stdin`.
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    requests = _listen(pipe, lambda _: signal.raise_signal(signal.SIGTERM))
    return requests.get, lambda reply: _write(replies, reply)


def serve(load: Callable[[], Callable[[Any], object]]) -> None:
    """Answers each request once, with the function that `load` returns."""
    next_request, reply = connect()
    answer = load()
    while True:
        reply(answer(next_request()))


def _write(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _listen(pipe: IO[bytes], at_end: Callable[[queue.SimpleQueue[Any]], None]) -> queue.SimpleQueue[Any]:
    """A queue that a thread fills with the pipe's messages."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        try:
            with pipe, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    messages.put(pickle.load(pipe))
        finally:
            at_end(messages)

    threading.Thread(target=read, daemon=True).start()
    return messages

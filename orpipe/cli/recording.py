"""Sends what a command does to the process that records it in Dagster, which starts meanwhile."""

import contextlib
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

import click

from orpipe.processes import start_module

# The recorder's exit status, when its last line says what is wrong with the disk.
STORAGE_FAILED = 3
Send = Callable[[object], None]
_active: ContextVar[Send | None] = ContextVar("recorder", default=None)


class Recorder:
    """Sending never waits for Dagster. The messages are those that recorder.py reads."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._process = start_module("orpipe.cli.recorder", stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT)
        self._waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._is_used = False
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def send(self, message: object) -> None:
        self._is_used = True
        self._waiting.put(pickle.dumps(message))

    def finish(self) -> str | None:
        """Waits for the record. Returns what went wrong, if anything did."""
        assert self._process.stdout is not None
        self._waiting.put(b"")
        if not self._is_used:
            self._process.kill()
        with self._process.stdout as stream:
            said = stream.read().decode(errors="replace").strip()
        self._writer.join()
        if self._process.wait() and self._is_used:
            # Dagster may have logged a traceback before our one line.
            lines = said.splitlines() or [f"Its process ended with status {self._process.returncode}."]
            return lines[-1] if self._process.returncode == STORAGE_FAILED else "\n".join(lines[-20:])
        return None

    def _write(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while data := self._waiting.get():
                stream.write(data)
                stream.flush()


@contextlib.contextmanager
def recording() -> Iterator[Send]:
    """Enter it before importing anything slow. Within another, it is that one."""
    if send := _active.get():
        yield send
        return
    recorder = Recorder()
    token = _active.set(recorder.send)
    try:
        yield recorder.send
    finally:
        _active.reset(token)
        trouble = recorder.finish()
    if trouble:
        raise click.ClickException(
            f"The command did its work, but Dagster has no whole record of it. {trouble}"
        )

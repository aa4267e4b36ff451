"""Queues for what only one process may do at a time. The system frees a dead process's locks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from filelock import BaseFileLock, FileLock, Timeout

from orpipe.model.site import PRIVATE_FILE, PRIVATE_FOLDER, Site

_QUIET_SECONDS = 2
_is_impatient: ContextVar[bool] = ContextVar("is_impatient", default=False)


class BusyError(Exception):
    """Another process holds a lock, and the caller cannot wait."""


@contextmanager
def impatiently() -> Iterator[None]:
    """Makes `turn` raise BusyError after a short wait, instead of queueing.

    Sensors and schedules need this, because Dagster cuts a tick short at 60 s.
    """
    token = _is_impatient.set(True)
    try:
        yield
    finally:
        _is_impatient.reset(token)


def lock_named(site: Site, name: str) -> BaseFileLock:
    """The site's file lock of this name, not yet acquired."""
    site.make_state()
    folder = site.state / "locks"
    folder.mkdir(PRIVATE_FOLDER, exist_ok=True)
    return FileLock(folder / f"{name}.lock", mode=PRIVATE_FILE, is_singleton=True)


@contextmanager
def turn(site: Site, name: str, report: Callable[[str], None] = lambda message: None) -> Iterator[None]:
    """Holds the named lock for the block, and reports it if the wait is long.

    A thread may take it again while holding it.
    """
    lock = lock_named(site, name)
    try:
        lock.acquire(timeout=_QUIET_SECONDS)
    except Timeout:
        if _is_impatient.get():
            raise BusyError(name) from None
        report(f"Waiting for another run of this site ({name}).")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()

"""Queues for what only one process may do at a time. The system frees a dead process's locks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import BaseFileLock, FileLock, Timeout

from orpipe.site import PRIVATE_FILE, PRIVATE_FOLDER, Site

_QUIET_SECONDS = 2


def lock_named(site: Site, name: str) -> BaseFileLock:
    site.make_state()
    folder = site.state / "locks"
    folder.mkdir(PRIVATE_FOLDER, exist_ok=True)
    return FileLock(folder / f"{name}.lock", mode=PRIVATE_FILE, is_singleton=True)


@contextmanager
def turn(site: Site, name: str, report: Callable[[str], None] = lambda message: None) -> Iterator[None]:
    """Waits for the lock. A thread may take it again while holding it."""
    lock = lock_named(site, name)
    try:
        lock.acquire(timeout=_QUIET_SECONDS)
    except Timeout:
        report(f"Waiting for another run of this site ({name}).")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()

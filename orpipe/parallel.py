"""Runs jobs on several threads. It pays for kernels and for waiting on processes, which release the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import TypeVar

T = TypeVar("T")

# More would starve a host's other work for little gain.
MOST_CORES = 8
_OURS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# Use it only to size thread pools. Dividing work by it would give another plan on another machine.
CORES = min(MOST_CORES, _OURS)
# The threads are kept alive, since a search hands out work every few milliseconds.
_helpers = ThreadPoolExecutor(MOST_CORES)
# In a helper thread, an event that is set once the caller has been interrupted or has failed.
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def is_abandoned() -> bool:
    """Whether this thread's job is no longer wanted, because its caller was interrupted or has failed."""
    abandoned = _abandoned.get()
    return abandoned is not None and abandoned.is_set()


def in_parallel(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Runs jobs on CORES threads, this one among them. The results are in the jobs' order."""
    waiting, results = deque(enumerate(jobs)), dict[int, T]()

    def work() -> None:
        try:
            while taken := _take(waiting):
                results[taken[0]] = taken[1]()
        finally:
            waiting.clear()  # After an error, no more are begun.

    def help_out() -> None:
        _abandoned.set(abandoned)
        work()

    abandoned = threading.Event()
    helpers = [_helpers.submit(copy_context().run, help_out) for _ in range(min(CORES, len(jobs)) - 1)]
    try:
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    except BaseException:
        abandoned.set()  # Their deadlines expire, so that Ctrl-C need not wait for a whole search.
        wait([helper for helper in helpers if not helper.cancel()])
        raise
    return [results[number] for number in range(len(jobs))]


def _take(waiting: deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None

"""A stage's wall-time budget, and its line to whoever is watching."""

import contextlib
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import Context, ContextVar
from typing import TypeVar

from orpipe.errors import InputError

T = TypeVar("T")

PATIENCE_VARIABLE = "ORPIPE_PATIENCE"
# More would starve a host's other work for little gain.
MOST_CORES = 8
_OURS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# It sizes pools of threads only. Work that was divided by it would give another plan on another machine.
CORES = min(MOST_CORES, _OURS)
# They are kept, since a search hands out work every few milliseconds.
_helpers = ThreadPoolExecutor(MOST_CORES)
# Of the work that this thread helps with: set once its caller has been interrupted, or has failed.
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Deadline:
    """`seconds` is what a search sizes its effort by. The clock only caps it."""

    def __init__(
        self, seconds: float, report: Callable[[str], None] = lambda message: None, cap: float | None = None
    ) -> None:
        self.seconds = seconds
        self.report = report
        self._cap = seconds * patience() if cap is None else cap
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        if (abandoned := _abandoned.get()) and abandoned.is_set():
            return 0.0
        return max(0.0, self._cap - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float, at_most: float = float("inf")) -> "Deadline":
        """A deadline for part of what remains. Its `seconds` depends on the clock, unlike that of `part`."""
        cap = min(self.remaining * fraction, at_most * patience())
        return Deadline(cap / patience(), self.report, cap)

    def part(self, fraction: float, cap_fraction: float = 1.0) -> "Deadline":
        """For a phase with this fraction of the effort, which may use `cap_fraction` of what remains."""
        return Deadline(self.seconds * fraction, self.report, self.remaining * cap_fraction)


def patience() -> float:
    """How many times its limit a stage may take on a slow or busy machine, for the same result."""
    text = os.environ.get(PATIENCE_VARIABLE) or "1"
    with contextlib.suppress(ValueError):
        if 1 <= float(text) <= 1000:
            return float(text)
    raise InputError(f"{PATIENCE_VARIABLE} is {text!r}. Give a number from 1 to 1000, or unset it.")


def in_parallel(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Runs jobs on CORES threads, this one among them. It pays for HiGHS solves and for kernels."""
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
    helpers = [_helpers.submit(Context().run, help_out) for _ in range(min(CORES, len(jobs)) - 1)]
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

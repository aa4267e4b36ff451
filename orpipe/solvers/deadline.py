"""A stage's effort, its safety stop, and its line to whoever is watching."""

import copy
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Self, TypeVar

T = TypeVar("T")

# The safety stop lies this many times a stage's effort away, and these seconds more.
SAFETY_FACTOR, SAFETY_SECONDS = 20, 600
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
    """`seconds` is the effort: a search takes about as many steps as an idle machine makes in that time.

    No decision may rest on the clock, or a busy machine would give another plan. The clock only ends a stage
    that is still running after `cap` seconds, and all parts of a deadline share that one safety stop.
    """

    def __init__(
        self, seconds: float, report: Callable[[str], None] = lambda message: None, cap: float | None = None
    ) -> None:
        self.seconds = seconds
        self.report = report
        self._cap = SAFETY_FACTOR * seconds + SAFETY_SECONDS if cap is None else cap
        self._start = time.monotonic()
        self._stopped = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        """Until the safety stop."""
        return max(0.0, self._cap - self.elapsed)

    @property
    def expired(self) -> bool:
        """Whether to give up: there is no effort to spend, or an interrupt or the safety stop has come."""
        if self.seconds <= 0 or ((abandoned := _abandoned.get()) and abandoned.is_set()):
            return True
        if not self.remaining:
            self._stopped.set()
        return self.was_stopped

    @property
    def was_stopped(self) -> bool:
        """Whether the safety stop has cut any part short."""
        return self._stopped.is_set()

    def part(self, fraction: float) -> Self:
        """For a phase with this fraction of the effort."""
        return self.lasting(self.seconds * fraction)

    def lasting(self, seconds: float) -> Self:
        """For a phase with an effort of its own."""
        phase = copy.copy(self)
        phase.seconds = seconds
        return phase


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

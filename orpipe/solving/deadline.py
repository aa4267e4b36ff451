"""A stage's wall-time budget, and its line to whoever is watching."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# Stages are tuned for two cores. More would starve a host's other work for little gain.
CORES = min(2, os.cpu_count() or 1)


class Deadline:
    def __init__(self, seconds: float, report: Callable[[str], None] = lambda message: None) -> None:
        self.seconds = seconds
        self.report = report
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float, at_most: float = float("inf")) -> "Deadline":
        """A deadline for part of what remains."""
        return Deadline(min(self.remaining * fraction, at_most), self.report)


def in_parallel(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Runs jobs on CORES threads. It pays for HiGHS solves and for Numba kernels with `nogil`."""
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(lambda job: job(), jobs))

"""A stage's effort, its safety stop, and its line to whoever is watching."""

import copy
import threading
import time
from collections.abc import Callable
from typing import Self

from orpipe.parallel import is_abandoned

# The safety stop lies this many times a stage's effort away, and these seconds more.
SAFETY_FACTOR, SAFETY_SECONDS = 20, 600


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
        if self.seconds <= 0 or is_abandoned():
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

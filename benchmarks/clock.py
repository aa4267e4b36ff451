"""The baselines' limit, which is real time."""

import math
from typing import Self

from orpipe.solvers.deadline import Deadline


class WallClock(Deadline):
    """It sets no limit on work, and ends after `seconds`."""

    def __init__(self, seconds: float) -> None:
        super().__init__(math.inf, cap=seconds)

    def part(self, fraction: float) -> Self:
        """This fraction of the time that remains."""
        return type(self)(self.remaining * fraction)

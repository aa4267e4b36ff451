"""The effort that a proof has left."""

from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.roster.choices import Choices

# HiGHS's cuts and heuristics, before it branches, when they run to their end.
ROOT_SECONDS_PER_SEAT = 5e-3


def root_seconds(choices: Choices) -> float:
    return ROOT_SECONDS_PER_SEAT * int(choices.allowed.sum())


class Budget:
    """Work is charged at its usual seconds on one core, and never by the clock."""

    def __init__(self, deadline: Deadline) -> None:
        self._whole, self.spent = deadline, 0.0

    @property
    def rest(self) -> Deadline:
        """A deadline with the effort that is not yet spent."""
        return self._whole.lasting(self._whole.seconds - self.spent)

    def spend(self, seconds: float) -> None:
        self.spent += seconds

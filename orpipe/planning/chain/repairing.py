"""A day's repair as the runner takes it. It loads the solvers only when it solves."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from orpipe.model.schedules import Placement, Stint
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.sequence.problem import SequenceProblem

if TYPE_CHECKING:
    from orpipe.planning.repair.repair import Repair

# The default effort of each stage of a repair.
LEAST_SECONDS, SECONDS_PER_CASE, MOST_SECONDS = 0.5, 0.025, 5.0


@dataclass(frozen=True, eq=False)
class RepairTask:
    """The arguments of `Repair`."""

    problem: SequenceProblem
    now: int
    events: pl.DataFrame
    events_file: str
    schedule: tuple[Placement, ...]
    roster: tuple[Stint, ...]
    first: tuple[Placement, ...]

    @property
    def default_time_limit(self) -> float:
        """For each of the two stages."""
        return min(LEAST_SECONDS + SECONDS_PER_CASE * len(self.problem.cases), MOST_SECONDS)

    def sequence(self, deadline: Deadline) -> Outcome:
        return self.repair.sequence(deadline)

    def nurses(self, placements: tuple[Placement, ...], deadline: Deadline) -> Outcome:
        return self.repair.nurses(placements, deadline)

    @cached_property
    def repair(self) -> "Repair":
        from orpipe.planning.repair.repair import Repair

        return Repair(**vars(self))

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
        return min(0.5 + 0.025 * len(self.problem.cases), 5.0)

    def sequence(self, deadline: Deadline) -> Outcome:
        return self.repair.sequence(deadline)

    def nurses(self, placements: tuple[Placement, ...], deadline: Deadline) -> Outcome:
        return self.repair.nurses(placements, deadline)

    @cached_property
    def repair(self) -> "Repair":
        from orpipe.planning.repair.repair import Repair

        return Repair(**vars(self))

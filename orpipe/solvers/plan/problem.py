"""What the plan stage is asked."""

from dataclasses import dataclass

from orpipe.model.entities import Block
from orpipe.model.schedules import Admission, Placement
from orpipe.model.settings.plan import PlanSettings
from orpipe.solvers.week.week import Week


@dataclass(frozen=True, eq=False)
class PlanProblem:
    """A week, with what earlier stages and earlier runs have decided about it."""

    week: Week
    settings: PlanSettings
    # The given master schedule, or the one that the beds stage made.
    blocks: tuple[Block, ...] = ()
    # None if the beds stage is off.
    admissions: tuple[Admission, ...] | None = None
    # The week as already published, with its crews. It may hold cases and people that are now gone.
    promised: tuple[Placement, ...] = ()
    # The admissions are finished lists: their rooms and their order are kept, and their slack is not filled.
    keeps_lists: bool = False
    # The level of the beds was put first, so no admitted case changes its day for a later aim.
    keeps_level: bool = False

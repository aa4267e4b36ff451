"""What the teams stage is asked."""

from dataclasses import dataclass
from functools import cached_property

from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.schedules import Placement
from orpipe.model.settings.teams import TeamsSettings
from orpipe.solvers.week.week import Week


@dataclass(frozen=True, eq=False)
class TeamsProblem:
    """A week's cases at their times, with the teams that were already promised."""

    week: Week
    settings: TeamsSettings
    # The week's fixed cases. From the plan stage they carry a valid crew; from bookings, no nurses.
    placements: tuple[Placement, ...]
    # The week as already published, with its crews. It may hold cases and people that are now gone.
    promised: tuple[Placement, ...] = ()

    @cached_property
    def is_planned(self) -> bool:
        """Whether the plan stage has given the cases nurses."""
        return any(p.staff(*NURSE_DUTIES) for p in self.placements)

    @property
    def whole_lists(self) -> bool:
        """Whether nurses stay with the plan's lists."""
        wanted = self.settings.whole_lists
        return self.is_planned and (self.settings.front == "sampled" if wanted is None else wanted)

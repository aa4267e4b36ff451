"""What the teams stage is asked."""

from dataclasses import dataclass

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

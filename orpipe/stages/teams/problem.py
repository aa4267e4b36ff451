"""What the teams stage is asked."""

from dataclasses import dataclass

from orpipe.domain.schedules import Placement
from orpipe.periods.week import Week
from orpipe.settings.teams import TeamsSettings


@dataclass(frozen=True, eq=False)
class TeamsProblem:
    week: Week
    settings: TeamsSettings
    # The week's fixed cases. From the plan stage they carry a valid crew; from bookings, no nurses.
    placements: tuple[Placement, ...]
    # The week as already published, with its crews. It may hold cases and people that are now gone.
    promised: tuple[Placement, ...] = ()

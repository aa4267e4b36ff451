"""What the nurses stage is asked."""

import datetime as dt
from dataclasses import KW_ONLY, dataclass

from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Absence, Placement, Stint
from orpipe.model.settings.nurses import NursesSettings


@dataclass(frozen=True, eq=False)
class NursesProblem:
    """One day's cases at their times, and for a repair the roster in force."""

    hospital: Hospital
    date: dt.date
    settings: NursesSettings
    # The day's cases at their times. The nurses in a crew are the week's chosen team: a wish, not a rule.
    placements: tuple[Placement, ...]
    _: KW_ONLY
    # Whether the list is the unit of work. If not, the objectives are the paper's.
    keeps_lists: bool = False
    # A repair: what `previous` holds before `now` stands, and the rest changes as little as it can.
    now: int | None = None
    previous: tuple[Stint, ...] = ()
    # The cases at the times for which `previous` was made. Without them, its stints tell those times.
    previous_placements: tuple[Placement, ...] = ()
    absences: tuple[Absence, ...] = ()

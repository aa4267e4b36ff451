"""What the sequence stage is asked."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Absence, Placement
from orpipe.settings.nurses import NursesSettings
from orpipe.settings.sequence import SequenceSettings


@dataclass(frozen=True, slots=True)
class Closure:
    """A room that takes no case for part of a day, whatever its hours say."""

    room_id: str
    start: int
    end: int


@dataclass(frozen=True)
class Progress:
    """A day that is under way, and so is repaired rather than planned."""

    now: int
    # The published schedule, which changes as little as it can. Its crews hold the roster's nurses.
    schedule: tuple[Placement, ...] = ()
    # The cases that have finished or begun, at their real times.
    begun: tuple[Placement, ...] = ()
    # The minute before which a delayed case cannot start.
    ready_at: Mapping[str, int] = field(default_factory=dict)
    emergencies: tuple[str, ...] = ()
    absences: tuple[Absence, ...] = ()
    closures: tuple[Closure, ...] = ()


@dataclass(frozen=True, eq=False)
class SequenceProblem:
    hospital: Hospital
    date: dt.date
    settings: SequenceSettings
    cases: tuple[Case, ...]
    # The day's part of the weekly plan, with its crews. The inputs may have changed since it was made.
    planned: tuple[Placement, ...] = ()
    # Each person's minutes in cases on the week's other days, for max_week_minutes.
    other_days_minutes: Mapping[str, int] = field(default_factory=dict)
    # When nurses may be relieved and take their breaks, so that the day can be left staffable.
    nurses: NursesSettings = field(default_factory=NursesSettings)
    # When a case of the day before or after holds someone.
    engaged: tuple[Absence, ...] = ()
    progress: Progress | None = None

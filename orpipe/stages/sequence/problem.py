"""What the sequence stage is asked."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Placement
from orpipe.settings.sequence import SequenceSettings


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

"""What the beds stage is asked."""

from dataclasses import dataclass

from orpipe.domain.schedules import Admission
from orpipe.periods.week import Week
from orpipe.settings.beds import BedsSettings


@dataclass(frozen=True, eq=False)
class BedsProblem:
    week: Week
    settings: BedsSettings
    # The grid on which the plan stage will start cases, or 1 if that stage is off.
    slot_minutes: int = 1
    # The week as already published: its plan if it has one, else its admissions. Each case keeps its day
    # unless the inputs now forbid it, even in a room that is another specialty's block.
    promised: tuple[Admission, ...] = ()

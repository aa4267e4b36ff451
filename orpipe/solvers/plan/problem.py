"""What the plan stage is asked."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from orpipe.model.entities import Block, Case, Session
from orpipe.model.rules.reserve import is_reserved_whole
from orpipe.model.schedules import Admission, Placement
from orpipe.model.settings.nurses import NursesSettings
from orpipe.model.settings.plan import PlanSettings
from orpipe.solvers.week.week import Week

# The mean and the variance of each of these cases' room times, with that surgeon.
RoomTimes = Callable[[Sequence[tuple[Case, str | None]]], Sequence[tuple[float, float]]]


def is_elective(session: Session) -> bool:
    """Whether any of it is for planned cases."""
    return not is_reserved_whole(session)


class Break(NamedTuple):
    """A person's break, in the minutes of the date on which their shift starts."""

    staff_id: str
    date: dt.date
    window: tuple[int, int]
    minutes: int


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
    # With these, finished lists may exchange cases within a day, for about the same chance of an overrun.
    room_times: RoomTimes | None = None
    overrun_limit: float = 1
    # A promised case that ends a finished list may start later, if that list has new cases before it.
    may_delay_last: bool = False
    # The level of the beds was put first, so no admitted case changes its day for a later aim.
    keeps_level: bool = False
    # The admissions were priced, so they keep their days and rooms, and no waiting case joins them.
    is_priced: bool = False
    # Whole lists may cost requests and, in a large week, a few admitted cases. Else they only break ties.
    whole_lists: bool = False
    # A nurse's break lies within this many minutes, centred on the middle of the shift.
    break_window_minutes: int = NursesSettings.model_fields["break_window_minutes"].default

    @property
    def keeps_rooms(self) -> bool:
        """Whether the admissions are final: they keep their days and rooms, and the free time stays free."""
        return self.keeps_lists or self.is_priced

    @cached_property
    def breaks(self) -> list[Break]:
        """Those that are due in the week."""
        hospital = self.week.hospital
        return [
            Break(person.staff_id, date, shift.break_window(self.break_window_minutes), shift.break_minutes)
            for person in hospital.with_role("nurse", "scrub_tech", *hospital.own_duties)
            for date in self.week.days
            for shift in hospital.own_shifts(person.staff_id, date)
            if shift.break_minutes
        ]

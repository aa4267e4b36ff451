"""What the past and other published periods already hold, and no plan may take."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from orpipe.model.stretches import Busy, Worked, days_worked


@dataclass(frozen=True, slots=True)
class Use:
    """Units of a resource that a case holds. `date` is the case's operating day."""

    resource: str
    case_id: str
    date: dt.date
    start: int
    end: int
    units: int


@dataclass(frozen=True)
class Standing:
    """The dates, rooms, people and resources that cases of other periods hold.

    Only `given` may name a case that is being planned. In any other field, that case would block itself.
    """

    # Nothing new starts before this. None for a rehearsal.
    now: dt.datetime | None = None
    # The day on which each case was done, or is published for.
    dates: Mapping[str, dt.date] = field(default_factory=dict)
    rooms: tuple[Busy, ...] = ()
    people: tuple[Busy, ...] = ()
    uses: tuple[Use, ...] = ()
    # The date that each patient has been told, in any period. None where nobody is told anything.
    given: Mapping[str, dt.date] | None = None
    # Those of its cases that use the time kept for emergencies.
    emergencies: frozenset[str] = frozenset()

    @cached_property
    def days_worked(self) -> Mapping[tuple[str, dt.date], Worked]:
        """Each person's minutes and cases in other periods, by person and date."""
        return days_worked(self.people)

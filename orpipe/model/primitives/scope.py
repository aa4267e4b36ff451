"""What rules are compiled for, and what they are checked against."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from orpipe.model.clock import absolute, monday_of
from orpipe.model.entities import ALL_DUTIES, Case, Duty, Session
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Admission, Placement
from orpipe.model.stretches import Busy


@dataclass(frozen=True, eq=False)
class Scope:
    """The cases and dates that a stage decides, in their hospital."""

    hospital: Hospital
    # Consecutive: a day, or whole weeks.
    dates: tuple[dt.date, ...]
    cases: tuple[Case, ...]
    # A day may use overtime, and holds surgeons and assistants only for the surgery.
    is_day: bool = False
    pause_minutes: int = 0
    # A repair may move a booked case.
    keeps_pins: bool = True
    emergencies: frozenset[str] = frozenset()
    # The cases, among `cases`, that are under way or done. They bind nothing by their place on a list.
    begun: frozenset[str] = frozenset()
    # The names of the rules that `explain` has eased, whose violations are passed over.
    waived: frozenset[str] = frozenset()

    def minute(self, date: dt.date, minute: int) -> int:
        """A date's minute, counted from the midnight that starts the scope's first date, as timelines are."""
        return absolute(date, minute) - absolute(self.dates[0], 0)

    @cached_property
    def mondays(self) -> tuple[dt.date, ...]:
        """The first day of each week that it touches."""
        return tuple(dict.fromkeys(map(monday_of, self.dates)))

    @cached_property
    def sessions(self) -> dict[dt.date, tuple[Session, ...]]:
        """The operating days, and their sessions."""
        return {date: sessions for date in self.dates if (sessions := self.hospital.sessions(date))}

    @cached_property
    def present(self) -> frozenset[str]:
        """The cases whose patients are here already, and so need no date or notice."""
        return self.emergencies | self.begun

    def session_of(self, p: Placement) -> Session | None:
        """The last session of its room to open by the case's start, or else the first."""
        own = self.hospital.sessions_of(p.room_id or "", p.date)
        return next((s for s in reversed(own) if s.open <= p.room_in), own[0] if own else None)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The cases that a stage has placed in a scope. Admissions have no times, so rules of time skip them."""

    scope: Scope
    done: Sequence[Admission | Placement]
    # The duties for which crews must be complete.
    duties: tuple[Duty, ...] = ALL_DUTIES
    # Who works when, where that does not follow from the crews: a roster with reliefs.
    roster: Sequence[Busy] = ()

    @property
    def hospital(self) -> Hospital:
        return self.scope.hospital

    @cached_property
    def placements(self) -> list[Placement]:
        """The cases that have a time."""
        return [item for item in self.done if isinstance(item, Placement)]

    @cached_property
    def work(self) -> list[Busy]:
        """When each person is held."""
        return [*work_of(self.placements, self.scope.is_day), *self.roster]

    def case(self, item: Admission | Placement) -> Case:
        """The case that this admission or placement is for."""
        return self.hospital.cases[item.case_id]


def work_of(placements: Iterable[Placement], is_day: bool = False) -> list[Busy]:
    """When each person is held: for the room time or, for a day's surgeons and assistants, the surgery."""
    held = []
    for p in placements:
        operating = (p.surgeon_id, *p.staff("assistant")) if is_day else ()
        room_time = (p.room_in, p.room_out)
        held += [
            Busy(who, p.case_id, p.date, p.incision, p.closure, room_time)
            if who in operating
            else Busy(who, p.case_id, p.date, *room_time)
            for who in p.people
        ]
    return held


def rooms_of(placements: Iterable[Placement]) -> list[Busy]:
    """When each placement holds its room."""
    return [Busy(p.room_id, p.case_id, p.date, p.room_in, p.room_out) for p in placements if p.room_id]

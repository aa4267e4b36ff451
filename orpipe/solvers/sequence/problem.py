"""What the sequence stage is asked, and the rows of its answer."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from orpipe.model.clock import moment, monday_of
from orpipe.model.entities import ALL_DUTIES, Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.schedules import Absence, Admission, Placement, placement_row
from orpipe.model.settings.nurses import NursesSettings
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.model.tables.schema import Row
from orpipe.solvers.week.due import due_cases


@dataclass(frozen=True, slots=True)
class Closure:
    """A room that takes no case for part of a day, whatever its hours say."""

    room_id: str
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class RoleBreak:
    """The break of someone in one of the hospital's own roles."""

    staff_id: str
    start: int
    end: int
    # For a break in mid-case.
    case_id: str | None = None
    relieved_by: str | None = None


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
    # The cases to come whose bookings are new or have changed, as they are now booked.
    rebooked: tuple[Placement, ...] = ()
    # The minute by which an emergency must start. One that has none starts at once.
    start_by: Mapping[str, int] = field(default_factory=dict)
    # The nurses whose break has begun.
    rested: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class SequenceProblem:
    """One day's cases, with what was planned for them and what has happened so far."""

    hospital: Hospital
    date: dt.date
    settings: SequenceSettings
    cases: tuple[Case, ...]
    # The day's part of the weekly plan, with its crews. The inputs may have changed since it was made.
    planned: tuple[Placement, ...] = ()
    # When nurses may be relieved and take their breaks, so that the day can be left staffable.
    nurses: NursesSettings = field(default_factory=NursesSettings)
    # The day's admissions, whose beds stand where there is no weekly plan.
    admitted: tuple[Admission, ...] = ()
    progress: Progress | None = None
    # Whether the list is the unit of work. If not, the cost is the paper's.
    keeps_lists: bool = False
    # The minute at which each patient was told to arrive.
    arrivals: Mapping[str, int] = field(default_factory=dict)
    # Those that are published.
    role_breaks: tuple[RoleBreak, ...] = ()
    # The emergencies that an earlier day put off to this one, and the minute by which each must start.
    waiting: Mapping[str, int] = field(default_factory=dict)

    @property
    def emergencies(self) -> dict[str, int]:
        """Each with the minute by which it must start, which is 0 for at once."""
        progress = self.progress or Progress(0)
        return {**self.waiting, **{c: progress.start_by.get(c, 0) for c in progress.emergencies}}

    @property
    def breaks_begun(self) -> list[RoleBreak]:
        return [b for b in self.role_breaks if self.progress and b.start < self.progress.now]

    @property
    def begun(self) -> tuple[Placement, ...]:
        """The cases that have finished or begun."""
        return self.progress.begun if self.progress else ()

    @cached_property
    def due(self) -> frozenset[str]:
        """The cases for which this week is the last chance, with those that compete with them for beds."""
        hospital = self.hospital
        rivals = {stay.case_id for stay in hospital.stays if stay.case_id and not stay.is_in_census}
        cases = [*(hospital.cases[c] for c in sorted(rivals & hospital.cases.keys())), *self.cases]
        return due_cases(hospital, monday_of(self.date), cases)

    @cached_property
    def anchors(self) -> dict[str, Placement]:
        """Where people have been told that each case is."""
        told = (*self.progress.schedule, *self.progress.rebooked) if self.progress else self.planned
        return {p.case_id: p for p in told}

    @property
    def scope(self) -> Scope:
        """The day as the rules see it."""
        scope = Scope(self.hospital, (self.date,), self.cases, True, self.settings.pause_minutes)
        scope = replace(scope, emergencies=frozenset(self.emergencies))
        if self.progress is None:
            return scope
        # A booking cannot stop a repair.
        standing = replace(self.hospital.standing, now=moment(self.date, self.progress.now))
        return replace(
            scope,
            hospital=replace(self.hospital, pins={}, standing=standing),
            keeps_pins=False,
            begun=frozenset(p.case_id for p in self.begun),
        )


def crewed_row(p: Placement) -> Row:
    """The placement as a row, with its anaesthetists and assistants."""
    crew = {f"{duty}_ids": list(p.staff(duty)) for duty in ("anaesthetist", "assistant")}
    return {**placement_row(p), **crew}


def schedule_row(p: Placement) -> Row:
    """The placement as a row of `daily_schedule`."""
    own = [member for member in p.crew if member.duty not in ALL_DUTIES]
    roles = {"role_staff_ids": [m.staff_id for m in own], "role_duties": [m.duty for m in own]}
    return {**crewed_row(p), **roles, "ward": p.ward, "icu": p.icu}

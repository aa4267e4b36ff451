"""What the stages decide and hand to each other."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from orpipe.model.clock import moment
from orpipe.model.entities import Block, Case, Duty
from orpipe.model.hospital import Hospital
from orpipe.model.tables.schema import Row

MOMENTS = ("room_in", "incision", "closure", "room_out")


@dataclass(frozen=True, slots=True)
class Admission:
    """A case with a day, a room and wards, but no time, as the beds stage decides it."""

    case_id: str
    date: dt.date
    room_id: str
    ward: str | None = None
    surgeon_id: str | None = None
    icu: str | None = None


@dataclass(frozen=True, slots=True, order=True)
class Member:
    """One person in a case's crew, with their duty."""

    staff_id: str
    duty: Duty


@dataclass(frozen=True, slots=True)
class Placement:
    """A case at a time, in the weekly plan or the day's sequence."""

    case_id: str
    date: dt.date
    room_id: str | None  # None only for a booking that names no room
    surgeon_id: str | None
    room_in: int
    incision: int
    closure: int
    room_out: int
    ward: str | None = None
    crew: tuple[Member, ...] = ()
    icu: str | None = None

    @property
    def moments(self) -> tuple[int, int, int, int]:
        return self.room_in, self.incision, self.closure, self.room_out

    @property
    def people(self) -> tuple[str, ...]:
        """The surgeon and the crew."""
        return (*filter(None, [self.surgeon_id]), *(member.staff_id for member in self.crew))

    @property
    def minutes(self) -> int:
        """The room time."""
        return self.room_out - self.room_in

    def staff(self, *duties: Duty) -> tuple[str, ...]:
        """The crew members who have any of these duties."""
        return tuple(member.staff_id for member in self.crew if member.duty in duties)


def placement_row(p: Placement) -> Row:
    """The columns that all published schedules share."""
    moments = {name: moment(p.date, getattr(p, name)) for name in MOMENTS}
    return {"case_id": p.case_id, "date": p.date, "room_id": p.room_id, "surgeon_id": p.surgeon_id, **moments}


def block_rows(blocks: Iterable[Block]) -> list[Row]:
    """The blocks as rows of `block_plan`, with the wall clock's times."""
    return [
        {"date": b.date, "room_id": b.room_id, "specialty": b.specialty, "surgeon_id": b.surgeon_id}
        | {"starts_at": moment(b.date, b.start), "ends_at": moment(b.date, b.end), "covers": b.covers}
        for b in blocks
    ]


def place(
    hospital: Hospital,
    case: Case,
    date: dt.date,
    room_id: str | None,
    surgeon_id: str | None,
    start: int,
    ward: str | None = None,
    crew: tuple[Member, ...] = (),
    icu: str | None = None,
) -> Placement:
    """Places the case to enter the room at `start`. The surgery takes this surgeon's own time."""
    incision = start + case.prep_minutes
    closure = incision + hospital.surgery_minutes(case, surgeon_id)
    end = closure + case.cleanup_minutes
    return Placement(case.case_id, date, room_id, surgeon_id, start, incision, closure, end, ward, crew, icu)


@dataclass(frozen=True, slots=True)
class Stint:
    """One row of a day's nurse roster."""

    staff_id: str
    case_id: str | None
    duty: Literal["circulator", "scrub", "learner", "break"]
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Absence:
    """A person who is away for part of a day, whatever their shift says."""

    staff_id: str
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class LeftOut:
    """A case that a stage did not place, with the code and the sentence that `unscheduled` gives."""

    case_id: str
    reason: str
    detail: str

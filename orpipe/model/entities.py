"""The things that the input tables describe."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from orpipe.errors import Fault
from orpipe.model.tables.schema import Row

# A role or duty is one of those below, or one that the hospital names. Such a role has one duty, of the same
# name.
Role = str
Duty = str
NURSE_DUTIES: tuple[Duty, ...] = ("circulator", "scrub")
CREW_DUTIES: tuple[Duty, ...] = ("anaesthetist", *NURSE_DUTIES)
ALL_DUTIES: tuple[Duty, ...] = ("assistant", *CREW_DUTIES)
DUTIES_OF_ROLE: dict[str, tuple[str, ...]] = {
    "surgeon": ("surgeon", "assistant"),
    "anaesthetist": ("anaesthetist",),
    "nurse": NURSE_DUTIES,
    "scrub_tech": ("scrub",),
}
Per = Literal["at_once", "day", "week"]
TOP_LEVEL = 3
# Stands in `Pin.file` when the pin comes from `orpipe move`, and not from a file.
MOVED = "orpipe move"
MOVE_REMEDY = "Give this case another day with `orpipe move`, or take it off."


def duties_of(role: Role) -> tuple[Duty, ...]:
    """The duties that a person of this role may have in a case."""
    return DUTIES_OF_ROLE.get(role, (role,))


@dataclass(frozen=True, slots=True)
class Case:
    """One operation on the waiting list. The fields are columns of `proposals`, which describes them."""

    case_id: str
    specialty: str
    surgery_minutes: int
    procedure: str | None = None
    surgeon_id: str | None = None
    prep_minutes: int = 0
    cleanup_minutes: int = 0
    complexity: int = 1
    priority: float = 1
    listed_on: dt.date | None = None
    not_before: dt.date | None = None
    due_by: dt.date | None = None
    stay_days: int = 0
    margin: float = 0
    requested_date: dt.date | None = None
    requested_start: int | None = None
    requested_staff: tuple[str, ...] = ()
    anaesthetists: int = 1
    circulators: int = 1
    scrubs: int = 1
    rooms: tuple[str, ...] = ()
    ward: str | None = None
    pre_days: int = 0
    icu_days: int = 0
    assistants: int = 0
    list_order: Literal["first", "last"] | None = None
    earliest_start: int | None = None
    latest_start: int | None = None
    after_case: str | None = None
    after_days: int = 0
    not_after: dt.date | None = None
    notice_days: int = 0


@dataclass(frozen=True, slots=True)
class Person:
    """A member of staff, with their limits and skills."""

    staff_id: str
    role: Role
    name: str | None = None
    max_day_minutes: int | None = None
    max_week_minutes: int | None = None
    max_day_cases: int | None = None
    min_rest_minutes: int = 0
    # The level for each (specialty, duty). None means no skills row, so qualified for everything.
    skills: Mapping[tuple[str, str], int] | None = field(default=None, hash=False)

    def level(self, specialty: str, duty: str) -> int:
        """Their skill level for this duty in this specialty, or 0 if they may not do it at all."""
        if duty not in duties_of(self.role):
            return 0
        return TOP_LEVEL if self.skills is None else self.skills.get((specialty, duty), 0)

    def is_qualified(self, case: Case, duty: str) -> bool:
        """Whether their level for this duty is at least the case's complexity."""
        return self.level(case.specialty, duty) >= case.complexity


@dataclass(frozen=True, slots=True)
class Session:
    """One unbroken opening of a room. A room may have several on a day, and a case lies whole in one."""

    room_id: str
    open: int
    close: int
    overtime: int
    specialties: frozenset[str]
    reserve_minutes: int = 0

    @classmethod
    def of_row(cls, row: Row) -> "Session":
        """Reads a validated row of `rooms`."""
        hours = row["open"], row["close"], row["overtime_minutes"]
        return cls(row["room_id"], *hours, frozenset(row["specialties"]), row["reserve_minutes"])

    def joins(self, later: "Session") -> bool:
        """Whether a later session touches or overlaps this one, and is for the same specialties."""
        return self.close >= later.open and self.specialties == later.specialties

    def joined(self, later: "Session") -> "Session":
        """The two as one session, with the overtime of whichever closes last and the reserves of both."""
        last = max(self, later, key=lambda session: session.close)
        return replace(last, open=self.open, reserve_minutes=self.reserve_minutes + later.reserve_minutes)

    def cut(self, parts: Sequence[tuple[int, int, int]]) -> Iterator["Session"]:
        """Yields a session for each (start, end, overtime), last first. The latest parts keep the reserve."""
        reserve = self.reserve_minutes
        for start, end, overtime in reversed(parts):
            kept = min(reserve, end - start)
            reserve -= kept
            yield replace(self, open=start, close=end, overtime=overtime, reserve_minutes=kept)

    def is_fitted_for(self, specialty: str) -> bool:
        """A session that names no specialty is fitted for all."""
        return not self.specialties or specialty in self.specialties

    def takes(self, case: Case) -> bool:
        """Whether the room is fitted for the case's specialty, and is one that the case allows."""
        return self.is_fitted_for(case.specialty) and (not case.rooms or self.room_id in case.rooms)


@dataclass(frozen=True, slots=True)
class Shift:
    """A person's unbroken hours of work, with the minutes of overtime allowed and of break due."""

    start: int
    end: int
    overtime: int = 0
    break_minutes: int = 0

    def break_window(self, minutes: int) -> tuple[int, int]:
        """The span in which the break must lie: `minutes` round mid-shift, or more if the break is longer."""
        width = max(minutes, self.break_minutes)
        first = (self.start + self.end - width) // 2
        return max(self.start, first), min(self.end, first + width)


@dataclass(frozen=True, slots=True)
class Block:
    """A room's hours on one date that the master surgical schedule gives to a specialty."""

    date: dt.date
    room_id: str
    start: int
    end: int
    specialty: str
    # Who has the list: its owner, or the surgeon to whom it was handed over.
    surgeon_id: str | None = None
    staff: tuple[str, ...] = field(default=(), compare=False)
    # The owner, if it was handed over.
    covers: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class WardDay:
    """A ward on one date, before the week being planned adds anyone."""

    beds: int | None  # None: no limit
    occupied: int
    is_census: bool = False  # Whether `occupied` is a count for this very date, of all who are in by now.

    @property
    def free(self) -> int | None:
        """The beds that are not occupied, or None if the ward has no limit."""
        return None if self.beds is None else max(0, self.beds - self.occupied)


@dataclass(frozen=True, slots=True)
class Stay:
    """A patient's unbroken days in one ward."""

    ward: str
    date: dt.date
    days: int
    is_in_census: bool = True  # False for a patient who is still to come in
    case_id: str | None = None


@dataclass(frozen=True, slots=True)
class Stock:
    """Units of a resource, for part of a date."""

    start: int
    end: int
    units: int


@dataclass(frozen=True, slots=True)
class Need:
    """A row of `needs`: the units of a resource that matching cases hold, and in which part of the case."""

    resource: str
    case_id: str | None
    procedure: str | None
    specialty: str | None
    units: int
    during: Literal["room", "surgery", "after"]
    minutes: int


@dataclass(frozen=True, slots=True)
class Demand:
    """The nurses that a duty needs in part of a case, in minutes from its start."""

    start: int
    end: int
    people: int


@dataclass(frozen=True, slots=True)
class Pin:
    """A booking, which fixes a case's date and perhaps its start, room and people.

    It knows its file and row.
    """

    case_id: str
    date: dt.date
    start: int | None
    room_id: str | None
    staff: tuple[str, ...]
    file: str
    row: int | None

    def fault(self, message: str) -> Fault:
        """A fault at this booking's row, for when it contradicts another booking or a hard rule."""
        remedy = MOVE_REMEDY if self.file == MOVED else "Change or remove this booking."
        return Fault(f"{message} {remedy}", self.file, self.row, "case_id", self.case_id, "pin")

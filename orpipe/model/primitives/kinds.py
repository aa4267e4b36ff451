"""The primitives that rules and preferences compile to.

The hard ones are eligibility, timed resources, budgets and orders, and each says why it blocks. The soft one
is `Preference`.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from orpipe.model.entities import Session
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import LeftOut
from orpipe.model.violations import Violation

# A case's moments, in the order of `Placement.moments`.
ROOM_IN, INCISION, CLOSURE, ROOM_OUT = range(4)
EARLIEST, LATEST = -(10**6), 10**6
FIRST, ANYWHERE, LAST = -1, 0, 1


@dataclass(frozen=True, slots=True)
class Why:
    """The rule's name as `violations` has it, and the code and sentence of `unscheduled`."""

    rule: str
    reason: str
    detail: str

    def left_out(self, case_id: str) -> LeftOut:
        """This case, left out for this reason."""
        return LeftOut(case_id, self.reason, self.detail)


# Eligibility


@dataclass(frozen=True, slots=True)
class Eligibility:
    """Narrows what a case may have. With no `case_id`, it is for every case that has not begun."""

    why: Why
    case_id: str | None
    # Dates and minutes of room_in, both inclusive.
    first_day: dt.date = dt.date.min
    last_day: dt.date = dt.date.max
    earliest: int = EARLIEST
    latest: int = LATEST
    # The one date for which `earliest` and `latest` hold. By default, all.
    on: dt.date | None = None
    rooms: frozenset[str] | None = None
    barred_staff: frozenset[str] = frozenset()
    barred_days: frozenset[dt.date] = frozenset()

    def allows(self, date: dt.date) -> bool:
        """Whether the date lies between its first and last day, and is not barred."""
        return self.first_day <= date <= self.last_day and date not in self.barred_days


@dataclass(frozen=True, slots=True)
class OwnedList:
    """Minutes of a room that have a surgeon, or people, of their own."""

    why: Why
    date: dt.date
    room_id: str
    start: int
    end: int
    # Who operates in every case that overlaps it. None if any surgeon may.
    surgeon_id: str | None
    # Whether others may have the time that this surgeon's patients leave.
    is_released: bool = False
    # The cases that may be on it whoever operates.
    guests: frozenset[str] = frozenset()
    # They have its cases whenever they can, and others stand in when they cannot.
    staff: frozenset[str] = frozenset()

    def takes(self, case_id: str, surgeon_id: str | None) -> bool:
        """Whether this surgeon may do that case on it."""
        return self.is_released or self.surgeon_id in (None, surgeon_id) or case_id in self.guests


@dataclass(frozen=True, slots=True)
class Apart:
    """Two people who are never on one case at one time."""

    why: Why
    one: str
    other: str


# Timed resources


@dataclass(frozen=True, slots=True)
class Hold:
    """Units, from one of a case's moments until `minutes` after another."""

    units: int
    since: int
    until: int
    minutes: int

    def span(self, moments: tuple[int, int, int, int]) -> tuple[int, int]:
        """Its start and end, for a case with these moments."""
        return moments[self.since], moments[self.until] + self.minutes


@dataclass(frozen=True, eq=False)
class Timed:
    """So many units at once."""

    why: Why
    name: str
    # (start, end, units) in `Scope.minute`. They add up, and what is already in use is negative.
    supply: tuple[tuple[int, int, int], ...]
    holds: Mapping[str, Hold]


@dataclass(frozen=True, slots=True)
class Away:
    """Minutes of a date in which a room or a person can have no case of that date."""

    why: Why
    kind: Literal["room", "person"]
    who: str
    date: dt.date
    start: int
    end: int
    # Whether a case's whole room time must keep clear, even for a surgeon who is held for less.
    is_of_room_time: bool = False


@dataclass(frozen=True, slots=True)
class Pause:
    """The least minutes from a closure to the next incision, for each surgeon and assistant."""

    why: Why
    minutes: int


# Budgets


@dataclass(frozen=True, eq=False)
class Account:
    """What is left of something in one day or week. Accounts are the same only if they are one object."""

    why: Why
    name: str
    # None for the whole week.
    date: dt.date | None
    # None for no limit.
    left: int | None
    is_ward: bool = False


@dataclass(frozen=True, slots=True)
class Mode:
    """One way to charge a case on a date, and the wards that go with it."""

    charges: tuple[tuple[Account, int], ...] = ()
    ward: str | None = None
    icu: str | None = None


@dataclass(frozen=True, eq=False)
class Budget:
    """Each of these cases takes one of its date's modes. Cases of one kind share the mapping."""

    why: Why
    modes: Mapping[str, Mapping[dt.date, tuple[Mode, ...]]]


@dataclass(frozen=True, slots=True)
class PersonBudget:
    """What a person has left in one day or, with no date, in one week."""

    why: Why
    staff_id: str
    unit: Literal["minutes", "cases"]
    date: dt.date | None
    left: int
    # The week of a budget that has no date. By default each week has one like it.
    monday: dt.date | None = None


@dataclass(frozen=True, slots=True)
class SessionBudget:
    """The room time that a session's cases may have in all, emergencies aside."""

    why: Why
    date: dt.date
    session: Session
    left: int


# Orders


@dataclass(frozen=True, slots=True)
class Rank:
    """In a session, no case comes after one of a higher rank."""

    why: Why
    case_id: str
    rank: int


@dataclass(frozen=True, slots=True)
class After:
    """A case goes only if another does, at least `days` earlier, and out of its room by then."""

    why: Why
    case_id: str
    before_id: str
    days: int


@dataclass(frozen=True, slots=True)
class Rest:
    """The least minutes between a person's cases of two dates, from room_out to room_in."""

    why: Why
    staff_id: str
    minutes: int


# Preferences


@dataclass(frozen=True, slots=True)
class Preference:
    """What a case would rather have. Each stage weighs the parts that it decides, and may meet none."""

    case_id: str
    date: dt.date | None = None
    # The first and last minute of room_in, on `date` or else on any day. A near miss counts in part.
    starts: tuple[int, int] | None = None
    # Any one of them will do.
    rooms: frozenset[str] = frozenset()
    # Each of them counts, in whatever duty.
    staff: frozenset[str] = frozenset()


Constraint = (
    Eligibility
    | OwnedList
    | Apart
    | Timed
    | Away
    | Pause
    | Budget
    | PersonBudget
    | SessionBudget
    | Rank
    | After
    | Rest
)
Primitive = Constraint | Preference


@dataclass(frozen=True, eq=False)
class Rule:
    """The two halves share no code path, so that a wrong compilation is caught."""

    check: Callable[[Schedule], Iterable[Violation]]
    # Rooms' hours and people's shifts and skills yield nothing: every search has a fast path for them.
    primitives: Callable[[Scope], Iterable[Constraint]] = lambda scope: ()

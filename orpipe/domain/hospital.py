"""All that the inputs say, with each omission given its meaning in one place."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from orpipe.domain.calendar import Calendar
from orpipe.domain.clock import DAY, days_from
from orpipe.domain.entities import (
    Block,
    Case,
    Demand,
    Duty,
    Need,
    Per,
    Person,
    Pin,
    Session,
    Shift,
    Stay,
    Stock,
    WardDay,
)
from orpipe.domain.standing import Standing

NEUTRAL_AFFINITY = 5
ALWAYS = (Shift(0, 2 * DAY),)
_ONE_DAY = dt.timedelta(days=1)


def _night(evening: tuple[Shift, ...], morning: tuple[Shift, ...]) -> Shift | None:
    """The shift that two dates' rows make across midnight. Rows of a whole day are not joined."""
    if not evening or not morning:
        return None
    first, second = evening[-1], morning[0]
    if (first.end, second.start) != (DAY, 0) or first.start == 0 or second.end >= DAY:
        return None
    return Shift(
        first.start, DAY + second.end, second.overtime, max(first.break_minutes, second.break_minutes)
    )


@dataclass(frozen=True, eq=False)
class Hospital:
    cases: Mapping[str, Case]
    # Also holds each surgeon whom only a proposal or surgeon_times names.
    people: Mapping[str, Person]
    # The roles in the staff table. The others are not planned.
    roles: frozenset[str]
    pins: Mapping[str, Pin]
    room_hours: Mapping[str, Calendar[tuple[Session, ...]]]
    block_hours: Mapping[str, Calendar[tuple[tuple[int, int, str], ...]]]
    working_hours: Mapping[str, Calendar[tuple[Shift, ...]]]
    ward_beds: Mapping[str, Calendar[WardDay]]
    ward_specialties: Mapping[str, frozenset[str]]
    surgeon_times: Mapping[str, Mapping[str, int]]
    affinities: Mapping[tuple[str, str], int]
    # The patients whom the past and other published periods put in beds.
    stays: tuple[Stay, ...] = ()
    standing: Standing = field(default_factory=Standing)
    icu_wards: frozenset[str] = frozenset()
    resource_hours: Mapping[tuple[str, Per], Calendar[tuple[Stock, ...]]] = field(default_factory=dict)
    resource_needs: tuple[Need, ...] = ()
    # Both orders of each pair.
    pairings: Mapping[tuple[str, str], int] = field(default_factory=dict)
    # By ("case_id" or "procedure", its value, duty).
    case_demand: Mapping[tuple[str, str, str], tuple[Demand, ...]] = field(default_factory=dict)
    # The proposals with no duration, which wait and are no cases.
    untimed: frozenset[str] = frozenset()

    def stock(self, resource: str, per: Per, date: dt.date) -> tuple[Stock, ...]:
        """The units that start on this date. Where they overlap, they add up."""
        return self.resource_hours[resource, per].on(date) or ()

    def sessions(self, date: dt.date) -> tuple[Session, ...]:
        return tuple(session for room_id in self.room_hours for session in self.sessions_of(room_id, date))

    def sessions_of(self, room_id: str, date: dt.date) -> tuple[Session, ...]:
        """Overtime ends when the room opens for the next date."""
        hours = self.room_hours.get(room_id, Calendar())
        sessions = hours.on(date) or ()
        if not sessions or sessions[-1].close + sessions[-1].overtime <= DAY:
            return sessions
        last, following = sessions[-1], hours.on(date + _ONE_DAY)
        room_left = max(0, DAY + following[0].open - last.close) if following else last.overtime
        return (*sessions[:-1], replace(last, overtime=min(last.overtime, room_left)))

    def blocks(self, date: dt.date) -> tuple[Block, ...]:
        """The given master schedule. `block_hours` is empty if there is none."""
        return tuple(
            Block(date, room_id, *block)
            for room_id, hours in self.block_hours.items()
            for block in hours.on(date) or ()
        )

    def own_shifts(self, staff_id: str, date: dt.date) -> tuple[Shift, ...]:
        """The shifts that start on this date, in order. ALWAYS for a surgeon with no hours.

        A night that is written as two rows, up to midnight and on from it, is one shift of the first date.
        """
        shifts = self._listed_shifts(staff_id, date)
        if shifts and shifts[0].start == 0 and _night(self._listed_shifts(staff_id, date - _ONE_DAY), shifts):
            shifts = shifts[1:]
        if (
            shifts
            and shifts[-1].end == DAY
            and (night := _night(shifts, self._listed_shifts(staff_id, date + _ONE_DAY)))
        ):
            shifts = (*shifts[:-1], night)
        return shifts

    def _listed_shifts(self, staff_id: str, date: dt.date) -> tuple[Shift, ...]:
        hours = self.working_hours.get(staff_id, Calendar())
        shifts = hours.on(date)
        if shifts is not None:
            return shifts
        # A surgeon whose only rows are days of leave is available on the other days.
        has_hours = bool(hours.weekdays) or any(hours.dates.values())
        return ALWAYS if self.people[staff_id].role == "surgeon" and not has_hours else ()

    def shifts(self, staff_id: str, date: dt.date) -> tuple[Shift, ...]:
        """As `own_shifts`, after any night shift of the day before, whose start is negative."""
        before = self.own_shifts(staff_id, date - _ONE_DAY)
        nights = tuple(
            replace(shift, start=shift.start - DAY, end=shift.end - DAY)
            for shift in before
            if shift.end > DAY and before is not ALWAYS
        )
        return nights + self.own_shifts(staff_id, date)

    def is_on_shift(self, staff_id: str, date: dt.date, start: int, end: int, overtime: bool = False) -> bool:
        return any(
            shift.start <= start and end <= shift.end + (shift.overtime if overtime else 0)
            for shift in self.shifts(staff_id, date)
        )

    def surgeons_for(self, case: Case) -> tuple[str | None, ...]:
        """Who may operate. `(None,)` if the case goes with no surgeon; empty if nobody is qualified."""
        pin = self.pins.get(case.case_id)
        pinned = [s for s in pin.staff if s in self._surgeons] if pin else []
        if case.surgeon_id is not None:
            candidates = [case.surgeon_id]
        elif case.procedure is not None and case.procedure in self.surgeon_times:
            candidates = [s for s in self.surgeon_times[case.procedure] if not pinned or s in pinned]
        elif pinned or "surgeon" in self.roles:
            candidates = pinned or list(self._surgeons)
        else:
            return (None,)
        return tuple(s for s in candidates if self.people[s].is_qualified(case, "surgeon"))

    def surgery_minutes(self, case: Case, surgeon_id: str | None) -> int:
        own_times = self.surgeon_times.get(case.procedure or "", {})
        return own_times.get(surgeon_id or "", case.surgery_minutes)

    def room_minutes(self, case: Case, surgeon_id: str | None) -> int:
        return case.prep_minutes + self.surgery_minutes(case, surgeon_id) + case.cleanup_minutes

    def needs(self, case: Case, duty: Duty) -> int:
        """How many people the case needs in this duty: 0 if nobody has a role that does it."""
        if duty == "assistant":
            return case.assistants if self._surgeons else 0
        if duty == "anaesthetist":
            return case.anaesthetists if "anaesthetist" in self.roles else 0
        if duty == "circulator":
            return case.circulators if "nurse" in self.roles else 0
        return case.scrubs if self.roles & {"nurse", "scrub_tech"} else 0

    def with_role(self, *roles: str) -> tuple[Person, ...]:
        return tuple(person for person in self.people.values() if person.role in roles)

    def affinity(self, staff_id: str | None, other_id: str) -> int:
        """Give the surgeon first, where one of the two is a surgeon."""
        pair = (staff_id or "", other_id)
        return self.pairings.get(pair, self.affinities.get(pair, NEUTRAL_AFFINITY))

    def needs_bed(self, case: Case) -> bool:
        return case.stay_days > 0 and bool(self.ward_beds)

    def wards_for(self, case: Case) -> tuple[str, ...]:
        """The wards that take its specialty. The patient stays in one of them throughout."""
        return tuple(w for w, taken in self.ward_specialties.items() if not taken or case.specialty in taken)

    def ward_day(self, ward: str, date: dt.date) -> WardDay:
        calendar = self.ward_beds[ward]
        given = calendar.on(date) or WardDay(None, 0)
        carried = self._carried[ward, date, False]
        if date not in calendar.dates:
            carried += self._carried[ward, date, True]
        return WardDay(given.beds, given.occupied + carried)

    @cached_property
    def _surgeons(self) -> dict[str, Person]:
        return {person.staff_id: person for person in self.with_role("surgeon")}

    @cached_property
    def _carried(self) -> Counter[tuple[str, dt.date, bool]]:
        return Counter(
            (stay.ward, date, stay.is_in_census)
            for stay in self.stays
            for date in days_from(stay.date, stay.days)
        )

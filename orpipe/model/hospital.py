"""All that the inputs say, with each omission given its meaning in one place."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from typing import Any, TypeVar, cast

from orpipe.model.calendar import Calendar
from orpipe.model.clock import DAY, ONE_DAY, day_length, days_from, overlap
from orpipe.model.entities import (
    ALL_DUTIES,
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
from orpipe.model.held import HeldTime
from orpipe.model.hours import (
    Absences,
    BlockHours,
    blocks_with_nights,
    cut_shift,
    in_real_minutes,
    left_by,
    night_session,
    night_shift,
    real_span,
    remains,
    stock_through_midnight,
    with_nights,
)
from orpipe.model.standing import Standing

NEUTRAL_AFFINITY = 5
ALWAYS = (Shift(0, 2 * DAY),)
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _remembered(method: _Method) -> _Method:
    """Caches a method's answers on the instance, for the searches. A copy made by `replace` starts afresh."""
    name = f"_known_{method.__name__}"

    @wraps(method)
    def ask(self: "Hospital", *arguments: Any) -> Any:
        try:
            return self.__dict__[name][arguments]
        except KeyError:
            answer = self.__dict__.setdefault(name, {})[arguments] = method(self, *arguments)
            return answer

    return cast(_Method, ask)


@dataclass(frozen=True, eq=False)
class Hospital:
    """The validated inputs, and what other periods already hold. Every stage and rule reads this."""

    cases: Mapping[str, Case]
    # Also holds each surgeon whom only a proposal or surgeon_times names.
    people: Mapping[str, Person]
    # The roles in the staff table. The others are not planned.
    roles: frozenset[str]
    pins: Mapping[str, Pin]
    room_hours: Mapping[str, Calendar[tuple[Session, ...]]]
    block_hours: Mapping[str, Calendar[tuple[BlockHours, ...]]]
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
    # The proposals with no duration. They wait, and are not in `cases`.
    untimed: frozenset[str] = frozenset()
    # The cases whose row or message is in doubt, each with a sentence that says where. One with no usable row
    # is not in `cases`.
    on_hold: Mapping[str, str] = field(default_factory=dict)
    # The day on which each case was reported finished.
    finished: Mapping[str, dt.date] = field(default_factory=dict)
    # By ("staff_id", "room_id", "resource" or "case_id", its value).
    absences: Mapping[tuple[str, str], Absences] = field(default_factory=dict)
    # How many people a case needs of each of the hospital's own roles.
    own_roles: Mapping[str, int] = field(default_factory=dict)
    # This close to its day, an owner's list is open to other surgeons.
    release_days: int | None = None
    # By specialty, the owners of its blocks. None stands for those that have no owner.
    list_owners: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    # By case, the export's own cells that the site chose for its lists, as a JSON object by heading.
    shown: Mapping[str, str] = field(default_factory=dict)
    # The lists that have gone to another surgeon, each in place of the block of its date, room and start.
    handed_over: tuple[Block, ...] = ()
    held_time: HeldTime = field(default_factory=HeldTime)

    @_remembered
    def stock(self, resource: str, per: Per, date: dt.date, /) -> tuple[Stock, ...]:
        """The resource's units that start on this date, less its absences.

        Where they overlap, they add up.
        """
        hours, away = self.resource_hours[resource, per], self.absences.get(("resource", resource), ())
        listed = stock_through_midnight(hours.on(date) or (), hours.on(date + ONE_DAY) or ())
        if per != "at_once":
            return listed if any(remains(away, date, *real_span(date, 0, DAY))) else ()
        return tuple(
            Stock(*part[:2], s.units)
            for s in listed
            for part in remains(away, date, *real_span(date, s.start, s.end))
        )

    @_remembered
    def sessions(self, date: dt.date, /) -> tuple[Session, ...]:
        """Every room's sessions that open on this date."""
        return tuple(session for room_id in self.room_hours for session in self.sessions_of(room_id, date))

    @_remembered
    def sessions_of(self, room_id: str, date: dt.date, /) -> tuple[Session, ...]:
        """The room's sessions that open on this date, in order, less its absences."""
        away = self.absences.get(("room_id", room_id), ())
        return left_by(away, partial(self._whole_sessions, room_id), date, Session.cut)

    def _whole_sessions(self, room_id: str, date: dt.date) -> tuple[Session, ...]:
        """The sessions before absences are cut out. Overtime ends when the room opens for the next date."""

        def listed(day: dt.date) -> tuple[Session, ...]:
            real = (in_real_minutes(day, session) for session in self._written_sessions(room_id, day))
            return tuple(session for session in real if session.open < session.close)

        sessions = listed(date)
        if not sessions or sessions[-1].close + sessions[-1].overtime <= day_length(date):
            return sessions
        last, following = sessions[-1], listed(date + ONE_DAY)
        room_left = max(0, day_length(date) + following[0].open - last.close) if following else last.overtime
        return (*sessions[:-1], replace(last, overtime=min(last.overtime, room_left)))

    def _written_sessions(self, room_id: str, date: dt.date) -> tuple[Session, ...]:
        """The sessions in the wall clock's minutes, with a night's two rows joined."""
        hours = self.room_hours.get(room_id, Calendar())
        return with_nights(lambda day: hours.on(day) or (), date, night_session)

    @_remembered
    def blocks(self, date: dt.date, /) -> tuple[Block, ...]:
        """The given master schedule, with who has each list now. `block_hours` is empty if there is none."""
        handed = {(b.room_id, b.start): b for b in self._handed_over if b.date == date}
        return tuple(
            replace(own, specialty=to.specialty, surgeon_id=to.surgeon_id, covers=to.covers)
            if (to := handed.get((own.room_id, own.start)))
            else own
            for own in self.own_blocks(date)
        )

    @_remembered
    def own_blocks(self, date: dt.date, /) -> tuple[Block, ...]:
        """The date's blocks as the inputs give them, before any is handed over to another surgeon."""
        return tuple(
            Block(date, room_id, *real_span(date, start, end), specialty, owner, staff)
            for room_id in self.block_hours
            for start, end, (specialty, owner, staff) in self._blocks_of(room_id, date)
        )

    def is_vacant(self, block: Block) -> bool:
        """Whether the block has a surgeon who is off shift or away throughout it."""
        return block.surgeon_id is not None and not any(
            overlap(block.start, block.end, s.start, s.end) for s in self.shifts(block.surgeon_id, block.date)
        )

    def _blocks_of(self, room_id: str, date: dt.date) -> list[BlockHours]:
        """The blocks of a night that is written as two rows go with its session."""
        hours = self.block_hours[room_id]

        def runs_on(day: dt.date) -> int:
            """How far the room's last session was extended into the next date's rows."""
            listed, whole = (
                self.room_hours.get(room_id, Calendar()).on(day),
                self._written_sessions(room_id, day),
            )
            return max(0, whole[-1].close - DAY) if listed and whole and listed[-1].close <= DAY else 0

        return blocks_with_nights(
            hours.on(date) or (), hours.on(date + ONE_DAY) or (), runs_on(date - ONE_DAY), runs_on(date)
        )

    @_remembered
    def own_shifts(self, staff_id: str, date: dt.date, /) -> tuple[Shift, ...]:
        """The shifts that start on this date, in order, less absences. A surgeon with no hours has ALWAYS."""
        hours, away = (
            self.working_hours.get(staff_id, Calendar()),
            self.absences.get(("staff_id", staff_id), ()),
        )

        def whole(day: dt.date) -> tuple[Shift, ...]:
            written = with_nights(lambda each: hours.on(each) or (), day, night_shift)
            return tuple(in_real_minutes(day, shift) for shift in written)

        if not self.has_no_hours(staff_id):
            return left_by(away, whole, date, cut_shift)
        if hours.on(date) is not None:
            return ()
        free = tuple(Shift(start, end) for start, end, _ in remains(away, date, 0, 2 * DAY) if start < DAY)
        return ALWAYS if free == ALWAYS else free

    @_remembered
    def has_no_hours(self, staff_id: str, /) -> bool:
        """Whether this is a surgeon with no rows, or only days off, who is available on every other day."""
        hours = self.working_hours.get(staff_id, Calendar())
        return not hours.sets_hours() and self.people[staff_id].role == "surgeon"

    @_remembered
    def shifts(self, staff_id: str, date: dt.date, /) -> tuple[Shift, ...]:
        """The person's `own_shifts`, after any night shift from the day before, whose start is negative."""
        before = () if self.has_no_hours(staff_id) else self.own_shifts(staff_id, date - ONE_DAY)
        gap = day_length(date - ONE_DAY)
        nights = tuple(replace(s, start=s.start - gap, end=s.end - gap) for s in before if s.end > gap)
        return nights + self.own_shifts(staff_id, date)

    def is_on_shift(self, staff_id: str, date: dt.date, start: int, end: int, overtime: bool = False) -> bool:
        """Whether a single shift holds all of these minutes. With `overtime`, its overtime counts too."""
        return any(
            shift.start <= start and end <= shift.end + (shift.overtime if overtime else 0)
            for shift in self.shifts(staff_id, date)
        )

    def is_to_be_done(self, case_id: str) -> bool:
        """Whether the case is on the waiting list, or has left it with its date still to come."""
        known = (self.cases, self.untimed, self.on_hold, self.standing.given or ())
        return any(case_id in cases for cases in known)

    def surgeons_for(self, case: Case) -> tuple[str | None, ...]:
        """Who may operate. `(None,)` if the case goes with no surgeon; empty if nobody is qualified."""
        pin = self.pins.get(case.case_id)
        pinned = [s for s in pin.staff if s in self._surgeons] if pin else []
        if case.surgeon_id is not None:
            candidates = [case.surgeon_id]
        elif case.procedure is not None and case.procedure in self.surgeon_times:
            candidates = [s for s in self.surgeon_times[case.procedure] if not pinned or s in pinned]
        elif pinned:
            candidates = pinned
        else:
            return self._pooled_surgeons(case.specialty, case.complexity)
        return tuple(s for s in candidates if self.people[s].is_qualified(case, "surgeon"))

    @_remembered
    def _pooled_surgeons(self, specialty: str, complexity: int, /) -> tuple[str | None, ...]:
        """Who may do a case that names no surgeon.

        Where no skills are given, a surgeon's lists show their specialty.
        """
        owners = self.list_owners.get(specialty, ())
        holders = [*owners, *(b.surgeon_id for b in self._handed_over if b.specialty == specialty)]
        if "surgeon" not in self.roles:
            found = dict.fromkeys(holders if owners else [*holders, None])
            return tuple(
                s for s in found if not s or self.people[s].level(specialty, "surgeon") >= complexity
            )
        qualified = [p for p in self._surgeons.values() if p.level(specialty, "surgeon") >= complexity]
        elsewhere = {who for others in self.list_owners.values() for who in others} - set(holders)
        likely = [p for p in qualified if p.skills is not None or p.staff_id not in elsewhere]
        return tuple(person.staff_id for person in likely or qualified)

    def surgery_minutes(self, case: Case, surgeon_id: str | None) -> int:
        """From incision to closure: the surgeon's own time for the procedure, or else the case's."""
        own_times = self.surgeon_times.get(case.procedure or "", {})
        return own_times.get(surgeon_id or "", case.surgery_minutes)

    def room_minutes(self, case: Case, surgeon_id: str | None) -> int:
        """How long the case holds its room with this surgeon: prep, surgery and cleanup."""
        return case.prep_minutes + self.surgery_minutes(case, surgeon_id) + case.cleanup_minutes

    @cached_property
    def own_duties(self) -> tuple[Duty, ...]:
        """The hospital's own roles that are planned: cases need them, and somebody has them."""
        return tuple(role for role, count in self.own_roles.items() if count and role in self.roles)

    @cached_property
    def duties(self) -> tuple[Duty, ...]:
        """Every duty in a crew: ours, and then the hospital's own."""
        return (*ALL_DUTIES, *self.own_duties)

    def needs(self, case: Case, duty: Duty) -> int:
        """How many people the case needs in this duty: 0 if nobody has a role that does it."""
        if duty == "assistant":
            return case.assistants if self._surgeons else 0
        if duty == "anaesthetist":
            return case.anaesthetists if "anaesthetist" in self.roles else 0
        if duty == "circulator":
            return case.circulators if "nurse" in self.roles else 0
        if duty == "scrub":
            return case.scrubs if self.roles & {"nurse", "scrub_tech"} else 0
        return self.own_roles[duty] if duty in self.roles else 0

    def with_role(self, *roles: str) -> tuple[Person, ...]:
        """The people who have any of these roles."""
        return tuple(person for person in self.people.values() if person.role in roles)

    def affinity(self, staff_id: str | None, other_id: str) -> int:
        """How well two people work together, from 0 (never) to 9. If one is a surgeon, give them first."""
        pair = (staff_id or "", other_id)
        return self.pairings.get(pair, self.affinities.get(pair, NEUTRAL_AFFINITY))

    @_remembered
    def ward_day(self, ward: str, date: dt.date, /) -> WardDay:
        """The ward's beds and patients on this date.

        A published patient whom a census includes counts once.
        """
        calendar = self.ward_beds[ward]
        given = calendar.on(date) or WardDay(_last_beds(calendar, date), 0)
        occupied = given.occupied + self._carried[ward, date, False]
        if not given.is_census:
            occupied += self._carried[ward, date, True]
        return WardDay(given.beds, occupied)

    @cached_property
    def _handed_over(self) -> list[Block]:
        """The lists that were handed over, but for those that went to a surgeon who has since left."""
        return [block for block in self.handed_over if block.surgeon_id in self.people]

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


def _last_beds(calendar: Calendar[WardDay], date: dt.date) -> int | None:
    """A ward's beds on a date with no row: those of the latest row before it, or else the first after."""
    limits = [when for rows in calendar.recurring.values() for when, _ in rows.rows]
    edges = {date, *(day for when in limits for day in (when.valid_from, when.valid_to) if day)}
    days = {*calendar.dates, *(day for edge in edges for day in _around(edge))}
    in_turn = sorted(days, key=lambda day: (day > date, abs(day - date)))
    return next((row.beds for day in in_turn if (row := calendar.on(day))), None)


def _around(date: dt.date) -> list[dt.date]:
    """The dates near this one, far enough to meet a row that recurs monthly, or once in a long cycle."""
    first, last = max(1, date.toordinal() - 100), min(dt.date.max.toordinal() - 7, date.toordinal() + 100)
    return [dt.date.fromordinal(day) for day in range(first, last)]

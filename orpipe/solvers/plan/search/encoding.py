"""Turns a problem into the kernels' arrays, and rows of `State.placements` into placements and back."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orpipe.model.clock import DAY, absolute, overlap
from orpipe.model.entities import ALL_DUTIES, Case, Session, duties_of
from orpipe.model.primitives import arrays
from orpipe.model.primitives.kinds import OwnedList
from orpipe.model.schedules import Member, Placement, place
from orpipe.solvers.arrays import NONE, Floats, Ints, Mask
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.problem import is_elective
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search import cover, flags
from orpipe.solvers.plan.search.layout import (
    DAYS,
    EVERY_DAY,
    UNLIMITED,
    CaseKind,
    CaseRow,
    Link,
    NurseDemand,
    Option,
    ProblemData,
    SessionRow,
    Window,
)
from orpipe.solvers.plan.search.parameters import START_SPACING_MINUTES
from orpipe.solvers.plan.search.pools import Pools, demands_of
from orpipe.solvers.plan.search.resources import Resources
from orpipe.solvers.search.records import (
    RecordRows,
    Records,
    blank_rows,
    records,
)


class _Rows(dict[Any, tuple[int, Case]]):
    """Numbers the rows of a table that cases share, by what a row depends on, and keeps a case for each."""

    def number(self, key: Hashable, case: Case) -> int:
        return self.setdefault(key, (len(self), case))[0]

    @property
    def cases(self) -> list[Case]:
        return [case for _, case in self.values()]


class Encoding:
    """An objective's problem as `data`. Its cases are numbered in the order of `objective.cases`."""

    def __init__(self, objective: o.Objective) -> None:
        self.objective, self.cases, self.week = objective, objective.cases, objective.problem.week
        self.book, self.hospital = self.week.book, self.week.hospital
        self.numbers = {case.case_id: n for n, case in enumerate(self.cases)}
        self.timelines = arrays.timelines(self.book, self.cases)
        self.ledger = arrays.ledger(self.book, self.cases)
        self._windows, self._fits, self._skills = _Rows(), _Rows(), _Rows()
        self._specialties, self._procedures = _Rows(), _Rows()
        self._owned = [own for own in self.book.of_kind(OwnedList) if own.surgeon_id and not own.is_released]
        self._pinned = set(objective.pinned)

        # The windows come first, since each fixed start needs a point of its own.
        limits = [self._limits(case) for case in self.cases]
        windows = blank_rows(Window, len(self._windows), DAYS)
        for number, case in enumerate(self._windows.cases):
            windows[number] = records(Window, self._windows_of(case))
        is_fixed = windows["earliest"] == windows["latest"]
        fixed = windows["earliest"][is_fixed].tolist()
        self.resources = Resources(objective, fixed)
        windows["entry"][is_fixed] = [self.resources.fixed_entries[start] for start in fixed]

        # Making the cases' rows fills these.
        self._wards: dict[tuple[str | None, str | None], int] = {(None, None): NONE}
        self._relations = np.zeros((len(self.cases), self.resources.count), np.int8)
        self._kinds: dict[Hashable, CaseKind] = {}
        self._options: list[Option] = []
        self._demands: list[NurseDemand] = []
        self._named: list[int] = []
        self._links: list[Link] = []
        self._links_of: dict[str, list[Link]] = defaultdict(list)
        for after in self.book.afters:
            if after.case_id in self.numbers and after.before_id in self.numbers:
                link = Link(self.numbers[after.before_id], self.numbers[after.case_id], after.days)
                self._links_of[after.case_id].append(link)
                self._links_of[after.before_id].append(link)
        rows = [self._row(case, self._kind(case, *own)) for case, own in zip(self.cases, limits, strict=True)]

        cases, duties = records(CaseRow, rows), self._duties()
        self.pools = Pools(
            self.resources, objective.problem, cases, duties, records(NurseDemand, self._demands)
        )
        self.data = self._data(cases, duties, windows)
        seats = sum(self.data.cases[f"{duty}s"] for duty in ALL_DUTIES)
        # The columns of `State.placements`.
        self.width = col.CREW + int(np.max(seats, initial=0) + self.data.own_needs.sum())

    def encode(self, placements: Iterable[Placement]) -> Ints:
        """A valid plan as `State.placements`."""
        resources, rows = self.resources, np.full((len(self.cases), self.width), NONE, np.int64)
        sessions = {session: n for n, session in enumerate(resources.sessions)}
        for p in placements:
            number, day = self.numbers[p.case_id], self.day(p.date)
            row, start = rows[number], day * DAY + p.room_in
            row[col.SESSION] = sessions[day, self.week.scope.session_of(p)]  # type: ignore[index]
            row[col.DAY], row[col.START], row[col.MINUTES] = day, start, p.minutes
            row[col.FIRST], row[col.AFTER] = np.searchsorted(resources.time, [start, start + p.minutes])
            modes = range(*self.ledger.mode_range[number, day])
            row[col.MODE] = next(n for n in modes if self.data.mode_wards[n] == self._wards[p.ward, p.icu])
            row[col.ROOM] = resources.rooms[p.room_id or ""]
            row[col.SURGEON] = resources.staff.get(p.surgeon_id or "", NONE)
            row[col.CREW : col.CREW + len(p.crew)] = [resources.staff[member.staff_id] for member in p.crew]
        return rows

    def decode(self, rows: Ints) -> tuple[Placement, ...]:
        """`State.placements` as a plan, by date, room and start."""
        placed = np.flatnonzero(rows[:, col.SESSION] != NONE).tolist()
        found = (self._placement(self.cases[n], rows[n].tolist()) for n in placed)
        return tuple(sorted(found, key=lambda p: (p.date, p.room_id, p.room_in)))

    def day(self, date: dt.date) -> int:
        """Counted from the week's Monday."""
        return (date - self.week.monday).days

    def surgeon_id(self, resource: int) -> str | None:
        """None for NONE."""
        return None if resource == NONE else self.resources.people[resource].staff_id

    def _day_set(self, dates: Iterable[dt.date]) -> int:
        return sum(1 << self.day(date) for date in dates if date in self.week.days)

    def _placement(self, case: Case, row: list[int]) -> Placement:
        resources, mode = self.resources, self.ledger.modes[row[col.MODE]]
        day, session = resources.sessions[row[col.SESSION]]
        people = [resources.people[n] for n in row[col.CREW :] if n != NONE]
        promise = self.objective.promised.get(case.case_id)
        circulated, scrubbed = (promise.staff("circulator"), promise.staff("scrub")) if promise else ((), ())
        own_duties = self.hospital.own_duties
        # The search names a crew without its duties. In this order, each fits the next seat.
        people.sort(
            key=lambda person: (
                person.role != "surgeon",
                person.role != "anaesthetist",
                own_duties.index(person.role) if person.role in own_duties else NONE,
                person.is_qualified(case, "scrub") - person.is_qualified(case, "circulator"),
                (person.staff_id in scrubbed) - (person.staff_id in circulated),
                person.staff_id,
            )
        )
        seats = [duty for duty in self.hospital.duties for _ in range(self.hospital.needs(case, duty))]
        crew = sorted(Member(person.staff_id, duty) for person, duty in zip(people, seats, strict=True))
        where = (
            self.week.days[day],
            session.room_id,
            self.surgeon_id(row[col.SURGEON]),
            row[col.START] - day * DAY,
        )
        return place(self.hospital, case, *where, mode.ward, tuple(crew), mode.icu)

    def _limits(self, case: Case) -> tuple[int, int, frozenset[str]]:
        """Its window, its fit, and who is barred from it."""
        limits = self.book.eligibility(case)
        times = tuple((e.first_day, e.last_day, e.barred_days, e.earliest, e.latest, e.on) for e in limits)
        rooms = (case.specialty, case.rooms, tuple(e.rooms for e in limits if e.rooms is not None))
        lists = (self.book.surgeons_for(case), self._is_guest(case)) if self._owned else None
        fit = self._fits.number((rooms, lists), case)
        return self._windows.number(times, case), fit, self.book.barred_staff(case)

    def _is_guest(self, case: Case) -> bool:
        return bool(self._owned) and case.case_id in self._owned[0].guests

    def _firmness(self, case: Case) -> int:
        """A booking stands whatever cover it lacks. No patient who is told or due gives way to a break."""
        if case.case_id in self._pinned:
            return cover.BREAKS | cover.HEAD_COUNT
        return cover.BREAKS * (case.case_id in self.objective.promised or case.case_id in self.week.due)

    def _windows_of(self, case: Case) -> list[Window]:
        """One for each day. That of a day which it may not have ends before it begins."""
        days = self.book.days_for(case)
        spans = [self.book.starts(case, date) if date in days else (1, 0) for date in self.week.days]
        return [Window(day * DAY + first, day * DAY + last, NONE) for day, (first, last) in enumerate(spans)]

    def _kind(self, case: Case, window: int, fit: int, barred: frozenset[str]) -> CaseKind:
        book, staff, pin = self.book, self.resources.staff, self.hospital.pins.get(case.case_id)
        booked = frozenset(who for who in pin.staff if who in staff) if pin else frozenset()
        self._relate(case, flags.BARRED, (), barred)
        self._relate(case, flags.PINNED, (), booked)
        skill = self._skills.number((case.specialty, case.complexity), case)
        needs = {duty: self.hospital.needs(case, duty) for duty in ALL_DUTIES}
        demands, firmness = demands_of(self.hospital, case), self._firmness(case)
        key = (
            (window, fit, barred, booked, skill, book.rank(case), *needs.values(), demands, firmness),
            (case.procedure, case.surgeon_id, case.prep_minutes, case.surgery_minutes, case.cleanup_minutes),
            (book.charge_kind(case), *book.holds(case)),
            case.case_id if case.case_id in self._links_of else None,
        )
        if key not in self._kinds:
            options = [
                Option(staff.get(who or "", NONE), self.hospital.room_minutes(case, who))
                for who in book.surgeons_for(case)
            ]
            self._options += options
            self._demands += [NurseDemand(*demand) for demand in demands]
            self._kinds[key] = CaseKind(
                kind=len(self._kinds),
                window=window,
                fit=fit,
                skill=skill,
                specialty=self._specialties.number(case.specialty, case),
                first_option=len(self._options) - len(options),
                after_option=len(self._options),
                shortest=min((option.minutes for option in options), default=1),
                prep=case.prep_minutes,
                cleanup=case.cleanup_minutes,
                rank=book.rank(case),
                assistants=needs["assistant"],
                anaesthetists=needs["anaesthetist"],
                circulators=needs["circulator"],
                scrubs=needs["scrub"],
                booked=len(booked),
                is_guest=self._is_guest(case),
                first_demand=len(self._demands) - len(demands),
                after_demand=len(self._demands),
                firmness=firmness,
            )
        return self._kinds[key]

    def _relate(
        self, case: Case, flag: int, room_ids: Iterable[str | None], staff_ids: Iterable[str | None]
    ) -> None:
        """Sets the flag for those of these rooms and people that the week has."""
        rooms, staff = self.resources.rooms, self.resources.staff
        for resource in (*(rooms.get(r or "") for r in room_ids), *(staff.get(s or "") for s in staff_ids)):
            if resource is not None:
                self._relations[self.numbers[case.case_id], resource] |= flag

    def _row(self, case: Case, kind: CaseKind) -> CaseRow:
        objective, book, staff, monday = self.objective, self.book, self.resources.staff, self.week.monday
        promise, admission = objective.promised.get(case.case_id), objective.admitted.get(case.case_id)
        pin, preferred = self.hospital.pins.get(case.case_id), book.preferred_staff(case)
        self._relate(case, flags.PREFERRED, book.preferred_rooms(case), preferred)
        anchor, list_end = objective.listed.get(case.case_id, (None, 0))
        if admission:
            self._relate(case, flags.SUGGESTED, [admission.room_id], [admission.surgeon_id])
        if promise:
            self._relate(case, flags.PROMISED, [promise.room_id], promise.people)
            anchor = absolute(promise.date, promise.room_in)
        people = {*preferred, *(promise.people if promise else ()), *(pin.staff if pin else ())}
        named = sorted(staff[who] for who in people if who in staff and who != case.surgeon_id)
        links, given = self._links_of.get(case.case_id, []), promise or admission
        self._named += named
        self._links += links
        dates = self.week.days if book.preferences(case) else ()
        starts = {date: span for date in dates if (span := book.preferred_starts(case, date))}
        earliest, latest = next(iter(starts.values()), (NONE, NONE))
        return CaseRow(
            **vars(kind),
            procedure=self._procedures.number(case.procedure, case) if case.procedure else NONE,
            preferred_days=self._day_set(date for date in dates if o.prefers_whole_day(book, case, date)),
            start_days=self._day_set(starts),
            preferred_earliest=earliest,
            preferred_latest=latest,
            anchor=NONE if anchor is None else anchor - absolute(monday, 0),
            list_end=list_end,
            details=len(o.details(promise)) if promise else 0,
            wards=self._wards.setdefault((given.ward, given.icu), len(self._wards)) if given else NONE,
            first_named=len(self._named) - len(named),
            after_named=len(self._named),
            first_link=len(self._links) - len(links),
            after_link=len(self._links),
        )

    def _data(
        self, cases: Records[CaseRow], duties: NDArray[np.int16], windows: RecordRows[Window]
    ) -> ProblemData:
        resources, ledger, book, aims = self.resources, self.ledger, self.book, self.objective.aims
        sessions, takes, hospital = resources.session_rows, self._takes(), self.hospital
        is_open = (windows["earliest"] <= windows["latest"])[cases["window"]]
        has_mode = ledger.mode_range[..., 0] < ledger.mode_range[..., 1]
        cases["days"] = (is_open & has_mode) @ (1 << np.arange(DAYS))
        worth, otherwise, counted = np.zeros((3, len(cases), len(aims)), np.int64)
        counted[:] = EVERY_DAY
        for level, aim in enumerate(aims):
            for table, values in ((worth, aim.worth), (otherwise, aim.otherwise)):
                table[[self.numbers[case_id] for case_id in values], level] = list(values.values())
            for case_id, dates in aim.days.items():
                counted[self.numbers[case_id], level] = self._day_set(dates)
        # Prep and cleanup often make the pause by themselves, and then it needs no check.
        between = cases["prep"].min(initial=UNLIMITED) + cases["cleanup"].min(initial=UNLIMITED)
        slot, shortest = self.objective.grid, min((option.minutes for option in self._options), default=1)
        weights = self.objective.blend_weights
        return ProblemData(
            slot=slot,
            skip=max(1, START_SPACING_MINUTES // slot),
            stride=max(1, shortest // slot),
            pause=book.pause_minutes if book.pause_minutes > between else 0,
            request_weight=weights.request,
            block_weight=weights.block,
            has_ranks=bool(cases["rank"].any()),
            groups=resources.groups,
            own_needs=np.array([hospital.own_roles[duty] for duty in hospital.own_duties], np.int64),
            cases=cases,
            measures=np.array([aim.measure for aim in aims], np.int64),
            worth=worth,
            counted=counted,
            otherwise=otherwise,
            ideal=worth * np.array([aim.measure in o.YES_OR_NO for aim in aims], np.int64),
            day_merit=np.zeros((len(cases), DAYS)),
            options=records(Option, self._options),
            named=np.array(self._named, np.int64),
            links=records(Link, self._links),
            relations=self._relations,
            sessions=sessions,
            first_session=np.searchsorted(sessions["day"], np.arange(DAYS + 1)),
            room_days=resources.room_days,
            owned=resources.owned(),
            posts=resources.posts(),
            starts=resources.starts,
            time=resources.time,
            windows=windows,
            takes=takes,
            blocks=resources.blocks(list(self._specialties)),
            hours=resources.hours,
            duties=duties,
            apart=resources.apart(),
            rests=resources.rests(),
            rostered=resources.rostered(),
            versatility=_versatility(duties, takes, sessions),
            demands=self.pools.demands,
            in_pool=self.pools.in_pool,
            breaks=self.pools.breaks,
            day_breaks=self.pools.day_breaks,
            short_pools=self.pools.short,
            first_hold=self.timelines.first,
            holds=self.timelines.holds,
            mode_range=ledger.mode_range,
            first_charge=ledger.first,
            charges=ledger.charges,
            mode_wards=np.array(
                [self._wards.setdefault((m.ward, m.icu), len(self._wards)) for m in ledger.modes], np.int64
            ),
        )

    def _takes(self) -> Mask:
        table = np.zeros((len(self._fits), len(self.resources.sessions)), np.bool_)
        for row, case in enumerate(self._fits.cases):
            allowed = {s for date in self.week.sessions for s in self.book.sessions_for(case, date)}
            table[row] = [s in allowed and self._has_list(case, day, s) for day, s in self.resources.sessions]
        # A room that is kept for emergencies is the reason only for a case that has no other.
        elective = table & np.array([is_elective(s) for _, s in self.resources.sessions], np.bool_)
        return np.where(elective.any(axis=1, keepdims=True), elective, table)

    def _has_list(self, case: Case, day: int, s: Session) -> bool:
        """Whether any of the session is outside other surgeons' lists."""
        closed = (
            self.book.closed_to(case, who, self.week.days[day], s.room_id)
            for who in self.book.surgeons_for(case)
        )
        return not self._owned or any(
            sum(overlap(s.open, s.close, *span) for span in spans) < s.close - s.open for spans in closed
        )

    def _duties(self) -> NDArray[np.int16]:
        table = np.zeros((len(self._skills), self.resources.count), np.int16)
        values = {duty: 1 << bit for bit, duty in enumerate(ALL_DUTIES)}
        values |= {duty: flags.OWN_ROLE * n for n, duty in enumerate(self.hospital.own_duties, 1)}
        for row, case in enumerate(self._skills.cases):
            table[row, len(self.resources.rooms) :] = [
                sum(
                    values[duty]
                    for duty in duties_of(person.role)
                    if duty in values and person.is_qualified(case, duty)
                )
                for person in self.resources.people.values()
            ]
        return table


def _versatility(duties: NDArray[np.int16], takes: Mask, sessions: Records[SessionRow]) -> Floats:
    """For a person, by the duties they can do; for a room, by its rank in the kinds of case it takes."""
    skills = np.sum([duties >> bit & 1 for bit in range(len(ALL_DUTIES))], axis=(0, 1))
    versatility = skills / skills.max(initial=1)
    _, ranks = np.unique(takes.sum(axis=0), return_inverse=True)
    versatility[sessions["room"]] = ranks / ranks.max(initial=1)
    return versatility

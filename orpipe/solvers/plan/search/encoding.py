"""Turns a problem into the kernels' tables, and their spots into placements and back."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from orpipe.model.clock import DAY, absolute
from orpipe.model.entities import ALL_DUTIES, Case
from orpipe.model.primitives import arrays
from orpipe.model.schedules import Member, Placement, place
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.layout import DAYS, NONE, Array, Board, Tables
from orpipe.solvers.plan.search.theatre import Theatre
from orpipe.solvers.search.chance import stream

# The starts that a gap may be offered beyond those of its grid.
MOST_EDGES = 64


class _Kinds(dict[Any, tuple[int, Case]]):
    """Numbers what a table's rows depend on, and keeps a case that has each."""

    def number(self, key: Hashable, case: Case) -> int:
        return self.setdefault(key, (len(self), case))[0]

    @property
    def cases(self) -> list[Case]:
        return [case for _, case in self.values()]


class Encoding:
    def __init__(self, objective: o.Objective) -> None:
        self.objective, self.cases, self.week = objective, objective.cases, objective.problem.week
        self.book, self.hospital = self.week.book, self.week.hospital
        self.numbers = {case.case_id: n for n, case in enumerate(self.cases)}
        self._windows, self._fits, self._skills, self._specialties, self._procedures = (
            _Kinds() for _ in range(5)
        )
        limits = [self._limits(case) for case in self.cases]
        windows = np.array([self._window_row(case) for case in self._windows.cases], at.WINDOW).reshape(
            -1, DAYS
        )
        is_fixed = windows["earliest"] == windows["latest"]
        self.theatre = theatre = Theatre(objective, windows["earliest"][is_fixed].tolist())
        windows["entry"][is_fixed] = [theatre.fixed_entries[start] for start in windows["earliest"][is_fixed]]
        self.timelines, self.ledger = (
            arrays.timelines(self.book, self.cases),
            arrays.ledger(self.book, self.cases),
        )
        self._wards: dict[tuple[str | None, str | None], int] = {(None, None): NONE}
        self._wishes = np.zeros((len(self.cases), theatre.resources), np.int8)
        self._shapes: dict[Hashable, tuple[int, ...]] = {}
        self._options: list[tuple[int, int]] = []
        self._named: list[int] = []
        self._links: list[tuple[int, int, int]] = []
        self._links_of = defaultdict(list)
        for after in self.book.afters:
            if after.case_id in self.numbers and after.before_id in self.numbers:
                link = self.numbers[after.before_id], self.numbers[after.case_id], after.days
                self._links_of[after.case_id].append(link)
                self._links_of[after.before_id].append(link)
        rows = [
            (*self._shape_row(case, *own), *self._case_row(case))
            for case, own in zip(self.cases, limits, strict=True)
        ]
        self.tables = self._tables(np.array(rows, at.CASE), windows)
        seats = sum(self.tables.cases[f"{duty}s"] for duty in ALL_DUTIES)
        self._width = at.CREW + int(np.max(seats, initial=0))

    def empty_board(self) -> Board:
        theatre, cases, levels = self.theatre, len(self.cases), len(self.objective.aims) + at.TIE_BREAKS
        points, resources = len(theatre.time), theatre.resources

        def whole(*shape: int) -> Array:
            return np.zeros(shape, np.int64)

        return Board(
            spots=self.spots_of(()),
            earned=whole(cases, levels),
            score=whole(levels),
            load=self.tables.cases["shortest"].copy(),
            occupant=np.full((resources, points), NONE, np.int32),
            spare=theatre.spare.copy(),
            session_left=theatre.session_left(),
            free=self.timelines.free.copy(),
            left=self.ledger.left.copy(),
            random=stream(0),
            mood=np.zeros(1, at.MOOD),
            blocker=np.zeros(1, at.BLOCKER),
            measured=whole(o.MEASURES),
            trial=whole(self._width),
            chosen=whole(self._width),
            tried=whole(len(theatre.sessions)),
            entries=whole(points + MOST_EDGES),
            points=whole(points),
            offers=np.full(points, -np.inf),
            offered=whole(points),
            opened=whole(len(theatre.sessions)),
            regulars=whole(len(theatre.sessions), self._width) + NONE,
            usual=whole(resources, DAYS) + NONE,
            visits=np.zeros((len(theatre.sessions), resources), np.int16),
            listed=whole(resources),
            candidates=whole(resources),
            appeals=np.zeros(resources),
            seats=whole(at.NURSES + 1),
            seated=whole(self._width),
        )

    def placements_of(self, spots: Array) -> tuple[Placement, ...]:
        placed = np.flatnonzero(spots[:, at.SESSION] != NONE).tolist()
        found = (self._placement(self.cases[n], spots[n].tolist()) for n in placed)
        return tuple(sorted(found, key=lambda p: (p.date, p.room_id, p.room_in)))

    def spots_of(self, placements: Iterable[Placement]) -> Array:
        """The placements must be valid."""
        theatre, spots = self.theatre, np.full((len(self.cases), self._width), NONE, np.int64)
        sessions = {session: n for n, session in enumerate(theatre.sessions)}
        for p in placements:
            number, day = self.numbers[p.case_id], self.day(p.date)
            start, modes = day * DAY + p.room_in, range(*self.ledger.mode_range[number, day])
            row = [sessions[day, self.week.scope.session_of(p)], day, start, p.minutes]  # type: ignore[index]
            row += [*np.searchsorted(theatre.time, [start, start + p.minutes])]
            row += [next(n for n in modes if self.tables.mode_wards[n] == self._wards[p.ward, p.icu])]
            row += [theatre.rooms[p.room_id or ""], theatre.staff.get(p.surgeon_id or "", NONE)]
            row += [theatre.staff[member.staff_id] for member in p.crew]
            spots[number, : len(row)] = row
        return spots

    def _placement(self, case: Case, spot: list[int]) -> Placement:
        theatre, mode = self.theatre, self.ledger.modes[spot[at.MODE]]
        day, session = theatre.sessions[spot[at.SESSION]]
        people = [theatre.people[n] for n in spot[at.CREW :] if n != NONE]
        promise = self.objective.promised.get(case.case_id)
        circulated, scrubbed = (promise.staff("circulator"), promise.staff("scrub")) if promise else ((), ())
        people.sort(
            key=lambda person: (
                person.role != "surgeon",
                person.role != "anaesthetist",
                person.is_qualified(case, "scrub") - person.is_qualified(case, "circulator"),
                (person.staff_id in scrubbed) - (person.staff_id in circulated),
                person.staff_id,
            )
        )
        seats = [duty for duty in ALL_DUTIES for _ in range(self.hospital.needs(case, duty))]
        crew = tuple(
            sorted(Member(person.staff_id, duty) for person, duty in zip(people, seats, strict=True))
        )
        surgeon_id = None if spot[at.SURGEON] == NONE else theatre.people[spot[at.SURGEON]].staff_id
        where = self.week.days[day], session.room_id, surgeon_id, spot[at.START] - day * DAY
        return place(self.hospital, case, *where, mode.ward, crew, mode.icu)

    def day(self, date: dt.date) -> int:
        return (date - self.week.monday).days

    def _limits(self, case: Case) -> tuple[int, int, frozenset[str]]:
        """Its window, its fit, and who is barred from it."""
        limits = self.book.eligibility(case)
        times = tuple((e.first_day, e.last_day, e.earliest, e.latest, e.on) for e in limits)
        rooms = (case.specialty, case.rooms, tuple(e.rooms for e in limits if e.rooms is not None))
        return self._windows.number(times, case), self._fits.number(rooms, case), self.book.barred_staff(case)

    def _window_row(self, case: Case) -> list[tuple[int, int, int]]:
        days = self.book.days_for(case)
        spans = [self.book.starts(case, date) if date in days else (1, 0) for date in self.week.days]
        return [(day * DAY + first, day * DAY + last, NONE) for day, (first, last) in enumerate(spans)]

    def _shape_row(self, case: Case, window: int, fit: int, barred: frozenset[str]) -> tuple[int, ...]:
        book, staff, pin = self.book, self.theatre.staff, self.hospital.pins.get(case.case_id)
        booked = frozenset(who for who in pin.staff if who in staff) if pin else frozenset()
        skill = self._skills.number((case.specialty, case.complexity), case)
        times = case.prep_minutes, case.cleanup_minutes, book.rank(case)
        needs = [self.hospital.needs(case, duty) for duty in ALL_DUTIES]
        key = (
            (window, fit, barred, booked, skill, *times, *needs),
            (
                case.procedure,
                case.surgeon_id,
                case.surgery_minutes,
                book.charge_kind(case),
                *book.holds(case),
            ),
            case.case_id if case.case_id in self._links_of else None,
        )
        if key not in self._shapes:
            options = [
                (staff.get(s or "", NONE), self.hospital.room_minutes(case, s))
                for s in book.surgeons_for(case)
            ]
            self._options += options
            self._shapes[key] = (
                *(len(self._shapes), 0, window, fit, skill, self._specialties.number(case.specialty, case)),
                *(
                    len(self._options) - len(options),
                    len(self._options),
                    min((m for _, m in options), default=1),
                ),
                *(*times, *needs, len(booked)),
            )
        self._wish(case, at.IS_BARRED, None, barred)
        self._wish(case, at.IS_PINNED, None, booked)
        return self._shapes[key]

    def _wish(self, case: Case, bit: int, room_id: str | None, staff_ids: Iterable[str | None]) -> None:
        for resource in (self.theatre.rooms.get(room_id or ""), *map(self.theatre.staff.get, staff_ids)):  # type: ignore[arg-type]
            if resource is not None:
                self._wishes[self.numbers[case.case_id], resource] |= bit

    def _case_row(self, case: Case) -> tuple[int, ...]:
        objective, monday, pin = (
            self.objective,
            absolute(self.week.monday, 0),
            self.hospital.pins.get(case.case_id),
        )
        promise, admission = objective.promised.get(case.case_id), objective.admitted.get(case.case_id)
        anchor, list_end = objective.listed.get(case.case_id, (monday + NONE, 0))
        self._wish(case, at.IS_REQUESTED, None, case.requested_staff)
        if admission:
            self._wish(case, at.IS_SUGGESTED, admission.room_id, [admission.surgeon_id])
        if promise:
            self._wish(case, at.IS_PROMISED, promise.room_id, promise.people)
            anchor = absolute(promise.date, promise.room_in)
        wished = {*case.requested_staff, *(promise.people if promise else ()), *(pin.staff if pin else ())}
        named = sorted(
            self.theatre.staff[who] for who in wished if who in self.theatre.staff and who != case.surgeon_id
        )
        links, liked, asked = self._links_of.get(case.case_id, []), promise or admission, case.requested_date
        self._named += named
        self._links += links
        return (
            self._procedures.number(case.procedure, case) if case.procedure else NONE,
            NONE if asked is None else self.day(asked) if asked in self.week.days else DAYS,
            NONE if case.requested_start is None else case.requested_start,
            anchor - monday,
            list_end,
            len(o.details(promise)) if promise else 0,
            self._wards.setdefault((liked.ward, liked.icu), len(self._wards)) if liked else NONE,
            *(
                len(self._named) - len(named),
                len(self._named),
                len(self._links) - len(links),
                len(self._links),
            ),
            *(0, NONE, 0),
        )

    def _tables(self, cases: Array, windows: Array) -> Tables:
        theatre, ledger, book, aims = self.theatre, self.ledger, self.book, self.objective.aims
        sessions, takes, duties = theatre.session_records, self._takes(), self._duties()
        is_open = (windows["earliest"] <= windows["latest"])[cases["window"]]
        cases["days"] = (is_open & (ledger.mode_range[..., 0] < ledger.mode_range[..., 1])) @ (
            1 << np.arange(DAYS)
        )
        worth, otherwise, counted = np.zeros((3, len(cases), len(aims)), np.int64)
        counted[:] = at.EVERY_DAY
        for level, aim in enumerate(aims):
            for table, values in ((worth, aim.worth), (otherwise, aim.otherwise)):
                table[[self.numbers[case_id] for case_id in values], level] = list(values.values())
            for case_id, (first, last) in aim.days.items():
                bits = (1 << day for day, date in enumerate(self.week.days) if first <= date <= last)
                counted[self.numbers[case_id], level] = sum(bits)
        # Prep and cleanup often make the pause by themselves.
        between = cases["prep"].min(initial=at.UNLIMITED) + cases["cleanup"].min(initial=at.UNLIMITED)
        slot, shortest = self.objective.grid, min((minutes for _, minutes in self._options), default=1)
        return Tables(
            slot,
            max(1, at.SKIPPED_MINUTES // slot),
            max(1, shortest // slot),
            book.pause_minutes if book.pause_minutes > between else 0,
            *self.objective.blend_weights[:2],
            has_ranks=bool(cases["rank"].any()),
            groups=theatre.groups,
            cases=cases,
            measures=np.array([aim.measure for aim in aims], np.int64),
            worth=worth,
            counted=counted,
            otherwise=otherwise,
            ideal=worth * np.array([aim.measure in (o.PLACED, o.KEPT, o.IN_ROOM) for aim in aims], np.int64),
            day_appeal=np.zeros((len(cases), DAYS)),
            options=np.array(self._options, at.OPTION),
            named=np.array(self._named, np.int64),
            links=np.array(self._links, at.LINK),
            wishes=self._wishes,
            sessions=sessions,
            first_session=np.searchsorted(sessions["day"], np.arange(DAYS + 1)),
            starts=theatre.starts,
            time=theatre.time,
            windows=windows,
            takes=takes,
            blocks=theatre.blocks(list(self._specialties)),
            hours=theatre.hours,
            duties=duties,
            apart=theatre.apart(),
            rests=theatre.rests(),
            versatility=_versatility(duties, takes, sessions),
            first_hold=self.timelines.first,
            holds=self.timelines.holds,
            mode_range=ledger.mode_range,
            first_charge=ledger.first,
            charges=ledger.charges,
            mode_wards=np.array(
                [self._wards.setdefault((m.ward, m.icu), len(self._wards)) for m in ledger.modes], np.int64
            ),
        )

    def _takes(self) -> Array:
        table = np.zeros((len(self._fits), len(self.theatre.sessions)), np.bool_)
        for row, case in enumerate(self._fits.cases):
            allowed = {s for date in self.week.sessions for s in self.book.sessions_for(case, date)}
            table[row] = [s in allowed for _, s in self.theatre.sessions]
        return table

    def _duties(self) -> Array:
        table = np.zeros((len(self._skills), self.theatre.resources), np.int8)
        for row, case in enumerate(self._skills.cases):
            table[row, len(self.theatre.rooms) :] = [
                sum(person.is_qualified(case, duty) << bit for bit, duty in enumerate(ALL_DUTIES))
                for person in self.theatre.people.values()
            ]
        return table


def _versatility(duties: Array, takes: Array, sessions: Array) -> Array:
    """For a person, by the duties they can do; for a room, by its rank in the kinds of case it takes."""
    skills = sum(duties >> bit & 1 for bit in range(len(ALL_DUTIES))).sum(axis=0)  # type: ignore[union-attr]
    versatility = skills / skills.max(initial=1)
    _, ranks = np.unique(takes.sum(axis=0), return_inverse=True)
    versatility[sessions["room"]] = ranks / ranks.max(initial=1)
    return versatility

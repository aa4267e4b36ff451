"""Turns a problem into the kernels' tables, and their spots into placements and back."""

import datetime as dt
from collections.abc import Iterable

import numpy as np

from orpipe.domain.clock import DAY
from orpipe.domain.entities import Case
from orpipe.domain.schedules import Member, Placement, place
from orpipe.stages.plan import merit as m
from orpipe.stages.plan.search import layout as at
from orpipe.stages.plan.search.layout import NONE, Array, Board, Tables
from orpipe.stages.plan.search.shapes import Shapes
from orpipe.stages.plan.search.theatre import Theatre


class Encoding:
    def __init__(self, merit: m.Merit) -> None:
        self.merit, self.week = merit, merit.week
        self.cases = merit.week.waiting
        self._numbers = {case.case_id: n for n, case in enumerate(self.cases)}
        self.theatre = theatre = Theatre(merit)
        self._wishes = np.zeros((len(self.cases), theatre.resources), np.int8)
        self._named: list[int] = []
        self._procedures: dict[str | None, int] = {None: NONE}
        shapes = Shapes(theatre)
        rows = [self._case_row(n, case, shapes.number(case)) for n, case in enumerate(self.cases)]
        self.tables = self._tables(np.array(rows, at.CASE), shapes)
        self._spare = theatre.spare(self.tables.shifts)
        self.beds = theatre.beds(int(self.tables.shapes["stay"].max(initial=0)))
        crews = sum(self.tables.shapes[duty] for duty in ("anaesthetists", "circulators", "scrubs"))
        self._width = at.CREW + int(np.max(crews, initial=0))

    def empty_board(self) -> Board:
        cases, resources, points = len(self.cases), self.theatre.resources, len(self.theatre.time)
        return Board(
            spots=self.spots_of(()),
            earned=np.zeros((cases, at.LEVELS), np.int64),
            score=np.zeros(at.LEVELS, np.int64),
            occupant=np.full((resources, points), NONE, np.int64),
            spare=self._spare.copy(),
            beds=self.beds.copy(),
            mood=np.zeros(1, at.MOOD),
            trial=np.full(self._width, NONE, np.int64),
            chosen=np.full(self._width, NONE, np.int64),
            unstaffed=np.zeros(points, np.bool_),
            free_people=np.zeros(resources, np.int64),
            free_appeal=np.zeros(resources),
        )

    def placements_of(self, spots: Array) -> tuple[Placement, ...]:
        placed = np.flatnonzero(spots[:, at.SESSION] != NONE)
        found = (self._placement(self.cases[n], spots[n].tolist()) for n in placed)
        return tuple(sorted(found, key=lambda p: (p.date, p.room_id, p.room_in)))

    def spots_of(self, placements: Iterable[Placement]) -> Array:
        """The placements must be valid."""
        theatre = self.theatre
        spots = np.full((len(self.cases), self._width), NONE, np.int64)
        for p in placements:
            day = self._day(p.date)
            session = next(
                n
                for n, (own_day, s) in enumerate(theatre.sessions)
                if (own_day, s.room_id) == (day, p.room_id) and s.open <= p.room_in <= s.close - p.minutes
            )
            points = np.searchsorted(theatre.time, [day * DAY + p.room_in, day * DAY + p.room_out])
            row = [session, *points, p.minutes, theatre.wards.get(p.ward or "", NONE)]
            row += [theatre.rooms[p.room_id or ""], theatre.staff.get(p.surgeon_id or "", NONE)]
            row += sorted(theatre.staff[member.staff_id] for member in p.crew)
            spots[self._numbers[p.case_id], : len(row)] = row
        return spots

    def _placement(self, case: Case, spot: list[int]) -> Placement:
        theatre, hospital = self.theatre, self.week.hospital
        day, session = theatre.sessions[spot[at.SESSION]]
        surgeon_id = None
        if spot[at.SURGEON] != NONE:
            surgeon_id = theatre.people[spot[at.SURGEON] - len(theatre.rooms)].staff_id
        people = [theatre.people[n - len(theatre.rooms)] for n in spot[at.CREW :] if n != NONE]
        promise = self.merit.promised.get(case.case_id)
        circulated, scrubbed = (promise.staff("circulator"), promise.staff("scrub")) if promise else ((), ())
        nurses = sorted(
            (person for person in people if person.role != "anaesthetist"),
            key=lambda person: (
                person.is_qualified(case, "scrub") - person.is_qualified(case, "circulator"),
                (person.staff_id in scrubbed) - (person.staff_id in circulated),
                person.staff_id,
            ),
        )
        circulators = hospital.needs(case, "circulator")
        crew = [Member(p.staff_id, "anaesthetist") for p in people if p.role == "anaesthetist"]
        crew += [
            Member(p.staff_id, "circulator" if n < circulators else "scrub") for n, p in enumerate(nurses)
        ]
        start = int(theatre.time[spot[at.FIRST]]) - day * DAY
        ward = None if spot[at.WARD] == NONE else list(theatre.wards)[spot[at.WARD]]
        date = self.week.days[day]
        return place(hospital, case, date, session.room_id, surgeon_id, start, ward, tuple(sorted(crew)))

    def _day(self, date: dt.date) -> int:
        return (date - self.week.monday).days

    def _case_row(self, number: int, case: Case, shape: int) -> tuple[int, ...]:
        promise, admission = self.merit.promised.get(case.case_id), self.merit.admitted.get(case.case_id)
        first_named = len(self._named)
        self._note_wishes(number, case)
        requested_day = NONE
        if case.requested_date:
            requested_day = (
                self._day(case.requested_date) if case.requested_date in self.week.days else at.DAYS
            )
        liked = promise or admission
        ward = self.theatre.wards.get(liked.ward or "", NONE) if liked else NONE
        return (
            shape,
            self._procedures.setdefault(case.procedure, len(self._procedures)),
            self._day(case.due_by) if case.due_by and case.case_id in self.week.due else NONE,
            self._day(admission.date) if admission else NONE,
            requested_day,
            NONE if case.requested_start is None else case.requested_start,
            self._day(promise.date) * DAY + promise.room_in if promise else NONE,
            ward if promise else NONE,
            len(m.details(promise)) if promise else 0,
            ward,
            first_named,
            len(self._named),
            0,
            0,
        )

    def _note_wishes(self, number: int, case: Case) -> None:
        theatre, pin = self.theatre, self.week.hospital.pins.get(case.case_id)
        wished: list[tuple[int, str | None, Iterable[str | None]]] = [
            (at.IS_REQUESTED, None, case.requested_staff)
        ]
        if pin:
            wished.append((at.IS_PINNED, None, pin.staff))
        if promise := self.merit.promised.get(case.case_id):
            people = [promise.surgeon_id, *(member.staff_id for member in promise.crew)]
            wished.append((at.IS_PROMISED, promise.room_id, people))
        if admission := self.merit.admitted.get(case.case_id):
            wished.append((at.IS_SUGGESTED, admission.room_id, [admission.surgeon_id]))
        named = set()
        for bit, room_id, staff_ids in wished:
            for resource in (
                theatre.rooms.get(room_id or ""),
                *(theatre.staff.get(s or "") for s in staff_ids),
            ):
                if resource is not None:
                    self._wishes[number, resource] |= bit
                    named.add(resource)
        self._named += sorted(n for n in named if n >= theatre.first_anaesthetist)

    def _tables(self, cases: Array, shapes: Shapes) -> Tables:
        theatre, merit = self.theatre, self.merit
        constants: tuple[int, ...] = (
            theatre.slot,
            merit.request_weight,
            merit.block_weight,
            len(theatre.rooms),
        )
        constants += (theatre.first_anaesthetist, theatre.first_nurse, theatre.resources)
        sessions, duties, shape_rows = (
            theatre.session_records(),
            shapes.duties(),
            np.array(shapes.rows, at.SHAPE),
        )
        ideal = self._ideal(cases, shape_rows[cases["shape"]])
        _rank(cases, ideal, theatre.slot)
        takes = shapes.takes()
        return Tables(
            constants=np.array([constants], at.CONSTANTS),
            cases=cases,
            shapes=shape_rows,
            ideal=ideal,
            options=np.array(shapes.options, at.OPTION),
            named=np.array(self._named, np.int64),
            wishes=self._wishes,
            sessions=sessions,
            first_session=np.searchsorted(sessions["day"], np.arange(at.DAYS + 1)),
            starts=theatre.starts,
            time=theatre.time,
            takes=takes,
            blocks=theatre.blocks(list(shapes.specialties)),
            wards=shapes.wards(),
            shifts=theatre.shifts(),
            duties=duties,
            never=theatre.never(),
            versatility=_versatility(duties, takes, sessions),
        )

    def _ideal(self, cases: Array, shapes: Array) -> Array:
        """All but the blend, which the search fills in for the cases it places."""
        merit, pins = self.merit, self.week.hospital.pins
        ideal = np.zeros((len(cases), at.LEVELS), np.int64)
        ideal[:, m.PINS] = [case.case_id in pins for case in self.cases]
        ideal[:, m.DUE_DONE] = [case.case_id in self.week.due for case in self.cases]
        timely_days = (1 << np.clip(cases["last_on_time"] + 1, 0, at.DAYS)) - 1
        ideal[:, m.ON_TIME] = shapes["days"] & timely_days > 0
        ideal[:, m.KEPT] = ideal[:, m.PROMISED] = cases["promised_start"] != NONE
        ideal[:, m.DUE_KEPT] = ideal[:, m.KEPT] * ideal[:, m.DUE_DONE]
        ideal[:, m.ADMITTED] = ideal[:, m.ON_DAY] = cases["admitted_day"] != NONE
        ideal[:, m.PRIORITY] = [round(case.priority / merit.priority_unit) for case in self.cases]
        ideal[:, m.MARGIN] = [round(case.margin / merit.margin_unit) for case in self.cases]
        ideal[:, at.LOAD] = shapes["shortest"]
        return ideal


def _versatility(duties: Array, takes: Array, sessions: Array) -> Array:
    """For a person, by the duties they can do; for a room, by its rank in the kinds of case it takes."""
    skills = np.bitwise_count(duties).sum(axis=0)
    versatility = skills / skills.max(initial=1)
    _, ranks = np.unique(takes.sum(axis=0), return_inverse=True)
    versatility[sessions["room"]] = ranks / ranks.max(initial=1)
    return versatility


def _rank(cases: Array, ideal: Array, slot: int) -> None:
    """Sets each case's tier, and its worth: priority, then margin, for each slot that it takes."""
    counts = ideal[:, : m.BLEND] > 0
    cases["tier"] = np.where(counts.any(axis=1), counts.argmax(axis=1), m.BLEND)
    priority, margin = ideal[:, m.PRIORITY], np.maximum(ideal[:, m.MARGIN], 0)
    value = priority / priority.max(initial=1) + 0.01 * margin / margin.max(initial=1)
    density = value / np.ceil(ideal[:, at.LOAD] / slot)
    cases["worth"] = 1 + 1e6 * density / (density.max(initial=0) or 1)

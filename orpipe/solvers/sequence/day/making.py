"""Makes a day's jobs from its cases and the primitives of the rules."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

from orpipe.model.entities import Case
from orpipe.model.primitives.arrays import timelines
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import FIRST, Account, Primitive
from orpipe.model.rules import beds, compile_rules
from orpipe.model.schedules import Placement
from orpipe.solvers.sequence.day import arrivals
from orpipe.solvers.sequence.day.breaks import break_windows
from orpipe.solvers.sequence.day.capacity import NEVER, Room, Span, StaffTime, rooms_of, staff_time_of
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.jobs import Day, Job, take_units
from orpipe.solvers.sequence.day.staffing import Staff
from orpipe.solvers.sequence.day.wards import Wards
from orpipe.solvers.sequence.objective import BOOKED_MOVE_FACTOR, prices_of, urgency_of
from orpipe.solvers.sequence.problem import SequenceProblem


def day_of(problem: SequenceProblem, but: tuple[type, ...] = ()) -> Day:
    """The problem as jobs. `but` names kinds of primitive to disregard."""
    scope, wards, prices = problem.scope, Wards(problem), prices_of(problem)
    others, kinds = compile_rules(scope, but=[beds.RULE]), (k for k in get_args(Primitive) if k not in but)
    own = (*wards.primitives(), *arrivals.primitives(problem))
    book = Book(scope, [*(found for kind in kinds for found in others.of_kind(kind)), *own])
    cases = {case.case_id: case for case in problem.cases if case.case_id not in scope.begun}
    anchors = [wards.with_bed(p) for p in problem.anchors.values() if p.case_id in cases]
    rooms, staff_time = tuple(rooms_of(problem, book)), staff_time_of(problem, book)
    maker = _JobMaker(
        problem, book, rooms, staff_time, Staff(book, staff_time, prices), {p.case_id: p for p in anchors}
    )
    jobs = sorted(map(maker.job, cases.values()), key=lambda job: job.urgency, reverse=True)
    free = timelines(book, ()).free
    for p in problem.begun:
        take_units(free, book.holds(scope.hospital.cases[p.case_id]), p)
    day = Day(problem, book, wards, prices, rooms, staff_time, free, _left(problem, book, wards), tuple(jobs))
    possible = _possible(day)
    pools = {
        job.case_id: [frozenset(p.eligible) for p in job.posts if p.is_nursing and not p.lead + p.trail]
        for job in jobs
    }
    return replace(
        day,
        jobs=tuple(job for job in jobs if job.case_id in possible),
        impossible=tuple(job for job in jobs if job.case_id not in possible),
        breaks=tuple(break_windows(problem, staff_time, pools)),
    )


def _left(problem: SequenceProblem, book: Book, wards: Wards) -> dict[Account, int]:
    modes = {case.case_id: book.modes(case, problem.date) for case in problem.cases}
    left = {a: a.left for own in modes.values() for m in own for a, _ in m.charges if a.left is not None}
    spent = [
        charge for p in problem.begun for mode in modes.get(p.case_id, ())[:1] for charge in mode.charges
    ]
    for account, amount in (*spent, *wards.set_aside()):
        if account in left:
            left[account] = max(0, left[account] - amount)
    return left


def _possible(day: Day) -> set[str]:
    """Each fits the empty day, and waits only for others that do."""
    gaps = Gaps(day)
    alone = [job for job in day.jobs if gaps.fits(replace(job, afters=()), job.doctors)]
    possible: set[str] = set()
    while found := {
        job.case_id
        for job in alone
        if job.case_id not in possible and all(not a.days and a.before_id in possible for a in job.afters)
    }:
        possible |= found
    return possible


@dataclass(frozen=True, eq=False)
class _JobMaker:
    problem: SequenceProblem
    book: Book
    rooms: tuple[Room, ...]
    staff_time: Mapping[str, StaffTime]
    staff: Staff
    anchors: Mapping[str, Placement]

    @cached_property
    def exits(self) -> dict[str, int]:
        return {p.case_id: p.room_out for p in self.problem.begun}

    def job(self, case: Case) -> Job:
        book, date, case_id = self.book, self.problem.date, case.case_id
        pin, anchor = book.hospital.pins.get(case_id), self.anchors.get(case_id)
        sessions = set(book.sessions_for(case, date)) if date in book.days_for(case) else set()
        booked = pin.staff if pin else ()
        surgeons = self._surgeons(case, anchor, booked)
        minutes = min((book.hospital.room_minutes(case, s) for s in surgeons), default=0)
        is_emergency = case_id in book.scope.emergencies
        job = Job(
            case,
            urgency_of(self.problem, case),
            tuple(room for room in self.rooms if room.session in sessions),
            {s: book.hospital.surgery_minutes(case, s) for s in surgeons},
            self._starts(case),
            self.staff.posts(case, anchor, [s for s in booked if s not in surgeons], minutes),
            tuple(book.holds(case)),
            book.modes(case, date),
            tuple(
                a for a in book.afters if a.case_id == case_id and (a.days or a.before_id not in self.exits)
            ),
            book.rank(case),
            FIRST if is_emergency and case_id not in book.ranks else book.rank(case),
            not is_emergency,
            anchor,
            self._move_factor(case),
        )
        return _with_preferences(book, job, anchor) if anchor else job

    def _starts(self, case: Case) -> Span:
        first, last = self.book.starts(case, self.problem.date)
        ready = self.problem.progress.ready_at.get(case.case_id, 0) if self.problem.progress else 0
        exits = [self.exits.get(a.before_id, 0) for a in self.book.afters if a.case_id == case.case_id]
        return max(first, ready, *exits), min(last, NEVER)

    def _surgeons(self, case: Case, anchor: Placement | None, booked: tuple[str, ...]) -> list[str | None]:
        able = [
            s
            for s in self.book.surgeons_for(case)
            if s is None or (self.staff_time[s].windows and self.staff_time[s].may_work(1))
        ]
        # The nurses stage refuses a booked nurse whom the surgeon must never meet.
        able = [s for s in able if self.book.apart_from(s).keys().isdisjoint(booked)] or able
        if any(s in booked for s in able):  # Of several who are booked, the others assist.
            return [max(able, key=lambda s: anchor is not None and s == anchor.surgeon_id)]
        return able

    def _move_factor(self, case: Case) -> float:
        pin = self.problem.hospital.pins.get(case.case_id) if self.problem.progress else None
        return BOOKED_MOVE_FACTOR if pin and (pin.start is not None or pin.room_id or pin.staff) else 1


def _with_preferences(book: Book, job: Job, anchor: Placement) -> Job:
    """Only those that the anchor meets count. A start is met in part if it is off by less than its length."""
    starts, rooms = book.preferred_starts(job.case, anchor.date), book.preferred_rooms(job.case)
    if starts:
        off = max(starts[0] - anchor.room_in, anchor.room_in - starts[1], 0)
        starts = (starts[0] - off, starts[1] + off) if off < anchor.minutes else None
    others = (room for room in job.rooms if room.session.room_id not in rooms)
    return replace(
        job,
        asked_starts=starts,
        asked_surgeon=anchor.surgeon_id if anchor.surgeon_id in book.preferred_staff(job.case) else None,
        unasked_rooms=tuple(others) if anchor.room_id in rooms else (),
    )

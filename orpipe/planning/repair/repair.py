"""Applies a day's events, then repairs its sequence and its nurse roster."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from orpipe.errors import InputError
from orpipe.model.clock import DAY, minute_at, moment
from orpipe.model.entities import NURSE_DUTIES, Case, Person
from orpipe.model.schedules import Absence, LeftOut, Member, Placement, Stint
from orpipe.model.tables.schema import Row
from orpipe.planning.repair.events import day_events
from orpipe.planning.repair.explaining import Subject, event_causes
from orpipe.planning.repair.log import DayLog, Event
from orpipe.planning.repair.past import Past
from orpipe.planning.repair.rebooking import rebooked
from orpipe.planning.repair.resequencing import resequence
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses import stage as nurses_stage
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.problem import Progress, SequenceProblem


class Repair:
    """One repair of a day at minute `now`. Events that cannot be true raise an InputError.

    `schedule` and `roster` are the day as published, and `first` is its last unrepaired schedule.
    """

    def __init__(
        self,
        problem: SequenceProblem,
        now: int,
        events: pl.DataFrame,
        events_file: str,
        schedule: tuple[Placement, ...],
        roster: tuple[Stint, ...],
        first: tuple[Placement, ...],
    ) -> None:
        log = DayLog(problem, day_events(events, problem.date, now), events_file, schedule, first)
        self._pins = tuple(problem.hospital.pins.values())
        problem = _with_former_staff(_with_days_cases(problem, log), (*first, *schedule))
        past = Past(problem, log, now, schedule, first)
        if log.faults:
            raise InputError(sorted(log.faults, key=lambda fault: fault.row or 0))
        added = log.of_kind("added")
        start_by = {**problem.waiting, **{c: e.minutes and e.minute + e.minutes for c, e in added.items()}}
        progress = Progress(
            now,
            _with_nurses(schedule, roster, now),
            _with_nurses(past.begun, roster, now),
            past.ready_at,
            tuple(start_by),
            (*log.absences, *_still_engaged(roster, past.begun, now)),
            tuple(log.closures),
            start_by={case_id: minute for case_id, minute in start_by.items() if minute},
            rested=frozenset(s.staff_id for s in roster if s.duty == "break" and s.start < now),
        )
        self._progress = replace(progress, rebooked=tuple(rebooked(problem, progress, first)))
        # A patient is there by their published start, whatever they were told before.
        starts = {p.case_id: p.room_in for p in schedule}
        arrivals = {c: min(minute, starts.get(c, minute)) for c, minute in problem.arrivals.items()}
        self._problem, self._roster = replace(problem, progress=self._progress, arrivals=arrivals), roster
        self._log, self._absences = log, tuple(log.absences)
        self._cancelled, self._warnings = _cancelled(log), [*log.warnings, *past.warnings]

    def sequence(self, deadline: Deadline) -> Outcome:
        """The repaired schedule, with the cancellations and interruptions."""
        outcome = resequence(self._problem, self._progress, self._pins, deadline)
        return replace(
            outcome,
            rows={**outcome.rows, "interruptions": self._interruptions()},
            left_out=[*outcome.left_out, *self._cancelled],
            warnings=[*self._warnings, *outcome.warnings],
        )

    def nurses(self, placements: Iterable[Placement], deadline: Deadline) -> Outcome:
        """The roster for the repaired schedule, whose crews hold no nurses."""
        problem, progress = self._problem, self._progress
        teams = {p.case_id: [m for m in p.crew if m.duty in NURSE_DUTIES] for p in problem.planned}
        nursing = NursesProblem(
            problem.hospital,
            problem.date,
            problem.nurses,
            tuple(replace(p, crew=(*p.crew, *teams.get(p.case_id, ()))) for p in placements),
            keeps_lists=problem.keeps_lists,
            now=progress.now,
            previous=self._roster,
            previous_placements=progress.schedule,
            absences=self._absences,
        )
        return nurses_stage.run(nursing, deadline)

    @property
    def begun(self) -> set[str]:
        """The cases that have finished or begun."""
        return {p.case_id for p in self._progress.begun}

    def causes(self, repaired: Iterable[Placement]) -> dict[Subject, str]:
        """For each case and person that an event has affected, a sentence that says how."""
        return event_causes(self._log, self._progress, self._roster, {p.case_id: p for p in repaired})

    def _interruptions(self) -> list[Row]:
        """The absences and closures.

        One of unknown length ends at midnight, or with the last room if later.
        """
        date = self._problem.date
        day_ends = max(
            [minute_at(date, DAY), *(s.close + s.overtime for s in self._problem.hospital.sessions(date))]
        )
        spans = [
            *((away.staff_id, None, away.start, away.end) for away in self._absences),
            *((None, shut.room_id, shut.start, shut.end) for shut in self._progress.closures),
        ]
        return [
            {
                "staff_id": staff_id,
                "room_id": room_id,
                "starts_at": moment(date, start),
                "ends_at": moment(date, day_ends if end == NEVER else end),
            }
            for staff_id, room_id, start, end in spans
        ]


def _with_days_cases(problem: SequenceProblem, log: DayLog) -> SequenceProblem:
    """The problem with the cases that were added or have begun, and without those that were cancelled."""
    known = dict(problem.hospital.cases)
    for case_id, event in log.of_kind("added").items():
        if case_id in known:
            known[case_id] = _as_added(problem, known[case_id], event)
        else:
            log.refuse(event, "case_id", "It is not in proposals. Correct it, or add it there.")
    reported = [case_id for kind in ("added", "started", "finished") for case_id in log.of_kind(kind)]
    wanted, cancelled = (
        dict.fromkeys([*(c.case_id for c in problem.cases), *reported]),
        log.of_kind("cancelled"),
    )
    cases = tuple(known[case_id] for case_id in wanted if case_id in known and case_id not in cancelled)
    # A booking asks nothing of those who are absent.
    pins = {
        case_id: replace(
            pin, staff=tuple(s for s in pin.staff if not any(a.staff_id == s for a in log.absences))
        )
        for case_id, pin in problem.hospital.pins.items()
        if pin.date == problem.date
    }
    return replace(problem, hospital=replace(problem.hospital, cases=known, pins=pins), cases=cases)


def _with_former_staff(problem: SequenceProblem, published: Sequence[Placement]) -> SequenceProblem:
    """Adds back anyone who has left the inputs.

    They keep the cases that they began, and can take no other.
    """
    named = [
        Person(
            who,
            next((m.duty for m in p.crew if m.staff_id == who and m.duty != "assistant"), "surgeon"),
            skills={},
        )
        for p in published
        for who in p.people
    ]
    people = dict(problem.hospital.people)
    for person in named:
        people.setdefault(person.staff_id, person)
    return replace(problem, hospital=replace(problem.hospital, people=people))


def _as_added(problem: SequenceProblem, case: Case, event: Event) -> Case:
    is_surgeon = event.staff_id and problem.hospital.people[event.staff_id].role == "surgeon"
    return replace(
        case,
        surgeon_id=event.staff_id if is_surgeon else case.surgeon_id,
        rooms=(event.room_id,) if event.room_id else case.rooms,
    )


def _cancelled(log: DayLog) -> list[LeftOut]:
    return [
        LeftOut(case_id, "cancelled", f"It was cancelled at {event.time}.")
        for case_id, event in log.of_kind("cancelled").items()
    ]


def _still_engaged(roster: Iterable[Stint], begun: Iterable[Placement], now: int) -> list[Absence]:
    """The nurses who are on a break or in a case, and so cannot be counted on for another."""
    ends = {p.case_id: p.room_out for p in begun}
    return [
        Absence(s.staff_id, now, s.end if s.case_id is None else min(s.end, ends.get(s.case_id, now)))
        for s in roster
        if s.duty != "learner" and s.start < now < s.end
    ]


def _with_nurses(placements: Iterable[Placement], roster: Sequence[Stint], now: int) -> tuple[Placement, ...]:
    """Each case with the nurses who close it if it has begun, and else with those who open it."""
    stints: dict[str | None, list[Stint]] = defaultdict(list)
    for stint in roster:
        if stint.duty in NURSE_DUTIES:
            stints[stint.case_id].append(stint)
    crewed = []
    for p in placements:
        own = stints[p.case_id]
        opens, closes = min((s.start for s in own), default=0), max((s.end for s in own), default=0)
        present = [s for s in own if (s.end == closes if p.room_in < now else s.start == opens)]
        nurses = [Member(s.staff_id, duty) for duty in NURSE_DUTIES for s in present if s.duty == duty]
        crewed.append(replace(p, crew=(*p.crew, *nurses)))
    return tuple(crewed)

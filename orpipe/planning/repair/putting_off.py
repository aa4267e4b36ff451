"""Finds a later day for an emergency that can wait, in time that no other case has."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace

from orpipe.model.clock import DAY, ONE_DAY, day_text, days_from, minute_of, moment
from orpipe.model.entities import Case, Pin
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.schema import Row
from orpipe.planning.occupied import holding, with_bookings
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.problem import Progress, SequenceProblem

# Further ahead than this, a case is for the waiting list.
MOST_DAYS = 7


def later_place(
    problem: SequenceProblem, progress: Progress, case: Case, taken: Sequence[Placement], pins: Sequence[Pin]
) -> Placement | None:
    """The emergency's first place on a later day, with a whole crew, or None if none is in time.

    `taken` are the emergencies that are put off already, and `pins` are the bookings of other days.
    """
    latest = progress.start_by.get(case.case_id, 0)
    # An earlier repair may have given it a place there.
    hospital = holding(_without(problem.hospital, {case.case_id}), taken)
    for date in days_from(problem.date + ONE_DAY, min(MOST_DAYS, latest // DAY + 1)):
        booked = with_bookings(hospital, [p for p in pins if p.date == date and p.case_id != case.case_id])
        untimed = [other for other in _untimed(booked, date, pins) if other.case_id != case.case_id]
        cases = {each.case_id: each for each in (*untimed, case)}
        emergencies = (*(c for c in cases if c in booked.standing.emergencies), case.case_id)
        then = replace(_seen_from(date, problem.date, progress), emergencies=emergencies)
        rest = _without(booked, cases)
        day = day_of(
            SequenceProblem(rest, date, problem.settings, (*cases.values(),), (), problem.nurses, (), then)
        )
        p = _beside_the_others(day, case.case_id)
        if p and minute_of(problem.date, moment(date, p.room_in)) <= latest:
            return p
    return None


def _untimed(hospital: Hospital, date: dt.date, pins: Sequence[Pin]) -> list[Case]:
    """The cases that are admitted, booked or put off for that date, and hold no time in it yet."""
    dates = {**hospital.standing.dates, **{pin.case_id: pin.date for pin in pins}}
    timed = {busy.case_id for busy in hospital.standing.rooms if busy.date == date}
    return [case for c, case in hospital.cases.items() if dates.get(c) == date and c not in timed]


def _without(hospital: Hospital, case_ids: Collection[str]) -> Hospital:
    """The hospital with nothing held for these cases, which would otherwise block themselves."""
    was = hospital.standing
    standing = replace(
        was,
        rooms=tuple(busy for busy in was.rooms if busy.case_id not in case_ids),
        people=tuple(busy for busy in was.people if busy.case_id not in case_ids),
        uses=tuple(use for use in was.uses if use.case_id not in case_ids),
    )
    stays = tuple(stay for stay in hospital.stays if stay.case_id not in case_ids)
    return replace(hospital, standing=standing, stays=stays)


def _beside_the_others(day: Day, case_id: str) -> Placement | None:
    """The emergency's first place that leaves one for each other case.

    It is tried before the planned cases, and then after them. Those are placed longest first, which may miss
    a tight fit, and the emergency then stays on its own day.
    """
    others = sorted(
        (job for job in day.jobs if job.case_id != case_id),
        key=lambda job: (job.is_elective, -min(map(job.room_minutes, job.surgeons))),
    )
    own = [job for job in day.jobs if job.case_id == case_id]
    for position in sorted({sum(not job.is_elective for job in others), len(others)}):
        gaps = Gaps(day)
        for job in (*others[:position], *own, *others[position:]):
            if not (p := gaps.earliest(job, job.doctors if job.is_elective else job.posts)):
                break
            gaps.take(p)
        else:
            return gaps.placed.get(case_id)
    return None


def _seen_from(date: dt.date, today: dt.date, progress: Progress) -> Progress:
    """The absences and closures that reach that date. One of unknown length ends with its own day."""
    midnight = minute_of(today, moment(date, 0))
    return Progress(
        max(0, progress.now - midnight),
        absences=tuple(
            replace(away, start=0, end=away.end - midnight) for away in progress.absences if away.end != NEVER
        ),
        closures=tuple(
            replace(shut, start=0, end=shut.end - midnight) for shut in progress.closures if shut.end != NEVER
        ),
    )


def waiting_row(problem: SequenceProblem, p: Placement) -> Row:
    """The row of `waiting_emergencies`. An event may have insisted on its surgeon and its room."""
    case = problem.hospital.cases[p.case_id]
    return {
        "case_id": p.case_id,
        "new_date": p.date,
        "start_by": moment(problem.date, problem.emergencies[p.case_id]),
        "surgeon_id": case.surgeon_id,
        "room_id": p.room_id if case.rooms == (p.room_id,) else None,
    }


def as_left_out(problem: SequenceProblem, p: Placement) -> LeftOut:
    """Says, for `unscheduled`, to which day the emergency is put off and by when it must start."""
    latest = moment(problem.date, problem.emergencies[p.case_id])
    detail = (
        f"The emergency {p.case_id} is put off to {day_text(p.date)}, which has free time for it. "
        f"It must start by {latest:%H:%M} on {day_text(latest.date())}."
    )
    return LeftOut(p.case_id, "can_wait", detail)

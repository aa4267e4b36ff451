"""Finds a later day for an emergency that can wait, in time that no other case has."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from orpipe.model.clock import DAY, ONE_DAY, day_text, days_from, minute_of, moment
from orpipe.model.entities import Case, Pin
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.schema import Row
from orpipe.planning.occupied import holding, with_bookings
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.problem import Progress, SequenceProblem

# Further ahead than this, a case is for the waiting list.
MOST_DAYS = 7


def later_place(
    problem: SequenceProblem, progress: Progress, case: Case, taken: Sequence[Placement], pins: Sequence[Pin]
) -> Placement | None:
    """Its first start on a later day, with a whole crew, if that is in time.

    `taken` are put off already, and `pins` are the bookings of other days.
    """
    latest, was = progress.start_by.get(case.case_id, 0), problem.hospital.standing
    # An earlier repair may have given it a place there.
    standing = replace(
        was,
        rooms=tuple(busy for busy in was.rooms if busy.case_id != case.case_id),
        people=tuple(busy for busy in was.people if busy.case_id != case.case_id),
    )
    hospital = holding(replace(problem.hospital, standing=standing), taken)
    for date in days_from(problem.date + ONE_DAY, min(MOST_DAYS, latest // DAY + 1)):
        booked = with_bookings(hospital, [p for p in pins if p.date == date and p.case_id != case.case_id])
        then = _seen_from(date, problem.date, progress, case)
        day = day_of(SequenceProblem(booked, date, problem.settings, (case,), (), problem.nurses, (), then))
        p = Gaps(day).earliest(day.jobs[0], day.jobs[0].posts) if day.jobs else None
        if p and minute_of(problem.date, moment(date, p.room_in)) <= latest:
            return p
    return None


def _seen_from(date: dt.date, today: dt.date, progress: Progress, case: Case) -> Progress:
    """The absences and closures that reach that date. One of unknown length ends with its own day."""
    midnight = minute_of(today, moment(date, 0))
    return Progress(
        max(0, progress.now - midnight),
        emergencies=(case.case_id,),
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
    latest = moment(problem.date, problem.emergencies[p.case_id])
    detail = (
        f"The emergency {p.case_id} is put off to {day_text(p.date)}, which has free time for it. "
        f"It must start by {latest:%H:%M} on {day_text(latest.date())}."
    )
    return LeftOut(p.case_id, "can_wait", detail)

"""A patient is not in theatre, or in a bed before or after it, while they are away.

An emergency is here already. Whoever booked a case has settled its stay, so only its room time counts.
"""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.clock import DAY, absolute, day_text, overlap
from orpipe.model.entities import Case
from orpipe.model.hours import Absences, remains
from orpipe.model.primitives.kinds import EARLIEST, LATEST, Eligibility, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules.beds import nights_of
from orpipe.model.schedules import Placement
from orpipe.model.violations import Violation

PATIENT_AWAY = Why(
    "patient_away", "patient_away", "The patient is away whenever it could go, or during the stay."
)


def primitives(scope: Scope) -> Iterator[Eligibility]:
    """Bars each day that an absence rules out, and narrows the starts on one that it leaves partly free."""
    for case in scope.cases:
        if away := _absences(scope, case):
            starts = {date: _starts(scope, case, away, date) for date in scope.dates}
            if barred := frozenset(date for date, found in starts.items() if found is None):
                yield Eligibility(PATIENT_AWAY, case.case_id, barred_days=barred)
            for date, found in starts.items():
                if found and found != (EARLIEST, LATEST):
                    yield Eligibility(PATIENT_AWAY, case.case_id, earliest=found[0], latest=found[1], on=date)


def _starts(scope: Scope, case: Case, away: Absences, date: dt.date) -> tuple[int, int] | None:
    """The first and last room_in, in the free part of the date that has most of the rooms' hours."""
    hospital, (before, after) = scope.hospital, _nights(scope, case)
    sessions = hospital.sessions(date)
    opens = min((s.open for s in sessions), default=0)
    closes = max((s.close + s.overtime for s in sessions), default=DAY)
    since, until = -before * DAY if before else opens, max(closes, after * DAY + 1)
    minutes = max((hospital.room_minutes(case, who) for who in hospital.surgeons_for(case)), default=0)
    free = [
        (start, end)
        for start, end, _ in remains(away, date, since, until)
        if (start == since or not before) and (end == until or not after)
    ]
    if free == [(since, until)]:
        return EARLIEST, LATEST
    usable = {(start, end - minutes): overlap(start, end, opens, closes) for start, end in free}
    return max(
        (starts for starts in usable if usable[starts] >= minutes), key=usable.__getitem__, default=None
    )


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case whose room time or stay overlaps the patient's absence."""
    scope = schedule.scope
    for item in schedule.done:
        case = schedule.case(item)
        if not (away := _absences(scope, case)):
            continue
        before, after = _nights(scope, case)
        # With no time yet, it is at fault only if no time of its day would do.
        start, end = (item.room_in, item.room_out) if isinstance(item, Placement) else (DAY - 1, 1)
        start, end = -before * DAY if before else start, max(end, after * DAY + 1)
        if any(
            absolute(item.date, start) < until and since < absolute(item.date, end) for since, until in away
        ):
            message = f"The patient of {case.case_id} is away, and cannot come in for {day_text(item.date)}."
            yield Violation("patient_away", message, case.case_id)


def _absences(scope: Scope, case: Case) -> Absences:
    return () if case.case_id in scope.present else scope.hospital.absences.get(("case_id", case.case_id), ())


def _nights(scope: Scope, case: Case) -> tuple[int, int]:
    return (0, 0) if case.case_id in scope.hospital.pins else nights_of(case)


RULE = Rule(check, primitives)

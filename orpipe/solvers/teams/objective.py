"""The figures of a week's teams, with no solver."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from orpipe.model.clock import absolute, days_from, monday_of
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.hospital import NEUTRAL_AFFINITY, Hospital
from orpipe.model.preferences import compile_preferences
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.scope import Scope
from orpipe.model.schedules import Placement

NURSE_ROLES = ("nurse", "scrub_tech")


class Figures(NamedTuple):
    """Of one roster. The last two break ties, in this order."""

    waiting_minutes: int
    affinity: int
    requested_nurses: int  # how often a requested nurse is in the case
    worst_waiting_minutes: int  # of any one nurse, over the week


def figures(hospital: Hospital, placements: Sequence[Placement]) -> Figures:
    """Measures the nurses in these crews."""
    cases_of: dict[str, list[Placement]] = defaultdict(list)
    for p in placements:
        for staff_id in p.staff(*NURSE_DUTIES):
            cases_of[staff_id].append(p)
    waiting = [_waiting(hospital, who, cases) for who, cases in cases_of.items() if who in hospital.people]
    preferred = preferred_staff(hospital, placements)
    return Figures(
        sum(waiting),
        sum(_affinity(hospital, p) for p in placements),
        sum(who in preferred.get(p.case_id, ()) for who, cases in cases_of.items() for p in cases),
        max(waiting, default=0),
    )


def preferred_staff(hospital: Hospital, placements: Sequence[Placement]) -> dict[str, frozenset[str]]:
    """The people whom each of a week's cases would rather have. A case that is gone has no entry."""
    cases = tuple(hospital.cases[p.case_id] for p in placements if p.case_id in hospital.cases)
    if not cases:
        return {}
    scope = Scope(hospital, tuple(days_from(monday_of(placements[0].date), 7)), cases)
    book = Book(scope, compile_preferences(scope))
    return {case.case_id: book.preferred_staff(case) for case in cases}


def _affinity(hospital: Hospital, p: Placement) -> int:
    """A pair without the case's surgeon counts from neutral, so that one with no score adds nothing."""
    nurses, others = p.staff(*NURSE_DUTIES), [m.staff_id for m in p.crew if m.duty not in NURSE_DUTIES]
    pairs = [*combinations(nurses, 2), *((other, who) for other in others for who in nurses)]
    with_surgeon = sum(hospital.affinity(p.surgeon_id, who) for who in nurses)
    return with_surgeon + sum(hospital.affinity(*pair) - NEUTRAL_AFFINITY for pair in pairs)


def _waiting(hospital: Hospital, staff_id: str, cases: Sequence[Placement]) -> int:
    """A case that no shift holds adds none."""
    shifts = list(shifts_of(hospital, staff_id, monday_of(cases[0].date)))
    last_end: Counter[int] = Counter()
    worked = 0
    for p in cases:
        holding = (s for s in shifts if s.date == p.date and s.start <= p.room_in and p.room_out <= s.end)
        if shift := next(holding, None):
            last_end[shift.began] = max(last_end[shift.began], absolute(p.date, p.room_out))
            worked += p.minutes
    return sum(end - began for began, end in last_end.items()) - worked


class DatedShift(NamedTuple):
    """A shift, in minutes from the midnight that starts its date."""

    date: dt.date
    start: int
    end: int
    began: int  # As an absolute minute. Shifts that overlap count as one.


def shifts_of(hospital: Hospital, staff_id: str, monday: dt.date) -> Iterator[DatedShift]:
    """The nurse's shifts in this week, in order."""
    shifts = [(date, shift) for date in days_from(monday, 7) for shift in hospital.shifts(staff_id, date)]
    began = reach = 0
    for date, shift in sorted(shifts, key=lambda pair: absolute(pair[0], pair[1].start)):
        start = absolute(date, shift.start)
        began, reach = began if start < reach else start, max(reach, absolute(date, shift.end))
        yield DatedShift(date, shift.start, shift.end, began)

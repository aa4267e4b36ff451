"""Checks a week's teams and computes their figures, with no solver."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from orpipe.domain.clock import absolute, days_from, monday_of
from orpipe.domain.entities import NURSE_DUTIES
from orpipe.domain.hospital import Hospital
from orpipe.domain.rules import Busy, Violation, check_crews, check_people, check_pins
from orpipe.domain.schedules import Placement

NURSE_ROLES = ("nurse", "scrub_tech")


@dataclass(frozen=True, slots=True)
class Figures:
    waiting: int
    affinity: int
    requests: int  # how often a requested nurse is in the case
    worst_waiting: int  # of any one nurse, over the week


def check_teams(hospital: Hospital, placements: Sequence[Placement]) -> Iterator[Violation]:
    yield from check_crews(hospital, placements, NURSE_DUTIES)
    yield from check_people(hospital, nurse_stretches(placements), overtime=False)
    yield from check_pins(hospital, placements, *NURSE_ROLES)


def nurse_stretches(placements: Sequence[Placement]) -> list[Busy]:
    return [
        Busy(staff_id, p.case_id, p.date, p.room_in, p.room_out)
        for p in placements
        for staff_id in p.staff(*NURSE_DUTIES)
    ]


def figures(hospital: Hospital, placements: Sequence[Placement]) -> Figures:
    """The figures of teams that pass `check_teams`."""
    cases_of: dict[str, list[Placement]] = defaultdict(list)
    for p in placements:
        for staff_id in p.staff(*NURSE_DUTIES):
            cases_of[staff_id].append(p)
    waiting = [_waiting(hospital, staff_id, cases) for staff_id, cases in cases_of.items()]
    seats = [(staff_id, p) for staff_id, cases in cases_of.items() for p in cases]
    return Figures(
        waiting=sum(waiting),
        affinity=sum(hospital.affinity(p.surgeon_id, staff_id) for staff_id, p in seats),
        requests=sum(staff_id in hospital.cases[p.case_id].requested_staff for staff_id, p in seats),
        worst_waiting=max(waiting, default=0),
    )


def _waiting(hospital: Hospital, staff_id: str, cases: Sequence[Placement]) -> int:
    last_end: Counter[int] = Counter()
    for p, start in zip(cases, shift_starts(hospital, staff_id, cases), strict=True):
        assert start is not None
        last_end[start] = max(last_end[start], absolute(p.date, p.room_out))
    return sum(end - start for start, end in last_end.items()) - sum(p.minutes for p in cases)


def shift_starts(hospital: Hospital, staff_id: str, cases: Sequence[Placement]) -> list[int | None]:
    """When the shift that holds each case began, as an absolute minute. None if no shift holds it.

    Shifts that overlap count as one.
    """
    shifts = {
        date: [(absolute(date, s.start), absolute(date, s.end)) for s in hospital.shifts(staff_id, date)]
        for date in days_from(monday_of(cases[0].date), 7)
    }
    began: dict[int, int] = {}
    first = reach = 0
    for start, end in sorted({shift for day in shifts.values() for shift in day}):
        first = first if start < reach else start
        began[start], reach = first, max(reach, end)
    times = [(absolute(p.date, p.room_in), absolute(p.date, p.room_out), shifts[p.date]) for p in cases]
    return [next((began[s] for s, e in day if s <= start and end <= e), None) for start, end, day in times]

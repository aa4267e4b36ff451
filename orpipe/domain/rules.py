"""The hard rules that several stages share. Each function yields what breaks its rules."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from orpipe.domain.clock import day_text, monday_of, overlap
from orpipe.domain.entities import NURSE_DUTIES, Duty
from orpipe.domain.hospital import Hospital
from orpipe.domain.occupancy import new_patients
from orpipe.domain.schedules import Admission, Placement
from orpipe.domain.stretches import Busy, clashes
from orpipe.domain.violations import Violation, check_accounted, require_none

__all__ = ["Busy", "Violation", "check_accounted", "clashes", "require_none"]


def check_cases(hospital: Hospital, done: Sequence[Admission | Placement]) -> Iterator[Violation]:
    for case_id, count in Counter(item.case_id for item in done).items():
        if count > 1:
            yield Violation("case_once", f"{case_id} is planned {count} times.", case_id)
    for item in done:
        first = hospital.cases[item.case_id].not_before
        if first and item.date < first:
            yield Violation(
                "not_before", f"{item.case_id} may not go before {day_text(first)}.", item.case_id
            )


def check_durations(hospital: Hospital, placements: Iterable[Placement]) -> Iterator[Violation]:
    for p in placements:
        case = hospital.cases[p.case_id]
        needed = (case.prep_minutes, hospital.surgery_minutes(case, p.surgeon_id), case.cleanup_minutes)
        given = (p.incision - p.room_in, p.closure - p.incision, p.room_out - p.closure)
        if given != needed:
            message = f"{p.case_id} has {given} minutes of prep, surgery and cleanup, and needs {needed}."
            yield Violation("case_whole", message, p.case_id)


def check_rooms(hospital: Hospital, placements: Iterable[Placement], overtime: bool) -> Iterator[Violation]:
    stretches = []
    for p in placements:
        if p.room_id is None:
            continue
        busy = Busy(p.room_id, p.case_id, p.date, p.room_in, p.room_out)
        stretches.append(busy)
        inside = {
            s: overlap(p.room_in, p.room_out, s.open, s.close + (s.overtime if overtime else 0))
            for s in hospital.sessions_of(p.room_id, p.date)
        }
        case = hospital.cases[p.case_id]
        session = max(inside, key=lambda s: (inside[s], s.takes(case)), default=None)
        if outside := p.minutes - (inside[session] if session else 0):
            message = f"{busy} lies {outside} minutes outside the hours of {p.room_id}."
            yield Violation("room_open", message, p.case_id, room_id=p.room_id, minutes=outside)
        if session and not session.takes(case):
            message = f"{p.room_id} is not fitted or not allowed for {p.case_id} ({case.specialty})."
            yield Violation("room_fitted", message, p.case_id, room_id=p.room_id)
    for first, second, minutes in clashes(stretches):
        message = f"{second} overlaps {first} in room {first.who} by {minutes} minutes."
        yield Violation("room_overlap", message, second.case_id, None, first.who, minutes, first.case_id)


def check_surgeons(hospital: Hospital, placements: Iterable[Placement]) -> Iterator[Violation]:
    for p in placements:
        if p.surgeon_id not in hospital.surgeons_for(hospital.cases[p.case_id]):
            message = f"{p.surgeon_id} may not operate on" if p.surgeon_id else "No surgeon has"
            yield Violation("surgeon_qualified", f"{message} {p.case_id}.", p.case_id, p.surgeon_id)


def check_crews(
    hospital: Hospital, placements: Iterable[Placement], duties: Sequence[Duty]
) -> Iterator[Violation]:
    """Head counts, skills and affinity, for these duties."""
    for p in placements:
        case = hospital.cases[p.case_id]
        for duty in duties:
            given, needed = set(p.staff(duty)), hospital.needs(case, duty)
            if len(given) != needed:
                message = f"{p.case_id} has {len(given)} of the {needed} it needs as {duty}."
                yield Violation("crew_complete", message, p.case_id)
            for staff_id in sorted(given):
                yield from check_member(hospital, p, staff_id, duty)


def check_member(hospital: Hospital, p: Placement, staff_id: str, duty: Duty) -> Iterator[Violation]:
    case = hospital.cases[p.case_id]
    if not hospital.people[staff_id].is_qualified(case, duty):
        message = f"{staff_id} is no {duty} for {p.case_id} ({case.specialty}, level {case.complexity})."
        yield Violation("staff_qualified", message, p.case_id, staff_id)
    if duty in NURSE_DUTIES and hospital.affinity(p.surgeon_id, staff_id) == 0:
        message = f"{staff_id} and {p.surgeon_id} must never work together, and share {p.case_id}."
        yield Violation("never_together", message, p.case_id, staff_id)


def whole_case_stretches(placements: Iterable[Placement]) -> list[Busy]:
    """The surgeon and crew, each held for all the room time, as in the weekly stages."""
    return [
        Busy(staff_id, p.case_id, p.date, p.room_in, p.room_out)
        for p in placements
        for staff_id in (p.surgeon_id, *(member.staff_id for member in p.crew))
        if staff_id is not None
    ]


def check_people(hospital: Hospital, stretches: Sequence[Busy], overtime: bool) -> Iterator[Violation]:
    """Each person is on shift, in one place at a time, and within their limits."""
    for busy in stretches:
        inside = [
            overlap(busy.start, busy.end, shift.start, shift.end + (shift.overtime if overtime else 0))
            for shift in hospital.shifts(busy.who, busy.date)
        ]
        if outside := busy.end - busy.start - max(inside, default=0):
            message = f"{busy.who} is off shift for {outside} minutes of {busy}."
            yield Violation("on_shift", message, busy.case_id, busy.who, minutes=outside)
    for first, second, minutes in clashes(stretches):
        message = f"{first.who} is in both {first} and {second} for {minutes} minutes."
        yield Violation("staff_overlap", message, second.case_id, first.who, None, minutes, first.case_id)
    yield from check_limits(hospital, stretches)


def check_limits(hospital: Hospital, stretches: Iterable[Busy]) -> Iterator[Violation]:
    by_day: Counter[tuple[str, dt.date]] = Counter()
    by_week: Counter[tuple[str, dt.date]] = Counter()
    cases: dict[tuple[str, dt.date], set[str]] = defaultdict(set)
    for busy in stretches:
        by_day[busy.who, busy.date] += busy.end - busy.start
        by_week[busy.who, monday_of(busy.date)] += busy.end - busy.start
        cases[busy.who, busy.date].add(busy.case_id)
    for rule, totals, unit in (
        ("max_day_minutes", by_day, "minutes on"),
        ("max_week_minutes", by_week, "minutes in the week of"),
        ("max_day_cases", {key: len(ids) for key, ids in cases.items()}, "cases on"),
    ):
        for (staff_id, date), total in totals.items():
            limit = getattr(hospital.people[staff_id], rule)
            if limit is not None and total > limit:
                message = f"{staff_id} has {total} {unit} {day_text(date)}, and may have {limit}."
                excess = None if rule == "max_day_cases" else total - limit
                yield Violation(rule, message, staff_id=staff_id, minutes=excess)


def check_beds(hospital: Hospital, done: Sequence[Admission | Placement]) -> Iterator[Violation]:
    for item in done:
        case = hospital.cases[item.case_id]
        if item.ward not in (hospital.wards_for(case) if hospital.needs_bed(case) else (None,)):
            message = f"{item.case_id} ({case.specialty}) is in no ward that should take it."
            yield Violation("ward_takes", message, item.case_id)
    for (ward, date), added in sorted(new_patients(hospital, done).items()):
        free = hospital.ward_day(ward, date).free
        if free is not None and added > free:
            message = f"Ward {ward} gets {added} patients on {day_text(date)}, and has {free} free beds."
            yield Violation("ward_beds", message)


def check_pins(hospital: Hospital, placements: Iterable[Placement], *roles: str) -> Iterator[Violation]:
    """Each placed case keeps its booking's date, start and room, and its people of these roles."""
    for p in placements:
        pin = hospital.pins.get(p.case_id)
        if pin is None:
            continue
        if pin.date != p.date or pin.start not in (None, p.room_in) or pin.room_id not in (None, p.room_id):
            yield Violation("pin_kept", f"{p.case_id} is not at its booked time and place.", p.case_id)
        present = {p.surgeon_id, *(member.staff_id for member in p.crew)}
        for staff_id in pin.staff:
            person = hospital.people.get(staff_id)
            if person and person.role in roles and staff_id not in present:
                yield Violation(
                    "pin_kept", f"{p.case_id} lacks {staff_id}, who is booked.", p.case_id, staff_id
                )

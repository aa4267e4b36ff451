"""The demo hospital's rooms, wards and staff."""

import random
from collections.abc import Iterator

from orpipe.inputs.demo.catalogue import (
    LISTS,
    OPERATING_DAYS,
    PROCEDURES,
    SPECIALTIES,
    SURGEONS,
    surgeons_for,
)
from orpipe.model.tables.schema import WEEKDAYS, Row

SOFT_TISSUE = "general|urology|gynaecology"
ROOMS = {"OR1": "orthopaedics|general", "OR2": "", "OR3": SOFT_TISSUE}
EMERGENCY_ROOM = "OR3"
# Each ward's specialties, its beds, and those that earlier patients hold from Monday to Sunday.
WARDS = {
    "Orthopaedic ward": ("orthopaedics", 12, (4, 3, 2, 1, 1, 0, 0)),
    "Surgical ward": (SOFT_TISSUE, 24, (8, 6, 4, 3, 2, 2, 2)),
}
ANAESTHETISTS = tuple(f"A{number:02}" for number in range(1, 5))
NURSES = tuple(f"N{number:02}" for number in range(1, 9))
SCRUB_TECHS = ("T01", "T02")
LATE_NURSES = NURSES[-2:]  # They relieve the others for their breaks.
JUNIOR_NURSE = NURSES[-3]


def rooms() -> Iterator[Row]:
    """Three theatres, open on weekdays from 08:00 to 16:00. One keeps an hour for emergencies."""
    for room_id, specialties in ROOMS.items():
        for day in OPERATING_DAYS:
            hours = {"open": "08:00", "close": "16:00", "overtime_minutes": 60}
            kept = {"reserve_minutes": 60} if room_id == EMERGENCY_ROOM else {}
            yield {"room_id": room_id, "day": day, **hours, "specialties": specialties, **kept}


def blocks() -> Iterator[Row]:
    """Gives each theatre's day to the surgeon who owns that list."""
    for own in LISTS:
        yield {
            "room_id": own.room_id,
            "day": OPERATING_DAYS[own.weekday],
            "start": "08:00",
            "end": "16:00",
            "specialty": own.owner.specialty,
            "surgeon_id": own.owner.staff_id,
        }


def beds() -> Iterator[Row]:
    """Two wards that earlier patients partly fill, and two intensive care beds."""
    for ward, (specialties, count, occupied) in WARDS.items():
        for day, taken in zip(WEEKDAYS, occupied, strict=True):
            yield {"ward": ward, "specialties": specialties, "day": day, "beds": count, "occupied": taken}
    yield from ({"ward": "Intensive care", "kind": "icu", "day": day, "beds": 2} for day in WEEKDAYS)


def resources() -> Iterator[Row]:
    yield {"resource": "Recovery bay", "units": 4}
    yield {"resource": "Laparoscopy stack", "units": 2}
    yield {"resource": "Joint implant", "units": 8, "per": "week"}


def needs() -> Iterator[Row]:
    """Every case needs a recovery bay, laparoscopies a stack, and joint replacements an implant."""
    yield {"resource": "Recovery bay", "during": "after", "minutes": 45}
    for name in (procedure.name for procedure in PROCEDURES):
        if "laparoscop" in name.lower():
            yield {"resource": "Laparoscopy stack", "procedure": name, "during": "surgery", "minutes": 15}
        if "replacement" in name:
            yield {"resource": "Joint implant", "procedure": name}


def pairings() -> Iterator[Row]:
    """One pair who work well together, and one who must never share a case."""
    yield {"staff_id": NURSES[0], "other_id": SCRUB_TECHS[0], "score": 9}
    yield {"staff_id": NURSES[1], "other_id": SCRUB_TECHS[1], "score": 0}


def case_demand() -> Iterator[Row]:
    """A second circulator helps to position the patient."""
    part = {"duty": "circulator", "from_minute": 0, "to_minute": 30, "people": 2}
    yield {"procedure": "Revision hip replacement", **part}


def saturday_list() -> Iterator[Row]:
    """The rooms of the Saturday scenario, which also opens OR2 on that day."""
    yield from rooms()
    yield {"room_id": "OR2", "day": "sat", "open": "08:00", "close": "14:00"}


def saturday_blocks() -> Iterator[Row]:
    """The blocks of the Saturday scenario, in which the first surgeon owns the extra list."""
    yield from blocks()
    owner = {"specialty": SURGEONS[0].specialty, "surgeon_id": SURGEONS[0].staff_id}
    yield {"room_id": "OR2", "day": "sat", "start": "08:00", "end": "14:00", **owner}


def saturday_shifts() -> Iterator[Row]:
    """The shifts of the Saturday scenario, with a team for the extra list."""
    yield from availability()
    for staff_id in (SURGEONS[0].staff_id, ANAESTHETISTS[0], *NURSES[3:6]):
        yield from _shifts(staff_id, "07:30", "14:30", days=("sat",))


def staff() -> Iterator[Row]:
    for role, staff_ids, limits in (
        (
            "surgeon",
            [surgeon.staff_id for surgeon in SURGEONS],
            {"max_day_cases": 7, "min_rest_minutes": 660},
        ),
        ("anaesthetist", ANAESTHETISTS, {}),
        ("nurse", NURSES, {"max_week_minutes": 2400}),
        ("scrub_tech", SCRUB_TECHS, {"max_week_minutes": 2400}),
    ):
        for number, staff_id in enumerate(staff_ids, 1):
            name = f"{role.replace('_', ' ').capitalize()} {number}"
            yield {"staff_id": staff_id, "role": role, "name": name, **limits}


def availability() -> Iterator[Row]:
    """Weekday shifts for everyone. Two nurses start late, to relieve the others."""
    for surgeon in SURGEONS:
        yield from _shifts(surgeon.staff_id, "08:00", "17:00", days=surgeon.days)
    for staff_id in ANAESTHETISTS:
        yield from _shifts(staff_id, "07:30", "16:30")
    for staff_id in (*NURSES, *SCRUB_TECHS):
        start, end = ("10:00", "18:00") if staff_id in LATE_NURSES else ("08:00", "16:30")
        yield from _shifts(staff_id, start, end, break_minutes=30)


def _shifts(
    staff_id: str, start: str, end: str, break_minutes: int = 0, days: tuple[str, ...] = OPERATING_DAYS
) -> Iterator[Row]:
    for day in days:
        hours = {"start": start, "end": end, "overtime_minutes": 60, "break_minutes": break_minutes}
        yield {"staff_id": staff_id, "day": day, **hours}


def skills() -> Iterator[Row]:
    """Each surgeon's level in their specialty, and each nurse's and technician's in all of them."""
    for surgeon in SURGEONS:
        yield {"staff_id": surgeon.staff_id, "specialty": surgeon.specialty, "level": surgeon.level}
    for number, staff_id in enumerate((*NURSES, *SCRUB_TECHS)):
        weakest = None if staff_id in LATE_NURSES else SPECIALTIES[number % len(SPECIALTIES)]
        for specialty in SPECIALTIES:
            level = 3 - (specialty == weakest) - (staff_id == JUNIOR_NURSE)
            yield {"staff_id": staff_id, "specialty": specialty, "level": level}


def affinities(rng: random.Random) -> Iterator[Row]:
    """A random score for each surgeon and nurse, with one pair who must never work together."""
    never_together = (SURGEONS[0].staff_id, NURSES[2])
    for surgeon in SURGEONS:
        for nurse_id in (*NURSES, *SCRUB_TECHS):
            score = 0 if (surgeon.staff_id, nurse_id) == never_together else round(rng.triangular(1, 9, 6))
            yield {"surgeon_id": surgeon.staff_id, "nurse_id": nurse_id, "score": score}


def surgeon_times() -> Iterator[Row]:
    for procedure in PROCEDURES:
        for surgeon in surgeons_for(procedure):
            minutes = procedure.booked_minutes(surgeon.pace)
            yield {"procedure": procedure.name, "surgeon_id": surgeon.staff_id, "surgery_minutes": minutes}

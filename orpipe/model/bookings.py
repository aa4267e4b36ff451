"""The bookings as a schedule, for a stage whose predecessor is off and for the audit."""

import datetime as dt
from collections.abc import Collection

from orpipe.model.entities import Pin
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import LeftOut, Member, Placement, place


def booked_placements(
    hospital: Hospital, dates: Collection[dt.date]
) -> tuple[tuple[Placement, ...], tuple[LeftOut, ...]]:
    """Returns the bookings on these dates as placements and, as left out, those that give no start.

    A placement's crew holds the booked anaesthetists and people of the hospital's own roles. Booked nurses
    stay in the pin, since a booking does not say which duty they have.
    """
    pins = [pin for pin in hospital.pins.values() if pin.date in dates and pin.case_id in hospital.cases]
    detail = "Its booking gives no start, and the stage that would choose one is off."
    return (
        tuple(_placement(hospital, pin, pin.start) for pin in pins if pin.start is not None),
        tuple(LeftOut(pin.case_id, "no_start", detail) for pin in pins if pin.start is None),
    )


def _placement(hospital: Hospital, pin: Pin, start: int) -> Placement:
    case = hospital.cases[pin.case_id]
    roles = {s: hospital.people[s].role for s in pin.staff if s in hospital.people}
    surgeon_id = case.surgeon_id or next((s for s, role in roles.items() if role == "surgeon"), None)
    crew = tuple(
        Member(s, role) for s, role in roles.items() if role in ("anaesthetist", *hospital.own_duties)
    )
    return place(hospital, case, pin.date, pin.room_id, surgeon_id, start, crew=crew)

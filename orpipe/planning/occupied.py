"""A hospital in which further cases hold their rooms, people and resources."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from orpipe.model.bookings import booked_placements
from orpipe.model.entities import Pin
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import rooms_of, work_of
from orpipe.model.rules.resources import uses_of
from orpipe.model.schedules import Placement


def with_bookings(hospital: Hospital, pins: Collection[Pin]) -> Hospital:
    """With the rooms and people that these bookings hold, though no plan has them."""
    booked, _ = booked_placements(
        replace(hospital, pins={p.case_id: p for p in pins}), {p.date for p in pins}
    )
    return holding(hospital, booked) if booked else hospital


def holding(hospital: Hospital, placements: Sequence[Placement]) -> Hospital:
    """With the rooms, people and resources of these cases too, but not their beds."""
    was = hospital.standing
    rooms, people, uses = rooms_of(placements), work_of(placements), uses_of(hospital, placements)
    dates = {**was.dates, **{p.case_id: p.date for p in placements}}
    standing = replace(
        was, dates=dates, rooms=(*was.rooms, *rooms), people=(*was.people, *people), uses=(*was.uses, *uses)
    )
    return replace(hospital, standing=standing)

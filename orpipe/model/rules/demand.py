"""How many nurses a duty needs in each part of a case."""

from dataclasses import replace
from itertools import pairwise

from orpipe.model.entities import Case, Demand, Duty
from orpipe.model.hospital import Hospital


def demand_of(hospital: Hospital, case: Case, duty: Duty, room_in: int, room_out: int) -> tuple[Demand, ...]:
    """The parts of the room time that need somebody, in order, in the minutes of `room_in`.

    A case's own rows for a duty replace its procedure's, and of rows that overlap the largest holds.
    """
    given = hospital.case_demand
    rows = given.get(("case_id", case.case_id, duty)) or given.get(
        ("procedure", case.procedure or "", duty), ()
    )
    if rows and not hospital.needs(replace(case, circulators=1, scrubs=1), duty):
        return ()  # Nobody has a role that does this duty, so it is not planned.
    minutes, usual = room_out - room_in, hospital.needs(case, duty)
    edges = sorted({0, minutes, *(min(edge, minutes) for row in rows for edge in (row.start, row.end))})
    parts: list[Demand] = []
    for start, end in pairwise(edges):
        people = max((row.people for row in rows if row.start <= start < row.end), default=usual)
        first = parts.pop().start if parts and parts[-1].people == people else room_in + start
        parts.append(Demand(first, room_in + end, people))
    return tuple(part for part in parts if part.people)

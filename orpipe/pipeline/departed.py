"""Live exports lose a case once it is done, and people leave. What was published must stand all the same."""

from collections.abc import Iterable
from dataclasses import replace

from orpipe.chain.frames import Frames, rows_of
from orpipe.chain.parameters import PROPOSAL_DETAILS
from orpipe.domain.entities import Case, Person
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Placement


def with_departed(hospital: Hospital, done: Iterable[Placement], published: Frames) -> Hospital:
    """With those of these cases that have left the list, and the people who have left, as published."""
    details = {row["case_id"]: row for row in rows_of(published, "case_details")}
    cases = {
        p.case_id: Case(
            **{name: details[p.case_id][name] for name in PROPOSAL_DETAILS if name != "surgeon_id"},
            surgeon_id=p.surgeon_id,
            prep_minutes=p.incision - p.room_in,
            surgery_minutes=p.closure - p.incision,
            cleanup_minutes=p.room_out - p.closure,
            not_before=None,
            margin=0,
            requested_start=None,
            requested_staff=(),
            rooms=(),
        )
        for p in done
        if p.case_id not in hospital.cases and p.case_id in details
    }
    # With no skills, so that they are given nothing new.
    people = {
        row["staff_id"]: Person(row["staff_id"], row["role"], row["name"], skills={})
        for row in rows_of(published, "people")
        if row["staff_id"] not in hospital.people
    }
    return replace(hospital, cases={**hospital.cases, **cases}, people={**hospital.people, **people})

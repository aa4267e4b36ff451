"""Live exports lose a case once it is done. What was published of it must stand all the same."""

from collections.abc import Iterable
from dataclasses import replace

from orpipe.chain.frames import Frames, rows_of
from orpipe.chain.parameters import PROPOSAL_DETAILS
from orpipe.domain.entities import Case, Person
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Placement


def with_departed(hospital: Hospital, done: Iterable[Placement], published: Frames) -> Hospital:
    """The hospital, with those of these cases that have left the list made again from `case_details`."""
    details = {row["case_id"]: row for row in rows_of(published, "case_details")}
    departed = {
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
    # A surgeon whom only such a case named has left the inputs with it.
    named = {case.surgeon_id for case in departed.values() if case.surgeon_id}
    surgeons = {staff_id: Person(staff_id, "surgeon") for staff_id in sorted(named - hospital.people.keys())}
    return replace(hospital, cases={**hospital.cases, **departed}, people={**hospital.people, **surgeons})

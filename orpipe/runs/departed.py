"""Live exports lose a case once it is done, and people leave. What was published must stand all the same."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from orpipe.model.calendar import Calendar
from orpipe.model.clock import clock_minute, minute_of
from orpipe.model.entities import Case, Person, Session
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Admission, Placement
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import Frames, rows_of
from orpipe.planning.chain.parameters import PROPOSAL_DETAILS


def with_departed(hospital: Hospital, done: Iterable[Admission | Placement], published: Frames) -> Hospital:
    """Adds back, as published, those of the `done` cases and the people that the inputs no longer have."""
    gone = {item.case_id: item for item in done if item.case_id not in hospital.cases}
    details = published["case_details"]
    cases = {
        row["case_id"]: _case(row, gone[row["case_id"]])
        for row in details.filter(details["case_id"].is_in(list(gone))).to_dicts()
    }
    # With no skills, so that they are given nothing new.
    people = {
        row["staff_id"]: Person(row["staff_id"], row["role"], row["name"], skills={})
        for row in rows_of(published, "people")
        if row["staff_id"] not in hospital.people
    }
    if not cases and not people:
        return hospital
    return replace(hospital, cases={**hospital.cases, **cases}, people={**hospital.people, **people})


def with_former_hours(hospital: Hospital, dates: Collection[dt.date], published: Frames) -> Hospital:
    """Gives the rooms the hours that were published for these dates."""
    if not dates:
        return hospital
    sessions: dict[str, dict[dt.date, tuple[Session, ...]]] = defaultdict(lambda: dict.fromkeys(dates, ()))
    for row in rows_of(published, "room_hours"):
        if (date := row["date"]) in dates:
            hours = (
                clock_minute(date, row["starts_at"]),
                clock_minute(date, row["ends_at"]),
                row["overtime_minutes"],
            )
            sessions[row["room_id"]][date] += (Session(row["room_id"], *hours, frozenset()),)
    calendars = {
        room: hospital.room_hours.get(room, Calendar()) for room in (*hospital.room_hours, *sessions)
    }
    return replace(
        hospital,
        room_hours={room: replace(h, dates={**h.dates, **sessions[room]}) for room, h in calendars.items()},
    )


def _case(details: Row, item: Admission | Placement) -> Case:
    # A column is NULL, too, where an earlier release did not store it.
    given = {name: details[name] for name in PROPOSAL_DETAILS if details[name] is not None}
    given |= {"surgeon_id": item.surgeon_id, "requested_staff": tuple(details["requested_staff"] or ())}
    if start := details["requested_start"]:
        given["requested_start"] = minute_of(details["requested_date"], start)
    if isinstance(item, Admission):
        return Case(**given, surgery_minutes=details["room_minutes"])
    return Case(
        **given,
        prep_minutes=item.incision - item.room_in,
        surgery_minutes=item.closure - item.incision,
        cleanup_minutes=item.room_out - item.closure,
    )

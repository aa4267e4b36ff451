"""What the sequence stage publishes."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Column, Kind, Table

TABLES = (
    Table(
        "daily_schedule",
        "The day's cases, to the minute.",
        (
            c.DATE,
            c.CASE_ID,
            c.ROOM_ID,
            c.SURGEON_ID,
            Column("anaesthetist_ids", Kind.LIST, "The case's anaesthetists."),
            c.ROOM_IN,
            c.INCISION,
            c.CLOSURE,
            c.ROOM_OUT,
            Column("assistant_ids", Kind.LIST, "The surgeons who assist."),
            c.WARD,
            c.ICU,
            Column("role_staff_ids", Kind.LIST, "The case's people in the hospital's own roles."),
            Column("role_duties", Kind.LIST, "The role of each of those, in the same order."),
        ),
    ),
    Table(
        "lost_requests",
        "The requests that the weekly plan met and the day's schedule does not.",
        (
            c.DATE,
            c.CASE_ID,
            c.text("staff_id", "The surgeon, assistant or anaesthetist who was asked for; NULL for a start."),
            c.text("detail", "Why it is not kept."),
        ),
    ),
)

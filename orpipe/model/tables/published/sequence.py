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
        "role_breaks",
        "The breaks of people in the hospital's own roles.",
        (
            c.DATE,
            c.STAFF_ID,
            c.STARTS_AT,
            c.ENDS_AT,
            c.text("case_id", "The case that they leave for it; NULL for a break between cases."),
            c.text("relieved_by", "Who takes their place in that case."),
        ),
    ),
    Table(
        "waiting_emergencies",
        "The emergencies that a repair put off to a later day, which has free time for them.",
        (
            c.DATE,
            c.CASE_ID,
            c.day("new_date", "The day that is to do it."),
            c.moment("start_by", "When it must start at the latest."),
            c.text("surgeon_id", "The surgeon that it must have; NULL for any."),
            c.text("room_id", "The room that it must have; NULL for any."),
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

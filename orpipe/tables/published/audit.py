"""What the audit of a schedule made by hand publishes."""

from orpipe.tables.published import columns as c
from orpipe.tables.schema import Table

TABLES = (
    Table(
        "violations",
        "The hard rules that the schedule in bookings breaks.",
        (
            c.WEEK,
            c.text("rule", "The rule's name."),
            c.CASE_ID,
            c.STAFF_ID,
            c.ROOM_ID,
            c.integer("minutes", "By how many minutes, where the rule is one of time."),
            c.text("message", "What is wrong, in a sentence."),
        ),
    ),
    Table(
        "audited_schedule",
        "The bookings that were judged, with the times that follow from their cases' durations.",
        (c.WEEK, c.CASE_ID, c.DATE, c.ROOM_ID, c.SURGEON_ID, c.ROOM_IN, c.INCISION, c.CLOSURE, c.ROOM_OUT),
    ),
)

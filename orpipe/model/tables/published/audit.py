"""What the audit of a schedule or a roster made by hand publishes."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

SHARED_TABLES = (
    Table(
        "violations",
        "The hard rules that the schedule in bookings, or the nurse roster in rostered, breaks.",
        (
            c.WEEK,
            c.text("rule", "The rule's name."),
            c.CASE_ID,
            c.STAFF_ID,
            c.ROOM_ID,
            c.integer("minutes", "By how many minutes, where the rule is one of time."),
            c.text("message", "What is wrong, in a sentence."),
            c.day("date", "The day whose roster was audited; NULL for the audit of a week."),
        ),
    ),
    Table(
        "audited_schedule",
        "The bookings that an audit judged, with their times.",
        (c.WEEK, c.CASE_ID, c.DATE, c.ROOM_ID, c.SURGEON_ID, c.ROOM_IN, c.INCISION, c.CLOSURE, c.ROOM_OUT),
    ),
)

DAY_TABLES = (
    Table(
        "audited_roster",
        "The hospital's own nurse roster as it was judged, and ours for the same cases.",
        (
            c.DATE,
            c.text("source", "rostered or orpipe."),
            c.STAFF_ID,
            c.CASE_ID,
            c.text("duty", "circulator or scrub."),
            c.STARTS_AT,
            c.ENDS_AT,
        ),
    ),
    Table(
        "roster_comparison",
        "The figures of the hospital's own nurse roster beside ours. Lower is better.",
        (
            c.DATE,
            c.text("figure", "A figure of the nurses stage."),
            c.number("rostered", "Its value for the hospital's roster."),
            c.number("orpipe", "Its value for ours."),
        ),
    ),
)
TABLES = (*SHARED_TABLES, *DAY_TABLES)

"""What the plan stage publishes."""

from orpipe.tables.published import columns as c
from orpipe.tables.schema import Table

TABLES = (
    Table(
        "weekly_plan",
        "The room, time and surgeon of each of the week's cases.",
        (
            c.WEEK,
            c.CASE_ID,
            c.DATE,
            c.ROOM_ID,
            c.SURGEON_ID,
            c.ROOM_IN,
            c.ROOM_OUT,
            c.INCISION,
            c.CLOSURE,
            c.WARD,
            c.ICU,
        ),
    ),
    Table(
        "weekly_staff",
        "Each case's crew. The nurses are those of the chosen point of team_front.",
        (c.WEEK, c.CASE_ID, c.STAFF_ID, c.text("duty", "assistant, anaesthetist, circulator or scrub.")),
    ),
)

"""What the beds stage publishes."""

from orpipe.tables.published import columns as c
from orpipe.tables.schema import Table

TABLES = (
    Table(
        "admissions",
        "Who is operated on this week, and on which day.",
        (
            c.WEEK,
            c.CASE_ID,
            c.DATE,
            c.ROOM_ID,
            c.number("score", "What the case adds to the week's score."),
            c.WARD,
            c.SURGEON_ID,
            c.ICU,
        ),
    ),
    Table(
        "block_plan",
        "Which specialty has each room on each day.",
        (c.WEEK, c.DATE, c.ROOM_ID, c.SPECIALTY, c.STARTS_AT, c.ENDS_AT),
    ),
    Table(
        "bed_occupancy",
        "Each ward's patients on each day under the week's plan, until its last patient leaves.",
        (
            c.WEEK,
            c.DATE,
            c.text("ward", "The ward."),
            c.integer("occupied", "Patients in beds, those already there included."),
            c.integer("beds", "The ward's beds; NULL where it has no limit."),
        ),
    ),
    Table(
        "bed_front",
        "The best score found at each level of bed occupancy.",
        (
            c.WEEK,
            c.POINT,
            c.number("level", "The lowest occupancy of any ward on any operating day."),
            c.number("score", "The sum of the admitted cases' scores."),
            c.IS_CHOSEN,
        ),
    ),
)

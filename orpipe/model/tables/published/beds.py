"""What the beds stage publishes."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

_SCORE = c.number("score", "What the case adds to the week's score.")
_ADMISSION = (c.CASE_ID, c.DATE, c.ROOM_ID, _SCORE, c.WARD, c.SURGEON_ID, c.ICU)
_HOLDER = c.text("surgeon_id", "Who has the list: its owner, or the surgeon who has it while they are away.")
_COVERS = c.text("covers", "The list's owner, if another surgeon has it.")
_BLOCK = (c.DATE, c.ROOM_ID, c.SPECIALTY, c.STARTS_AT, c.ENDS_AT, _HOLDER, _COVERS)

TABLES = (
    Table(
        "admissions",
        "Who is operated on this week, and on which day.",
        (c.WEEK, *_ADMISSION),
    ),
    Table(
        "block_plan",
        "Which specialty and surgeon has each room on each day.",
        (c.WEEK, *_BLOCK),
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
        "The trade-off between score and level, the lowest occupancy of any ward.",
        (
            c.WEEK,
            c.POINT,
            c.number("level", "The lowest occupancy of any ward on any operating day."),
            c.number("score", "The sum of the admitted cases' scores."),
            c.IS_CHOSEN,
        ),
    ),
    Table(
        "bed_front_admissions", "The admissions of each point of `bed_front`.", (c.WEEK, c.POINT, *_ADMISSION)
    ),
    Table("bed_front_blocks", "The block plan of each point of `bed_front`.", (c.WEEK, c.POINT, *_BLOCK)),
)

"""The tables that only the schema `draft` has."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

ABOUT = Table(
    "about",
    "The draft that waits for approval: one row, or none.",
    (
        c.integer("number", "Each change to the draft takes the next number."),
        c.moment("drafted_at", "When it was last changed."),
        c.moment("waiting_since", "Since when a draft has been waiting."),
        c.text("drafted_by", "Who last changed it."),
    ),
)

MOVES = Table(
    "moves",
    "The moves that people have made in the draft.",
    (
        c.CASE_ID,
        c.day("date", "The day that was asked for; NULL if the case was taken off."),
        c.text("room_id", "The room, if one was asked for."),
        c.moment("start", "The start, if one was asked for."),
        c.text("moved_by", "Who moved it."),
    ),
)

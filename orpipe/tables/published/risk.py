"""What learnt durations and the simulation publish."""

from orpipe.tables.published import columns as c
from orpipe.tables.schema import Table

TABLES = (
    Table(
        "day_risk",
        "How late each room is likely to end.",
        (
            c.DATE,
            c.ROOM_ID,
            c.number("overtime_probability", "The share of replays in which the room ends after closing."),
            c.moment("end_p50", "The median end."),
            c.moment("end_p90", "The end that nine replays in ten keep."),
        ),
    ),
    Table(
        "case_risk",
        "When each case is likely to start, and whether it may be cancelled.",
        (
            c.DATE,
            c.CASE_ID,
            c.moment("start_p50", "The median start."),
            c.moment("start_p90", "The start that nine replays in ten keep."),
            c.number("cancellation_probability", "The share of replays in which there is no time for it."),
        ),
    ),
)

"""What is published of a week's risks, the time that it holds, and who could fill its gaps."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

TABLES = (
    Table(
        "week_risk",
        "How likely each of the week's lists is to overrun. Empty with no case log and no `[risk]` limit.",
        (
            c.WEEK,
            c.DATE,
            c.ROOM_ID,
            c.number("overtime_probability", "The share of replays in which the list ends after closing."),
            c.number("expected_overtime_minutes", "Its mean minutes past closing."),
            c.number("expected_cancellations", "Its mean number of cases for which there is no time."),
            c.moment("closes_at", "When the list's session closes."),
        ),
    ),
    Table(
        "ward_risk",
        "How likely each ward is to have more patients than beds, as the week's stays vary.",
        (
            c.WEEK,
            c.DATE,
            c.text("ward", "The ward."),
            c.number("full_probability", "The chance that its patients outnumber its beds."),
            c.number("expected_occupied", "Its mean number of patients."),
        ),
    ),
    Table(
        "held_time",
        "The time on each list that is held for urgent patients.",
        (
            c.WEEK,
            c.DATE,
            c.ROOM_ID,
            c.moment("starts_at", "When the list starts."),
            c.text("specialty", "The list's specialty in the master schedule, if it has one."),
            c.text("surgeon_id", "Who has the list, if anyone does."),
            c.integer("minutes", "The room time that is held."),
        ),
    ),
    Table(
        "held_beds",
        "The beds that are held for urgent patients.",
        (c.WEEK, c.DATE, c.text("ward", "The ward."), c.integer("beds", "The beds that are held.")),
    ),
    Table(
        "standby",
        "Waiting patients who have the notice, and could take a place on a list if one case dropped out.",
        (
            c.WEEK,
            c.DATE,
            c.ROOM_ID,
            c.integer("rank", "The order in which to ask them, from 1 to at most 10."),
            c.CASE_ID,
            c.day("ask_by", "The last day on which they would have their notice. The row then goes."),
        ),
    ),
)

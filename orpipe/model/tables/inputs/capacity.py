"""Rooms, beds and resources, and when anything is away."""

from dataclasses import replace

from orpipe.model.tables.inputs.columns import DAY, LIMITS_OF_DAY, count, identifier, minutes, names
from orpipe.model.tables.schema import HOURS, Column, Kind, Table

ROOMS = Table(
    "rooms",
    "When each operating room is open. A dated row with no hours closes it.",
    (
        identifier("room_id", "The room."),
        DAY,
        Column("open", Kind.TIME, "When it opens.", True),
        Column("close", Kind.TIME, "When it closes.", True, closes="open"),
        minutes("overtime_minutes", "How long the day's sequence may run past closing.", 0),
        names("specialties", "The specialties it is fitted for. Empty means all."),
        replace(
            minutes("reserve_minutes", "Minutes of these hours that only an emergency may use.", 0),
            at_most=HOURS,
        ),
        *LIMITS_OF_DAY,
    ),
    key=("room_id", "day", "open"),
)

BLOCKS = Table(
    "blocks",
    "The master surgical schedule. Without it, the beds stage makes one.",
    (
        identifier("room_id", "The room."),
        DAY,
        Column("start", Kind.TIME, "When the block starts.", True),
        Column("end", Kind.TIME, "When it ends.", True, closes="start"),
        identifier("specialty", "Whose block it is."),
        identifier("surgeon_id", "The list's owner, who does all its cases.", False),
        names("staff", "The people who work this list whenever they can."),
        *LIMITS_OF_DAY,
    ),
    key=("room_id", "day", "start"),
)

BEDS = Table(
    "beds",
    "Each ward's beds, which it keeps on days with no row. Without this table, beds limit nothing.",
    (
        identifier("ward", "The ward."),
        names("specialties", "The specialties it takes. Empty means all."),
        DAY,
        Column("beds", Kind.INTEGER, "Its beds that day. 0 closes it.", True, low=0, high=100_000),
        count(
            "occupied",
            "Beds that other patients take. On a dated row, a census.",
            None,
            0,
            100_000,
        ),
        Column("kind", Kind.TEXT, "Empty means what its other rows say, or ward.", choices=("ward", "icu")),
        *LIMITS_OF_DAY,
    ),
    key=("ward", "day"),
)

RESOURCES = Table(
    "resources",
    "Equipment, stock, bays and unnamed people. One with `day` rows has no units at other times.",
    (
        identifier("resource", "The resource."),
        Column("units", Kind.INTEGER, "How many. Rows whose hours overlap add up.", True, low=0, high=10_000),
        Column("day", Kind.DAY, "Weekdays or dates. Empty means every day that has no row of its own."),
        Column("start", Kind.TIME, "From when. With no start and end, all day."),
        Column("end", Kind.TIME, "Until when.", closes="start"),
        Column(
            "per", Kind.TEXT, "What the units limit.", default="at_once", choices=("at_once", "day", "week")
        ),
        *LIMITS_OF_DAY,
    ),
    key=("resource", "per", "day", "start", "end"),
)

ABSENT = ("staff_id", "room_id", "resource", "case_id")
ABSENCES = Table(
    "absences",
    "When a person, room, resource or patient is away. Each row names one.",
    (
        identifier("staff_id", "The person.", False),
        identifier("room_id", "The room.", False),
        identifier("resource", "The resource, with all its units.", False),
        identifier("case_id", "The case whose patient cannot come.", False),
        Column("from", Kind.SINCE, "When it starts.", True),
        Column("to", Kind.UNTIL, "When it ends. A bare date is absent in whole.", True),
    ),
)

"""The staff, their hours, and who works well at what and with whom."""

from orpipe.model.tables.inputs.columns import DAY, DAY_MINUTES, LIMITS_OF_DAY, count, identifier, minutes
from orpipe.model.tables.schema import Column, Kind, Table

ROLES = ("surgeon", "anaesthetist", "nurse", "scrub_tech")

STAFF = Table(
    "staff",
    "The people. A role that nobody has is not planned.",
    (
        identifier("staff_id", "The person."),
        Column("role", Kind.TEXT, "What they do: one of these, or a role of `[roles]`.", True, choices=ROLES),
        identifier("name", "The name shown in reports.", False),
        minutes("max_day_minutes", "Most minutes in cases on one day."),
        minutes("max_week_minutes", "Most minutes in cases in one week.", high=7 * DAY_MINUTES),
        count("max_day_cases", "Most cases on one day.", None, 0, 1000),
        minutes(
            "min_rest_minutes", "Rest between the last case of one working day and the first of the next.", 0
        ),
    ),
    key=("staff_id",),
)

AVAILABILITY = Table(
    "availability",
    "Shifts. A surgeon with no row is always available, and anyone else never.",
    (
        identifier("staff_id", "The person."),
        DAY,
        Column("start", Kind.TIME, "When the shift starts.", True),
        Column("end", Kind.TIME, "When it ends.", True, closes="start"),
        minutes("overtime_minutes", "Overtime allowed after the end.", 0),
        minutes("break_minutes", "The break, taken in one piece.", 0),
        *LIMITS_OF_DAY,
    ),
    key=("staff_id", "day", "start"),
)

SKILLS = Table(
    "skills",
    "Who may work on what. A person with no row is qualified for all that their role allows.",
    (
        identifier("staff_id", "The person."),
        identifier("specialty", "The specialty."),
        count("level", "Must be at least the case's complexity.", 3, 1, 3),
        Column("duty", Kind.TEXT, "Empty means any that the role allows.", choices=("circulator", "scrub")),
    ),
    key=("staff_id", "specialty", "duty"),
)

AFFINITIES = Table(
    "affinities",
    "How well a surgeon and a nurse work together. A missing pair scores 5.",
    (
        identifier("surgeon_id", "The surgeon."),
        identifier("nurse_id", "The nurse or scrub technician."),
        Column("score", Kind.INTEGER, "0 means never together.", True, low=0, high=9),
    ),
    key=("surgeon_id", "nurse_id"),
)

PAIRINGS = Table(
    "pairings",
    "How well any two people work together, in either order. It wins over `affinities`.",
    (
        identifier("staff_id", "One person."),
        identifier("other_id", "The other."),
        Column("score", Kind.INTEGER, "0 means never together.", True, low=0, high=9),
    ),
    key=("staff_id", "other_id"),
)

ROSTERED = Table(
    "rostered",
    "The hospital's own nurse roster, which `orpipe audit --day` judges.",
    (
        Column("date", Kind.DATE, "The operating day.", True),
        identifier("staff_id", "The nurse."),
        identifier("case_id", "The case."),
        Column("duty", Kind.TEXT, "What they do in it.", True, choices=("circulator", "scrub")),
        Column("start", Kind.TIME, "From when. Empty means the start of the case."),
        Column("end", Kind.TIME, "Until when. Empty means the end of the case.", closes="start"),
    ),
    key=("date", "staff_id", "case_id", "duty", "start"),
)

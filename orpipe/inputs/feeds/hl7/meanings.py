"""What the codes of HL7's tables mean here. A code that is not listed holds its case."""

import re

# Table 0003. A trigger's own status wins over SCH-25.
TRIGGERS: dict[str, str | None] = {
    **dict.fromkeys(("S12", "S13", "S14", "S18", "S19", "S20", "S21", "S22", "S27")),
    **dict.fromkeys(("S15", "S16", "S26"), "withdrawn"),
    "S17": "removed",
    "S23": "blocked",
    "S24": "opened",
}
# Those that concern only the resources that they list.
ADDING, MODIFYING, TAKING_AWAY = "S18", "S19", ("S20", "S21", "S22")
OF_RESOURCES = (ADDING, MODIFYING, *TAKING_AWAY)

# Table 0278, of an appointment and of each of its resources.
STATUSES = {
    **dict.fromkeys(("pending", "waitlist"), "waiting"),
    **dict.fromkeys(("booked", "overbook", "scheduled"), "booked"),
    **dict.fromkeys(("complete", "completed"), "finished"),
    **dict.fromkeys(("cancelled", "canceled", "noshow", "dc", "discontinued"), "withdrawn"),
    "started": "started",
    "deleted": "removed",
    "blocked": "blocked",
}

# Table 0206: add, delete, update, no change and snapshot.
ACTIONS = ("", "A", "D", "U", "X", "S")

# Table 0085, for a milestone.
OBSERVATIONS = {
    **dict.fromkeys(("", "A", "B", "C", "F", "P", "R", "S", "U", "V"), "counts"),
    **dict.fromkeys(("I", "N", "O", "X"), "has no value"),
    **dict.fromkeys(("D", "W"), "retracted"),
}

# Table 0335's patterns, such as Q2D, QOD and BID.
REPEATING = re.compile(r"Q\w+|[BT\d]ID", re.IGNORECASE)

UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "s"),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hour", "hours"), "h"),
}

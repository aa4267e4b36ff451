"""What has happened."""

from orpipe.model.tables.inputs.columns import DAY_MINUTES, count, identifier, minutes
from orpipe.model.tables.schema import Column, Kind, Table

EVENT_KINDS = ("started", "finished", "delayed", "cancelled", "added", "absent", "room_closed")

EVENTS = Table(
    "events",
    "What happened on the day, for rescheduling.",
    (
        Column("at", Kind.TIMESTAMP, "When it happened.", True),
        Column("kind", Kind.TEXT, "What happened.", True, choices=EVENT_KINDS),
        identifier("case_id", "The case.", False),
        identifier("staff_id", "The person.", False),
        identifier("room_id", "The room.", False),
        minutes(
            "minutes",
            "How long a delay, absence or closure lasts, or how soon an added case must start.",
            high=7 * DAY_MINUTES,
        ),
        Column(
            "cancelled_by", Kind.TEXT, "Who cancelled. Empty means hospital.", choices=("hospital", "patient")
        ),
        identifier("reason", "Why a case was cancelled or late. It is published, so give a code.", False),
    ),
)

HISTORY = Table(
    "history",
    "The case log, from which durations are learnt. Give surgery_minutes or the timestamps.",
    (
        identifier("procedure", "The procedure."),
        minutes("surgery_minutes", "From incision to closure."),
        Column("room_in", Kind.TIMESTAMP, "When the patient entered."),
        Column("incision", Kind.TIMESTAMP, "When surgery began."),
        Column("closure", Kind.TIMESTAMP, "When surgery ended."),
        Column("room_out", Kind.TIMESTAMP, "When the patient left."),
        identifier("specialty", "The specialty.", False),
        identifier("surgeon_id", "The surgeon.", False),
        Column("date", Kind.DATE, "The day of surgery."),
        minutes("booked_minutes", "The time that was booked for it."),
        count("stay_days", "Days in a bed, the day of surgery included.", None, 0, 365),
        identifier("case_id", "The case.", False),
        identifier("room_id", "The room.", False),
    ),
)

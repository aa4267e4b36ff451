"""The waiting list, and what is fixed or known about its cases."""

from dataclasses import replace

from orpipe.model.tables.inputs.columns import DAY_MINUTES, count, identifier, minutes, names
from orpipe.model.tables.schema import Column, Kind, Table

PROPOSALS = Table(
    "proposals",
    "The waiting list: one row for each operation that is wanted.",
    (
        identifier("case_id", "The case."),
        identifier("specialty", "The surgical specialty."),
        Column(
            "surgery_minutes",
            Kind.MINUTES,
            "From incision to closure. May be empty if history knows the procedure.",
            True,
            low=1,
            high=DAY_MINUTES,
        ),
        identifier("procedure", "The procedure.", False),
        identifier("surgeon_id", "The surgeon. Empty means any qualified surgeon.", False),
        minutes("prep_minutes", "Room time before the incision.", 0),
        minutes("cleanup_minutes", "Room time after the closure.", 0),
        count("complexity", "The skill level that the crew needs.", 1, 1, 3),
        Column("priority", Kind.NUMBER, "Higher is more urgent.", default=1, low=0, high=1_000_000),
        Column("listed_on", Kind.DATE, "When the patient joined the list."),
        Column("not_before", Kind.DATE, "The first day on which it may be done."),
        Column("due_by", Kind.DATE, "The last day on which it is on time."),
        count("stay_days", "Days in a bed, the day of surgery included.", 0, 0, 365),
        Column("margin", Kind.NUMBER, "What the case earns.", default=0, low=-1e9, high=1e9),
        Column("requested_date", Kind.DATE, "The day that the surgeon asks for."),
        Column("requested_start", Kind.TIME, "The time that the surgeon asks for."),
        names("requested_staff", "The people that the surgeon asks for."),
        count("anaesthetists", "Anaesthetists needed.", 1, 0, 9),
        count("circulators", "Circulating nurses needed.", 1, 0, 9),
        count("scrubs", "Scrub nurses or technicians needed.", 1, 0, 9),
        names("rooms", "The only rooms allowed. Empty means any fitted room."),
        identifier("ward", "The only ward allowed. Empty means any that takes the specialty.", False),
        count("pre_days", "Days in a ward's bed before the day of surgery.", 0, 0, 365),
        replace(
            count("icu_days", "The first days of the stay, spent in intensive care.", 0, 0, 365),
            at_most="stay_days",
        ),
        count("assistants", "Further surgeons needed.", 0, 0, 9),
        Column("list_order", Kind.TEXT, "Where it goes in its room's session.", choices=("first", "last")),
        Column("earliest_start", Kind.TIME, "The patient enters the room no earlier."),
        Column("latest_start", Kind.TIME, "The patient enters the room no later.", closes="earliest_start"),
        identifier("after_case", "The case that must be done first.", False),
        count("after_days", "The least days from that case to this one.", 0, 0, 3650),
        identifier("urgency", "A class of `[urgency]`.", False),
        Column("not_after", Kind.DATE, "The last day allowed, as when an assessment runs out."),
        count(
            "notice_days",
            "The days of notice that this patient needs.",
            None,
            0,
            365,
        ),
    ),
    key=("case_id",),
)

SURGEON_TIMES = Table(
    "surgeon_times",
    "Each surgeon's own time for a procedure. If such a case names no surgeon, only these may take it.",
    (
        identifier("procedure", "The procedure."),
        identifier("surgeon_id", "The surgeon."),
        Column("surgery_minutes", Kind.MINUTES, "From incision to closure.", True, low=1, high=DAY_MINUTES),
    ),
    key=("procedure", "surgeon_id"),
)

NEEDS = Table(
    "needs",
    "Which cases use `resources`. The most specific row that matches wins: case, then "
    "procedure, then specialty.",
    (
        identifier("resource", "The resource."),
        identifier("case_id", "The case.", False),
        identifier("procedure", "The procedure.", False),
        identifier("specialty", "The specialty.", False),
        count("units", "How many. 0 exempts these cases from a wider row.", 1, 0, 10_000),
        Column(
            "during",
            Kind.TEXT,
            "When it is held. `after` starts when the patient leaves the room.",
            default="room",
            choices=("room", "surgery", "after"),
        ),
        minutes("minutes", "How much longer it is held: to clean or move it, or to recover.", 0),
    ),
    key=("resource", "case_id", "procedure", "specialty"),
)

CASE_DEMAND = Table(
    "case_demand",
    "Parts of a case that need another number of nurses. A case's own rows replace its procedure's.",
    (
        identifier("case_id", "The case. Give this or the procedure.", False),
        identifier("procedure", "The procedure.", False),
        Column("duty", Kind.TEXT, "The duty.", True, choices=("circulator", "scrub")),
        Column("from_minute", Kind.MINUTES, "From when, counted from room_in.", True, low=0, high=4320),
        Column("to_minute", Kind.MINUTES, "Until when, counted from room_in.", True, low=1, high=4320),
        Column("people", Kind.INTEGER, "How many in all, in that time.", True, low=0, high=9),
    ),
    key=("case_id", "procedure", "duty", "from_minute"),
)

BOOKINGS = Table(
    "bookings",
    "Dates that the hospital has fixed. orpipe decides whatever a row leaves empty.",
    (
        identifier("case_id", "The case."),
        Column("date", Kind.DATE, "Its day.", True),
        Column("start", Kind.TIME, "When the patient enters the room."),
        identifier("room_id", "Its room.", False),
        names("staff", "People who must be on the case."),
    ),
    key=("case_id",),
)

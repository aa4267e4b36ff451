"""The tables that a hospital supplies."""

from dataclasses import replace

from orpipe.tables.schema import HOURS, Column, Kind, Table

DAY_MINUTES = 24 * 60
# An end at or before its start is a night of at most this length. Longer ones are taken for mistakes.
LONGEST_NIGHT_MINUTES = 14 * 60
ROLES = ("surgeon", "anaesthetist", "nurse", "scrub_tech")
EVENT_KINDS = ("started", "finished", "delayed", "cancelled", "added", "absent", "room_closed")


_NAMED_BY = {
    "case": "case_id after_case",
    "room": "room_id rooms",
    "person": "staff_id surgeon_id nurse_id other_id staff requested_staff",
    "specialty": "specialty specialties",
    "procedure": "procedure",
    "ward": "ward",
    "resource": "resource",
}
_NAMES = {column: what for what, columns in _NAMED_BY.items() for column in columns.split()}


def _id(name: str, description: str, required: bool = True) -> Column:
    return Column(name, Kind.TEXT, description, required, names=_NAMES.get(name))


def _list(name: str, description: str) -> Column:
    return Column(name, Kind.LIST, description, names=_NAMES[name])


def _minutes(name: str, description: str, default: int | None = None, high: int = DAY_MINUTES) -> Column:
    return Column(name, Kind.MINUTES, description, default=default, low=0, high=high)


def _count(name: str, description: str, default: int | None, low: int, high: int) -> Column:
    return Column(name, Kind.INTEGER, description, default=default, low=low, high=high)


_DAY = Column("day", Kind.DAY, "A weekday, which recurs, or a date, which replaces the weekday's rows.", True)

PROPOSALS = Table(
    "proposals",
    "The waiting list: one row for each operation that is wanted.",
    (
        _id("case_id", "The case."),
        _id("specialty", "The surgical specialty."),
        Column(
            "surgery_minutes",
            Kind.MINUTES,
            "From incision to closure. May be empty if history knows the procedure.",
            True,
            low=1,
            high=DAY_MINUTES,
        ),
        _id("procedure", "The procedure's name or code.", False),
        _id("surgeon_id", "The surgeon. Empty means any qualified surgeon.", False),
        _minutes("prep_minutes", "Room time before the incision.", 0),
        _minutes("cleanup_minutes", "Room time after the closure.", 0),
        _count("complexity", "The skill level that the crew needs.", 1, 1, 3),
        Column("priority", Kind.NUMBER, "Higher is more urgent.", default=1, low=0, high=1_000_000),
        Column("listed_on", Kind.DATE, "When the patient joined the list."),
        Column("not_before", Kind.DATE, "The first day on which it may be done."),
        Column("due_by", Kind.DATE, "The last day on which it is on time."),
        _count("stay_days", "Days in a bed, the day of surgery included.", 0, 0, 365),
        Column("margin", Kind.NUMBER, "What the case earns.", default=0, low=-1e9, high=1e9),
        Column("requested_date", Kind.DATE, "The day that the surgeon asks for."),
        Column("requested_start", Kind.TIME, "The time that the surgeon asks for."),
        _list("requested_staff", "The people that the surgeon asks for."),
        _count("anaesthetists", "Anaesthetists needed.", 1, 0, 9),
        _count("circulators", "Circulating nurses needed.", 1, 0, 9),
        _count("scrubs", "Scrub nurses or technicians needed.", 1, 0, 9),
        _list("rooms", "The only rooms allowed. Empty means any fitted room."),
        _id("ward", "The only ward allowed. Empty means any that takes the specialty.", False),
        _count("pre_days", "Days in a ward's bed before the day of surgery.", 0, 0, 365),
        replace(
            _count("icu_days", "The first days of the stay, spent in intensive care.", 0, 0, 365),
            at_most="stay_days",
        ),
        _count("assistants", "Further surgeons needed.", 0, 0, 9),
        Column("list_order", Kind.TEXT, "Where it goes in its room's session.", choices=("first", "last")),
        Column("earliest_start", Kind.TIME, "The patient enters the room no earlier."),
        Column("latest_start", Kind.TIME, "The patient enters the room no later.", closes="earliest_start"),
        _id("after_case", "The case that must be done first.", False),
        _count("after_days", "The least days from that case to this one.", 0, 0, 3650),
    ),
    key=("case_id",),
)

ROOMS = Table(
    "rooms",
    "When each operating room is open. A dated row with no hours closes it.",
    (
        _id("room_id", "The room."),
        _DAY,
        Column("open", Kind.TIME, "When it opens.", True),
        Column("close", Kind.TIME, "When it closes.", True, closes="open"),
        _minutes("overtime_minutes", "How long the day's sequence may run past closing.", 0),
        _list("specialties", "The specialties it is fitted for. Empty means all."),
        replace(
            _minutes("reserve_minutes", "Minutes of these hours that only an emergency may use.", 0),
            at_most=HOURS,
        ),
    ),
    key=("room_id", "day", "open"),
)

BLOCKS = Table(
    "blocks",
    "The master surgical schedule. Without it, the beds stage makes one.",
    (
        _id("room_id", "The room."),
        _DAY,
        Column("start", Kind.TIME, "When the block starts.", True),
        Column("end", Kind.TIME, "When it ends.", True, closes="start"),
        _id("specialty", "Whose block it is."),
    ),
    key=("room_id", "day", "start"),
)

STAFF = Table(
    "staff",
    "The people. A role that nobody has is not planned.",
    (
        _id("staff_id", "The person."),
        Column("role", Kind.TEXT, "What they do.", True, choices=ROLES),
        _id("name", "The name shown in reports.", False),
        _minutes("max_day_minutes", "Most minutes in cases on one day."),
        _minutes("max_week_minutes", "Most minutes in cases in one week.", high=7 * DAY_MINUTES),
        _count("max_day_cases", "Most cases on one day.", None, 0, 1000),
        _minutes(
            "min_rest_minutes", "Rest between the last case of one working day and the first of the next.", 0
        ),
    ),
    key=("staff_id",),
)

AVAILABILITY = Table(
    "availability",
    "Shifts. A dated row with no hours is an absence. A surgeon with no row is always available.",
    (
        _id("staff_id", "The person."),
        _DAY,
        Column("start", Kind.TIME, "When the shift starts.", True),
        Column("end", Kind.TIME, "When it ends. A night shift ends on the next day.", True, closes="start"),
        _minutes("overtime_minutes", "Overtime allowed after the end.", 0),
        _minutes("break_minutes", "The break, taken in one piece.", 0),
    ),
    key=("staff_id", "day", "start"),
)

SKILLS = Table(
    "skills",
    "Who may work on what. A person with no row is qualified for all that their role allows.",
    (
        _id("staff_id", "The person."),
        _id("specialty", "The specialty."),
        _count("level", "Must be at least the case's complexity.", 3, 1, 3),
        Column("duty", Kind.TEXT, "Empty means any that the role allows.", choices=("circulator", "scrub")),
    ),
    key=("staff_id", "specialty", "duty"),
)

SURGEON_TIMES = Table(
    "surgeon_times",
    "Each surgeon's own time. Only these surgeons take a listed procedure that names none.",
    (
        _id("procedure", "The procedure."),
        _id("surgeon_id", "The surgeon."),
        Column("surgery_minutes", Kind.MINUTES, "From incision to closure.", True, low=1, high=DAY_MINUTES),
    ),
    key=("procedure", "surgeon_id"),
)

AFFINITIES = Table(
    "affinities",
    "How well a surgeon and a nurse work together. A missing pair scores 5.",
    (
        _id("surgeon_id", "The surgeon."),
        _id("nurse_id", "The nurse or scrub technician."),
        Column("score", Kind.INTEGER, "0 means never together.", True, low=0, high=9),
    ),
    key=("surgeon_id", "nurse_id"),
)

BEDS = Table(
    "beds",
    "Each ward's beds. Without this table, beds limit nothing.",
    (
        _id("ward", "The ward."),
        _list("specialties", "The specialties it takes. Empty means all."),
        _DAY,
        Column("beds", Kind.INTEGER, "Its beds that day. 0 closes it.", True, low=0, high=100_000),
        _count("occupied", "Beds already taken. On a dated row, the ward's whole census.", 0, 0, 100_000),
        Column("kind", Kind.TEXT, "Empty means what its other rows say, or ward.", choices=("ward", "icu")),
    ),
    key=("ward", "day"),
)

RESOURCES = Table(
    "resources",
    "Equipment, stock, bays, and people who are counted and not named. One with `day` rows has no units at "
    "other times.",
    (
        _id("resource", "What it is."),
        Column("units", Kind.INTEGER, "How many. Rows whose hours overlap add up.", True, low=0, high=10_000),
        Column("day", Kind.DAY, "A weekday or a date. Empty means every day that has no row of its own."),
        Column("start", Kind.TIME, "From when. With no start and end, all day."),
        Column("end", Kind.TIME, "Until when.", closes="start"),
        Column(
            "per", Kind.TEXT, "What the units limit.", default="at_once", choices=("at_once", "day", "week")
        ),
    ),
    key=("resource", "per", "day", "start", "end"),
)

NEEDS = Table(
    "needs",
    "What cases need of `resources`. All that a row gives must match, and the most specific row wins: "
    "case, then procedure, then specialty.",
    (
        _id("resource", "The resource."),
        _id("case_id", "Only this case.", False),
        _id("procedure", "Only this procedure.", False),
        _id("specialty", "Only this specialty.", False),
        _count("units", "How many. 0 exempts these cases from a wider row.", 1, 0, 10_000),
        Column(
            "during",
            Kind.TEXT,
            "When it is held. after starts when the patient leaves the room.",
            default="room",
            choices=("room", "surgery", "after"),
        ),
        _minutes("minutes", "How much longer it is held: to clean or move it, or to recover.", 0),
    ),
    key=("resource", "case_id", "procedure", "specialty"),
)

PAIRINGS = Table(
    "pairings",
    "How well any two people work together, in either order. It wins over `affinities`.",
    (
        _id("staff_id", "One person."),
        _id("other_id", "The other."),
        Column("score", Kind.INTEGER, "0 means never together.", True, low=0, high=9),
    ),
    key=("staff_id", "other_id"),
)

CASE_DEMAND = Table(
    "case_demand",
    "Parts of a case that need another number of nurses. A case's own rows replace its procedure's.",
    (
        _id("case_id", "The case. Give this or the procedure.", False),
        _id("procedure", "The procedure.", False),
        Column("duty", Kind.TEXT, "The duty.", True, choices=("circulator", "scrub")),
        Column("from_minute", Kind.MINUTES, "From when, counted from room_in.", True, low=0, high=4320),
        Column("to_minute", Kind.MINUTES, "Until when, counted from room_in.", True, low=1, high=4320),
        Column("people", Kind.INTEGER, "How many in all, in that time.", True, low=0, high=9),
    ),
    key=("case_id", "procedure", "duty", "from_minute"),
)

ROSTERED = Table(
    "rostered",
    "The hospital's own nurse roster, which `orpipe audit --day` judges.",
    (
        Column("date", Kind.DATE, "The operating day.", True),
        _id("staff_id", "The nurse."),
        _id("case_id", "The case."),
        Column("duty", Kind.TEXT, "What they do in it.", True, choices=("circulator", "scrub")),
        Column("start", Kind.TIME, "From when. Empty means the start of the case."),
        Column("end", Kind.TIME, "Until when. Empty means the end of the case.", closes="start"),
    ),
    key=("date", "staff_id", "case_id", "duty", "start"),
)

BOOKINGS = Table(
    "bookings",
    "Pins. What a row gives is fixed, and the rest is decided.",
    (
        _id("case_id", "The case."),
        Column("date", Kind.DATE, "Its day.", True),
        Column("start", Kind.TIME, "When the patient enters the room."),
        _id("room_id", "Its room.", False),
        _list("staff", "People who must be on the case."),
    ),
    key=("case_id",),
)

EVENTS = Table(
    "events",
    "What happened on the day, for rescheduling.",
    (
        Column("at", Kind.TIMESTAMP, "When it happened.", True),
        Column("kind", Kind.TEXT, "What happened.", True, choices=EVENT_KINDS),
        _id("case_id", "The case concerned.", False),
        _id("staff_id", "The person concerned.", False),
        _id("room_id", "The room concerned.", False),
        _minutes("minutes", "How long a delay, absence or closure lasts."),
    ),
)

HISTORY = Table(
    "history",
    "The case log, from which durations are learnt. Give surgery_minutes or the timestamps.",
    (
        _id("procedure", "The procedure."),
        _minutes("surgery_minutes", "From incision to closure."),
        Column("room_in", Kind.TIMESTAMP, "When the patient entered."),
        Column("incision", Kind.TIMESTAMP, "When surgery began."),
        Column("closure", Kind.TIMESTAMP, "When surgery ended."),
        Column("room_out", Kind.TIMESTAMP, "When the patient left."),
        _id("specialty", "The specialty.", False),
        _id("surgeon_id", "The surgeon.", False),
        Column("date", Kind.DATE, "The day of surgery."),
        _minutes("booked_minutes", "The time that was booked for it."),
        _count("stay_days", "Days in a bed, the day of surgery included.", None, 0, 365),
    ),
)

INPUT_TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        PROPOSALS,
        ROOMS,
        BLOCKS,
        STAFF,
        AVAILABILITY,
        SKILLS,
        SURGEON_TIMES,
        AFFINITIES,
        PAIRINGS,
        BEDS,
        RESOURCES,
        NEEDS,
        CASE_DEMAND,
        BOOKINGS,
        ROSTERED,
        EVENTS,
        HISTORY,
    )
}
REQUIRED_TABLES = ("proposals", "rooms")
# A bad row of these is set aside. In any other table it stops the run: dropping it could loosen a rule.
LENIENT_TABLES = ("proposals", "affinities", "history")
# No rule rests on these, so a bad optional cell costs only itself.
FORGIVING_TABLES = ("history",)

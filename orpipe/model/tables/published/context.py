"""The inputs behind each publication, as far as reports and views need them."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Column, Kind, Table

_RESOURCE = c.text("resource", "The equipment, supply or bay.")

TABLES = (
    Table(
        "case_details",
        "The cases that a publication considered.",
        (
            c.SCOPE,
            c.PERIOD,
            c.CASE_ID,
            c.SPECIALTY,
            c.text("procedure", "The procedure."),
            c.text("surgeon_id", "The surgeon that the proposal names, if any."),
            c.integer("room_minutes", "Prep, surgery and cleanup, as proposed or learnt."),
            c.number("priority", "Higher is more urgent."),
            c.day("listed_on", "When the patient joined the list."),
            c.day("due_by", "The last day on which it is on time."),
            c.integer("stay_days", "Days in a bed, the day of surgery included."),
            c.day("requested_date", "The day that was asked for."),
            c.moment("requested_start", "The start that was asked for, on that day."),
            Column("requested_staff", Kind.LIST, "The people who were asked for."),
            c.integer("complexity", "The skill level that the crew needs."),
            c.integer("anaesthetists", "Anaesthetists needed."),
            c.integer("circulators", "Circulating nurses needed."),
            c.integer("scrubs", "Scrub nurses or technicians needed."),
            c.integer("pre_days", "Days in a ward's bed before the day of surgery."),
            c.integer("icu_days", "The first days of the stay, spent in intensive care."),
            c.integer("assistants", "Further surgeons needed."),
            c.number("margin", "What the case earns."),
        ),
    ),
    Table(
        "case_columns",
        "The cells of the waiting list's own columns that `[sources.proposals] show` names.",
        (
            c.SCOPE,
            c.PERIOD,
            c.CASE_ID,
            c.integer("position", "The column's place in `show`, from 1."),
            c.text("heading", "Its header."),
            c.text("value", "The case's cell."),
        ),
    ),
    Table(
        "room_hours",
        "When each room was open in a publication's period.",
        (
            c.SCOPE,
            c.PERIOD,
            c.DATE,
            c.ROOM_ID,
            c.STARTS_AT,
            c.ENDS_AT,
            c.integer("overtime_minutes", "Overtime allowed after closing."),
            c.integer("reserve_minutes", "The minutes that only an emergency may use."),
        ),
    ),
    Table(
        "people",
        "The staff that a publication knew.",
        (
            c.SCOPE,
            c.PERIOD,
            c.STAFF_ID,
            c.text("role", "surgeon, anaesthetist, nurse, scrub_tech or a role of `[roles]`."),
            c.text("name", "The person's name, if given."),
        ),
    ),
    Table(
        "shifts",
        "The shifts in a publication's period. A surgeon who is always available has none.",
        (
            c.SCOPE,
            c.PERIOD,
            c.DATE,
            c.STAFF_ID,
            c.STARTS_AT,
            c.ENDS_AT,
            c.integer("overtime_minutes", "Overtime allowed after the end."),
            c.integer("break_minutes", "The break that is due."),
        ),
    ),
    Table(
        "resource_stock",
        "The units of each resource in a publication's period. Rows that overlap add up.",
        (
            c.SCOPE,
            c.PERIOD,
            c.DATE,
            _RESOURCE,
            c.text("per", "at_once, day or week. A week has the units of its best-stocked day."),
            c.integer("units", "The units that there are."),
            c.STARTS_AT,
            c.ENDS_AT,
        ),
    ),
    Table(
        "resource_use",
        "The units of each resource that each case holds. A day's schedule wins over the week's.",
        (
            c.WEEK,
            c.DATE,
            _RESOURCE,
            c.CASE_ID,
            c.integer("units", "The units that it holds."),
            c.moment("starts_at", "When it takes them; NULL where the case has only a day."),
            c.moment("ends_at", "When they are free again, after any turnaround."),
            c.SCOPE,
            c.PERIOD,
        ),
    ),
    Table(
        "interruptions",
        "The absences and room closures that a repaired day takes into account.",
        (
            c.DATE,
            c.text("staff_id", "Who is absent; NULL for a closure."),
            c.text("room_id", "Which room is closed; NULL for an absence."),
            c.STARTS_AT,
            c.ENDS_AT,
        ),
    ),
)

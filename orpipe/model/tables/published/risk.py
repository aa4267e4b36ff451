"""What learnt durations and the simulation publish."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Column, Kind, Table

_MEASURE = c.text("measure", "surgery, prep, cleanup or room, in minutes; or stay, in days.")
_REPLAY = (
    c.DATE,
    c.text("policy", "optimised, or the dispatch rule that did best."),
    c.text("draw", "planned, typical or bad. Both policies meet the same durations."),
)

TABLES = (
    Table(
        "duration_estimates",
        "What history says of each procedure, and of each surgeon's own cases of it.",
        (
            c.SCOPE,
            c.PERIOD,
            c.text("procedure", "The procedure."),
            c.text("surgeon_id", "The surgeon; NULL in the row for any surgeon."),
            _MEASURE,
            c.integer("records", "The records behind the estimate, typing errors left out."),
            c.number("median", "The estimate."),
            c.number("p10", "The value that one case in ten stays under."),
            c.number("p90", "The value that nine cases in ten stay under."),
            c.number("spread", "The standard deviation of the logarithm."),
        ),
    ),
    Table(
        "duration_errors",
        "The mean absolute error in predicting the log's latest fifth, beside that of the bookings.",
        (
            c.SCOPE,
            c.PERIOD,
            _MEASURE,
            c.day("held_out_from", "The first day of the records that were predicted."),
            c.integer("records", "The records that were predicted."),
            c.number("estimate_error", "The estimates' mean absolute error."),
            c.number("booked_error", "The booked times' mean absolute error; NULL for other measures."),
        ),
    ),
    Table(
        "day_risk",
        "How late each room is likely to end.",
        (
            c.DATE,
            c.ROOM_ID,
            c.number("overtime_probability", "The share of replays in which any of its lists ends late."),
            c.moment("end_p50", "The median end."),
            c.moment("end_p90", "The end that nine replays in ten keep."),
        ),
    ),
    Table(
        "list_risk",
        "How late each of the day's lists is likely to end.",
        (
            c.DATE,
            c.ROOM_ID,
            c.moment("closes_at", "When the list's session closes, as in `week_risk`."),
            c.number("overtime_probability", "The share of replays in which the list ends after closing."),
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
    Table(
        "dispatch_comparison",
        "The day's schedule beside simple dispatch rules, as means over the same drawn durations.",
        (
            c.DATE,
            c.text("policy", "optimised, random, or faster or slower surgeon with shorter or longer first."),
            c.number("cost", "The sum of the four costs."),
            c.number("vacant_cost", "The cost of empty rooms."),
            c.number("waiting_cost", "The cost of waiting surgeons."),
            c.number("overtime_cost", "The cost of rooms past their closing."),
            c.number("movement_cost", "The cost of departing from the weekly plan; 0 for a dispatch rule."),
            c.number("cancellations", "Cases for which there was no time. They add no cost."),
        ),
    ),
    Table(
        "day_replays",
        "Single replays of the day, case by case.",
        (
            *_REPLAY,
            c.CASE_ID,
            c.text("room_id", "The operating room; NULL if the rule found the case no place."),
            c.SURGEON_ID,
            Column("anaesthetist_ids", Kind.LIST, "The case's anaesthetists."),
            Column("assistant_ids", Kind.LIST, "The surgeons who assist."),
            c.ROOM_IN,
            c.INCISION,
            c.CLOSURE,
            c.ROOM_OUT,
            c.flag("is_cancelled", "Whether there was no time for it. Then its four times are NULL."),
        ),
    ),
    Table(
        "day_replay_holds",
        "The equipment and bays that cases hold in day_replays.",
        (
            *_REPLAY,
            c.text("resource", "The resource."),
            c.CASE_ID,
            c.integer("units", "The units that the case holds."),
            c.integer("stock", "The most units that there are at once on that day."),
            c.flag("is_after", "Whether it is held from the patient's leaving the room, as a bay is."),
            c.STARTS_AT,
            c.ENDS_AT,
        ),
    ),
    Table(
        "day_replay_costs",
        "When day_replays run up costs.",
        (
            *_REPLAY,
            c.text("kind", "vacant, waiting or overtime."),
            c.text("room_id", "The room that is empty or late; NULL for waiting."),
            c.text("staff_id", "The surgeon who waits; NULL otherwise."),
            c.STARTS_AT,
            c.ENDS_AT,
            c.number("cost_per_hour", "The rate."),
        ),
    ),
)

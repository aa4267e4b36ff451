"""What `forecast` and `compare` publish."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

FORECAST = (
    Table(
        "outlook",
        "When each patient on the list can expect surgery.",
        (
            c.WEEK,
            c.CASE_ID,
            c.day("expected_date", "The median date over the runs; NULL if it is beyond the horizon."),
            c.number("late_probability", "The share of runs in which it is past due_by within the horizon."),
            c.day("date_p10", "One run in ten has it by this date; NULL beyond the horizon."),
            c.day("date_p90", "Nine runs in ten have it by this date; NULL beyond the horizon."),
            c.flag("is_given", "Whether the date is published or booked. Any other is an estimate."),
            c.text("surgeon_id", "The surgeon who has the case, or has it in most runs; else the one named."),
        ),
    ),
    Table(
        "waiting_forecast",
        "Each specialty's list at the end of each week to come.",
        (
            c.WEEK,
            c.day("future_week", "The Monday of the week at whose end the list is counted."),
            c.SPECIALTY,
            c.number("waiting", "The mean number of patients waiting, new ones included."),
            c.number("overdue", "The mean number of those who are past due_by."),
            c.integer("waiting_p10", "One run in ten has no more waiting than this."),
            c.integer("waiting_p90", "Nine runs in ten have no more waiting than this."),
        ),
    ),
)
COMPARISON = (
    Table(
        "scenario_kpis",
        "The figures of each scenario, and of the site as it is, which is called current.",
        (
            c.WEEK,
            c.text("scenario", "The scenario's folder; current for the site as it is."),
            c.text("name", "The figure."),
            c.number("value", "Its mean over the trials."),
            c.number("change_low", "With change_high, a 90% range for its difference from current's."),
            c.number("change_high", "If the range includes 0, the difference may be chance."),
        ),
    ),
    Table(
        "scenario_changes",
        "How each scenario's tables and settings differ from the site's.",
        (c.WEEK, c.text("scenario", "The scenario's folder."), c.text("change", "One difference, in words.")),
    ),
)
TABLES = (*FORECAST, *COMPARISON)

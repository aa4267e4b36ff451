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
        "The figures of the site as it is and of each scenario, over the same weeks, patients and draws.",
        (
            c.WEEK,
            c.text("scenario", "The scenario's folder; current for the site as it is."),
            c.text("name", "The figure."),
            c.number("value", "Its value."),
        ),
    ),
)
TABLES = (*FORECAST, *COMPARISON)

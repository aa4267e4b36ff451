"""What `review` publishes. Where reviews overlap, a day has the rows of the latest."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

_PERIOD = c.day("period", "The first day of the review.")

REVIEWS = Table(
    "reviews",
    "The days that each review covers.",
    (_PERIOD, c.day("last_day", "Its last day.")),
)
CASE_OUTCOMES = Table(
    "case_outcomes",
    "What became of each case that was planned, done or cancelled on a day.",
    (
        c.DATE,
        c.text("case_id", "The case; NULL where the case log names none."),
        c.text("outcome", "done, cancelled, or unknown where nothing was reported."),
        c.text("cancelled_by", "hospital or patient."),
        c.text("reason", "Why it was cancelled or late, as reported."),
        c.moment("planned_room_in", "Its start in the plan with which the day began."),
        c.moment("planned_room_out", "Its end in that plan."),
        c.text("room_id", "The room, only ever as reported."),
        c.moment("room_in", "When the patient entered, only ever as reported."),
        c.moment("room_out", "When the patient left, only ever as reported."),
        c.text("planned_room_id", "Its room in that plan."),
        c.SPECIALTY,
        c.text("surgeon_id", "The surgeon, as reported or else as planned."),
        c.integer("days_waited", "From listed_on to the day, for a case that was done."),
        c.integer("days_late", "The days by which a case that was done missed its due_by; 0 if in time."),
        _PERIOD,
    ),
)
LIST_PERFORMANCE = Table(
    "list_performance",
    "Where each elective session's time went. A figure is NULL if a time that it needs was not reported.",
    (
        c.DATE,
        c.ROOM_ID,
        c.moment("starts_at", "When the session opens."),
        c.text("specialty", "That of most of its cases."),
        c.text("surgeon_id", "The surgeon of most of its cases."),
        c.integer("cases", "The cases that were done."),
        c.integer("late_start_minutes", "From opening until the first patient entered."),
        c.integer("between_minutes", "The time with no patient in the room, between the first and the last."),
        c.integer("early_finish_minutes", "From the last patient's leaving until closing."),
        c.integer("overrun_minutes", "From closing until the last patient left."),
        c.number("utilisation", "The share of the session with a patient in the room."),
        c.moment("ends_at", "When the session closes."),
        c.integer("session_minutes", "Its length."),
        c.number("overtime_probability", "The chance of an overrun that its plan stated."),
        _PERIOD,
    ),
)
BY_DATE = (CASE_OUTCOMES, LIST_PERFORMANCE)
TABLES = (REVIEWS, *BY_DATE)

"""What every stage and every publication records."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

_VERSION = c.integer("version", "The publication's number, counted over the whole site from 1.")

TABLES = (
    Table(
        "unscheduled",
        "The cases that a stage considered and left out.",
        (
            c.WEEK,
            c.day("date", "The day, for a daily stage; NULL for a weekly one."),
            c.STAGE,
            c.CASE_ID,
            c.text("reason", "Why, as a code."),
            c.text("detail", "Why, as a sentence."),
        ),
    ),
    Table(
        "kpis",
        "Each stage's key figures.",
        (
            c.STAGE,
            c.PERIOD,
            c.text("name", "The figure."),
            c.number("value", "Its value."),
            c.number("bound", "The best value that is possible; NULL where it is not known."),
        ),
    ),
    Table(
        "solves",
        "How each stage's solve ended.",
        (
            c.STAGE,
            c.PERIOD,
            c.text("status", "optimal if proven for the whole problem, else feasible."),
            c.number("seconds", "Wall time, model building included."),
            c.number("gap", "The objective's distance from its bound, as a share; NULL where not known."),
            c.RUN_ID,
            c.text("objective", "The figure in kpis that the gap is of."),
        ),
    ),
    Table(
        "warnings",
        "What a publication's steps warned of.",
        (c.STAGE, c.PERIOD, c.text("message", "The warning.")),
    ),
)

VERSIONS = Table(
    "versions",
    "Each publication of a period. Weeks that were planned together share a version, with "
    "a row for each. All that one run published shares run_id and published_at.",
    (
        _VERSION,
        c.SCOPE,
        c.PERIOD,
        c.moment("published_at", "When it was published, in the site's local time."),
        c.moment("superseded_at", "When the next version of its period replaced it; NULL if current."),
        c.flag("is_current", "Whether it is the version in force."),
        c.text("cause", "The command that made it, such as run, reschedule or move."),
        c.RUN_ID,
        c.text("inputs_fingerprint", "A hash of the validated inputs that it rests on."),
        c.text("settings_fingerprint", "A hash of the settings that it rests on."),
        c.flag("is_rehearsal", "Whether it plans a period that had ended, so that it binds no real plan."),
        c.text("approved_by", "Who approved it, at published_at; NULL if it was never a draft."),
    ),
)

CHANGES = Table(
    "changes",
    "What each version changed: one row for each case, change and person to tell. A day's "
    "first version is compared with its week.",
    (
        _VERSION,
        c.SCOPE,
        c.PERIOD,
        c.CASE_ID,
        c.text("change", "added, dropped, moved, staff, break, amended, or request for one that is lost."),
        c.text("staff_id", "The person who must be told; NULL where the case has nobody."),
        c.text("before", "How it was."),
        c.text("after", "How it is now."),
        c.text("message", "The change and, for what is taken away, its cause."),
    ),
)

PATIENT_DATES = Table(
    "patient_dates",
    "Each patient's date to come, as of the latest publication.",
    (
        c.CASE_ID,
        c.DATE,
        c.moment("given_at", "When this date was published."),
        c.moment("arrive_at", "When the patient must arrive; NULL where the case has no time."),
    ),
)

PATIENT_CHANGES = Table(
    "patient_changes",
    "Which patients must be told: one row for each date that a publication gave, moved or took away.",
    (
        _VERSION,
        c.CASE_ID,
        c.text("kind", "dated, moved or cancelled."),
        c.day("old_date", "The date that the patient had; NULL for dated."),
        c.day("new_date", "The date that they have now; NULL for cancelled."),
        c.text("reason", "Why, as a sentence."),
    ),
)

REJECTED_ROWS = Table(
    "rejected_rows",
    "The input rows that the latest publication set aside.",
    (
        c.text("file", "The file, and the sheet of a workbook."),
        c.integer("row", "The row number that the user sees."),
        c.text("column", "The column, as the file names it."),
        c.text("value", "The cell's text."),
        c.text("rule", "The rule that it breaks."),
        c.text("message", "What is wrong, and the remedy."),
    ),
)

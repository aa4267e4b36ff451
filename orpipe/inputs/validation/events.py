"""Events are a log. One that an earlier export had stays in force, and has no `source_row`."""

import polars as pl

from orpipe.inputs.validation.known import Known
from orpipe.model.tables.schema import FIRST_FED_ROW, SOURCE_ROW

IS_FED = (pl.col(SOURCE_ROW) >= FIRST_FED_ROW).fill_null(False)
SUBJECT = (
    pl.when(kind="absent")
    .then("staff_id")
    .when(kind="room_closed")
    .then("room_id")
    .otherwise(pl.coalesce("case_id", "staff_id", "room_id"))
    .alias("subject")
)
# Rows that share this are one event.
IDENTITY = pl.concat_str(pl.col("at").dt.to_string("%F %R"), "kind", SUBJECT, separator=" ").alias("identity")


def with_logged_events(events: pl.DataFrame, known: Known) -> pl.DataFrame:
    """The events now exported, plus those of earlier exports that have not been corrected.

    Earlier events from feeds are left out, because the feeds keep their own log and may take one back.
    """
    own = events.filter(~IS_FED).filter(IDENTITY.is_last_distinct())
    logged = known.earlier.rows("events").filter(
        ~IS_FED, ~IDENTITY.is_in(own.select(IDENTITY).to_series().implode())
    )
    # A case starts and finishes once, so another time on the same day corrects it too.
    once = pl.when(pl.col("kind").is_in(["started", "finished"])).then(
        pl.concat_str(pl.col("at").dt.date(), "kind", "case_id", separator=" ")
    )
    is_corrected = once.is_in(own.select(once).to_series().drop_nulls().implode()).fill_null(False)
    logged = logged.filter(~is_corrected, _names_something(known), not known.earlier.is_forced)
    return pl.concat(
        [logged.with_columns(pl.lit(None, pl.Int64).alias(SOURCE_ROW)), own, events.filter(IS_FED)]
    )


def _names_something(known: Known) -> pl.Expr:
    """Whether to keep an earlier event.

    One that names no known case, person or room was never in force, so it goes when its row is corrected.
    """
    cases = [*known.names("proposals", "case_id"), *known.earlier.dates, *known.predecessors]
    cases += known.earlier.rows("proposals")["case_id"].to_list()
    # A past finish may be of a case that another waits for, and a cancellation is always kept.
    is_over = (pl.col("kind") == "finished") & (pl.col("at").dt.date() < known.earlier.today)
    is_kept = is_over | (pl.col("kind") == "cancelled")
    return is_kept | SUBJECT.is_in([*cases, *known.people, *known.names("rooms", "room_id")])

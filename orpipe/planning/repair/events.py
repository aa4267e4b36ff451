"""Which rows of the events table bear on a day."""

import datetime as dt

import polars as pl

from orpipe.model.clock import DAY, ONE_DAY, minute_at, minute_of
from orpipe.model.tables.inputs import EVENTS

# Within one minute, events take effect in this order, whatever the order of their rows.
_KINDS_IN_ORDER = ("added", "started", "delayed", "finished", "cancelled", "absent", "room_closed")
_MINUTE = "minute"


def day_events(events: pl.DataFrame, date: dt.date, now: int) -> pl.DataFrame:
    """The day's events up to `now`, in order and each once, and absences or closures that run into it."""
    at, kind, midnight = pl.col(_MINUTE), pl.col("kind"), minute_at(date, 0)
    # A long log has few rows that could reach the day.
    events = events.filter((pl.col("at").dt.date() >= date - ONE_DAY) | pl.col("minutes").is_not_null())
    events = events.with_columns(pl.Series(_MINUTE, [minute_of(date, t) for t in events["at"]], pl.Int64))
    is_today = at.is_between(midnight, now)
    is_interruption = kind.is_in(["absent", "room_closed"]) | (
        (kind == "delayed") & pl.col("case_id").is_null()
    )
    runs_in = is_interruption & (at < midnight) & (at + pl.col("minutes") > midnight)
    starts = events.filter(kind == "started")
    overnight = starts.filter(at.is_between(minute_at(date, -DAY), midnight, closed="left")).join(
        starts.filter(is_today), on="case_id", how="anti"
    )
    is_last_nights = (kind == "finished") & pl.col("case_id").is_in(overnight["case_id"].to_list())
    rank = kind.replace_strict({name: rank for rank, name in enumerate(_KINDS_IN_ORDER)})
    return (
        events.filter((is_today & ~is_last_nights.fill_null(False)) | runs_in)
        .unique(list(EVENTS.schema), keep="first", maintain_order=True)
        .sort(at, rank, "case_id", "staff_id", "room_id", maintain_order=True)
        .drop(_MINUTE)
    )

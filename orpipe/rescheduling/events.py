"""Which rows of the events table bear on a day."""

import datetime as dt

import polars as pl

from orpipe.domain.clock import DAY, moment
from orpipe.tables.inputs import EVENTS

# Within one minute, events take effect in this order, whatever the order of their rows.
_KINDS_IN_ORDER = ("added", "started", "delayed", "finished", "cancelled", "absent", "room_closed")


def day_events(events: pl.DataFrame, date: dt.date, now: int) -> pl.DataFrame:
    """The day's events up to `now`, in order and each once, and absences or closures that run into it."""
    at, kind, midnight = pl.col("at"), pl.col("kind"), moment(date, 0)
    is_today = at.is_between(midnight, moment(date, now + 1), closed="left")
    lasts_until = at + pl.duration(minutes="minutes")
    runs_in = kind.is_in(["absent", "room_closed"]) & (at < midnight) & (lasts_until > midnight)
    starts = events.filter(kind == "started")
    overnight = starts.filter(at.is_between(moment(date, -DAY), midnight, closed="left")).join(
        starts.filter(is_today), on="case_id", how="anti"
    )
    is_last_nights = (kind == "finished") & pl.col("case_id").is_in(overnight["case_id"].to_list())
    rank = kind.replace_strict({name: rank for rank, name in enumerate(_KINDS_IN_ORDER)})
    return (
        events.filter((is_today & ~is_last_nights.fill_null(False)) | runs_in)
        .unique(list(EVENTS.schema), keep="first", maintain_order=True)
        .sort(at.dt.truncate("1m"), rank, "case_id", "staff_id", "room_id", maintain_order=True)
    )

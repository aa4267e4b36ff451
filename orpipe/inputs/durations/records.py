"""What each record of the case log measured."""

import datetime as dt

import polars as pl

from orpipe.model.clock import DAY
from orpipe.model.rules.beds import LENGTH_OF_STAY

KEYS = ("procedure", "specialty", "surgeon_id")
# Each measure is modelled as log(value + offset). The offset makes room for values of 0.
OFFSETS = {"surgery": 0, "prep": 5, "cleanup": 5, "room": 0, "stay": 2}
MEASURES = tuple(OFFSETS)
LONGEST_TURNAROUND = 6 * 60
MOST_FITTED = 80_000


def measured(history: pl.DataFrame) -> pl.DataFrame:
    """Each record's KEYS, date, booked minutes and MEASURES.

    An impossible value is null and spoils no other.
    """
    given = _within(pl.col("surgery_minutes"), 1, DAY)
    return history.drop_nulls("procedure").select(
        *KEYS,
        date=pl.coalesce("date", *(pl.col(name).dt.date() for name in ("room_in", "incision", "room_out"))),
        booked=_within(pl.col("booked_minutes"), 1, DAY),
        surgery=pl.coalesce(given, _within(_minutes("incision", "closure"), 1, DAY)),
        prep=_within(_minutes("room_in", "incision"), 0, LONGEST_TURNAROUND),
        cleanup=_within(_minutes("closure", "room_out"), 0, LONGEST_TURNAROUND),
        room=_within(_minutes("room_in", "room_out"), 1, DAY),
        stay=pl.col(LENGTH_OF_STAY).cast(pl.Float64),
    )


def earlier(records: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """The records from before this date. An undated one has happened, so it counts as older than all."""
    return records.filter((pl.col("date") < date).fill_null(True))


def thinned(records: pl.DataFrame) -> pl.DataFrame:
    """Cuts a long log down to about MOST_FITTED, taking the oldest of the most repeated cases first."""
    if records.height <= MOST_FITTED:
        return records
    latest_first = records.with_row_index().sort("date", "index", descending=True, nulls_last=True)
    age = latest_first.select(pl.int_range(pl.len()).over("procedure", "surgeon_id")).to_series()
    return latest_first.filter(age <= age.quantile(MOST_FITTED / records.height)).drop("index")


def _minutes(start: str, end: str) -> pl.Expr:
    return (pl.col(end) - pl.col(start)).dt.total_minutes()


def _within(value: pl.Expr, low: int, high: int) -> pl.Expr:
    return pl.when(value.is_between(low, high)).then(value).cast(pl.Float64)

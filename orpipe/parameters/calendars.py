"""Calendars from the rows of any table that has a `day`."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import polars as pl

from orpipe.domain.calendar import Calendar
from orpipe.domain.clock import DAY
from orpipe.tables.schema import WEEKDAYS, Row

T = TypeVar("T")


def past_midnight(frame: pl.DataFrame, start: str, end: str) -> pl.DataFrame:
    ends = pl.when(pl.col(end) <= pl.col(start)).then(pl.col(end) + DAY).otherwise(pl.col(end))
    return frame.with_columns(ends.alias(end))


def calendars(frame: pl.DataFrame, owner: str, merge: Callable[[list[Row]], T]) -> dict[str, Calendar[T]]:
    grouped: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in frame.iter_rows(named=True):
        grouped[row[owner]][row["day"]].append(row)
    return {
        name: Calendar(
            {WEEKDAYS.index(day): merge(rows) for day, rows in days.items() if day in WEEKDAYS},
            {dt.date.fromisoformat(day): merge(rows) for day, rows in days.items() if day not in WEEKDAYS},
        )
        for name, days in grouped.items()
    }

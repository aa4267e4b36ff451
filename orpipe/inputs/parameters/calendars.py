"""Calendars from the rows of any table that has a `day`, and the absences that cut into them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import polars as pl

from orpipe.model.calendar import UNLIMITED, Calendar, Recurring, SiteCalendar, When
from orpipe.model.clock import DAY, absolute, minute_of
from orpipe.model.hours import Absences
from orpipe.model.tables.inputs import ABSENT, DAY_LIMITS
from orpipe.model.tables.schema import SOURCE_ROW, WEEKDAYS, Row

T = TypeVar("T")


@dataclass
class _Merger(Generic[T]):
    """A year's roster has few different days, so each is merged once."""

    rows: Sequence[Row]
    merge: Callable[[list[Row]], T]
    merged: dict[tuple[int, ...], T] = field(default_factory=dict)

    def __call__(self, numbers: tuple[int, ...]) -> T:
        if numbers not in self.merged:
            # Rows that say the same count once.
            self.merged[numbers] = self.merge([self.rows[number] for number in dict.fromkeys(numbers)])
        return self.merged[numbers]


def past_midnight(frame: pl.DataFrame, start: str, end: str) -> pl.DataFrame:
    """Adds a day to each end that is at or before its start, so that a night ends after it begins."""
    ends = pl.when(pl.col(end) <= pl.col(start)).then(pl.col(end) + DAY).otherwise(pl.col(end))
    return frame.with_columns(ends.alias(end))


def calendars(
    frame: pl.DataFrame, owner: str, merge: Callable[[list[Row]], T], site: SiteCalendar
) -> dict[str, Calendar[T]]:
    """A calendar for each name in the column `owner`.

    `merge` makes a day's value from the rows that apply. Each row of the frame has one weekday or date, or no
    day at all.
    """
    if frame.is_empty():
        return {}
    content = [name for name in frame.columns if name not in ("day", SOURCE_ROW, *DAY_LIMITS)]
    rows, contents = _numbered(frame, content)
    limits, limit_numbers = _numbered(frame, DAY_LIMITS)
    whens = [UNLIMITED if (when := When.of_row(row)) == UNLIMITED else when for row in limits]
    merger = _Merger(rows, merge)
    names = frame["day"].unique().to_list()
    dates = {name: dt.date.fromisoformat(name) for name in names if name and name not in WEEKDAYS}
    weekly: dict[str, dict[int | None, list[tuple[When, int]]]] = defaultdict(lambda: defaultdict(list))
    dated: dict[str, dict[dt.date, tuple[int, ...]]] = {
        name: {} for name in frame[owner].unique(maintain_order=True)
    }
    columns = (cells.to_list() for cells in (frame[owner], frame["day"], limit_numbers, contents))
    for name, day, limit, number in zip(*columns, strict=True):
        when, date = whens[limit], dates.get(day)
        if date is None:
            weekly[name][day and WEEKDAYS.index(day)].append((when, number))
        elif when is UNLIMITED or when.holds(date, site):
            dated[name][date] = (*dated[name].get(date, ()), number)

    def calendar(name: str) -> Calendar[T]:
        plain = {
            day: merger(tuple(number for _, number in found))
            for day, found in weekly[name].items()
            if day is not None and all(when is UNLIMITED for when, _ in found)
        }
        others = {
            day: Recurring(tuple(found), merger) for day, found in weekly[name].items() if day not in plain
        }
        return Calendar(plain, {date: merger(numbers) for date, numbers in dated[name].items()}, others, site)

    return {name: calendar(name) for name in dated}


def _numbered(frame: pl.DataFrame, columns: Iterable[str]) -> tuple[list[Row], pl.Series]:
    """The distinct rows of these columns, and for each row of the frame its index among them."""
    cells = frame.select(columns)
    flat = cells.with_columns(pl.col(pl.List(pl.String)).list.join("\n")).with_row_index("position")
    firsts = flat.select(pl.col("position").min().over(cells.columns)).to_series()
    return list(cells[firsts.unique().sort()].iter_rows(named=True)), firsts.rank("dense") - 1


def absences(frame: pl.DataFrame) -> dict[tuple[str, str], Absences]:
    """The start and end of each absence, keyed by the column that names who is absent and by that name."""
    found = defaultdict(list)
    for row in frame.sort("from").iter_rows(named=True):
        since, until = (absolute(at.date(), minute_of(at.date(), at)) for at in (row["from"], row["to"]))
        for column in ABSENT:
            if row[column] is not None:
                found[column, row[column]].append((since, until))
    return dict(found)

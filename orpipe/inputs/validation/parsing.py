"""A raw table's text as typed columns."""

from collections.abc import Callable, Iterable

import polars as pl

from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.values import days, numbers, times, words
from orpipe.inputs.validation.cell_reading import read_cells
from orpipe.inputs.validation.datetimes import parse_days, parse_times
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.tables.inputs import FORGIVING_TABLES, input_table
from orpipe.model.tables.schema import SOURCE_ROW, Column, Kind, Table

UNREAD = "unread_"
# In these columns "TBD" and the like count as empty, which only leaves the choice to the plan. Elsewhere an
# empty cell would lift a rule.
_MAY_BE_UNDECIDED = {
    "proposals": (
        *("surgery_minutes", "listed_on", "due_by", "margin"),
        *("requested_date", "requested_start", "requested_staff"),
    ),
    "staff": ("name",),
    "bookings": ("start", "room_id"),
    "events": ("minutes", "cancelled_by", "reason"),
}
_NO_HOURS = rf"(?i)^({times.NO_HOURS})$"
# A spreadsheet's error, or a long identifier that it rounded to 1.23457E+11.
_SPOILT = r"^(#(N/A|NAME\?|(ERROR|FORMULA|REF|VALUE|NUM|NULL|SPILL|DIV/0)!|##+)|\d[.,]\d+(E\+|e\+?)\d\d)$"
_NAMING = (Kind.TEXT, Kind.LIST)
NUMBER_READERS: dict[Kind, Callable[[str, str], float]] = {
    Kind.NUMBER: numbers.number,
    Kind.INTEGER: numbers.whole_number,
    Kind.MINUTES: numbers.duration,
}


def parse_table(raw: RawTable, schedule: ScheduleSettings, own_roles: Iterable[str] = ()) -> pl.DataFrame:
    """Every column of the table, and `unread_<column>` with the text of each cell that could not be read.

    Lists are still text, since splitting them needs the names in other tables.
    """
    table = input_table(raw.name, own_roles)
    if not raw.parts:
        return _parse_export(raw, table, schedule)
    # Each export has its own order of dates, decimal mark and language.
    parsed = pl.concat((_parse_export(export, table, schedule) for export in raw.exports()), how="diagonal")
    return parsed[raw.part_numbers().arg_sort().arg_sort()]


def _parse_export(raw: RawTable, table: Table, schedule: ScheduleSettings) -> pl.DataFrame:
    columns: dict[str, pl.Series] = {SOURCE_ROW: raw.frame[SOURCE_ROW]}
    # NA may be someone's initials, unless the file also writes it for a missing number or date.
    typed = [c.name for c in table.columns if c.kind not in _NAMING and c.name in raw.frame.columns]
    no_text = (
        [*words.NO_TEXT, "NA"] if any((raw.frame[name] == "NA").any() for name in typed) else words.NO_TEXT
    )
    # Timestamps are parsed last, since a bare time in a log needs the row's date.
    for column in sorted(table.columns, key=lambda c: c.kind is Kind.TIMESTAMP):
        if column.name not in raw.frame.columns:
            dtype = pl.String() if column.kind is Kind.LIST else column.dtype
            columns[column.name] = pl.repeat(None, raw.frame.height, dtype=dtype, eager=True)
            continue
        text = _given(raw.frame[column.name], column, no_text)
        if column.name in _MAY_BE_UNDECIDED.get(raw.name, ()):
            text = text.str.replace_all(words.UNDECIDED, "|").str.strip_chars("| ").replace("", None)
        if column.kind in _NAMING:
            result = _names(text, column)
        elif column.kind in NUMBER_READERS:
            result = _numbers(text, column, raw.decimal_mark or ".")
        elif column.kind is Kind.ORDINALS:
            result = read_cells(text, lambda cell: (days.ordinals(cell) or None,), value=column.dtype)
        elif column.kind is Kind.DAY:
            result = parse_days(text, raw, column, schedule)
        else:
            result = parse_times(text, raw, column, schedule, columns)
        if raw.name in FORGIVING_TABLES and column.low is not None:
            result = result.with_columns(
                pl.col("failed") | ~pl.col("value").is_between(column.low, column.high).fill_null(True)
            )
        columns[column.name] = result.select(pl.when(~pl.col("failed")).then("value")).to_series()
        columns[UNREAD + column.name] = result.select(pl.when("failed").then(text)).to_series()
    return pl.DataFrame(columns)


def _given(text: pl.Series, column: Column, no_text: list[str]) -> pl.Series:
    """Null for each way of writing "nothing"."""
    is_empty = text.is_in(no_text if column.kind in _NAMING else words.NO_VALUE)
    if column.kind is Kind.TIME:
        is_empty |= text.str.contains(_NO_HOURS)
    return pl.select(pl.when(~is_empty).then(text).alias("text")).to_series()


def _names(text: pl.Series, column: Column) -> pl.DataFrame:
    if column.choices:
        return read_cells(text, lambda cell: (words.choice(cell, column.choices),), value=pl.String)
    failed = (
        text.str.contains(_SPOILT)
        | text.str.contains(words.UNDECIDED)
        | (text.str.len_chars() > MOST_CELL_CHARACTERS)
    )
    value = text.str.replace_all("\n", "|" if column.kind is Kind.LIST else " ", literal=True)
    return pl.DataFrame({"value": value, "failed": failed.fill_null(False)})


def _numbers(text: pl.Series, column: Column, decimal_mark: str) -> pl.DataFrame:
    return read_cells(
        text, lambda cell: (NUMBER_READERS[column.kind](cell, decimal_mark),), value=column.dtype
    )

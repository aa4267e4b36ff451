"""A raw table's text as typed columns. Each distinct text is read once."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.conventions import ANY_NUMERIC_DATE, NUMERIC_DATE, OPEN_NUMBER
from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS, MOST_DAYS, require_within
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.values import dates, days, numbers, times, words
from orpipe.model.clock import SECOND_PASS
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.settings.sources import DateOrder
from orpipe.model.tables.inputs import DAY_MINUTES, FORGIVING_TABLES, INPUT_TABLES
from orpipe.model.tables.schema import DATED, SOURCE_ROW, Column, Kind

UNREAD = "unread_"
# Where a value that is still to come only leaves the choice to the plan. Elsewhere empty would lift a rule.
_MAY_BE_UNDECIDED = {
    "proposals": (
        *("surgery_minutes", "listed_on", "due_by", "margin"),
        *("requested_date", "requested_start", "requested_staff"),
    ),
    "staff": ("name",),
    "bookings": ("start", "room_id"),
    "events": ("minutes",),
}
# A first day that never comes must not pass for no first day.
_FIRST_DAYS = ("not_before", "valid_from")
_OPEN_RANGE_YEARS = 5
_NO_HOURS = rf"(?i)^({times.NO_HOURS})$"
# A spreadsheet's error, or a long identifier that it rounded to 1.23457E+11.
_SPOILT = r"^(#(N/A|NAME\?|(ERROR|FORMULA|REF|VALUE|NUM|NULL|SPILL|DIV/0)!|##+)|\d[.,]\d+(E\+|e\+?)\d\d)$"
_NAMING = (Kind.TEXT, Kind.LIST)
_NUMBER_READERS: dict[Kind, Callable[[str, str], float]] = {
    Kind.NUMBER: numbers.number,
    Kind.INTEGER: numbers.whole_number,
    Kind.MINUTES: numbers.duration,
}
_HISTORY_STAMPS = ("room_in", "incision", "closure", "room_out")


def parse_table(raw: RawTable, schedule: ScheduleSettings) -> pl.DataFrame:
    """Every column of the table, and `unread_<column>` with the text of each cell that could not be read.

    Lists are still text, since splitting them needs the names in other tables.
    """
    if not raw.parts:
        return _parse_export(raw, schedule)
    # Each export has its own order of dates, decimal mark and language.
    parsed = pl.concat((_parse_export(export, schedule) for export in raw.exports()), how="diagonal")
    return parsed[raw.part_numbers().arg_sort().arg_sort()]


def _parse_export(raw: RawTable, schedule: ScheduleSettings) -> pl.DataFrame:
    table = INPUT_TABLES[raw.name]
    columns: dict[str, pl.Series] = {SOURCE_ROW: raw.frame[SOURCE_ROW]}
    # NA may be someone's initials, unless the file also writes it for a missing number or date.
    typed = [c.name for c in table.columns if c.kind not in _NAMING and c.name in raw.frame.columns]
    no_text = (
        [*words.NO_TEXT, "NA"] if any((raw.frame[name] == "NA").any() for name in typed) else words.NO_TEXT
    )
    # A log's times may lean on its date, so that comes first.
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
        elif column.kind in _NUMBER_READERS:
            result = _numbers(text, column, raw.decimal_mark or ".")
        elif column.kind is Kind.ORDINALS:
            result = _read(text, lambda cell: (days.ordinals(cell) or None,), value=column.dtype)
        elif column.kind is Kind.DAY:
            result = _days(text, raw, column, schedule)
        else:
            result = _temporal(_moments(text, raw, column), column, schedule, columns)
        if raw.name in FORGIVING_TABLES and column.low is not None:
            result = result.with_columns(
                pl.col("failed") | ~pl.col("value").is_between(column.low, column.high).fill_null(True)
            )
        columns[column.name] = result.select(pl.when(~pl.col("failed")).then("value")).to_series()
        columns[UNREAD + column.name] = result.select(pl.when("failed").then(text)).to_series()
    return pl.DataFrame(columns)


def open_questions(raw: RawTable) -> Iterator[Fault]:
    """Each export's first date and first number that could be read in two ways."""
    for export in raw.exports():
        yield from _open_questions(replace(export, headers=raw.headers))


def _open_questions(raw: RawTable) -> Iterator[Fault]:
    section = f"under [sources.{raw.name}] in orpipe.toml"
    table = INPUT_TABLES[raw.name]
    if raw.date_order is None:
        dated = [c.name for c in table.columns if c.kind in DATED]
        message = (
            "The file does not settle whether the day or the month comes first. "
            f'Write date_order = "dmy", "mdy" or "ymd" {section}.'
        )
        yield from _first(
            raw, dated, f"{NUMERIC_DATE}|{ANY_NUMERIC_DATE}", _has_two_readings, message, "date_order"
        )
    if raw.decimal_mark is None:
        numeric = [c.name for c in table.columns if c.kind in _NUMBER_READERS]
        message = (
            "The file does not settle whether this mark is the decimal one or separates thousands. "
            f'Write decimal_mark = "." or "," {section}.'
        )
        yield from _first(raw, numeric, OPEN_NUMBER, bool, message, "decimal_mark")


def _first(
    raw: RawTable, names: list[str], pattern: str, is_open: Callable[[str], bool], message: str, rule: str
) -> Iterator[Fault]:
    for name in (name for name in names if name in raw.frame.columns):
        for row, text in raw.frame.filter(pl.col(name).str.contains(pattern))[SOURCE_ROW, name].iter_rows():
            if is_open(text):
                yield Fault(message, raw.file, row, raw.headers.get(name, name), text, rule)
                return


def _has_two_readings(text: str) -> bool:
    return any(map(_is_open_date, [text, *re.findall(ANY_NUMERIC_DATE, text)]))


def _is_open_date(text: str) -> bool:
    found = re.match(NUMERIC_DATE, text)
    if found is None:
        return False
    low, high = sorted((int(found[1]), int(found[2])))
    return 1 <= low <= 12 and high <= 31 and low != high and not dates.is_placeholder(found[0].rstrip(" T"))


def _given(text: pl.Series, column: Column, no_text: list[str]) -> pl.Series:
    """Null for each way of writing "nothing"."""
    is_empty = text.is_in(no_text if column.kind in _NAMING else words.NO_VALUE)
    if column.kind is Kind.TIME:
        is_empty |= text.str.contains(_NO_HOURS)
    return pl.select(pl.when(~is_empty).then(text).alias("text")).to_series()


def _read(text: pl.Series, reader: Callable[[str], tuple[Any, ...]], **dtypes: Any) -> pl.DataFrame:
    """The reader's results for each cell, and whether it `failed`."""
    rows = []
    for cell in text.drop_nulls().unique():
        try:
            if len(cell) > MOST_CELL_CHARACTERS:
                raise ValueError
            rows.append((cell, False, *reader(unicodedata.normalize("NFKC", cell).lower())))
        except ValueError:
            rows.append((cell, True, *[None] * len(dtypes)))
    known = pl.DataFrame(rows, {"text": pl.String, "failed": pl.Boolean, **dtypes}, orient="row")
    joined = text.to_frame("text").join(known, on="text", how="left", maintain_order="left")
    return joined.drop("text").with_columns(pl.col("failed").fill_null(False))


def _names(text: pl.Series, column: Column) -> pl.DataFrame:
    if column.choices:
        return _read(text, lambda cell: (words.choice(cell, column.choices),), value=pl.String)
    failed = (
        text.str.contains(_SPOILT)
        | text.str.contains(words.UNDECIDED)
        | (text.str.len_chars() > MOST_CELL_CHARACTERS)
    )
    value = text.str.replace_all("\n", "|" if column.kind is Kind.LIST else " ", literal=True)
    return pl.DataFrame({"value": value, "failed": failed.fill_null(False)})


def _numbers(text: pl.Series, column: Column, decimal_mark: str) -> pl.DataFrame:
    return _read(text, lambda cell: (_NUMBER_READERS[column.kind](cell, decimal_mark),), value=column.dtype)


def _days(text: pl.Series, raw: RawTable, column: Column, schedule: ScheduleSettings) -> pl.DataFrame:
    """Several days are joined by |."""
    texts = [cell for cell in text.drop_nulls().unique() if len(cell) <= MOST_CELL_CHARACTERS]
    reader = days.Days(texts, raw.date_order, dt.date(schedule.now().year + _OPEN_RANGE_YEARS, 12, 31))
    found, total = {}, 0
    for cell in texts:
        if each := reader.read(unicodedata.normalize("NFKC", cell)):
            found[cell], total = "|".join(each), total + len(each)
            require_within(total, MOST_DAYS, "days in its rows", raw.file)
    listed = text.replace_strict(found, default=None, return_dtype=pl.String)
    require_within(
        int((listed.str.count_matches("|", literal=True) + 1).sum()), MOST_DAYS, "days in its rows", raw.file
    )
    single = _temporal(_moments(text.set(listed.is_not_null(), None), raw, column), column, schedule, {})
    return single.with_columns(pl.col("value").fill_null(listed))


def _moments(text: pl.Series, raw: RawTable, column: Column) -> pl.DataFrame:
    """Date, minute and offset. Dates and times are read apart, since each half repeats."""
    before = text.str.replace(times.CLOCK_PART, "")
    after = text.str.strip_prefix(before).str.replace(r"(:\d\d:\d\d)\.\d+", "$1")
    day_parts = {"date": pl.Date, "early": pl.Int64}
    day = _read(before.replace("", None), partial(_day_part, raw.date_order, column.kind), **day_parts)
    time = _read(after.replace("", None), _time_part, minute=pl.Int64, offset=pl.Int64)
    minute = pl.coalesce("minute", "early")
    is_placeholder = before.ne("") & day.select(pl.all_horizontal(pl.col(*day_parts).is_null())).to_series()
    is_empty = pl.lit(is_placeholder & ~day["failed"] & (column.kind is not Kind.TIME))
    if column.kind is Kind.TIMESTAMP:
        is_empty &= minute.fill_null(0) == 0
    return day.with_columns(time.drop("failed")).select(
        "date",
        "offset",
        minute=minute,
        is_typed_date=pl.lit(text.str.contains(r"\b0?0:00:00|12:00:00 AM")),
        failed=pl.col("failed") | time["failed"] | (pl.col("minute") + pl.col("early")).is_not_null(),
        is_given=pl.lit(text.is_not_null()) & ~is_empty,
    )


def _day_part(order: DateOrder | None, kind: Kind, text: str) -> tuple[dt.date | None, int | None]:
    """The date and minute in what precedes any time with a colon."""
    if kind is Kind.TIME or (kind is Kind.TIMESTAMP and not re.match(NUMERIC_DATE, text)):
        with suppress(ValueError):
            return None, times.clock(text).minute
    try:
        date, clock = dates.moment(text, order or "dmy")
    except ValueError:
        # An open order is reported once, by open_questions, and not again in each cell.
        date, clock = dates.moment(text, order or "mdy")
    return date, clock.minute if clock else None


def _time_part(text: str) -> times.Clock:
    # Seconds tell an ISO time's offset from a span of hours.
    return times.clock(re.sub(r"^t(\d\d:\d\d)-", r"\1:00-", text).lstrip(" ,t"))


def _temporal(
    moments: pl.DataFrame, column: Column, schedule: ScheduleSettings, others: dict[str, pl.Series]
) -> pl.DataFrame:
    never = pl.col("date").eq_missing(dates.NO_END)
    moments = moments.with_columns(pl.when(~never).then(name).name.keep() for name in ("minute", "offset"))
    stamp, midnight = _stamp(pl.col("date")), pl.col("date").cast(pl.Datetime("us"))
    if moments["offset"].is_not_null().any():
        moments = _local(moments, column, schedule)
        if column.kind is Kind.TIMESTAMP:
            stamp += pl.duration(microseconds=pl.col("is_second_pass") * SECOND_PASS)
    if column.name in _HISTORY_STAMPS:
        stamp = stamp.fill_null(_on_the_logged_day(others))
    value = {
        Kind.DATE: pl.col("date"),
        Kind.DAY: pl.col("date").cast(pl.String),
        Kind.TIME: pl.col("minute"),
        Kind.TIMESTAMP: stamp,
        Kind.SINCE: pl.coalesce(stamp, midnight),
        Kind.UNTIL: _until(stamp, midnight, others.get("from")),
    }[column.kind]
    is_given = pl.col("is_given")
    if column.kind is Kind.UNTIL:
        value = pl.when(never).then(midnight).otherwise(value)
    elif column.kind in (Kind.SINCE, Kind.DAY, Kind.TIME) or column.name in _FIRST_DAYS:
        value = pl.when(~never).then(value)
    else:
        is_given &= ~never
    return moments.select(
        value=pl.when(is_given).then(value), failed=is_given & (pl.col("failed") | value.is_null())
    )


def _until(stamp: pl.Expr, midnight: pl.Expr, since: pl.Series | None) -> pl.Expr:
    """Workbooks and databases give a bare date as 00:00:00, and many systems end a day at 23:59."""
    is_date = (stamp == midnight) & (pl.col("is_typed_date") | (stamp == pl.lit(since)))
    is_whole_day = stamp.is_null() | is_date | (pl.col("minute") == DAY_MINUTES - 1)
    return pl.when(is_whole_day).then(midnight + pl.duration(days=1)).otherwise(stamp)


def _stamp(date: pl.Expr) -> pl.Expr:
    return date.cast(pl.Datetime("us")) + pl.duration(minutes="minute")


def _on_the_logged_day(others: dict[str, pl.Series]) -> pl.Expr:
    """A bare time is on the row's date, or on the next if it is far earlier than the time before it."""
    stamp = _stamp(pl.lit(others["date"]))
    earlier = [pl.lit(others[name]) for name in reversed(_HISTORY_STAMPS) if name in others]
    if not earlier:
        return stamp
    is_next_day = pl.coalesce(earlier) - stamp > pl.duration(hours=12)
    return pl.when(is_next_day).then(stamp + pl.duration(days=1)).otherwise(stamp)


def _local(moments: pl.DataFrame, column: Column, schedule: ScheduleSettings) -> pl.DataFrame:
    """Moments with an offset, on the site's clock."""
    universal = (_stamp(pl.col("date")) - pl.duration(minutes="offset")).dt.replace_time_zone("UTC")
    local = universal.dt.convert_time_zone(schedule.zone.key)
    applies = local.is_not_null()
    if schedule.timezone is None:
        # The file's own offset is better evidence of the site's zone than this machine's is.
        applies &= pl.col("offset") == 0
    if column.kind in (Kind.DATE, Kind.DAY):
        applies &= pl.col("minute") != 0  # a plain date, written as a midnight
    minute = local.dt.hour().cast(pl.Int64) * 60 + local.dt.minute()
    first_pass = local.dt.replace_time_zone(None).dt.replace_time_zone(
        schedule.zone.key, ambiguous="earliest"
    )
    return moments.with_columns(
        is_second_pass=applies & (local != first_pass),
        date=pl.when(applies).then(local.dt.date()).otherwise("date"),
        minute=pl.when(applies).then(minute).otherwise("minute"),
    )

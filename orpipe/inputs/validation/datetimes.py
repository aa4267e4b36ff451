"""Parses the columns that hold days, dates and times, and puts them on the site's clock."""

import datetime as dt
import re
import unicodedata
from contextlib import suppress
from functools import partial

import polars as pl

from orpipe.inputs.files.conventions import NUMERIC_DATE
from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS, MOST_DAYS, require_within
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.values import dates, days, times
from orpipe.inputs.validation.cell_reading import read_cells
from orpipe.model.clock import SECOND_PASS
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.settings.sources import DateOrder
from orpipe.model.tables.inputs import DAY_MINUTES
from orpipe.model.tables.schema import Column, Kind

# In these columns a date that means "never" is refused, since an empty cell would mean "at once".
_FIRST_DAYS = ("not_before", "valid_from")
_OPEN_RANGE_YEARS = 5
# A log's timestamps, in the order in which they happen.
HISTORY_STAMPS = ("room_in", "incision", "closure", "room_out")


def parse_times(
    text: pl.Series, raw: RawTable, column: Column, schedule: ScheduleSettings, others: dict[str, pl.Series]
) -> pl.DataFrame:
    """Each cell's `value`, and whether it `failed`. `others` are the columns that are already parsed."""
    return _temporal(_moments(text, raw, column), column, schedule, others)


def parse_days(text: pl.Series, raw: RawTable, column: Column, schedule: ScheduleSettings) -> pl.DataFrame:
    """Parses a `day` column as `parse_times` does. A cell that holds several days gives them joined by |."""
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
    single = parse_times(text.set(listed.is_not_null(), None), raw, column, schedule, {})
    return single.with_columns(pl.col("value").fill_null(listed))


def _moments(text: pl.Series, raw: RawTable, column: Column) -> pl.DataFrame:
    """Date, minute and offset. Dates and times are read apart, since each half repeats."""
    before = text.str.replace(times.CLOCK_PART, "")
    after = text.str.strip_prefix(before).str.replace(r"(:\d\d:\d\d)\.\d+", "$1")
    day_parts = {"date": pl.Date, "early": pl.Int64}
    day = read_cells(before.replace("", None), partial(_day_part, raw.date_order, column.kind), **day_parts)
    time = read_cells(after.replace("", None), _time_part, minute=pl.Int64, offset=pl.Int64)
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
    """The date and minute in the part of a cell that comes before any time written with a colon."""
    if kind is Kind.TIME or (kind is Kind.TIMESTAMP and not re.match(NUMERIC_DATE, text)):
        with suppress(ValueError):
            return None, times.clock(text).minute
    try:
        date, clock = dates.moment(text, order or "dmy")
    except ValueError:
        # If the order of day and month is unsettled, ambiguous_cells reports that once for the file.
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
    if column.name in HISTORY_STAMPS:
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
    """The end of a period, where a bare date or 23:59 means the whole of that day.

    Workbooks and databases give a bare date as 00:00:00, and many systems end a day at 23:59.
    """
    is_date = (stamp == midnight) & (pl.col("is_typed_date") | (stamp == pl.lit(since)))
    is_whole_day = stamp.is_null() | is_date | (pl.col("minute") == DAY_MINUTES - 1)
    return pl.when(is_whole_day).then(midnight + pl.duration(days=1)).otherwise(stamp)


def _stamp(date: pl.Expr) -> pl.Expr:
    return date.cast(pl.Datetime("us")) + pl.duration(minutes="minute")


def _on_the_logged_day(others: dict[str, pl.Series]) -> pl.Expr:
    """A bare time is on the row's date, or on the next if it is far earlier than the time before it."""
    stamp = _stamp(pl.lit(others["date"]))
    earlier = [pl.lit(others[name]) for name in reversed(HISTORY_STAMPS) if name in others]
    if not earlier:
        return stamp
    is_next_day = pl.coalesce(earlier) - stamp > pl.duration(hours=12)
    return pl.when(is_next_day).then(stamp + pl.duration(days=1)).otherwise(stamp)


def _local(moments: pl.DataFrame, column: Column, schedule: ScheduleSettings) -> pl.DataFrame:
    """Converts the moments that have a UTC offset to the site's local time."""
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

"""A date and its time of day that an export gives in two columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from orpipe.inputs.files.cells import column_text
from orpipe.inputs.files.headers import header_key, header_words, wanted_headers
from orpipe.inputs.files.values.times import CLOCK_PART, clock
from orpipe.inputs.files.values.words import NO_VALUE
from orpipe.model.settings.sources import SourceSettings, time_columns
from orpipe.model.tables.schema import Column, Kind, Table

_PARTS = {"date": {"date", "datum"}, "day": {"day"}, "time": {"time", "zeit", "uhrzeit"}}
_WHOLE_DAY = re.compile(r"(all|whole|full)[ -]?day", re.IGNORECASE)
_REAL_DATE = r"20\d\d(?:-|\d{4})|\W20\d\d\b|\d[/-]\w+[/-]\d\d\b|\d\.\d+\.\d\d \d|\b[4-7]\d{4}[.,]"
_MIDNIGHT = r"[ T]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$"


def stem(header: str) -> str:
    """What `Start Date` and `Start Time` have in common. The `at` of an event is its plain date and time."""
    return "".join(word for word in header_words(header) if word not in {"at"}.union(*_PARTS.values()))


def header_pairs(header: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each pair of headers that give a date and its time, by their common stem."""
    alike: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for cell in filter(header_key, header):
        words = set(header_words(cell))
        parts = [part for part, marks in _PARTS.items() if words & marks]
        alike[stem(cell)][parts[0] if len(parts) == 1 else "either"].append(cell.strip())
    pairs = {}
    for key, found in alike.items():
        # Beside a date, a `day` is its weekday.
        dates = found["date"] or found["either"] or found["day"]
        times = found["time"] or found["either"]
        if len(dates) == len(times) == 1 and dates != times:
            pairs[key] = dates[0], times[0]
    return pairs


def with_time_columns(
    table: Table, source: SourceSettings, header: Sequence[str], body: pl.DataFrame
) -> tuple[Table, SourceSettings]:
    """The table with a column added for each time of day, and the source with the header's pairs mapped."""
    ignored = set(map(header_key, source.ignore))
    pairs = header_pairs([cell for cell in header if header_key(cell) not in ignored])
    wanted, columns = wanted_headers(table, source), dict(source.columns)
    given = {*source.columns, *source.constants, *source.expressions}
    for name, time in time_columns(table).items():
        pair = pairs.get(stem(wanted[name])) if name in wanted and time not in given else None
        if pair is None or (name in columns and header_key(columns[name]) not in map(header_key, pair)):
            continue
        # A column that gives whole moments itself needs no date from beside it.
        clocks = column_text(body.to_series([cell.strip() for cell in header].index(pair[1])))
        if header_key(wanted[name]) != header_key(pair[1]) or not clocks.str.contains(_REAL_DATE).any():
            columns[name], columns[time] = pair
    times = (Column(time, Kind.TIME, "") for time in time_columns(table).values())
    return replace(table, columns=(*table.columns, *times)), source.model_copy(update={"columns": columns})


def with_times_joined(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Joins each separate time of day to its date, and drops the time's column."""
    for name, time in time_columns(table).items():
        if time in frame.columns:
            cells = frame[time].drop_nulls().unique()
            clocks = pl.col(time).replace_strict(
                {c: _clock(c) for c in cells}, default=None, return_dtype=pl.String
            )
            given = pl.col(name) if name in frame.columns else pl.lit(None, pl.String)
            date = pl.when(~given.is_in(NO_VALUE)).then(given.str.replace(_MIDNIGHT, ""))
            is_whole = clocks.is_null() | date.str.contains(CLOCK_PART).fill_null(False)
            joined = pl.coalesce(date + " " + clocks, pl.when(date.is_null()).then(time))
            frame = frame.with_columns(pl.when(is_whole).then(given).otherwise(joined).alias(name)).drop(time)
    return frame


def _clock(cell: str) -> str | None:
    """A time cell as a time to append to a date, or None for a whole day.

    Text that is no time is passed on, for validation to refuse.
    """
    if cell in NO_VALUE or _WHOLE_DAY.fullmatch(cell):
        return None
    timed = re.search(CLOCK_PART, cell)
    text = timed[0].lstrip(" ,Tt") if timed else cell
    try:
        minute, offset = clock(text.lower())
    except ValueError:
        return cell
    # With its seconds, a midnight is taken for a report's way to write a whole day.
    return text if offset is not None else f"{minute // 60:02}:{minute % 60:02}:00"

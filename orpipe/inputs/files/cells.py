"""Cells of any type as tidy text."""

import datetime as dt
import re
from decimal import Decimal

import polars as pl

from orpipe.inputs.files.conventions import OPEN_NUMBER

_INVISIBLE = r"[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_DAYS_FROM_1900_TO_1904 = 1462
_UNTIDY = r'[^ -~]|^ | $|  |^="|^\''


def tidy(cells: pl.Series) -> pl.Series:
    """The cells trimmed, with one form of each accent and no invisible characters. An empty cell is null."""
    if cells.str.contains(_UNTIDY).any():
        cells = (
            cells.str.replace_all(_INVISIBLE, "")
            .str.normalize("NFC")
            .str.strip_chars()
            .str.replace(r'^="(.*)"$', "${1}")  # how exports keep Excel from dropping leading zeros
            .str.replace(r"^'([^' ]*\d[^']*)$", "${1}")  # or from rounding a long number
            .str.replace_all(r"\s*[\r\n]\s*", "\n")
            .str.replace_all(r"[^\S\n]+", " ")
        )
    return cells.replace("", None)


def bare_ids(cells: pl.Series, is_list: bool = False) -> pl.Series:
    """The ids without the apostrophes or decimals that tools add to numbers, so that 101.0 is 101."""
    if not cells.str.contains(r"'\w|\d[.,]0").any():
        return cells
    if not is_list:
        return cells.str.replace(r"^'(\d+)'$", "${1}").str.replace(r"^(\d+)[.,]00?$", "${1}")
    # Twice, since neighbouring items share the mark between them.
    for _ in range(2):
        cells = (
            cells.str.replace_all(r"(^|[|;,\n] ?)'([^' |;,]*\d[^'|;,\n]*)($|[|;,\n])", "${1}${2}${3}")
            .str.replace_all(r"(^|[|;,\n\[{] ?)(\d+)\.00?( ?(?:$|[|;,\n\]}]))", "${1}${2}${3}")
            .str.replace_all(r"(^|[|;\n] ?)(\d+),0( ?(?:$|[|;\n]))", "${1}${2}${3}")
        )
    return cells


def serials_from_1900(cells: pl.Series) -> pl.Series:
    """Converts dates that are serial numbers in Excel's 1904 calendar to those of the usual 1900 one."""
    days = cells.str.extract(r"^([1-7][0-9]{4})(?:\.[0-9]+)?$").cast(pl.Int64) + _DAYS_FROM_1900_TO_1904
    return (days.cast(pl.String) + cells.str.slice(5)).fill_null(cells).alias(cells.name)


def column_text(cells: pl.Series) -> pl.Series:
    """A typed column as text that parses back to the same values."""
    dtype = cells.dtype
    if isinstance(dtype, pl.Datetime):
        return cells.dt.to_string("%Y-%m-%d %H:%M:%S" + ("%:z" if dtype.time_zone else ""))
    if dtype.is_integer() or dtype in (pl.String, pl.Date, pl.Null, pl.Categorical, pl.Enum):
        return cells.cast(pl.String)
    if dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return pl.Series(cells.name, [value_text(value) for value in cells.to_list()], pl.String)


def spelled(value: object) -> str | None:
    """A setting's value as a cell's text.

    A number such as 1.125 gets a fourth decimal, so that its point is never read as a thousands mark.
    """
    text = (value_text(value) or "").strip()
    return text + "0" * bool(isinstance(value, float) and re.match(OPEN_NUMBER, text)) or None


def value_text(value: object) -> str | None:
    """A typed value as a file would spell it."""
    match value:
        case None:
            return None
        case float() | Decimal():
            text = format(Decimal(str(value)), "f")
            return text.rstrip("0").rstrip(".") if "." in text else text
        case dt.timedelta():
            minutes = round(value / dt.timedelta(minutes=1))
            return f"{minutes // 60}:{minutes % 60:02}"
        case list() | tuple():
            return "|".join(filter(None, map(value_text, value)))
        case bytes() | memoryview():
            return bytes(value).decode(errors="replace")
    return str(value)

"""Dates and numbers that could be read in two ways. They are asked about, and never guessed."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.conventions import ANY_NUMERIC_DATE, NUMERIC_DATE, OPEN_NUMBER
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.values import dates
from orpipe.inputs.validation.parsing import NUMBER_READERS
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import DATED, SOURCE_ROW


def ambiguous_cells(raw: RawTable) -> Iterator[Fault]:
    """A fault for each export's first date, and first number, that could be read in two ways."""
    for export in raw.exports():
        yield from _ambiguous_cells(replace(export, headers=raw.headers))


def _ambiguous_cells(raw: RawTable) -> Iterator[Fault]:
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
        numeric = [c.name for c in table.columns if c.kind in NUMBER_READERS]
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

"""Hours that are given in one cell, as a code or as a span."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.errors import MOST_FAULTS_SHOWN, Fault, InputError
from orpipe.inputs.files.headers import header_key
from orpipe.inputs.files.recoding import looked_up
from orpipe.inputs.files.values.times import spans
from orpipe.model.settings.sources import SHIFT, SourceSettings
from orpipe.model.tables.schema import SOURCE_ROW, Column, Kind, Table


def with_shift_column(table: Table, source: SourceSettings, header: Sequence[str]) -> Table:
    """The table with a `shift` column added, if its export gives a code in place of the start and the end."""
    if not table.has_shifts:
        return table
    start, keys = table.hours[0], set(map(header_key, header))

    def is_given(name: str) -> bool:
        return name in (*source.columns, *source.constants, *source.expressions, *keys)

    if not (source.shifts or SHIFT in source.columns or (is_given(SHIFT) and not is_given(start))):
        return table
    columns = [replace(c, required=False) if c.name in table.hours else c for c in table.columns]
    return replace(table, columns=(*columns, Column(SHIFT, Kind.TEXT, "", required=not is_given(start))))


def with_hours(
    table: Table, frame: pl.DataFrame, source: SourceSettings, file: str, header: str | None
) -> pl.DataFrame:
    """Turns each shift code into a start and an end, with a row for each span.

    Faults name `header` as their column or, where that is None as in a grid, the cell's day.
    """
    start, end = table.hours
    frame = frame.with_columns(
        pl.lit(None, pl.String).alias(c) for c in table.hours if c not in frame.columns
    )
    if SHIFT not in frame.columns:
        is_code = pl.col(end).is_null()
        frame = frame.with_columns(pl.when(is_code).then(start).alias(SHIFT), pl.when(~is_code).then(start))
    hours = {cell: _hours(cell, source.shifts) for cell in frame[SHIFT].drop_nulls().unique()}
    if unknown := [cell for cell, found in hours.items() if found is None]:
        message = (
            "This is neither a known shift code nor hours like 07:00-15:00. Correct it, or add it to "
            f'`shifts` under [sources.{table.name}], with "" for a day off.'
        )
        cells = frame.filter(pl.col(SHIFT).is_in(unknown))
        # A few of each code, so that a common one does not hide the others.
        cells = cells.filter(pl.int_range(pl.len()).over(SHIFT) < 3).head(MOST_FAULTS_SHOWN)
        raise InputError(
            Fault(message, file, row[SOURCE_ROW], header or row["day"], row[SHIFT], "shift_code")
            for row in cells.iter_rows(named=True)
        )
    parts = [(cell, *span) for cell, found in hours.items() for span in found or ((None, None),)]
    known = pl.DataFrame(parts, dict.fromkeys((SHIFT, "since", "until"), pl.String), orient="row")
    frame = frame.join(known, on=SHIFT, how="left", maintain_order="left_right")
    # A row's own times win over its code's, unless the code is for a day off.
    is_off = pl.col(SHIFT).is_not_null() & pl.col("since").is_null()
    is_own = pl.coalesce(start, end).is_not_null()
    frame = frame.filter(~is_own | pl.col(SOURCE_ROW).is_first_distinct())
    return frame.with_columns(
        pl.when(~is_off).then(pl.when(is_own).then(name).otherwise(coded)).alias(name)
        for name, coded in ((start, "since"), (end, "until"))
    ).drop(SHIFT, "since", "until")


def _hours(cell: str, codes: Mapping[str, str]) -> list[tuple[str, str]] | None:
    key = looked_up(cell, codes)
    try:
        return spans(cell if key is None else codes[key])
    except ValueError:
        return None

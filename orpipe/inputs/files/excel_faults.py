"""Cells that a spreadsheet program has left wrong, though each can be read."""

from collections.abc import Mapping

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.conventions import swapped_date
from orpipe.inputs.files.grid import UNCALCULATED, Grid
from orpipe.inputs.files.recoding import READ_BY_SQL
from orpipe.model.tables.schema import DATED, SOURCE_ROW, Table

# The month and day of a real date. In text, its time shows that a program wrote it, and not a person.
_TYPED_DATE = r"^20\d\d-([0-9]{2})-([0-9]{2})"
_TYPED_IN_TEXT = _TYPED_DATE + r"[ T]\d\d:\d\d:\d\d"


def require_calculated(frame: pl.DataFrame, headers: Mapping[str, str], file: str) -> None:
    """Raises InputError if a column that we read has a formula with no stored result."""
    message = (
        "This formula has never been calculated, so the file does not hold its result. "
        "Open the workbook in a spreadsheet program, recalculate and save it, or export values."
    )
    rows = {
        header: frame.filter(pl.col(c).cast(pl.String) == UNCALCULATED)[SOURCE_ROW]
        for c, header in headers.items()
    }
    if faults := [
        Fault(message, file, at[0], header, rule="formula") for header, at in rows.items() if len(at)
    ]:
        raise InputError(faults)


def require_unswapped(
    table: Table, frame: pl.DataFrame, headers: Mapping[str, str], grid: Grid, above: int
) -> None:
    """Raises InputError if Excel seems to have swapped the day and month of some dates."""
    message = (
        "Only dates up to the 12th are real dates, and the rest are text, so Excel seems to have swapped the "
        "day and month of the real ones. Use the original export, or check them and retype the rest as dates."
    )
    dated = [c.name for c in table.columns if c.kind in DATED]
    typed = _TYPED_DATE if grid.separator is None else _TYPED_IN_TEXT
    # In a sheet, the dates that stayed text may all be in another column.
    sheet = grid.cells.slice(above).get_columns() if grid.separator is None and grid.header is None else []
    for name, header in headers.items():
        if (name in dated or name.startswith(READ_BY_SQL)) and (cells := frame[name]).dtype == pl.String:
            for beside in filter(None, ([cells], sheet)):
                if (at := swapped_date(cells, beside, typed)) is not None:
                    raise InputError(
                        Fault(message, grid.file, frame[SOURCE_ROW][at], header, cells[at], "swapped_dates")
                    )

"""The cells of a file, sheet, frame or query, before any column has a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

HEAD_ROWS = 100
# Stands in a workbook's cell whose formula has no result.
UNCALCULATED = "#FORMULA!"
CUT_SHORT = (
    "The file stops in the middle of this row, so it is cut short or still being written. "
    "Export it again. If the row is complete, end it with a line break."
)


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangle of cells, with what its reader noticed about the file."""

    file: str
    cells: pl.DataFrame
    # Given where the source names its columns. Otherwise the header is one of the rows.
    header: list[str] | None = None
    # Whether a date that is given as a number of days counts from 1904.
    counts_from_1904: bool = False
    # For a roster grid that has become a row for each cell: the file's row that each came from, and the
    # file's rows that have only a name.
    row_numbers: pl.Series | None = None
    blank_rows: Sequence[int] = ()
    # The rest describes delimited text.
    separator: str | None = None
    row_widths: pl.Series | None = None
    ends_in_mid_line: bool = False
    inferred_encoding: str | None = None

    def head(self) -> list[list[str]]:
        """The first rows, among which the header is sought."""
        return [[cell or "" for cell in row] for row in self.cells.head(HEAD_ROWS).iter_rows()]

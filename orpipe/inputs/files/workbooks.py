"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import fastexcel
import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.grid import HEAD_ROWS, UNCALCULATED, Grid
from orpipe.inputs.files.limits import (
    MEGABYTE,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_UNPACKED_BYTES,
    require_shape,
    require_within,
)
from orpipe.inputs.files.workbook_parts import Cell, Parts, column_number

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Excel keeps a time or a duration as a moment just after the start of its calendar.
_EARLY_MOMENT = r"^(1899-12-31|1900-01-0\d|1904-01-0\d) ([0-9]{2})(:\d\d:\d\d)"
_DAYS_ELAPSED = {
    "1899-12-31": 0,
    **{f"1900-01-0{day}": day for day in range(1, 10)},
    **{f"1904-01-0{day}": day - 1 for day in range(1, 10)},
}
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d+)"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>(?!</c>)')


def is_workbook(data: bytes) -> bool:
    """Whether the bytes start as a ZIP or OLE file does, which all workbook formats are."""
    return data.startswith((_ZIP, _OLE))


class Workbook:
    """An open workbook. One that is damaged or too large raises InputError."""

    def __init__(self, data: bytes, file: str) -> None:
        self.file = file
        with self._readable():
            if data.startswith(_ZIP):
                _require_modest(data, file)
            self._reader = fastexcel.read_excel(data)
            self.sheets: list[str] = self._reader.sheet_names
            self._parts = Parts(data)
            self._counts_from_1904 = self._parts.counts_from_1904()

    def grid(self, name: str, limit: int, unmerge: bool = False) -> Grid:
        """A sheet's cells as text. With `unmerge`, each cell of a merged range has the range's text."""
        file = self.file if len(self.sheets) == 1 else f"{self.file} [{name}]"
        with self._readable():
            sheet = self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            require_shape(sheet.height, sheet.width, limit + HEAD_ROWS, file)
            batch, errors = sheet.to_arrow_with_errors()
            uncalculated = list(self._parts.uncalculated(name))
            merged = list(self._parts.merged(name)) if unmerge else []
        columns = [_clock_times(pl.Series(str(i), cells, pl.String)) for i, cells in enumerate(batch.columns)]
        # The reader gives null for #N/A or #DIV/0!, and null would pass for "use the default".
        failed: dict[int, list[int]] = {}
        for error in errors.errors if errors else ():
            failed.setdefault(error.offset_position[1], []).append(error.offset_position[0])
        for column, rows in failed.items():
            columns[column].scatter(sorted(rows), "#ERROR!")
        if uncalculated or merged:
            left = sheet.available_columns()[0].absolute_index if columns else 0
            columns = _amended(dict(enumerate(columns, left)), uncalculated, merged, limit, file)
        return Grid(file, pl.DataFrame(columns), counts_from_1904=self._counts_from_1904)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            damage = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, OSError, EOFError)
            # A panic in the Rust reader has no class that could be imported.
            is_panic = type(error).__name__ == "PanicException"
            if not is_panic and not isinstance(error, (*damage, ValueError, RuntimeError)):
                raise
            message = "This workbook is damaged, only partly written, or has a password. Save it again."
            raise InputError(Fault(message, self.file, rule="format")) from None


def _amended(
    columns: dict[int, pl.Series],
    uncalculated: list[Cell],
    merged: list[tuple[Cell, Cell]],
    limit: int,
    file: str,
) -> list[pl.Series]:
    """Marks uncalculated formulas and fills merged ranges.

    The reader gives null for both kinds of cell, and leaves out a row or column that has no others.
    """
    height = max([*map(len, columns.values()), *(row + 1 for row, _ in uncalculated)], default=0)
    reached = [column for _, column in uncalculated] + [min(last[1], MOST_COLUMNS - 1) for _, last in merged]
    indices = sorted({*columns, *reached})
    require_shape(height, len(indices), limit + HEAD_ROWS, file)
    cells = {index: list(columns.get(index, ())) for index in indices}
    for texts in cells.values():
        texts += [None] * (height - len(texts))
    for row, column in uncalculated:
        cells[column][row] = UNCALCULATED
    for (top, left), (bottom, right) in merged:
        if left in cells and top < height:
            span = [cells[left][top]] * (min(bottom + 1, height) - top)
            for column in cells.keys() & range(left, right + 1):
                cells[column][top : top + len(span)] = span
    return [pl.Series(str(index), texts, pl.String) for index, texts in cells.items()]


def _clock_times(cells: pl.Series) -> pl.Series:
    if not cells.str.contains(_EARLY_MOMENT).any():
        return cells
    parts = cells.str.extract_groups(_EARLY_MOMENT).struct.unnest()
    hours = parts["1"].replace_strict(_DAYS_ELAPSED, default=None) * 24 + parts["2"].cast(pl.Int64)
    return (hours.cast(pl.String).str.zfill(2) + parts["3"]).fill_null(cells).alias(cells.name)


def _require_modest(data: bytes, file: str) -> None:
    """Refuses a workbook that is too large to open.

    The reader holds a sheet's whole rectangle in memory, so one far-off cell could exhaust it.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        require_within(unpacked // MEGABYTE, MOST_UNPACKED_BYTES // MEGABYTE, "MB when unpacked", file)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    require_within(_rectangle(sheet), MOST_CELLS, "cells up to its last filled one", file)


def _rectangle(sheet: IO[bytes]) -> int:
    chunk = sheet.read(MEGABYTE)
    declared = _DIMENSION.search(chunk)
    if declared and (cells := column_number(declared[1]) * int(declared[2])) <= MOST_CELLS:
        return cells
    # The declared size also counts cells that are only formatted.
    rows = columns = 0
    while chunk:
        if filled := _FILLED_CELL.findall(chunk):
            rows = max(rows, int(filled[-1][1]))
            columns = max(columns, *map(column_number, {letters for letters, _ in filled}))
        following = sheet.read(MEGABYTE)
        chunk = following and chunk[-200:] + following
    return rows * columns

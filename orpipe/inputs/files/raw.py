"""An input table as it was read: text, under our column names, with nothing that we do not use."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import polars as pl

from orpipe.errors import Fault
from orpipe.model.settings.sources import DateOrder
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import FIRST_FED_ROW, SOURCE_ROW

# Where a row of the file gives several, their `source_row` counts on from its number times this.
SPREAD = 100_000


@dataclass(frozen=True, eq=False)
class RawTable:
    """One table's rows as text, with what is needed to parse them and to trace each to its file."""

    name: str
    # The origin as messages name it: the file and sheet, the query or the host's asset.
    file: str
    # One String column for each column that was supplied, and Int64 `source_row`.
    frame: pl.DataFrame
    # Each of our columns' header in the file. A constant has none.
    headers: dict[str, str]
    # None where neither the settings nor the file decide it.
    date_order: DateOrder | None = None
    decimal_mark: str | None = None
    # Rows whose cells do not line up with the header. They are blanked, since any cell might be a name.
    misshapen_rows: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # For each row from FIRST_FED_ROW on, the feed's message that it came from.
    fed_from: list[str] = field(default_factory=list)
    # The messages that gave no row, each as the fields of a Fault.
    unread: list[list[Any]] = field(default_factory=list)
    # The cases that a message about them puts in doubt, each with where and why.
    holds: dict[str, str] = field(default_factory=dict)
    # How many rows `where` left out.
    dropped: int = 0
    # Whether a row of the file gave several here, and whether these are the cells of a grid.
    is_spread: bool = False
    is_grid: bool = False
    # A grid's rows that have a name and nothing else.
    blank_rows: list[int] = field(default_factory=list)
    # The code page, where the file is not Unicode and the settings name none.
    inferred_encoding: str | None = None
    # The date in the file's name, and the age in days beyond which the export must not be used.
    exported_on: dt.date | None = None
    max_age_days: int | None = None
    # Changes with the cells that are read, and not with `where`, the clock or the feeds.
    digest: str | None = None
    # Where several exports fill the table, what is known of each. Their rows are in this table's frame.
    parts: list["RawTable"] = field(default_factory=list)
    # A part's rows are numbered on from those of the parts before it.
    rows_before: int = 0

    def exports(self) -> list["RawTable"]:
        """Each export with its own rows. Those that a feed added go with the last."""
        if not self.parts:
            return [self]
        numbers = self.part_numbers()
        return [replace(part, frame=self.frame.filter(numbers == n)) for n, part in enumerate(self.parts)]

    def part_numbers(self) -> pl.Series:
        """For each row, the index of its export in `exports`."""
        starts = pl.Series([part.rows_before + 1 for part in self.parts[1:]], dtype=pl.Int64)
        return starts.search_sorted(self.frame[SOURCE_ROW] // (SPREAD if self.is_spread else 1), "right")

    def export_of(self, source_row: int) -> "RawTable":
        """The export that this row came from."""
        return next((part for part in reversed(self.parts) if part.file_row(source_row) > 0), self)

    def file_row(self, source_row: int) -> int:
        """The number that this row has in its own file."""
        row = source_row // SPREAD if self.is_spread else source_row
        return row - self.export_of(source_row).rows_before

    def row_name(self, source_row: int) -> str:
        """What follows the word "row" in a message: its number, and its file if the table has several."""
        return f"{self.file_row(source_row)}" + f" of {self.export_of(source_row).file}" * bool(self.parts)

    def under(self, folder: str) -> "RawTable":
        """The same table with `folder` before its file names, for messages that must name the folder."""
        return replace(self, file=folder + self.file, parts=[part.under(folder) for part in self.parts])

    def located(self, fault: Fault) -> Fault:
        """The fault with the file, row and column where the user will find it."""
        if fault.row is None:
            return fault
        if 0 <= fault.row - FIRST_FED_ROW < len(self.fed_from):
            ours = {header: name for name, header in self.headers.items()}
            column = ours.get(fault.column or "", fault.column)
            return replace(fault, file=self.fed_from[fault.row - FIRST_FED_ROW], row=None, column=column)
        if (part := self.export_of(fault.row)) is not self:
            own = replace(fault, file=part.file, column=part.headers.get(fault.column or "", fault.column))
            return self._grids.get(part.rows_before, part).located(own)
        is_cell = self.is_grid and (fault.column in self._cell_headers or fault.rule in ("key", "repeat"))
        column = self._days.get(fault.row) if is_cell else fault.column
        return replace(fault, row=self.file_row(fault.row), column=column)

    @cached_property
    def _grids(self) -> dict[int, "RawTable"]:
        """The parts that are grids, each with the frame, which it needs to name a cell's day."""
        return {part.rows_before: replace(part, frame=self.frame) for part in self.parts if part.is_grid}

    @cached_property
    def _cell_headers(self) -> set[str]:
        return {self.headers[name] for name in ("day", *INPUT_TABLES[self.name].hours)}

    @cached_property
    def _days(self) -> dict[int, str]:
        return dict(self.frame.select(SOURCE_ROW, "day").iter_rows())

    def details(self) -> dict[str, Any]:
        """Every field but the name and the frame, ready for JSON. Empty ones are left out."""
        details = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("name", "frame")}
        details["parts"] = [part.details() for part in self.parts]
        details["exported_on"] = self.exported_on and self.exported_on.isoformat()
        always = ("headers", *["max_age_days"] * (self.max_age_days is not None))
        return {name: value for name, value in details.items() if value or name in always}

    @classmethod
    def restore(cls, name: str, frame: pl.DataFrame, details: Mapping[str, Any]) -> "RawTable":
        """Rebuilds a stored table from its frame and its `details`."""
        parts = [cls.restore(name, pl.DataFrame(), part) for part in details.get("parts", ())]
        date = dt.date.fromisoformat(details["exported_on"]) if "exported_on" in details else None
        return cls(name=name, frame=frame, **{**details, "parts": parts, "exported_on": date})


def stacked(exports: Sequence[RawTable]) -> RawTable:
    """One table from several exports, as if each file were pasted under the one before."""
    if len(exports) == 1:
        return exports[0]
    is_spread = any(raw.is_spread for raw in exports)
    scale = SPREAD if is_spread else 1
    parts, frames, misshapen, blank, before = [], [], [], [], 0
    for raw in exports:
        factor, shift = 1 if raw.is_spread else scale, before * scale
        frames.append(raw.frame.with_columns(pl.col(SOURCE_ROW) * factor + shift))
        misshapen += [row * factor + shift for row in raw.misshapen_rows]
        blank += [row + before for row in raw.blank_rows]
        parts.append(
            replace(raw, frame=pl.DataFrame(), warnings=[], holds={}, is_spread=is_spread, rows_before=before)
        )
        before += max([0, *map(raw.file_row, raw.frame[SOURCE_ROW].top_k(1)), *raw.blank_rows])
    frame = pl.concat(frames, how="diagonal", rechunk=True)
    return RawTable(
        exports[0].name,
        " and ".join(dict.fromkeys(raw.file for raw in exports)),
        frame,
        {name: name for name in frame.columns if name != SOURCE_ROW},
        misshapen_rows=misshapen,
        warnings=[warning for raw in exports for warning in raw.warnings],
        holds={case_id: detail for raw in exports for case_id, detail in raw.holds.items()},
        dropped=sum(raw.dropped for raw in exports),
        is_spread=is_spread,
        blank_rows=blank,
        parts=parts,
    )

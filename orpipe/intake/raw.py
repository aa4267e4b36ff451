"""An input table as it was read: text, under our column names, with nothing that we do not use."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import polars as pl

from orpipe.errors import Fault
from orpipe.settings.sources import DateOrder
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.schema import FIRST_FED_ROW, SOURCE_ROW

# Where a row of the file gives several, their `source_row` counts on from its number times this.
SPREAD = 100_000


@dataclass(frozen=True, eq=False)
class RawTable:
    name: str
    # The origin as messages name it: the file and sheet, the query or the host's asset.
    file: str
    # One String column for each column that was supplied, and Int64 `source_row`.
    frame: pl.DataFrame
    # Our column's name = its header in the file. A constant has none.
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

    def file_row(self, source_row: int) -> int:
        return source_row // SPREAD if self.is_spread else source_row

    def located(self, fault: Fault) -> Fault:
        """A fault of one of the frame's rows, at the place where the user finds it."""
        if fault.row is None:
            return fault
        if 0 <= fault.row - FIRST_FED_ROW < len(self.fed_from):
            ours = {header: name for name, header in self.headers.items()}
            column = ours.get(fault.column or "", fault.column)
            return replace(fault, file=self.fed_from[fault.row - FIRST_FED_ROW], row=None, column=column)
        is_cell = self.is_grid and (fault.column in self._cell_headers or fault.rule in ("key", "repeat"))
        column = self._days.get(fault.row) if is_cell else fault.column
        return replace(fault, row=self.file_row(fault.row), column=column)

    @cached_property
    def _cell_headers(self) -> set[str]:
        return {self.headers[name] for name in ("day", *INPUT_TABLES[self.name].hours)}

    @cached_property
    def _days(self) -> dict[int, str]:
        return dict(self.frame.select(SOURCE_ROW, "day").iter_rows())

    def details(self) -> dict[str, Any]:
        """All but the name and the frame, fit for JSON."""
        details = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("name", "frame")}
        return {name: value for name, value in details.items() if value or name == "headers"}

    @classmethod
    def restore(cls, name: str, frame: pl.DataFrame, details: Mapping[str, Any]) -> "RawTable":
        return cls(name=name, frame=frame, **details)

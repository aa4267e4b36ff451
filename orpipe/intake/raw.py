"""An input table as it was read: text, under our column names, with nothing that we do not use."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import polars as pl

from orpipe.settings.sources import DateOrder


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

    def details(self) -> dict[str, Any]:
        """All but the name and the frame, fit for JSON."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("name", "frame")}

    @classmethod
    def restore(cls, name: str, frame: pl.DataFrame, details: Mapping[str, Any]) -> "RawTable":
        return cls(name=name, frame=frame, **details)

"""What a table declaration is, and the frame schema and SQL types that follow from it."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

# The process that records a run in Dagster reads the declarations, and has no frames.
if TYPE_CHECKING:
    import polars as pl

Row = Mapping[str, Any]

# Input frames carry the row number that the user sees in their file.
SOURCE_ROW = "source_row"
# The column in which proposals carry the cells of `[sources.proposals] show`, as a JSON object by heading.
SHOWN = "shown"
# Rows that a feed adds to a table count from here, beyond the end of any file.
FIRST_FED_ROW = 10_000_001
# The length of a row's hours, where a column is compared with it.
HOURS = "length_minutes"
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Kind(Enum):
    """What a column's cells hold, which decides how they are read and their SQL type."""

    TEXT = "text"
    LIST = "list"
    INTEGER = "whole number"
    NUMBER = "number"
    MINUTES = "duration"  # whole minutes
    TIME = "time"  # minutes after midnight
    DAY = "weekday or date"  # one of WEEKDAYS, or an ISO date, as text
    ORDINALS = "list of numbers"  # as text, since one may be "last"
    DATE = "date"
    TIMESTAMP = "date and time"
    SINCE = "date, or date and time"  # a bare date is the midnight that starts it
    UNTIL = "last date, or date and time"  # a bare date is the midnight that ends it
    BOOLEAN = "true or false"


DATED = (Kind.DATE, Kind.DAY, Kind.TIMESTAMP, Kind.SINCE, Kind.UNTIL)
NUMERIC = (Kind.NUMBER, Kind.INTEGER, Kind.MINUTES)
_SQL_TYPES = {
    **dict.fromkeys((Kind.TEXT, Kind.DAY), "VARCHAR"),
    **dict.fromkeys((Kind.LIST, Kind.ORDINALS), "VARCHAR[]"),
    **dict.fromkeys((Kind.INTEGER, Kind.MINUTES, Kind.TIME), "BIGINT"),
    **dict.fromkeys((Kind.TIMESTAMP, Kind.SINCE, Kind.UNTIL), "TIMESTAMP"),
    Kind.NUMBER: "DOUBLE",
    Kind.DATE: "DATE",
    Kind.BOOLEAN: "BOOLEAN",
}


@cache
def _dtypes() -> dict[str, "pl.DataType"]:
    import polars as pl

    return {
        "VARCHAR": pl.String(),
        "VARCHAR[]": pl.List(pl.String),
        "BIGINT": pl.Int64(),
        "TIMESTAMP": pl.Datetime("us"),
        "DOUBLE": pl.Float64(),
        "DATE": pl.Date(),
        "BOOLEAN": pl.Boolean(),
    }


def period_column(names: Container[str]) -> str | None:
    """Of a published table's columns, the one that says which period a row is of."""
    return next((name for name in ("period", "week", "date") if name in names), None)


@dataclass(frozen=True)
class Column:
    """One column of a table. Its type, its checks and its line in the docs all follow from this."""

    name: str
    kind: Kind
    description: str
    required: bool = False
    default: int | str | None = None
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    # What its cells name, such as "room". All columns that name the same share one spelling.
    names: str | None = None
    # The column that it may not exceed, or HOURS.
    at_most: str | None = None
    # The time that opens the span which this one closes, perhaps after midnight.
    closes: str | None = None

    @property
    def dtype(self) -> "pl.DataType":
        return _dtypes()[self.sql_type]

    @property
    def sql_type(self) -> str:
        return _SQL_TYPES[self.kind]


@dataclass(frozen=True)
class Table:
    """An input or published table. `key` names the columns that identify a row."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()

    @property
    def schema(self) -> dict[str, "pl.DataType"]:
        """The Polars type of each column, by name."""
        return {column.name: column.dtype for column in self.columns}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def hours(self) -> tuple[str, ...]:
        """The names of the two columns that give a row's start and end, or none if it has no hours."""
        ends = [c for c in self.columns if c.closes and c.name in ("close", "end")]
        return (ends[0].closes or "", ends[0].name) if ends else ()

    @property
    def has_shifts(self) -> bool:
        """Whether each row gives hours on a day, so that a code can stand for them."""
        return bool(self.hours) and "day" in self.names and self.column(self.hours[0]).required

    @property
    def waits_for(self) -> list[str]:
        """The columns that name another of its rows, which must come first."""
        own = self.column(self.key[0]).names if len(self.key) == 1 else None
        return [c.name for c in self.columns if own and c.names == own and c.name not in self.key]

    def column(self, name: str) -> Column:
        """The column of this name, which the table must have."""
        return next(column for column in self.columns if column.name == name)

    def frame(self, rows: Iterable[Row] = ()) -> "pl.DataFrame":
        """A typed frame of `rows`. A column that a row omits is null; one it invents is an error."""
        import polars as pl

        rows, schema = list(rows), self.schema
        if not rows:
            return self._empty.clone()
        unknown = {name for row in rows for name in row} - schema.keys()
        if unknown:
            raise KeyError(f"{self.name} has no column {sorted(unknown)}")
        return pl.DataFrame({name: [row.get(name) for row in rows] for name in schema}, schema)

    @cached_property
    def _empty(self) -> "pl.DataFrame":
        """Most tables of most results are empty, and a frame is slow to make."""
        import polars as pl

        return pl.DataFrame(schema=self.schema)

    def with_defaults(self, frame: "pl.DataFrame") -> "pl.DataFrame":
        """Fills empty cells with defaults.

        Validation leaves them null, so that learnt durations come first.
        """
        import polars as pl

        # A table that an earlier release stored lacks the newer columns.
        newer = [pl.lit(None, c.dtype).alias(c.name) for c in self.columns if c.name not in frame.columns]
        return frame.with_columns(newer).with_columns(
            *(pl.col(c.name).fill_null(c.default) for c in self.columns if c.default is not None),
            *(pl.col(c.name).fill_null([]) for c in self.columns if c.kind is Kind.LIST),
        )

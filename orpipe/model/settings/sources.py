import datetime as dt
import re
from pathlib import PureWindowsPath
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, field_validator

from orpipe.model.settings.base import Section
from orpipe.model.tables.schema import Kind, Table

DateOrder = Literal["dmy", "mdy", "ymd"]
Value = str | int | float | list[str | int] | dt.date | dt.time
# Not one of our columns: an export's code, or span of hours, that stands for a start and an end.
SHIFT = "shift"
_SQL_CLOCK = re.compile(r"current_|localtime|transaction_timestamp|\b(now|today|age|ago)\b", re.IGNORECASE)


def time_columns(table: Table) -> dict[str, str]:
    """For each column of a date and time, the name by which an export gives the time apart."""
    moments = (Kind.TIMESTAMP, Kind.SINCE, Kind.UNTIL)
    return {column.name: f"{column.name}_time" for column in table.columns if column.kind in moments}


class SourceSettings(Section):
    file: str | None = Field(
        default=None,
        description="A file in the inbox, or a pattern.",
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    max_age_days: int | None = Field(
        default=None,
        ge=0,
        le=36_500,
        description="An older export stops a run. By default 42 for `proposals`, and none for the others.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="Needed only where the file leaves it open."
    )
    decimal_mark: Literal[".", ","] | None = Field(
        default=None, description="Needed only where the file leaves open what 1.250 means."
    )
    encoding: str | None = Field(
        default=None,
        description="The code page, such as `cp1250`, of a text file that is neither Unicode nor cp1252.",
    )
    columns: dict[str, str] = Field(
        default={},
        description="The export's header for each of our columns. Any other is found by its own name.",
    )
    constants: dict[str, Value] = Field(default={}, description="Columns that have one value in every row.")
    ignore: list[str] = Field(
        default=[],
        description="Headers to pass over. Otherwise one that nearly matches ours, such as `not_befor`, "
        "stops the run.",
    )
    show: list[str] = Field(
        default=[], description="For `proposals`: the export's own headers to store and print on the lists."
    )
    layout: Literal["rows", "grid"] = Field(
        default="rows", description="`rows`, or a `grid` with names down the side and days along the top."
    )
    shifts: dict[str, str] = Field(
        default={}, description='The hours of each shift code, or `""` for a day off.'
    )
    values: dict[str, dict[str, Value]] = Field(
        default={}, description='Translates a column\'s codes. The key `""` fills empty cells.'
    )
    empty: list[str] = Field(default=[], description="The export's own words for an empty cell.")
    where: str | None = Field(default=None, description="SQL that chooses the rows.")
    expressions: dict[str, str] = Field(default={}, description="SQL that computes our columns.")
    query: str | None = Field(default=None, description="A SQL query to read in place of a file.")
    url_env: str | None = Field(
        default=None, description="The environment variable with the database's address."
    )
    timeout_seconds: float = Field(
        default=600, gt=0, le=86_400, description="How long a query, filter or expression may take."
    )

    @property
    def is_live(self) -> bool:
        """Whether its rows can change while no file does: they come from a server, or depend on the clock."""
        return bool(self.query or _SQL_CLOCK.search(" ".join([self.where or "", *self.expressions.values()])))

    @field_validator("file")
    @classmethod
    def _inside_the_inbox(cls, file: str | None) -> str | None:
        path = PureWindowsPath(file or "")
        if file is not None and (path.anchor or not path.parts or ".." in path.parts):
            raise ValueError("name a file inside the inbox, or put a link to it there")
        return file

    @field_validator("empty", "ignore", "show", mode="before")
    @classmethod
    def _as_words(cls, words: object) -> object:
        listed = words if isinstance(words, list) else [words]
        return [str(word) if isinstance(word, int) else word for word in listed]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError("no such encoding; write one like cp1252") from None
        return encoding


# `[sources.TABLE]`, or `[[sources.TABLE]]` for each of several exports.
TableSources = Annotated[
    Annotated[SourceSettings, Tag("one")]
    | Annotated[tuple[SourceSettings, ...], Field(min_length=1), Tag("several")],
    Discriminator(lambda given: "several" if isinstance(given, list | tuple) else "one"),
]

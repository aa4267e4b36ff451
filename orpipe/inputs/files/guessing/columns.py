"""How well one export would do as one table, and which of its headers would be which column."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from orpipe.inputs.files.cells import column_text, tidy
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.guessing.words import is_named_like, ranks, word_key
from orpipe.inputs.files.headers import header_key
from orpipe.inputs.files.split_times import header_pairs
from orpipe.inputs.files.values.kinds import count_fitting
from orpipe.model.settings.sources import SHIFT, time_columns
from orpipe.model.tables.schema import Column, Kind, Table

_SAMPLE_ROWS = 500
_IN_HOURS = re.compile(r"\b(h|hrs?|hours?|std|sec|seconds)\b", re.IGNORECASE)


@dataclass
class Export:
    """A file, or one sheet of it."""

    file: str
    sheet: str | None
    grid: Grid
    header: list[str] = field(default_factory=list)
    # By header, some of the different values under it.
    samples: dict[str, list[str]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.file} [{self.sheet}]" if self.sheet else self.file

    @property
    def title(self) -> str:
        return self.sheet or Path(self.file).stem

    def take_header(self, known: set[str]) -> None:
        """Takes as the header the row with the most `known` words, and samples the values under it."""
        above, header = 0, self.grid.header
        if header is None:
            head = self.grid.head()
            hits = [len({word_key(cell) for cell in row if len(cell) < 100} & known) for row in head]
            # With no known word, the row may be a patient's, and must not be quoted.
            above, header = hits.index(max(hits)) + 1, head[hits.index(max(hits))] if max(hits) else []
        self.header = [cell.strip() for cell in header]
        for name, cells in zip(self.header, self.grid.cells.slice(above, _SAMPLE_ROWS), strict=False):
            self.samples[name] = tidy(column_text(cells)).drop_nulls().unique(maintain_order=True).to_list()


@dataclass
class Fit:
    """Which headers of an export would be which columns of a table."""

    table: Table
    export: Export
    columns: dict[str, str] = field(default_factory=dict)
    # Our columns for which several headers are as likely, or whose header is as likely another's.
    doubts: dict[str, list[str]] = field(default_factory=dict)
    # Our columns whose own name heads something else.
    misleading: dict[str, str] = field(default_factory=dict)

    @property
    def found(self) -> set[str]:
        """Our columns that have at least one likely header."""
        names = {*self.columns, *self.doubts} - set(time_columns(self.table).values())
        return names | set(self.table.hours) if SHIFT in names else names

    @property
    def missing(self) -> list[str]:
        """The columns that the table needs and that no header seems to be."""
        missing = [c.name for c in self.table.columns if c.required and c.name not in self.found]
        is_timed = "surgery_minutes" in self.found or self.is_a_log
        return missing + ["surgery_minutes"] * (self.table.name == "history" and not is_timed)

    @property
    def is_a_log(self) -> bool:
        """Whether the export has the times that a room, or a surgery, began and ended."""
        return any(pair <= self.found for pair in ({"room_in", "room_out"}, {"incision", "closure"}))


def fit(table: Table, export: Export) -> Fit:
    """Matches an export's headers to a table's columns, by their words and the values under them."""
    result = Fit(table, export)
    keys = [(header, word_key(header)) for header in export.header if header]
    for column in (*table.columns, *[Column(SHIFT, Kind.TEXT, "")] * table.has_shifts):
        sure, likely = ranks(table.name, column.name), defaultdict(list)
        for header, key in keys:
            if key in sure and _holds(column, header, export.samples[header]):
                likely[sure[key]].append(header)
            elif header_key(header) == header_key(column.name):
                result.misleading[column.name] = header
        if likely and not (column.name == SHIFT and set(table.hours) <= result.found):
            result.doubts[column.name] = likely[min(likely)]
    for name, headers in list(result.doubts.items()):
        # A header with one of our names is that column, though a person's name may also be their id.
        own = [h for h in headers if header_key(h) == header_key(name) or not _is_taken(h, name, result)]
        if len(own) <= 1:
            del result.doubts[name]
        if len(own) == 1:
            result.columns[name] = own[0]
    for name, time in time_columns(table).items():
        if pair := _date_and_time(result, name, time):
            result.columns[name], result.columns[time] = pair
            result.doubts.pop(name, None)
    return result


def _date_and_time(result: Fit, name: str, time: str) -> tuple[str, str] | None:
    """The two headers of a column whose date and time of day stand apart."""
    table, export = result.table, result.export
    sure, pairs = ranks(table.name, name), header_pairs(export.header)
    # A plain `Date` and `Time` could be anything, unless the export's name says what it is.
    is_named = is_named_like(table.name, export.title)
    likely = [
        pair
        for stem, pair in pairs.items()
        if {stem, *map(word_key, pair)} & sure.keys() and (stem or is_named)
    ]
    if is_named and name not in result.found:
        dates = [header for header in export.header if word_key(header) in ranks(table.name, "date")]
        times = [header for header in export.header if word_key(header) in ranks(table.name, time)]
        likely = likely or [(date, clock) for date in dates for clock in times]
    date, clock = (replace(table.column(name), kind=kind) for kind in (Kind.DATE, Kind.TIME))
    fitting = [
        (d, t)
        for d, t in likely
        if _holds(date, d, export.samples[d]) and _holds(clock, t, export.samples[t])
    ]
    return fitting[0] if len(fitting) == 1 else None


def _is_taken(header: str, name: str, result: Fit) -> bool:
    others = (other for other in result.table.schema if other not in (name, "name", *result.misleading))
    return header_key(header) in map(header_key, others)


def _holds(column: Column, header: str, samples: list[str]) -> bool:
    """Whether most of the values are of the column's kind."""
    if column.kind is Kind.MINUTES and _IN_HOURS.search(header):
        return False
    return 2 * count_fitting(column, samples[:40]) >= len(samples[:40])

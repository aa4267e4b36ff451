"""How well one export would do as one table, and which of its headers would be which column."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from orpipe.intake.cells import column_text, tidy
from orpipe.intake.grid import Grid
from orpipe.intake.guessing.words import ranks, word_key
from orpipe.intake.headers import header_key
from orpipe.intake.values import numbers, times
from orpipe.intake.values.days import Days, is_a_date, ordinals
from orpipe.settings.sources import SHIFT
from orpipe.tables.schema import DATED, Column, Kind, Table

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

    def take_header(self, known: set[str]) -> None:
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
    table: Table
    export: Export
    columns: dict[str, str] = field(default_factory=dict)
    # Our columns for which several headers are as likely, or whose header is as likely another's.
    doubts: dict[str, list[str]] = field(default_factory=dict)
    # Our columns whose own name heads something else.
    misleading: dict[str, str] = field(default_factory=dict)

    @property
    def found(self) -> set[str]:
        names = {*self.columns, *self.doubts}
        return names | set(self.table.hours) if SHIFT in names else names

    @property
    def missing(self) -> list[str]:
        missing = [c.name for c in self.table.columns if c.required and c.name not in self.found]
        is_timed = "surgery_minutes" in self.found or self.is_a_log
        return missing + ["surgery_minutes"] * (self.table.name == "history" and not is_timed)

    @property
    def is_a_log(self) -> bool:
        return any(pair <= self.found for pair in ({"room_in", "room_out"}, {"incision", "closure"}))


def fit(table: Table, export: Export) -> Fit:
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
    return result


def _is_taken(header: str, name: str, result: Fit) -> bool:
    others = (other for other in result.table.schema if other not in (name, "name", *result.misleading))
    return header_key(header) in map(header_key, others)


def _holds(column: Column, header: str, samples: list[str]) -> bool:
    """Whether most of the values are of the column's kind."""
    if column.kind is Kind.MINUTES and _IN_HOURS.search(header):
        return False
    samples = [text.lower() for text in samples[:40]]
    days = Days(samples if column.kind is Kind.DAY else (), None)

    def is_read(text: str) -> bool:
        date, clock = re.split(r"(?:^|[ t])(?=\d{1,2}:\d\d)|$", text, maxsplit=1)
        try:
            match column.kind:
                case Kind.MINUTES:
                    numbers.duration(text, ".")
                case Kind.NUMBER | Kind.INTEGER:
                    numbers.number(re.sub(r" ?days?$", "", text), ".")
                case Kind.ORDINALS:
                    return all(not number.isdigit() or int(number) <= 12 for number in ordinals(text))
                case Kind.TIME:
                    return bool(re.fullmatch(times.NO_HOURS, text) or times.clock(clock or text))
                case Kind.TIMESTAMP:
                    return bool(times.clock(clock))
                case kind if kind in DATED:
                    return is_a_date(date) or (kind is Kind.DAY and bool(days.read(text)))
        except ValueError:
            return False
        return True

    return 2 * sum(map(is_read, samples)) >= len(samples)

"""From the export's own words to ours: its words for nothing, its filter, expressions and value tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.cells import bare_ids, column_text, spelled, tidy
from orpipe.inputs.files.conventions import OPEN_NUMBER
from orpipe.inputs.files.headers import REPEATED_HEADER
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.schema import SOURCE_ROW, Kind, Table

MISSHAPEN = "misshapen"
# The prefix of a column that only SQL reads. These are dropped before anything is stored.
READ_BY_SQL = "sql:"
_SQL_WORD = re.compile(r"""'(?:[^']|'')*'|"((?:[^"]|"")+)"|(\w+)""")


def code_key(text: str) -> str:
    """A code without its case, extra spaces or final .0, since tools often save 101 as 101.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(text.casefold().split()))


def without_empty_words(cells: pl.Series, words: Iterable[str]) -> pl.Series:
    """The cells, with null for each of the words that the source lists in `empty`."""
    if not (keys := set(map(code_key, words))):
        return cells
    return cells.set(
        cells.is_in([c for c in cells.drop_nulls().unique() if code_key(c) in keys]).fill_null(False), None
    )


def sql_words(source: SourceSettings) -> set[str]:
    """Every word of the filter and the expressions that could name a column."""
    texts = (source.where or "", *source.expressions.values())
    found = (quoted.replace('""', '"') or bare for text in texts for quoted, bare in _SQL_WORD.findall(text))
    return {word.lower() for word in found if word}


def read_by_sql(source: SourceSettings, header: Sequence[str], file: str, row: int | None) -> dict[str, int]:
    """The position of each column that the source's `where` or expressions name."""
    words = sql_words(source)
    positions: dict[str, int] = {}
    for index, name in enumerate(cell.strip() for cell in header):
        if name.lower() in words:
            if any(name.lower() == other.removeprefix(READ_BY_SQL).lower() for other in positions):
                raise InputError(Fault(REPEATED_HEADER, file, row, name, rule="header"))
            positions[READ_BY_SQL + name] = index
    return positions


class Computed(NamedTuple):
    """An export's rows once its `where` and expressions have run."""

    frame: pl.DataFrame
    # How many rows `where` left out, and those of them that it could not judge.
    dropped: int
    unsure: pl.DataFrame


def with_sql_applied(
    table: Table,
    frame: pl.DataFrame,
    source: SourceSettings,
    file: str,
    header: Sequence[str],
    schedule: ScheduleSettings,
) -> Computed:
    """The rows that are kept, with their computed columns."""
    dropped, unsure = 0, frame.clear()
    if source.where is None and not source.expressions:
        return Computed(frame, dropped, unsure)
    from orpipe.inputs.files.computing import FAILED, Computer  # DuckDB is slow to import

    names = {c: c.removeprefix(READ_BY_SQL) for c in frame.columns if c.startswith(READ_BY_SQL)}
    computer = Computer(table.name, source, file, header, schedule)

    def export(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(
            pl.col(MISSHAPEN).alias("orpipe row"), *(pl.col(c).alias(n) for c, n in names.items())
        )

    if source.where is not None:
        rows = frame[SOURCE_ROW]
        kept = computer.kept(export(frame), rows) | frame[MISSHAPEN]
        frame, unsure = frame.filter(kept.fill_null(False)), frame.filter(kept.is_null())
        dropped = rows.n_unique() - frame[SOURCE_ROW].n_unique()
    for name, (values, failed) in computer.computed(export(frame)).items():
        text = tidy(column_text(values))
        if values.dtype.is_float() or values.dtype.is_decimal():  # as `spelled` does
            text = text.zip_with(~text.str.contains(OPEN_NUMBER).fill_null(False), text + "0")
        text = without_empty_words(text, source.empty).set(failed, FAILED)
        frame = frame.with_columns(pl.when(~pl.col(MISSHAPEN)).then(text).alias(name))
    return Computed(frame.drop(names), dropped, unsure)


def with_our_values(table: Table, frame: pl.DataFrame, source: SourceSettings) -> pl.DataFrame:
    """Cleans the ids and translates cells by the source's `values`.

    A cell that is not listed stays as it is.
    """
    ids = [c for c in table.columns if c.names and c.name in frame.columns]
    frame = frame.with_columns(bare_ids(frame[c.name], c.kind is Kind.LIST) for c in ids)
    for name, values in source.values.items():
        if name in frame.columns:
            is_list = table.column(name).kind is Kind.LIST
            ours = {theirs: spelled(value) for theirs, value in values.items()}
            cells = {cell: _recoded(cell, ours, is_list) for cell in frame[name].drop_nulls().unique()}
            recoded = pl.col(name).replace_strict(cells, default=None, return_dtype=pl.String)
            when_empty = pl.when(pl.col(name).is_null() & ~pl.col(MISSHAPEN)).then(
                pl.lit(ours.get(""), pl.String)
            )
            frame = frame.with_columns(when_empty.otherwise(recoded).alias(name))
    return frame


def looked_up(cell: str, table: Mapping[str, object]) -> str | None:
    """The table's key for a cell: the same text, or else the only one that differs in case or spacing."""
    if cell in table:
        return cell
    alike = [key for key in table if code_key(key) == code_key(cell)]
    return alike[0] if len(alike) == 1 else None


def _recoded(cell: str, ours: Mapping[str, str | None], is_list: bool) -> str | None:
    if (key := looked_up(cell, ours)) is not None:
        return ours[key]
    items = [item.strip() for item in re.split(r"[|;,\n]", cell) if item.strip()] if is_list else []
    if not any(looked_up(item, ours) for item in items):
        return cell
    return "|".join(filter(None, (_recoded(item, ours, is_list=False) for item in items))) or None

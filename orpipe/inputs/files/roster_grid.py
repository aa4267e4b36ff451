"""A roster as it hangs on the wall: people or rooms down the side, days along the top, codes between."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.cells import column_text, tidy
from orpipe.inputs.files.grid import CUT_SHORT, HEAD_ROWS, Grid
from orpipe.inputs.files.headers import header_key, wanted_headers
from orpipe.inputs.files.limits import MOST_DAYS, require_within
from orpipe.inputs.files.recoding import without_empty_words
from orpipe.inputs.files.values.days import Days, is_a_date
from orpipe.model.settings.sources import SHIFT, SourceSettings
from orpipe.model.tables.schema import SOURCE_ROW, Table

_DAY_HEADER, _CODE_HEADER = "the day along the top", "the cell"
_TOTAL = re.compile(r"(grand )?totals?\b.*|sum:?", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d|\w+\W+\d+\W+\d|(mon|tue|wed|thu|fri|sat|sun)\w*\W+\d", re.IGNORECASE)
Line = Sequence[str | None]


@dataclass
class _Block:
    """The lines under one row of days. A month may be several blocks, one below the other."""

    # By position, the text that each column's cells take as their day.
    days: dict[int, str]
    header: Line
    rows: list[int] = field(default_factory=list)


def as_rows(table: Table, grid: Grid, source: SourceSettings) -> tuple[Grid, SourceSettings]:
    """Turns a roster grid into one with a row for each cell, and returns the mapping that reads it."""
    require_within(grid.cells.height * grid.cells.width, MOST_DAYS, "cells", grid.file)
    cells = pl.DataFrame([tidy(column_text(column)).alias(str(n)) for n, column in enumerate(grid.cells)])
    # A line's position is its row number, which is 0 for a header that the source names.
    lines: list[Line] = [grid.header or [None] * cells.width, *cells.iter_rows()]
    top = day_row(lines[:HEAD_ROWS])
    if top is None:
        message = (
            "No row has dates or weekdays along the top. Write them like 2027-01-04 or mon, "
            "or remove `layout`."
        )
        raise InputError(Fault(message, grid.file, rule="header"))
    blocks = [_block(lines[top], grid.file, top)]
    owner, side = _side_columns(table, source, lines, top, blocks[0].days, grid.file)
    for row, line in enumerate(lines[top + 1 :], top + 1):
        name, block = line[owner], blocks[-1]
        texts = [line[column] for column in block.days]
        is_named = name not in (None, side[owner])
        if is_a_date(texts[0] or "") or (not is_named and any(is_a_date(text or "") for text in texts)):
            blocks.append(_block(line, grid.file, row))
        elif not is_named and (list(line) == list(block.header) or _are_weekdays(texts)):
            continue
        elif not name or not (_TOTAL.fullmatch(name) or set(texts) == {name}):
            _require_aligned(grid, line, row, block, side)
            block.rows.append(row)
    rows = pl.concat(_melted(cells, block, side) for block in blocks)
    rows = rows.with_columns(without_empty_words(rows[SHIFT], source.empty))
    is_filled, cell = pl.col(SHIFT).is_not_null(), (str(owner), "day")
    blank = rows.group_by(SOURCE_ROW).agg(is_filled.any()).filter(~pl.col(SHIFT))[SOURCE_ROW]
    # Someone may have two lines, and a blank on one does not undo the other.
    rows = rows.filter(is_filled | (~is_filled.any().over(cell) & pl.struct(cell).is_first_distinct()))
    named = {} if table.key[0] in source.expressions else {table.key[0]: side[owner]}
    mapping = source.columns | named | {"day": _DAY_HEADER, SHIFT: _CODE_HEADER}
    melted = replace(
        grid,
        cells=rows.drop(SOURCE_ROW),
        header=[*side.values(), _DAY_HEADER, _CODE_HEADER],
        row_widths=None,
        row_numbers=rows[SOURCE_ROW],
        blank_rows=sorted(blank),
    )
    return melted, source.model_copy(update={"columns": mapping})


def day_row(lines: Sequence[Line]) -> int | None:
    """The index of the line that has the days, or None.

    That is the first line that is mostly dates from its first date on or, failing any, the one with most
    weekdays.
    """
    named = [len(set(_weekdays(line).values())) for line in lines]
    for index, line in enumerate(lines):
        dated = [column for column, cell in enumerate(line) if cell and is_a_date(cell)]
        if dated and dated[0] > 0 and dated == list(range(dated[0], dated[0] + len(dated))):
            # A title such as "Week of, 4 Jan 2027" stands over a wider table.
            widths = [sum(map(bool, later[dated[0] :])) for later in lines[index:]]
            if len(set(line[dated[0] : dated[-1] + 1])) > 1 or (
                len(dated) == 1 and max(widths) <= 2 > max(named)
            ):
                return index
        elif len(dated) > 2 and dated[0] > 0:
            return index
    return named.index(max(named)) if any(named) else None


def _weekdays(line: Line) -> dict[int, str]:
    short = ((index, cell) for index, cell in enumerate(line) if cell and len(cell) < 50)
    texts = {
        index: unicodedata.normalize("NFKC", cell) for index, cell in short if not re.search(r"\d", cell)
    }
    reader = Days(texts.values(), None)
    days = {text: "|".join(reader.read(text) or ()) for text in set(texts.values())}
    return {index: days[text] for index, text in texts.items() if days[text]}


def _are_weekdays(cells: Line) -> bool:
    """Whether the cells are all weekdays' names or initials, as beside a row of dates, or all empty."""
    words = [cell for cell in cells if cell]
    if 0 < len(words) < len(cells):
        return False
    weeks = len(words) // 5 + 2
    are_initials = any("".join(words).upper() in week * weeks for week in ("MTWTFSS", "MTWTF"))
    return are_initials or len(_weekdays(words)) == len(words)


def _block(line: Line, file: str, row: int) -> _Block:
    # Beside dates, a heading such as "Weekend" is more likely a tally than a day.
    found = {index: cell for index, cell in enumerate(line) if cell and is_a_date(cell)} or _weekdays(line)

    def problems() -> Iterator[tuple[str, str]]:
        seen = set()
        for index, cell in enumerate(line):
            if cell and found.get(index) in seen:
                yield cell, "This day is here twice. For a cycle, give each week a line and add `weeks`."
            elif index in found:
                seen.add(found[index])
            elif cell and _LIKE_A_DATE.match(cell):
                yield (
                    cell,
                    "This cannot be read as a day. Write a date like 2027-01-04, or a weekday like mon.",
                )

    if faults := [
        Fault(message, file, row or None, value=cell, rule="header") for cell, message in problems()
    ]:
        raise InputError(faults)
    return _Block({i: (line[i] or "").replace("\n", " ").removesuffix(" 00:00:00") for i in found}, line)


def _side_columns(
    table: Table, source: SourceSettings, lines: Sequence[Line], top: int, days: dict[int, str], file: str
) -> tuple[int, dict[int, str]]:
    """The position of the names, and the header of each column that is no day's."""
    # A header of two rows, with weekdays over or under the dates, may have its words in either.
    beside = [line for line in (*lines[top + 1 : top + 2], lines[top - 1]) if all(line[i] for i in days)]
    headers = [lines[top], *(line for line in beside if _are_weekdays([line[i] for i in days]))]
    others = [index for index in range(len(lines[top])) if index not in days]
    side = {i: next(filter(None, (line[i] for line in headers)), f"column {i + 1}") for i in others}
    name, wanted = table.key[0], {n: header_key(h) for n, h in wanted_headers(table, source).items()}
    for line in headers:
        for index in others:
            if header_key(line[index] or "") == wanted.get(name):
                return index, side | {index: line[index] or side[index]}
    filled = [i for i in others if i < min(days) and any(line[i] for line in lines[top + 1 :])]
    unclaimed = [index for index in filled if header_key(side[index]) not in wanted.values()]
    if name in source.columns or not unclaimed or (len(unclaimed) > 1 and name not in source.expressions):
        choices = ", ".join(side[index] for index in filled) or None
        message = (
            f"It is not clear which column names the rows. Under [sources.{table.name}] in orpipe.toml, "
            f'write columns = {{ {name} = "its header" }}.'
        )
        raise InputError(Fault(message, file, value=choices, rule="header"))
    return unclaimed[0], side


def _require_aligned(grid: Grid, line: Line, row: int, block: _Block, side: dict[int, str]) -> None:
    """Refuses a row with a cell under no day, or one that is cut short. Either would pass for a day off."""
    first = min(block.days)
    if any(
        line[i] and not block.header[i] and side.get(i, "column ").startswith("column ")
        for i in range(first, len(line))
    ):
        message = "This row has a cell with no day above it. Give that column a heading, or empty the cell."
        raise InputError(Fault(message, grid.file, row, rule="shape"))
    is_open = grid.ends_in_mid_line and row == grid.cells.height
    if is_open and grid.row_widths is not None and 1 < grid.row_widths[-1] <= max(block.days):
        raise InputError(Fault(CUT_SHORT, grid.file, row, rule="incomplete"))


def _melted(cells: pl.DataFrame, block: _Block, side: dict[int, str]) -> pl.DataFrame:
    numbers = pl.Series(SOURCE_ROW, block.rows, pl.Int64)
    names = {str(index): text for index, text in block.days.items()}
    lines = cells[numbers - 1].with_columns(numbers)
    rows = lines.unpivot(
        list(names), index=[*map(str, side), SOURCE_ROW], variable_name="day", value_name=SHIFT
    )
    days = pl.col("day").replace_strict(names, return_dtype=pl.String)
    return rows.sort(SOURCE_ROW, maintain_order=True).with_columns(days)

"""Takes from a grid the rows and columns of one table, as its `[sources]` section directs."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.cells import column_text, serials_from_1900, spelled, tidy
from orpipe.inputs.files.conventions import NUMERIC_DATE, date_orders, decimal_marks
from orpipe.inputs.files.decoding import page_warnings
from orpipe.inputs.files.excel_faults import require_calculated, require_unswapped
from orpipe.inputs.files.grid import CUT_SHORT, HEAD_ROWS, Grid
from orpipe.inputs.files.headers import header_row, match_columns, wanted_headers
from orpipe.inputs.files.limits import most_rows, require_within
from orpipe.inputs.files.misspelling import misspelt_headers
from orpipe.inputs.files.raw import SPREAD, RawTable
from orpipe.inputs.files.recoding import (
    MISSHAPEN,
    READ_BY_SQL,
    read_by_sql,
    sql_words,
    with_our_values,
    with_sql_applied,
    without_empty_words,
)
from orpipe.inputs.files.roster_grid import as_rows
from orpipe.inputs.files.shift_codes import with_hours, with_shift_column
from orpipe.inputs.files.shown import TO_SHOW, shown_positions, with_shown_packed
from orpipe.inputs.files.split_times import with_time_columns, with_times_joined
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SHIFT, DateOrder, SourceSettings, time_columns
from orpipe.model.tables.inputs import FORGIVING_TABLES, INPUT_TABLES
from orpipe.model.tables.schema import DATED, NUMERIC, SOURCE_ROW, Kind, Table

_MAX_AGE_DAYS = {"proposals": 42}
_UNJUDGED = "`where` gives neither true nor false. Say in it what an empty cell means, as with coalesce."
_DATED = (*DATED, Kind.TIME)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_FOOTER = re.compile(
    r"\(?\d+ (rows?|records?)\b.*|page \d+.*|(total|printed|generated|exported|end of)\b.*|```", re.IGNORECASE
)
# What a row of units may hold. A row that says hours must be refused, since the numbers under it would be
# read as minutes.
_UNIT = re.compile(r"[(\[]?(-|mins?|minutes|days|hh?:mm|date|time|[$€£]|[dmy/.-]{8,10})[)\]]?", re.IGNORECASE)


def raw_from_grid(
    name: str, grid: Grid, source: SourceSettings, settings: Settings | None = None
) -> RawTable:
    """Reads one table from a grid. Raises InputError if the grid does not hold that table."""
    table, settings = INPUT_TABLES[name], settings or Settings()
    if source.layout == "grid":
        grid, source = as_rows(table, grid, source)
    above, header = find_header(table, grid, source)
    table, source = with_time_columns(
        with_shift_column(table, source, header), source, header, grid.cells.slice(above)
    )
    read = _columns_read(table, source, grid, above, header, settings)
    ours = [index for column, index in read.items() if not column.startswith(TO_SHOW)]
    if not settings.urgency and ours.count(read.get("urgency", -1)) > 1:
        del read["urgency"]  # the header is another column's, as in priority = "Urgency"
    headers = {column: header[index].strip() for column, index in read.items()}
    frame = _rows(name, grid, above, header, read, source)
    digest = hashlib.sha256(frame.drop(SOURCE_ROW).write_csv().encode()).hexdigest()[:32]
    warnings = page_warnings(name, frame, source, grid.file) if grid.inferred_encoding else []
    if name not in FORGIVING_TABLES:
        require_calculated(frame, headers, grid.file)
    if source.date_order != "ymd":
        require_unswapped(table, frame, headers, grid, above)
    # What is computed or recoded is spelled our way, and says nothing of the file's.
    decimal_mark = source.decimal_mark or _decimal_mark(_of_kinds(table, frame, NUMERIC), grid)
    frame, dropped, unsure = with_sql_applied(table, frame, source, grid.file, header, settings.schedule)
    holds = _held(table, with_our_values(table, unsure, source), grid.file)
    if unsure.height:
        warnings.append(f"{unsure.height:,} of its rows are left out, since {_UNJUDGED}")
    if grid.counts_from_1904:
        frame = frame.with_columns(map(serials_from_1900, _of_kinds(table, frame, _DATED)))
    frame = with_our_values(table, frame, source)
    headers = {c: text for c, text in headers.items() if not c.startswith((READ_BY_SQL, TO_SHOW))}
    headers |= {c: f"{c} (computed)" for c in source.expressions}
    dated = _of_kinds(table, frame, _DATED)
    frame = frame.with_columns(pl.lit(spelled(v), pl.String).alias(c) for c, v in source.constants.items())
    frame = with_times_joined(table, frame)
    for column, time in time_columns(table).items():
        if time in headers:
            headers[column] = " and ".join(filter(None, [headers.get(column), headers.pop(time)]))
    is_grid = source.layout == "grid"
    if SHIFT in table.schema:
        coded = headers.pop(SHIFT, headers.get(table.hours[0], SHIFT))
        frame = with_hours(table, frame, source, grid.file, None if is_grid else coded)
        headers = dict.fromkeys(table.hours, coded) | headers
    is_spread = is_grid or not frame[SOURCE_ROW].is_unique().all()
    if is_spread:
        frame = frame.with_columns(pl.col(SOURCE_ROW) * SPREAD + pl.int_range(pl.len()).over(SOURCE_ROW))
    return RawTable(
        name,
        grid.file,
        with_shown_packed(frame.drop(MISSHAPEN)),
        headers,
        source.date_order or _date_order(dated, grid.cells.slice(above)),
        decimal_mark,
        frame.filter(MISSHAPEN)[SOURCE_ROW].to_list(),
        [f"{grid.file}: {warning}" for warning in warnings],
        holds=holds,
        dropped=dropped,
        is_spread=is_spread,
        is_grid=is_grid,
        blank_rows=list(grid.blank_rows),
        digest=digest,
        inferred_encoding=grid.inferred_encoding,
        max_age_days=_MAX_AGE_DAYS.get(name) if source.max_age_days is None else source.max_age_days,
    )


def sought_headers(table: Table, source: SourceSettings) -> list[str]:
    """The headers that this source looks for, by which its header row and separator are recognised."""
    shift = [source.columns.get(SHIFT, SHIFT)] * table.has_shifts
    times = [source.columns.get(time, time) for time in time_columns(table).values()]
    return [*wanted_headers(table, source).values(), *shift, *times, *sql_words(source), *source.show]


def find_header(table: Table, grid: Grid, source: SourceSettings) -> tuple[int, list[str]]:
    """How many rows lie above the data, and the header."""
    if grid.header is not None:
        return 0, grid.header
    head = grid.head()
    index = header_row(head, sought_headers(table, source))
    return index + 1, head[index] if grid.row_widths is None else head[index][: grid.row_widths[index]]


def _columns_read(
    table: Table, source: SourceSettings, grid: Grid, above: int, header: Sequence[str], settings: Settings
) -> dict[str, int]:
    """The position of each of our columns, and of each that the source's SQL names."""
    row = above or None
    positions = match_columns(table, source, header, grid.file, row)
    if not positions and not source.expressions:
        raise InputError(Fault("No column of it is used. Map at least one in `columns`.", grid.file))
    read = positions | read_by_sql(source, header, grid.file, row)
    read |= shown_positions(source, header, grid.file, row)
    if slips := list(
        misspelt_headers(table, source, header, grid.cells.slice(above), positions, read.values(), settings)
    ):
        raise InputError(replace(fault, file=grid.file, row=row) for fault in slips)
    return read


def _held(table: Table, unsure: pl.DataFrame, file: str) -> dict[str, str]:
    """The cases to hold because `where` cannot judge their rows.

    In another table such a row raises InputError, since dropping it might lift a rule. Only the case log may
    lose it.
    """
    if table.name in FORGIVING_TABLES or unsure.is_empty():
        return {}
    if table.name == "proposals" and "case_id" in unsure.columns and not unsure["case_id"].has_nulls():
        return {
            case_id: f"{file}, row {row}: {_UNJUDGED}"
            for case_id, row in unsure["case_id", SOURCE_ROW].rows()
        }
    raise InputError(Fault(_UNJUDGED, file, row, rule="filter") for row in unsure[SOURCE_ROW].unique().sort())


def _rows(
    name: str, grid: Grid, above: int, header: Sequence[str], read: Mapping[str, int], source: SourceSettings
) -> pl.DataFrame:
    """The cells that we read, as text, for each data row. A misshapen row keeps only a proposal's id."""
    body = grid.cells.slice(above)
    # An expression that names no column still needs to know which rows there are.
    read = read or {READ_BY_SQL + "orpipe first": 0}
    used = {index: tidy(column_text(body.to_series(index))) for index in set(read.values())}
    frame = pl.DataFrame({column: used[index] for column, index in read.items()}).with_columns(
        pl.int_range(above + 1, above + 1 + body.height).alias(SOURCE_ROW),
        _misshapen(grid, above, header, read).alias(MISSHAPEN),
    )
    if grid.row_numbers is None:
        frame = _data_rows(frame, {column: header[index].strip() for column, index in read.items()}, grid)
        require_within(frame.height, most_rows(name), "rows", grid.file)
        _require_whole(frame, grid, above)

    def cells(column: str) -> pl.Series:
        typed = body.to_series(read[column])
        if column.startswith(READ_BY_SQL) and (
            typed.dtype.is_numeric() or typed.dtype.is_temporal() or typed.dtype == pl.Boolean
        ):
            return typed.gather(frame[SOURCE_ROW] - above - 1)
        return without_empty_words(frame[column], source.empty)

    # Validation holds the case of such a row, if what stands in its id's place looks like one.
    kept = ["case_id"] * (name == "proposals")
    frame = frame.with_columns(
        pl.when(~pl.col(MISSHAPEN) | (c in kept)).then(cells(c)).alias(c) for c in read
    )
    return frame if grid.row_numbers is None else frame.with_columns(grid.row_numbers.alias(SOURCE_ROW))


def _misshapen(grid: Grid, above: int, header: Sequence[str], positions: Mapping[str, int]) -> pl.Series:
    """Rows whose cells may have slipped under the wrong headers."""
    body = grid.cells.slice(above)
    if grid.row_widths is None or body.is_empty():
        return pl.repeat(False, body.height, eager=True)
    widths = grid.row_widths.slice(above)
    beyond = [pl.col(name).str.strip_chars().fill_null("") != "" for name in body.columns[len(header) :]]
    # Some exports end every row but the header with a separator.
    usual = max([len(header), *widths.filter(widths > 1).mode().sort().head(1)])
    misshapen = (widths > usual) | body.select(pl.any_horizontal(False, *beyond)).to_series()
    if any(cell.strip() for index, cell in enumerate(header) if index not in positions.values()):
        # People leave out empty cells at a row's end, but here a private cell could have moved left.
        misshapen |= widths <= max(positions.values())
    return misshapen


def _data_rows(frame: pl.DataFrame, headers: Mapping[str, str], grid: Grid) -> pl.DataFrame:
    """Drops empty rows, ruled lines, repeats of the header, a row of units, totals and a footer."""
    is_blank = pl.all_horizontal(pl.col(c).is_null() | pl.col(c).str.starts_with("--") for c in headers)
    is_header = pl.all_horizontal(pl.col(c).eq_missing(header) for c, header in headers.items())
    if frame[MISSHAPEN].any():
        # A misshapen row is blank only if all its cells are, since its values may have slipped.
        has_text = grid.cells.select(pl.any_horizontal(pl.all().str.contains(r"[^\s\x00-\x1f-]"))).to_series()
        is_blank &= ~(pl.col(MISSHAPEN) & has_text.fill_null(False).tail(frame.height))
    frame = frame.filter(~is_blank & ~is_header)
    first = frame.select(list(headers)).head(1).rows()
    if first and not frame[MISSHAPEN][0] and all(_UNIT.fullmatch(cell) for cell in first[0] if cell):
        frame = frame.slice(1)
    while grid.header is None and frame.height and _is_footer(grid.cells.row(frame[SOURCE_ROW][-1] - 1)):
        frame = frame.head(-1)
    return frame


def _is_footer(row: Sequence[str | None]) -> bool:
    first, *others = [cell.strip() for cell in row if cell and cell.strip()] or [""]
    if not others:
        return bool(_FOOTER.fullmatch(first))
    return bool(_TOTAL.fullmatch(first)) and all(re.fullmatch(r"[\W\d]+", cell) for cell in others)


def _require_whole(frame: pl.DataFrame, grid: Grid, above: int) -> None:
    if grid.row_widths is None or not grid.ends_in_mid_line or frame.is_empty():
        return
    *rows, last = [above, *frame[SOURCE_ROW].tail(HEAD_ROWS)]
    if last == grid.cells.height and all(grid.row_widths[last - 1] < grid.row_widths[r - 1] for r in rows):
        raise InputError(Fault(CUT_SHORT, grid.file, last, rule="incomplete"))


def _of_kinds(table: Table, frame: pl.DataFrame, kinds: Sequence[Kind]) -> list[pl.Series]:
    return [frame[c.name] for c in table.columns if c.kind in kinds and c.name in frame.columns]


def _date_order(used: Sequence[pl.Series], body: pl.DataFrame) -> DateOrder | None:
    orders = date_orders(used)
    if not orders and any(cells.str.contains(NUMERIC_DATE).any() for cells in used):
        texts = (tidy(cells).drop_nulls() for cells in body.select(pl.col(pl.String)))
        orders = date_orders(cells for cells in texts if cells.str.contains(NUMERIC_DATE).all())
    return orders.pop() if len(orders) == 1 else None


def _decimal_mark(used: Sequence[pl.Series], grid: Grid) -> str | None:
    marks = decimal_marks(used)
    # A typed number is written with a point, and a comma that separates cells is not a decimal mark.
    if grid.separator is None or (grid.separator == "," and not marks):
        marks.add(".")
    return marks.pop() if len(marks) == 1 else None

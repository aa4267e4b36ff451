"""Takes from a grid the rows and columns of one table, as its `[sources]` section directs."""

import hashlib
import re
from collections.abc import Mapping, Sequence

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.intake.cells import column_text, serials_from_1900, spelled, tidy
from orpipe.intake.conventions import NUMERIC_DATE, date_orders, decimal_marks, is_half_converted
from orpipe.intake.grid import CUT_SHORT, HEAD_ROWS, UNCALCULATED, Grid
from orpipe.intake.headers import header_row, match_columns, near_misses, wanted_headers
from orpipe.intake.limits import most_rows, require_within
from orpipe.intake.raw import SPREAD, RawTable
from orpipe.intake.recoding import (
    MISSHAPEN,
    READ_BY_SQL,
    read_by_sql,
    sql_words,
    with_our_values,
    with_sql_applied,
    without_empty_words,
)
from orpipe.intake.roster_grid import as_rows
from orpipe.intake.shift_codes import with_hours, with_shift_column
from orpipe.settings import Settings
from orpipe.settings.sources import SHIFT, DateOrder, SourceSettings
from orpipe.tables.inputs import FORGIVING_TABLES, INPUT_TABLES
from orpipe.tables.schema import DATED, NUMERIC, SOURCE_ROW, Kind, Table

_MAX_AGE_DAYS = {"proposals": 42}
_DATED = (*DATED, Kind.TIME)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_FOOTER = re.compile(
    r"\(?\d+ (rows?|records?)\b.*|page \d+.*|(total|printed|generated|exported|end of)\b.*|```", re.IGNORECASE
)
# Hours are not among them: that row must be refused, since the numbers under it would be misread.
_UNIT = re.compile(r"[(\[]?(-|mins?|minutes|days|hh?:mm|date|time|[$€£]|[dmy/.-]{8,10})[)\]]?", re.IGNORECASE)


def raw_from_grid(
    name: str, grid: Grid, source: SourceSettings, settings: Settings | None = None
) -> RawTable:
    table, settings = INPUT_TABLES[name], settings or Settings()
    if source.layout == "grid":
        grid, source = as_rows(table, grid, source)
    above, header = find_header(table, grid, source)
    table = with_shift_column(table, source, header)
    positions = match_columns(table, source, header, grid.file, above or None)
    if (
        "urgency" in positions
        and not settings.urgency
        and list(positions.values()).count(positions["urgency"]) > 1
    ):
        del positions["urgency"]  # the header is another column's, as in priority = "Urgency"
    if not positions and not source.expressions:
        raise InputError(Fault("No column of it is used. Map at least one in `columns`.", grid.file))
    read = positions | read_by_sql(source, header, grid.file, above or None)
    headers = {column: header[index].strip() for column, index in read.items()}
    frame = _rows(name, grid, above, header, read, source)
    digest = hashlib.sha256(frame.drop(SOURCE_ROW).write_csv().encode()).hexdigest()[:32]
    if name not in FORGIVING_TABLES:
        _require_calculated(frame, headers, grid.file)
    # What is computed or recoded is spelled our way, and says nothing of the file's.
    decimal_mark = source.decimal_mark or _decimal_mark(_of_kinds(table, frame, NUMERIC), grid)
    frame, dropped, warnings = with_sql_applied(table, frame, source, grid.file, header, settings.schedule)
    if grid.counts_from_1904:
        frame = frame.with_columns(map(serials_from_1900, _of_kinds(table, frame, _DATED)))
    frame = with_our_values(table, frame, source)
    headers = {c: headers[c] for c in positions} | {c: f"{c} (computed)" for c in source.expressions}
    dated = _of_kinds(table, frame, _DATED)
    warnings += [*near_misses(table, source, header, read), *_encoding_doubt(name, grid, frame)]
    warnings += [
        f"In the column {headers[cells.name]!r}, only dates up to the 12th are real dates and the rest are "
        "text, so Excel may have swapped their day and month. Check them against the original export."
        for cells in dated
        if grid.separator is None and is_half_converted(cells)
    ]
    frame = frame.with_columns(pl.lit(spelled(v), pl.String).alias(c) for c, v in source.constants.items())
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
        frame.drop(MISSHAPEN),
        headers,
        source.date_order or _date_order(dated, grid.cells.slice(above)),
        decimal_mark,
        frame.filter(MISSHAPEN)[SOURCE_ROW].to_list(),
        [f"{grid.file}: {warning}" for warning in warnings],
        dropped=dropped,
        is_spread=is_spread,
        is_grid=is_grid,
        blank_rows=list(grid.blank_rows),
        digest=digest,
        inferred_encoding=grid.inferred_encoding,
        max_age_days=_MAX_AGE_DAYS.get(name) if source.max_age_days is None else source.max_age_days,
    )


def sought_headers(table: Table, source: SourceSettings) -> list[str]:
    """Those that show where the header is, and what separates its cells."""
    shift = [source.columns.get(SHIFT, SHIFT)] * table.has_shifts
    return [*wanted_headers(table, source).values(), *shift, *sql_words(source)]


def find_header(table: Table, grid: Grid, source: SourceSettings) -> tuple[int, list[str]]:
    """How many rows lie above the data, and the header."""
    if grid.header is not None:
        return 0, grid.header
    head = grid.head()
    index = header_row(head, sought_headers(table, source))
    return index + 1, head[index] if grid.row_widths is None else head[index][: grid.row_widths[index]]


def _rows(
    name: str, grid: Grid, above: int, header: Sequence[str], read: Mapping[str, int], source: SourceSettings
) -> pl.DataFrame:
    """The data rows' cells that are read, as text. A row that is out of line keeps only its case."""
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
    """Without empty rows, ruled lines, repeats of the header, a row of units, totals and a footer."""
    is_blank = pl.all_horizontal(pl.col(c).is_null() | pl.col(c).str.starts_with("--") for c in headers)
    is_header = pl.all_horizontal(pl.col(c).eq_missing(header) for c, header in headers.items())
    if frame[MISSHAPEN].any():
        # What a row out of line says may lie in any of its cells.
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


def _require_calculated(frame: pl.DataFrame, headers: Mapping[str, str], file: str) -> None:
    message = (
        "This formula has never been calculated, so the file does not hold its result. "
        "Open the workbook in a spreadsheet program, recalculate and save it, or export values."
    )
    rows = {
        header: frame.filter(pl.col(c).cast(pl.String) == UNCALCULATED)[SOURCE_ROW]
        for c, header in headers.items()
    }
    if faults := [
        Fault(message, file, at[0], header, rule="formula") for header, at in rows.items() if len(at)
    ]:
        raise InputError(faults)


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


def _encoding_doubt(name: str, grid: Grid, frame: pl.DataFrame) -> list[str]:
    if grid.inferred_encoding is None:
        return []
    for cells in frame.select(pl.col(pl.String)):
        if len(accented := cells.filter(cells.str.contains(r"[^\x00-\x7f]"))):
            return [
                f"It is not UTF-8, and was read as {grid.inferred_encoding}, giving {accented[0][:80]!r}. "
                f"Set encoding under [sources.{name}] to confirm or correct that."
            ]
    return []

"""CSV and its kin, parsed by the `csv` module, with a plain refusal for each way that an export breaks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.decoding import decode
from orpipe.inputs.files.grid import HEAD_ROWS, Grid
from orpipe.inputs.files.headers import header_key
from orpipe.inputs.files.limits import MOST_LINES, require_shape, require_within

_SEPARATORS = ",;\t|"
_BATCH_ROWS = 2_000


def read_delimited(data: bytes, file: str, encoding: str | None, wanted: Collection[str], limit: int) -> Grid:
    """The cells of a CSV or similar file. `wanted` has the keys of our headers, which show the separator."""
    text, inferred_encoding = decode(data, encoding, file)
    text = text.replace("\0", "").rstrip("\x1a")
    _require_table(text, file)
    require_within(max(text.count("\n"), text.count("\r")), MOST_LINES, "lines", file)
    lines = io.StringIO(text, newline="").readlines()
    separator = _separator(lines[:HEAD_ROWS], wanted)
    cells, widths = _cells(_records(lines, separator, file), limit, file)
    return Grid(
        file,
        cells,
        separator=separator,
        row_widths=widths.cast(pl.Int64),
        ends_in_mid_line=not text.endswith(("\n", "\r")),
        inferred_encoding=inferred_encoding,
    )


def _cells(records: Iterator[list[str]], limit: int, file: str) -> tuple[pl.DataFrame, pl.Series]:
    """The cells, with short rows padded, and how many each row had."""
    batches, widths, width = [], [], 0
    while batch := list(islice(records, _BATCH_ROWS)):
        widths += list(map(len, batch))
        width = max(width, *widths[-len(batch) :])
        require_shape(len(widths), width, limit + HEAD_ROWS, file)
        columns = {str(index): cells for index, cells in enumerate(zip_longest(*batch))}
        batches.append(pl.DataFrame(columns, dict.fromkeys(columns, pl.String)))
    return pl.concat(batches, how="diagonal", rechunk=True), pl.Series(widths)


def _require_table(text: str, file: str) -> None:
    start = text[:2000].lstrip().lower()
    if not text or text.isspace():
        problem = "The file is empty, as a failed export leaves it. Export it again, or give it a header row."
    elif start.startswith(("<!doctype", "<html", "<table", "<?xml", "%pdf", "{\\rtf", "[{", '{"')):
        problem = "This is a web page, document or JSON, not a table. Save it as CSV or as an Excel workbook."
    elif len(re.findall(r"[\x01-\x08\x0e-\x1a]", start)) > 2 + len(start) / 50:
        problem = "This is not text. Save it as CSV, as an Excel workbook or as Parquet."
    else:
        return
    raise InputError(Fault(problem, file, rule="format"))


def _separator(lines: Sequence[str], wanted: Collection[str]) -> str:
    """The separator that reveals most of our headers.

    `csv.Sniffer` fails on titles, totals and ragged rows.
    """
    if declared := re.fullmatch(r'"?sep=([^"\r\n ])"?\s*', lines[0], re.IGNORECASE):
        return declared[1]

    def merit(separator: str) -> tuple[int, int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        rows = [row for row in rows if len(row) > 1]
        known = max((sum(header_key(cell) in wanted for cell in row) for row in rows), default=0)
        width, count = (Counter(map(len, rows)).most_common(1) or [(0, 0)])[0]
        return known, count, width

    return max(_SEPARATORS, key=merit)


def _records(lines: Sequence[str], separator: str, file: str) -> Iterator[list[str]]:
    # The extra line makes a quote that is left open on the last line span two, like any other.
    lines = [*lines, "\n"]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    row = done = 0
    with suppress(csv.Error):
        for record in reader:
            if reader.line_num > done + 1 and _swallows_rows(lines[done : reader.line_num], separator):
                break
            row, done = row + 1, reader.line_num
            if done == len(lines):
                return
            yield record or [""]
    message = 'A quote (") opens here and is not closed, or a cell is huge. Close the quote or remove it.'
    raise InputError(Fault(message, file, row + 1, rule="format"))


def _swallows_rows(lines: Sequence[str], separator: str) -> bool:
    """Whether a record of several lines comes from stray quotes, not from a line break in a cell."""
    try:
        record = next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # Two ditto marks in one column pair up, and enclose exactly the separators of whole rows.
    return any(
        cell.startswith((separator, "\r", "\n"))
        and cell.count(separator) == (len(lines) - 1) * (len(record) - 1) > 0
        for cell in record
    )

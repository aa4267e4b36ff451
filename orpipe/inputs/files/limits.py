"""The sizes beyond which input is refused. Each is far above what a large hospital has."""

from orpipe.errors import Fault, InputError

MEGABYTE = 2**20
MOST_FILE_BYTES = 256 * MEGABYTE
MOST_UNPACKED_BYTES = 1024 * MEGABYTE
MOST_LINES = 5_000_000
# Rows, once each day of a range and each cell of a grid is one.
MOST_DAYS = 2_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 50_000_000
MOST_CELL_CHARACTERS = 1_000


def most_rows(table: str) -> int:
    """The most rows that a table may have."""
    return 2_000_000 if table == "history" else 250_000


def require_within(amount: int, limit: int, unit: str, file: str) -> None:
    """Raises InputError if the amount is above the limit."""
    if amount > limit:
        message = f"It has more than {limit:,} {unit}, which is the limit. Export only what is needed."
        raise InputError(Fault(message, file, rule="limit"))


def require_shape(rows: int, columns: int, row_limit: int, file: str) -> None:
    """Raises InputError for too many rows, columns or cells."""
    require_within(rows, row_limit, "rows", file)
    require_within(columns, MOST_COLUMNS, "columns", file)
    require_within(rows * columns, MOST_CELLS, "cells", file)

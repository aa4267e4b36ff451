"""`orpipe sql`: a read-only query on the published database."""

import csv
import datetime as dt
import decimal
import json
import math
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import duckdb
from tabulate import tabulate

from orpipe.errors import InputError
from orpipe.model.site import Site

# No file but the database, and no extension: a query cannot write or send anything.
_SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "allow_persistent_secrets": False,
    "temp_directory": "",
    "lock_configuration": True,
}
# DuckDB lets a statement write beside the database all the same.
_READING = ("SELECT", "CREATE", "SET", "CALL", "PRAGMA")
# A PIVOT is of the kind MULTI, and so is a COPY of one.
_QUERY = re.compile(r"[\s(]*(PIVOT|SELECT|FROM|WITH)\b", re.IGNORECASE)
_EXPLAIN = re.compile(
    r"\s*EXPLAIN\s+(ANALY[SZ]E\s+|\((?!\s*(SELECT|FROM|WITH)\b)[^()]*\)\s*)?", re.IGNORECASE
)
# What a spreadsheet takes for the start of a formula.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def print_query(site: Site, sql: str, form: str = "table") -> None:
    """Runs the query and prints its rows. One that would write, or that DuckDB refuses, is an InputError."""
    if not site.database.exists():
        raise InputError(f"{site.root} has published nothing yet. Run `orpipe run` first.")
    with _reader(site) as connection:
        try:
            _require_reading(connection, sql)
            cursor = connection.execute(sql)
            if cursor is None:
                raise InputError("The query is empty. Try: SHOW TABLES")
            names, rows = [column[0] for column in cursor.description], cursor.fetchall()
        except duckdb.Error as error:
            raise InputError(str(error)) from None
    print_rows(names, rows, form)


def print_rows(names: Sequence[str], rows: Sequence[Sequence[Any]], form: str) -> None:
    """Prints the rows in the form "table", "csv" or "json"."""
    {"table": print_table, "csv": _print_csv, "json": _print_json}[form](names, rows)


def _require_reading(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    if "enable_logging" in sql.lower():  # Its log may be a file, and DuckDB 1.4 aborts when that is refused.
        raise InputError("`orpipe sql` only reads, so it keeps no log. Remove enable_logging.")
    for statement in connection.extract_statements(sql):
        kind = statement.type.name
        if kind == "EXPLAIN" and (lead := _EXPLAIN.match(statement.query)):
            _require_reading(connection, statement.query[lead.end() :])  # EXPLAIN ANALYZE runs it.
        elif kind not in _READING and not (kind == "MULTI" and _QUERY.match(statement.query)):
            raise InputError(
                f"`orpipe sql` only reads, so it runs no {kind}. To save rows, use --format csv."
            )


@contextmanager
def _reader(site: Site) -> Iterator[duckdb.DuckDBPyConnection]:
    with tempfile.TemporaryDirectory() as scratch:
        try:
            connection = duckdb.connect(site.database, read_only=True, config=dict(_SEALED))
        except duckdb.Error:
            # Someone has it open for writing, or has left a log of writes beside it.
            connection = duckdb.connect(
                shutil.copy(site.database, scratch), read_only=True, config=dict(_SEALED)
            )
        with connection:
            yield connection


def print_table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Prints the rows in aligned columns, with numbers to the right and control characters as spaces."""
    is_number = [
        all(isinstance(row[index], int | float | decimal.Decimal | None) for row in rows)
        for index in range(len(names))
    ]
    cells = [[_cell(value) for value in row] for row in rows]
    sides = ["right" if right else "left" for right in is_number] if rows else None
    print(tabulate(cells, names, colalign=sides, disable_numparse=True))


def _cell(value: Any) -> str:
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    if isinstance(value, float):
        return f"{round(value, 4):.15g}"
    # A control character in a user's text could rewrite the terminal.
    return "".join(character if character.isprintable() else " " for character in _text(value))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "|".join(map(_text, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _print_csv(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([_inert(value) for value in row] for row in (names, *rows))


def _inert(value: Any) -> str:
    """A leading apostrophe makes a spreadsheet show text as text."""
    text, is_number = _text(value), isinstance(value, int | float | decimal.Decimal)
    return f"'{text}" if not is_number and _FORMULA.match(text) else text


def _print_json(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    keys = _distinct(names)
    records = [dict(zip(keys, map(_json_value, row), strict=True)) for row in rows]
    print(json.dumps(records, default=str, ensure_ascii=False))


def _json_value(value: Any) -> Any:
    if isinstance(value, float | decimal.Decimal):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, dt.date) else value


def _distinct(names: Sequence[str]) -> list[str]:
    """Numbers each repeated name. A join can give two columns one name, and a JSON object would lose one."""
    distinct: list[str] = []
    for name in names:
        numbered = (new for n in count(1) if (new := f"{name}_{n}") not in (*names, *distinct))
        distinct.append(next(numbered) if name in distinct else name)
    return distinct

"""A SQL query as a source. No error quotes the database's address."""

import re
import time
from typing import Any

import polars as pl
from sqlalchemy import exc
from sqlalchemy.engine import URL, Connection

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.cells import value_text
from orpipe.inputs.files.connecting import connect_to
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.limits import most_rows, require_shape
from orpipe.inputs.files.read_only import cautious_address, restrain
from orpipe.inputs.files.time_limit import within

# How long we wait past the time limit, so that the database can stop the query itself.
_GRACE_SECONDS = 1
_BATCH_ROWS = 10_000
# SQLite has one class for all its errors, and some of the others quote a cell.
_SQLITE_ON_TEXT = r"^(no such|near|ambiguous|incomplete|unrecognized|misuse|wrong number|database|file is)"


def query_grid(name: str, query: str, url_env: str, seconds: float) -> Grid:
    """The query's rows as text. Any failure raises an InputError that quotes no address."""
    origin = f"the {name} query"
    try:
        # The database is told the limit too, but not every driver keeps it.
        result = within(
            seconds + _GRACE_SECONDS, lambda: _attempt(query, url_env, origin, most_rows(name), seconds)
        )
    except TimeoutError:
        result = _too_slow(seconds)
    if isinstance(result, str):
        # Raised out here, so that no driver's exception is attached for a logger to find.
        raise InputError(Fault(result, origin, rule="database"))
    return result


def _too_slow(seconds: float) -> str:
    return (
        f"It did not answer within its time limit of {seconds:g} s. Speed it up, or raise `timeout_seconds`."
    )


def _attempt(query: str, url_env: str, origin: str, limit: int, seconds: float) -> Grid | str:
    """The rows, or what went wrong."""
    connection = connect_to(url_env, cautious_address)
    if isinstance(connection, str):
        return connection
    started = time.monotonic()
    try:
        with connection:
            restrain(connection, seconds)
            return _fetch(connection, query, origin, limit)
    except exc.SQLAlchemyError as error:
        if time.monotonic() - started >= seconds:
            return _too_slow(seconds)
        reason = _reason(error, connection.engine.url)
        return f"The database could not run it: {reason}. Correct `query` in orpipe.toml."


def _fetch(connection: Connection, query: str, origin: str, limit: int) -> Grid:
    """Runs the query in a transaction that is never committed, and returns its rows as text."""
    # With no parameters, a % or : in the query is only text.
    options: dict[str, Any] = {"no_parameters": True, "stream_results": True}
    with connection.exec_driver_sql(query, execution_options=options) as result:
        header = list(result.keys())
        schema = {str(index): pl.String for index in range(len(header))}
        batches, count = [pl.DataFrame(schema=schema)], 0
        for rows in result.partitions(_BATCH_ROWS):
            count += len(rows)
            require_shape(count, len(header), limit, origin)
            columns = [list(map(value_text, cells)) for cells in zip(*rows, strict=True)]
            batches.append(pl.DataFrame(columns, schema, orient="col"))
    return Grid(origin, pl.concat(batches, rechunk=True), header)


def _reason(error: exc.SQLAlchemyError, url: URL) -> str:
    """The driver's message if it concerns the query's text. Any other may quote a patient's data."""
    cause = getattr(error, "orig", None) or error
    if re.search("not authorized|authorization denied|read.?only", str(cause), re.IGNORECASE):
        return "a source may only read"
    is_about_text = url.get_backend_name() == "sqlite" and re.search(_SQLITE_ON_TEXT, str(cause))
    if not is_about_text and not isinstance(error, exc.ProgrammingError):
        return type(cause).__name__
    reason = str(cause).partition("\n")[0].rstrip(".")
    for secret in filter(None, (url.password, url.host, url.username, url.database)):
        reason = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "...", reason)
    return reason

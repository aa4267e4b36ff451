"""A SQL query as a source. The database's address never leaves this module, not even in an error."""

import os
import re
import time
from typing import Any

import polars as pl
import sqlalchemy
from sqlalchemy import exc
from sqlalchemy.engine import URL, Connection

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.cells import value_text
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.limits import most_rows, require_shape
from orpipe.inputs.files.read_only import cautious_address, restrain
from orpipe.inputs.files.time_limit import within

# The database's time to act on the time limit.
_GRACE_SECONDS = 1
_BATCH_ROWS = 10_000
# Drivers quote the host, user and database, so their words are only matched, never repeated.
_CAUSES = (
    (r"password|authenticat|login|access denied|role .* does not exist", "it refused the user or password"),
    (r"database .* does not exist|unknown database|unable to open", "there is no such database"),
    (r"time(d )?out", "it did not answer in time"),
    (r"resolve|translate host|name or service", "its host name is not known"),
    (r"refused", "nothing listens at that address"),
    (r"ssl|certificate", "the secure connection failed"),
)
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
    if not re.fullmatch(r"[A-Za-z_]\w*", url_env):
        return "url_env must be the name of an environment variable. Put the address in that variable."
    if not (address := os.environ.get(url_env, "").strip()):
        return f"The environment variable {url_env} is not set. Set it to the database's address."
    try:
        url = sqlalchemy.make_url(re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", address))
        engine = sqlalchemy.create_engine(cautious_address(url), poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        return (
            f"The database driver {error.name} is missing. Install it; for PostgreSQL it is psycopg[binary]."
        )
    except (exc.SQLAlchemyError, ValueError, TypeError):
        return f"{url_env} does not hold an address. Write it like postgresql://user:password@host/database."
    try:
        connection = engine.connect()
    except Exception as error:  # drivers raise more than the classes that SQLAlchemy wraps
        cause = next((cause for words, cause in _CAUSES if re.search(words, str(error), re.I)), None)
        return (
            f"The database in {url_env} cannot be reached{f': {cause}' if cause else ''}. "
            "Check the address, and that the server is running."
        )
    started = time.monotonic()
    try:
        with connection:
            restrain(connection, seconds)
            return _fetch(connection, query, origin, limit)
    except exc.SQLAlchemyError as error:
        if time.monotonic() - started >= seconds:
            return _too_slow(seconds)
        return f"The database could not run it: {_reason(error, url)}. Correct `query` in orpipe.toml."


def _fetch(connection: Connection, query: str, origin: str, limit: int) -> Grid:
    """In a transaction that is never committed."""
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
    """The driver's words where they concern the query's text. Others may quote a patient's data."""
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

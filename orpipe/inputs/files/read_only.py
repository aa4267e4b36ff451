"""Makes a database connection refuse to write and give up in time, as far as its kind allows."""

import math
import sqlite3
import time
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from sqlalchemy import exc
from sqlalchemy.engine import URL, Connection

from orpipe.inputs.files.connecting import with_connect_limit

CONNECT_SECONDS = 10
_SQLITE_READS = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
_SQLITE_STEPS_BETWEEN_LOOKS = 10_000
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
    "mariadb": "SET SESSION TRANSACTION READ ONLY",
}
_MYSQL_LIMITS = ("SET max_execution_time = {milliseconds}", "SET max_statement_time = {seconds}")
_TIME_LIMITS = {
    "postgresql": ("SET LOCAL statement_timeout = {milliseconds}",),
    "mysql": _MYSQL_LIMITS,
    "mariadb": _MYSQL_LIMITS,
}


def cautious_address(url: URL) -> URL:
    """The address with a time limit for connecting to PostgreSQL, or with SQLite opened read-only."""
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        # Opened for writing, a mistyped path would become a new database.
        path = url.database if "uri" in url.query else f"file:{quote(url.database or '')}"
        return url.set(database=path).update_query_dict({"mode": "ro", "uri": "true"})
    return with_connect_limit(url, CONNECT_SECONDS)


def restrain(connection: Connection, seconds: float) -> None:
    """Makes the connection read-only and sets its time limit. Call it before the query runs."""
    kind, milliseconds = connection.dialect.name, math.ceil(1000 * seconds)
    driver: Any = connection.connection.driver_connection
    if kind in _READ_ONLY:
        connection.exec_driver_sql(_READ_ONLY[kind])
    for statement in _TIME_LIMITS.get(kind, ()):
        with suppress(exc.DBAPIError):  # MySQL and MariaDB each know only their own
            connection.exec_driver_sql(statement.format(seconds=seconds, milliseconds=milliseconds))
    if isinstance(driver, sqlite3.Connection):
        end = time.monotonic() + seconds
        driver.set_progress_handler(lambda: time.monotonic() > end, _SQLITE_STEPS_BETWEEN_LOOKS)
        # A read-only file could still be copied elsewhere, or have another attached.
        driver.set_authorizer(_only_reading)
    elif connection.dialect.driver == "pyodbc":
        driver.timeout = math.ceil(seconds)
    elif kind == "oracle":
        driver.call_timeout = milliseconds


def _only_reading(action: int, table: str | None, *_: object) -> int:
    # Table-valued functions such as json_each declare themselves through the schema table.
    is_declaring = action == sqlite3.SQLITE_UPDATE and table == "sqlite_master"
    return sqlite3.SQLITE_OK if action in _SQLITE_READS or is_declaring else sqlite3.SQLITE_DENY

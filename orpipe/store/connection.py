"""Opens the warehouse: one process at a time, in one transaction, at the present format."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from orpipe.errors import InputError
from orpipe.model.site import PRIVATE_FILE, Site
from orpipe.store.locks import turn

Connection = duckdb.DuckDBPyConnection
# Each table takes whole blocks, and most of ours are small. DuckDB's default block is 16 times as big.
BLOCK_BYTES = 16384
# DuckDB's error for a full disk depends on what it was doing. With one writer, only the disk fails a commit.
DISK_ERRORS = (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException)
# DuckDB would otherwise fetch a missing extension from the internet, and spill into the working folder.
_CONFIG: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": ""}
# Engines are reused: starting one takes five times as long as attaching a file, and a run attaches twenty.
_idle_engines: list[Connection] = []


@contextmanager
def connect(path: Path, *options: str, read_only: bool = False) -> Iterator[Connection]:
    """Opens a DuckDB file as the default database of a connection, and closes it when the block ends."""
    try:
        engine = _idle_engines.pop()
    except IndexError:
        engine = duckdb.connect(config=_CONFIG)
    listed = ", ".join(["TYPE duckdb", *options, *["READ_ONLY"] * read_only])
    try:
        with engine.cursor() as connection:
            connection.execute(f"ATTACH {sql_text(path)} AS opened ({listed}); USE opened")
            yield connection
        engine.execute("DETACH opened")
    except BaseException:
        engine.close()
        raise
    _idle_engines.append(engine)


@contextmanager
def new_database(path: Path, *options: str) -> Iterator[Connection]:
    """Creates a DuckDB file. When the block ends, all its data is in that file and none in a log."""
    with connect(path, f"BLOCK_SIZE {BLOCK_BYTES}", *options) as connection:
        yield connection
        connection.execute("CHECKPOINT")


def sql_text(value: object) -> str:
    """A SQL literal, for statements that take no parameters."""
    return "'" + str(value).replace("'", "''") + "'"


@cache
def sql_scripts(folder: str) -> Sequence[str]:
    """The scripts in a folder of `sql/`, in name order."""
    scripts = sorted(files("orpipe.sql").joinpath(folder).iterdir(), key=lambda script: script.name)
    return [script.read_text("utf-8") for script in scripts if script.name.endswith(".sql")]


def query(connection: Connection, sql: str, *parameters: object) -> pl.DataFrame:
    """Runs a SELECT and returns its rows as a Polars frame."""
    return pl.DataFrame(connection.sql(sql, params=parameters or None))


class _ArrowStream:
    """Hides a frame's type from DuckDB, which would otherwise spend time importing PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


def execute_with(connection: Connection, sql: str, rows: pl.DataFrame) -> None:
    """Runs a statement that reads `rows` under the name `incoming`."""
    connection.register("incoming", _ArrowStream(rows))
    connection.execute(sql)
    connection.unregister("incoming")


@contextmanager
def warehouse(site: Site) -> Iterator[Connection]:
    """Opens the site's warehouse in one transaction, creating or migrating it first if need be.

    It commits when the block ends without an exception. Other processes wait meanwhile, so never solve inside
    it.
    """
    with turn(site, "warehouse"):
        if not site.warehouse.exists():
            _create(site)
        with connect(site.warehouse) as connection:
            _migrate(connection, _known_format(site, connection))
            connection.begin()
            yield connection
            connection.commit()


def require_known_format(site: Site) -> None:
    """Refuses a site of a newer release, and writes nothing to it."""
    if site.warehouse.exists():
        with turn(site, "warehouse"), connect(site.warehouse, read_only=True) as connection:
            _known_format(site, connection)


def _known_format(site: Site, connection: Connection) -> int:
    [(stored,)] = connection.execute("SELECT max(version) FROM format").fetchall()
    known = len(sql_scripts("migrations"))
    if stored > known:
        raise InputError(
            f"{site.warehouse} has format {stored}, and this orpipe knows formats up to {known}. "
            "Upgrade orpipe. The site was not changed."
        )
    return int(stored)


def _migrate(connection: Connection, stored: int) -> None:
    for version, script in enumerate(sql_scripts("migrations")[stored:], stored + 1):
        connection.begin()
        connection.execute(script)
        connection.execute(f"INSERT INTO format VALUES ({version})")
        connection.commit()


def _create(site: Site) -> None:
    """Builds the warehouse under another name, since a file that a crash left half made would never open."""
    new = site.warehouse.with_name("warehouse.new")
    for leftover in site.state.glob("warehouse.new*"):
        leftover.unlink()
    with new_database(new) as connection:
        _migrate(connection, 0)
    new.chmod(PRIVATE_FILE)
    new.replace(site.warehouse)

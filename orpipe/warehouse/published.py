"""The published database's layout: its tables, views and comments."""

from pathlib import Path

from orpipe.tables.published import PUBLISHED_TABLES, RESULT_TABLES
from orpipe.tables.published.records import VERSIONS
from orpipe.tables.schema import Column
from orpipe.warehouse.connection import Connection, new_database, sql_scripts, sql_text
from orpipe.warehouse.fingerprints import fingerprint

# The newest format that DuckDB 1.1 clients open.
STORAGE_VERSION = "v1.0.0"
_HISTORY_COLUMNS = tuple(VERSIONS.column(name) for name in ("version", "published_at", "superseded_at"))


def create_tables(connection: Connection) -> None:
    """Every published table, empty: the current ones, and all versions' rows in the schema `history`."""
    statements = ["CREATE SCHEMA history"]
    for table in PUBLISHED_TABLES.values():
        statements += _definition(table.name, table.description, table.columns)
    for table in RESULT_TABLES.values():
        description = f"Every version of {table.name}. {table.description}"
        statements += _definition(f"history.{table.name}", description, (*_HISTORY_COLUMNS, *table.columns))
    connection.execute(";".join(statements))


def create_views(connection: Connection) -> None:
    for script in sql_scripts("views"):
        connection.execute(script)


def layout_fingerprint() -> str:
    """Changes when a release would build the database differently."""
    return fingerprint(list(PUBLISHED_TABLES.values()), sql_scripts("views"), sql_scripts("migrations"))


def create_database(path: Path) -> None:
    with new_database(path, f"STORAGE_VERSION '{STORAGE_VERSION}'") as connection:
        connection.execute("SET threads = 1")  # Each of a thousand comments would wake the other threads.
        connection.begin()
        create_tables(connection)
        create_views(connection)
        connection.commit()
        connection.execute("RESET threads")


def _definition(name: str, description: str, columns: tuple[Column, ...]) -> list[str]:
    typed = ", ".join(f'"{column.name}" {column.sql_type}' for column in columns)
    return [
        f"CREATE TABLE {name} ({typed})",
        f"COMMENT ON TABLE {name} IS {sql_text(description)}",
        *(
            f'COMMENT ON COLUMN {name}."{column.name}" IS {sql_text(column.description)}'
            for column in columns
        ),
    ]

"""Builds the published database and its Parquet copies from the warehouse."""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import polars as pl

from orpipe.site import PRIVATE_FILE
from orpipe.tables.published import PUBLISHED_TABLES, RESULT_TABLES
from orpipe.tables.published.records import CHANGES, REJECTED_ROWS, VERSIONS
from orpipe.tables.schema import Column, Table
from orpipe.warehouse.connection import Connection, connect, execute_with, query, sql_scripts
from orpipe.warehouse.fingerprints import fingerprint
from orpipe.warehouse.results import column_list
from orpipe.warehouse.versions import versioned_rows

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


def blank_database(folder: Path) -> Path:
    """A published database with no rows. It is kept, as its comments take longer to write than most rows."""
    blank = folder / f"blank-{fingerprint(list(PUBLISHED_TABLES.values()), sql_scripts('views'))}.duckdb"
    if not blank.exists():
        for outdated in folder.glob("blank*"):
            outdated.unlink()
        new = folder / "blank.new"
        with connect() as connection:
            connection.execute(f"ATTACH {_text(new)} AS schedules (STORAGE_VERSION '{STORAGE_VERSION}')")
            connection.execute("USE schedules; BEGIN")
            create_tables(connection)
            create_views(connection)
            connection.execute("COMMIT; CHECKPOINT schedules")
        new.chmod(PRIVATE_FILE)
        new.replace(blank)
    return blank


def fill_published(source: Connection, rejected: pl.DataFrame, database: Path, parquet: Path) -> None:
    """Fills a blank database, and writes one Parquet file for each of its current tables."""
    with connect(database) as target:
        target.begin()
        for table, rows in _current_tables(source, target, rejected):
            if not rows.is_empty():
                execute_with(target, f"INSERT INTO {table.name} FROM incoming", rows)
            (parquet / f"{table.name}.parquet").write_bytes(_parquet(rows))
        target.execute("COMMIT; CHECKPOINT")


def _current_tables(
    source: Connection, target: Connection, rejected: pl.DataFrame
) -> Iterator[tuple[Table, pl.DataFrame]]:
    """Also fills `history` on the way, so that each table is read once."""
    filled = {
        name for (name,) in source.execute("SELECT DISTINCT table_name FROM version_results").fetchall()
    }
    for name, table in RESULT_TABLES.items():
        if name not in filled:
            yield table, table.frame()
            continue
        rows = query(
            source,
            f"""SELECT v.version, v.published_at, v.superseded_at, {column_list(name, "t.")}
                FROM {versioned_rows(name)} ORDER BY v.period, v.version, t.rowid""",
        )
        execute_with(target, f"INSERT INTO history.{name} FROM incoming", rows)
        yield table, rows.filter(pl.col("superseded_at").is_null()).select(list(table.schema))
    versions = query(source, "SELECT *, superseded_at IS NULL AS is_current FROM versions ORDER BY version")
    yield VERSIONS, versions.select(list(VERSIONS.schema))
    yield CHANGES, query(source, "FROM changes ORDER BY version, rowid").select(list(CHANGES.schema))
    yield REJECTED_ROWS, rejected


def _parquet(rows: pl.DataFrame) -> bytes:
    """In memory first, so that a full disk raises a plain OSError."""
    buffer = BytesIO()
    rows.write_parquet(buffer)
    return buffer.getvalue()


def _definition(name: str, description: str, columns: tuple[Column, ...]) -> list[str]:
    typed = ", ".join(f'"{column.name}" {column.sql_type}' for column in columns)
    return [
        f"CREATE TABLE {name} ({typed})",
        f"COMMENT ON TABLE {name} IS {_text(description)}",
        *(f'COMMENT ON COLUMN {name}."{column.name}" IS {_text(column.description)}' for column in columns),
    ]


def _text(value: object) -> str:
    """A SQL literal, for statements that take no parameters."""
    return "'" + str(value).replace("'", "''") + "'"

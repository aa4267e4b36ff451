"""The published database's layout: its tables, views and comments."""

import datetime as dt
import re
from pathlib import Path

from orpipe.model.clock import ONE_MINUTE, SECOND_PASS, changes_of_clocks
from orpipe.model.tables.published import PUBLISHED_TABLES, RESULT_TABLES, SCOPE_OF_TABLE
from orpipe.model.tables.published.draft import ABOUT, MOVES
from orpipe.model.tables.published.records import REJECTED_ROWS, VERSIONS
from orpipe.model.tables.schema import Column
from orpipe.store.connection import Connection, new_database, sql_scripts, sql_text
from orpipe.store.fingerprints import fingerprint

# The newest format that DuckDB 1.1 clients open.
STORAGE_VERSION = "v1.0.0"
_HISTORY_COLUMNS = tuple(VERSIONS.column(name) for name in ("version", "published_at", "superseded_at"))
_VIEW = re.compile(r"CREATE VIEW (\w+) AS(.*\S)", re.DOTALL)
DRAFT_TABLES = {
    name: table
    for name, table in PUBLISHED_TABLES.items()
    if SCOPE_OF_TABLE.get(name) in ("week", "day", None) and table is not REJECTED_ROWS
}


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
    """Runs the scripts in `sql/views`, which need the tables."""
    for script in sql_scripts("views"):
        connection.execute(script)


def _create_draft(connection: Connection) -> None:
    """Creates the schema `draft`, with empty tables and its own copy of each view."""
    statements = ["CREATE SCHEMA draft", "USE draft"]
    for table in (*DRAFT_TABLES.values(), ABOUT, MOVES):
        statements += _definition(table.name, table.description, table.columns)
    names = list(DRAFT_TABLES)
    for statement in connection.extract_statements(";".join(sql_scripts("views"))):
        if view := _VIEW.search(statement.query):
            # DuckDB 1.1 would look for an unqualified name in `main`, and show the plan in force.
            name, body = view.groups()
            read = [f"{own} AS (FROM draft.{own})" for own in names if re.search(rf"\b{own}\b", body)]
            statements.append(f"CREATE VIEW {name} AS WITH {', '.join(read)} FROM ({body.rstrip(';')})")
            names.append(name)
        elif re.search("COMMENT ON (VIEW|COLUMN)", statement.query):
            statements.append(statement.query)
    connection.execute(";".join([*statements, "USE main"]))


def keep_time(connection: Connection, zone: dt.tzinfo) -> None:
    """Tells `minutes_between` how the clocks change in the years that are published."""
    sql = "SELECT year(min(period) - 7), year(max(period) + 14) FROM versions"
    [(first, last)] = connection.execute(sql).fetchall()
    terms = ["0"]
    for year in range(first, last + 1) if first else ():
        for to, jump in changes_of_clocks(zone, year):
            has_changed = f"moment >= TIMESTAMP '{to}'"
            if jump < 0:
                is_second_pass = f"microsecond(moment) = {SECOND_PASS}"
                repeated_until = to.replace(microsecond=0) - jump * ONE_MINUTE
                has_changed += f" AND ({is_second_pass} OR moment >= TIMESTAMP '{repeated_until}')"
            terms.append(f"CASE WHEN {has_changed} THEN {jump} ELSE 0 END")
    connection.execute(
        f"CREATE OR REPLACE MACRO clocks_ahead(moment) AS list_sum([{', '.join(terms)}])::BIGINT"
    )


def layout_fingerprint() -> str:
    """A hash that changes when a release would build the database differently."""
    return fingerprint(
        [*PUBLISHED_TABLES.values(), ABOUT, MOVES], sql_scripts("views"), sql_scripts("migrations")
    )


def create_database(path: Path) -> None:
    """Creates an empty published database, with its history, views and schema `draft`."""
    with new_database(path, f"STORAGE_VERSION '{STORAGE_VERSION}'") as connection:
        connection.execute("SET threads = 1")  # Each of a thousand comments would wake the other threads.
        connection.begin()
        create_tables(connection)
        create_views(connection)
        _create_draft(connection)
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

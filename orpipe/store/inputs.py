"""The raw and validated input tables, and the notes kept about them. Each load replaces the last."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from orpipe.store.connection import Connection, execute_with, query
from orpipe.store.fingerprints import fingerprint

Layer = Literal["raw", "validated"]


@dataclass(frozen=True)
class StoredTable:
    """What is noted about a stored input table. `details` includes the file that it came from."""

    fingerprint: str
    rows: int
    details: Mapping[str, Any]


def replace_tables(
    connection: Connection,
    layer: Layer,
    names: Iterable[str],
    tables: Mapping[str, tuple[pl.DataFrame, StoredTable]],
) -> None:
    """Stores each of `names` as `tables` has it, and drops those that `tables` lacks.

    A table that has not changed is not written again.
    """
    stored = stored_tables(connection, layer)
    for name in names:
        if name in tables:
            frame, about = tables[name]
            if name not in stored or fingerprint(vars(about)) != fingerprint(vars(stored[name])):
                execute_with(connection, f"CREATE OR REPLACE TABLE {layer}.{name} AS FROM incoming", frame)
                save_note(connection, f"{layer}.{name}", vars(about))
        elif name in stored:
            connection.execute(f"DROP TABLE {layer}.{name}")
            connection.execute("DELETE FROM notes WHERE name = ?", [f"{layer}.{name}"])


def stored_tables(connection: Connection, layer: Layer) -> dict[str, StoredTable]:
    """Describes the layer's tables by name, without reading their rows."""
    notes = connection.execute(f"SELECT name, note FROM notes WHERE name LIKE '{layer}.%' ORDER BY name")
    return {name.partition(".")[2]: StoredTable(**json.loads(note)) for name, note in notes.fetchall()}


def load_table(connection: Connection, layer: Layer, name: str, most_rows: int | None = None) -> pl.DataFrame:
    """Reads a stored input table, which must exist."""
    return query(connection, f"FROM {layer}.{name}" + ("" if most_rows is None else f" LIMIT {most_rows}"))


def load_tables(connection: Connection, layer: Layer) -> dict[str, pl.DataFrame]:
    """Reads all of the layer's tables, by name."""
    return {name: load_table(connection, layer, name) for name in stored_tables(connection, layer)}


def save_note(connection: Connection, name: str, note: object) -> None:
    """Stores a value as JSON under this name, in place of any earlier one."""
    connection.execute("DELETE FROM notes WHERE name = ?", [name])
    connection.execute("INSERT INTO notes VALUES (?, ?)", [name, json.dumps(note)])


def load_note(connection: Connection, name: str) -> Any:
    """The value that `save_note` stored under this name, or None."""
    found = connection.execute("SELECT note FROM notes WHERE name = ?", [name]).fetchall()
    return json.loads(found[0][0]) if found else None

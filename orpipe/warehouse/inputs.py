"""The raw and validated input tables, and the notes kept about them. Each load replaces the last."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from orpipe.warehouse.connection import Connection, execute_with, query

Layer = Literal["raw", "validated"]


@dataclass(frozen=True)
class StoredTable:
    fingerprint: str
    rows: int
    details: Mapping[str, Any]


def save_table(
    connection: Connection, layer: Layer, name: str, frame: pl.DataFrame, about: StoredTable
) -> None:
    execute_with(connection, f"CREATE OR REPLACE TABLE {layer}.{name} AS FROM incoming", frame)
    save_note(connection, f"{layer}.{name}", vars(about))


def drop_tables(connection: Connection, layer: Layer, names: Iterable[str]) -> None:
    for name in names:
        connection.execute(f"DROP TABLE IF EXISTS {layer}.{name}")
        connection.execute("DELETE FROM notes WHERE name = ?", [f"{layer}.{name}"])


def stored_tables(connection: Connection, layer: Layer) -> dict[str, StoredTable]:
    notes = connection.execute(f"SELECT name, note FROM notes WHERE name LIKE '{layer}.%' ORDER BY name")
    return {name.partition(".")[2]: StoredTable(**json.loads(note)) for name, note in notes.fetchall()}


def load_table(connection: Connection, layer: Layer, name: str) -> pl.DataFrame:
    return query(connection, f"FROM {layer}.{name}")


def save_note(connection: Connection, name: str, note: object) -> None:
    connection.execute("DELETE FROM notes WHERE name = ?", [name])
    connection.execute("INSERT INTO notes VALUES (?, ?)", [name, json.dumps(note)])


def load_note(connection: Connection, name: str) -> Any:
    found = connection.execute("SELECT note FROM notes WHERE name = ?", [name]).fetchall()
    return json.loads(found[0][0]) if found else None

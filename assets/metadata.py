"""What the Dagster UI shows of a table."""

import json
from collections.abc import Iterable
from typing import Any

import dagster as dg
import polars as pl

from orpipe.assets.layout import Layout
from orpipe.tables.published import PUBLISHED_TABLES
from orpipe.tables.schema import Column

PREVIEW_ROWS = 5


def schema_metadata(columns: Iterable[Column], as_text: bool = False) -> dict[str, Any]:
    described = [dg.TableColumn(c.name, "VARCHAR" if as_text else c.sql_type, c.description) for c in columns]
    return {"dagster/column_schema": dg.TableSchema(described)}


def table_spec(layout: Layout, name: str, deps: list[dg.AssetKey]) -> dg.AssetSpec:
    table = PUBLISHED_TABLES[name]
    return dg.AssetSpec(
        layout.key("published", name),
        description=table.description,
        group_name=layout.name("published"),
        kinds={"duckdb", "parquet"},
        metadata=schema_metadata(table.columns) | {"dagster/table_name": name},
        deps=deps,
    )


def rows_metadata(head: pl.DataFrame, rows: int | None = None) -> dict[str, Any]:
    """The preview is a table value, not Markdown, so that users' text stays text."""
    records = [
        dg.TableRecord(
            {name: ", ".join(cell) if isinstance(cell, list) else cell for name, cell in row.items()}
        )
        for row in json.loads(head.head(PREVIEW_ROWS).write_json())
    ]
    schema = dg.TableSchema([dg.TableColumn(name, str(dtype)) for name, dtype in head.schema.items()])
    return {
        "dagster/row_count": len(head) if rows is None else rows,
        "preview": dg.MetadataValue.table(records, schema),
    }

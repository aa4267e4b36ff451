"""Brings a copy of the published tables, in the hospital's own database, up to date.

Each table is cut into *parts*, one for each period, and the copy's table `orpipe_parts` says what each part
held when it was written. Only the parts that differ are deleted and inserted again. No table is dropped or
truncated, so readers are never blocked, and the hospital's own views and grants stay.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl
import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from orpipe.model.tables.schema import period_column
from orpipe.store.connection import Connection, query, sql_text
from orpipe.store.fingerprints import fingerprint

PARTS = "orpipe_parts"
# The names of two special parts: a table's columns and comments, and its rows with no period.
_LAYOUT, _UNDATED = "layout", "undated"
_ROWS_AT_ONCE = 10_000
# How long a write waits for someone who has locked a table.
_LOCK_WAIT = "2s"
_TYPES: dict[str, sa.types.TypeEngine] = {
    "VARCHAR": sa.UnicodeText(),
    "VARCHAR[]": sa.JSON().with_variant(sa.ARRAY(sa.Text), "postgresql"),
    **dict.fromkeys(("INTEGER", "BIGINT", "HUGEINT"), sa.BigInteger()),
    "DOUBLE": sa.Double(),
    "BOOLEAN": sa.Boolean(),
    "DATE": sa.Date(),
    "TIMESTAMP": sa.DateTime(),
}

# Each table's parts, each with a mark of its content.
Marks = dict[str, dict[str, str]]


class NotOursError(Exception):
    """The schema holds something that this site did not write."""


@dataclass(frozen=True)
class Update:
    """What one table of the copy lacks."""

    table: sa.Table
    marks: Mapping[str, str]
    # The parts that are to go, and the rows that take their place.
    stale: frozenset[str]
    rows: pl.DataFrame


class Copy:
    """The copy in one schema of the hospital's database. Use it within one transaction."""

    def __init__(self, target: sa.Connection, schema: str, site_id: str) -> None:
        self._target, self._site_id = target, site_id
        self._schema = None if target.dialect.name == "sqlite" else schema
        self._metadata = sa.MetaData(self._schema)
        names = (sa.Column(name, sa.Unicode(100)) for name in ("site", "table_name", "part", "mark"))
        self._parts = sa.Table(PARTS, self._metadata, *names, comment="What orpipe has written here.")
        if target.dialect.name == "postgresql":
            target.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_WAIT}'")
        self._inspector = sa.inspect(target)
        if self._schema and not self._inspector.has_schema(self._schema):
            target.execute(sa.schema.CreateSchema(self._schema))
        self._present = set(self._inspector.get_table_names(self._schema))
        self._marks = self._read_marks()

    def updates(self, published: Connection) -> list[Update]:
        """Works out what each table of the copy lacks.

        It asks nothing of the hospital's database, so a slow one holds up no publication.
        """
        updates = []
        for table in _tables(published, self._metadata):
            if table.name in self._present and table.name not in self._marks:
                raise NotOursError(f"Its table {table.name} was not written by orpipe.")
            marks, was = _marks_of(published, table), self._marks.get(table.name, {})
            is_whole = table.name in self._present and marks[_LAYOUT] == was.get(_LAYOUT)
            if stale := {part for part in marks | was if not is_whole or marks.get(part) != was.get(part)}:
                among = ", ".join(map(sql_text, stale))
                rows = query(published, f"FROM {table.name} WHERE {_part_sql(table)} IN ({among})")
                updates.append(Update(table, marks, frozenset(stale), rows))
        return updates

    def apply(self, update: Update) -> None:
        """Replaces the table's stale parts, and records their new marks."""
        table, run = update.table, self._target.execute
        if _LAYOUT in update.stale:
            self._lay_out(table)
        key = _period_column(table)
        if key is None or _LAYOUT in update.stale:
            run(table.delete())
        else:
            dates = [dt.date.fromisoformat(part) for part in update.stale - {_UNDATED}]
            run(table.delete().where(sa.or_(key.in_(dates), key.is_(None) & (_UNDATED in update.stale))))
        for rows in update.rows.cast({pl.Decimal: pl.Int64, pl.Int128: pl.Int64}).iter_slices(_ROWS_AT_ONCE):
            run(table.insert(), rows.to_dicts())
        parts = self._parts
        run(parts.delete().where(parts.c.table_name == table.name, parts.c.part.in_(update.stale)))
        whose = {"site": self._site_id, "table_name": table.name}
        if new := [
            whose | {"part": p, "mark": mark} for p, mark in update.marks.items() if p in update.stale
        ]:
            run(parts.insert(), new)

    def _read_marks(self) -> Marks:
        if PARTS not in self._present:
            self._parts.create(self._target)
        marks: Marks = {}
        for site, name, part, mark in self._target.execute(self._parts.select()):
            if site != self._site_id:
                raise NotOursError("Another site's tables are there.")
            marks.setdefault(name, {})[part] = mark
        return marks

    def _lay_out(self, table: sa.Table) -> None:
        """Creates the table, or adds the columns and comments that a later release has changed."""
        if table.name not in self._present:
            table.create(self._target)
            return
        there = {column["name"] for column in self._inspector.get_columns(table.name, self._schema)}
        operations = Operations(MigrationContext.configure(self._target))
        for column in (column for column in table.columns if column.name not in there):
            operations.add_column(table.name, sa.Column(column.name, column.type), schema=self._schema)
        if self._target.dialect.supports_comments and not self._target.dialect.inline_comments:
            operations.create_table_comment(table.name, table.comment, schema=self._schema)
            for column in table.columns:
                operations.alter_column(table.name, column.name, comment=column.comment, schema=self._schema)


def _tables(published: Connection, metadata: sa.MetaData) -> Iterator[sa.Table]:
    """Declares a table for each published table and view. Earlier versions and the draft are not copied."""
    is_ours = "database_name = current_database() AND schema_name = 'main' AND NOT internal"
    described = published.execute(
        f"""SELECT table_name, any_value(t.comment),
                list([column_name, data_type, c.comment] ORDER BY column_index)
            FROM (
                SELECT table_oid, comment FROM duckdb_tables() WHERE {is_ours}
                UNION ALL SELECT view_oid, comment FROM duckdb_views() WHERE {is_ours}
            ) AS t JOIN duckdb_columns() AS c USING (table_oid)
            GROUP BY table_name ORDER BY table_name"""
    )
    for name, comment, columns in described.fetchall():
        typed = (sa.Column(column, _TYPES[kind], comment=about) for column, kind, about in columns)
        yield sa.Table(name, metadata, *typed, comment=comment)


def _period_column(table: sa.Table) -> sa.Column | None:
    name = period_column(table.c.keys())
    return table.c[name] if name else None


def _part_sql(table: sa.Table) -> str:
    key = _period_column(table)
    return f"coalesce({'NULL' if key is None else key.name}::VARCHAR, '{_UNDATED}')"


def _marks_of(published: Connection, table: sa.Table) -> dict[str, str]:
    mark = "sum(md5_number_lower(t::VARCHAR))::VARCHAR"
    sql = f"SELECT {_part_sql(table)}, {mark} FROM {table.name} AS t GROUP BY 1"
    layout = fingerprint(table.comment, [(column.name, column.comment) for column in table.columns])
    return {_LAYOUT: layout, **dict(published.execute(sql).fetchall())}

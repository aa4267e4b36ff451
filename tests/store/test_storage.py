"""The stored formats: the warehouse's, and the published database's."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest

from orpipe.model.tables.published import PUBLISHED_TABLES, RESULT_TABLES
from orpipe.store import connection as warehouse_module
from orpipe.store.connection import query, sql_scripts, warehouse
from tests.cli.quick import quickly
from tests.sites import column, rows, run, small_hospital, write_site

OLD_CLIENT = Path(sys.prefix, "duckdb-1.1")


@pytest.fixture(scope="module")
def full_site(tmp_path_factory):
    """The day has a second version, so its database has rows that were deleted and updated."""
    site = write_site(tmp_path_factory.mktemp("full"), **small_hospital())
    run(site, "day")
    run(write_site(site.root, "[sequence]\npause_minutes = 5"), "day")
    assert column(site, "SELECT scope FROM versions WHERE NOT is_current") == ["day"]
    return site


def test_the_migrations_make_the_declared_tables(site):
    with warehouse(site) as connection:
        for name, table in RESULT_TABLES.items():
            assert (
                dict(query(connection, f"SELECT * EXCLUDE result_id FROM result.{name}").schema)
                == table.schema
            )


def test_an_older_site_is_migrated_whole_or_not_at_all(site, monkeypatch):
    known = sql_scripts("migrations")
    monkeypatch.setattr(
        warehouse_module, "sql_scripts", lambda _: [*known, "CREATE TABLE later (n INT); FROM missing"]
    )
    with pytest.raises(duckdb.CatalogException), warehouse(site):
        pass
    monkeypatch.setattr(warehouse_module, "sql_scripts", lambda _: [*known, "CREATE TABLE later (n INT)"])
    assert run(site).version == 2
    with warehouse(site) as connection:
        assert connection.execute("SELECT max(version) FROM format").fetchall() == [(len(known) + 1,)]


def test_a_newer_site_is_refused_untouched(site):
    with warehouse(site) as connection:
        connection.execute("INSERT INTO format VALUES (999)")

    def contents():
        return {path: path.read_bytes() for path in site.root.rglob("*") if path.is_file()}

    before = contents()
    status, said = quickly("run", site.root, "--week", "2027-01-04")
    assert (status, contents()) == (2, before)
    assert "has format 999" in said


def test_published_files_that_were_removed_come_back(full_site):
    before = rows(full_site, "FROM versions")
    shutil.rmtree(full_site.published)
    assert not run(full_site, "day").is_new
    assert rows(full_site, "FROM versions") == before


def test_every_table_view_and_column_has_a_comment(full_site):
    for catalogue in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        comments = column(full_site, f"SELECT comment FROM {catalogue} WHERE NOT internal")
        assert comments and all(comments), catalogue


def test_the_parquet_copies_match(full_site):
    with duckdb.connect(full_site.database, read_only=True) as connection:
        for name in PUBLISHED_TABLES:
            assert pl.read_parquet(full_site.parquet / f"{name}.parquet").equals(
                query(connection, f"FROM {name}")
            ), name


READ_ALL = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
tables = "SELECT table_schema, table_name FROM information_schema.tables ORDER BY ALL"
names = connection.execute(tables).fetchall()
counts = [(name, len(connection.execute(f"FROM {schema}.{name}").fetchall())) for schema, name in names]
print(duckdb.__version__, counts)
print(connection.execute("SELECT count(comment) FROM duckdb_columns() WHERE NOT internal").fetchall())
"""


@pytest.mark.skipif(not OLD_CLIENT.exists(), reason="`make test` installs a DuckDB 1.1 client for this")
def test_a_duckdb_1_1_client_reads_every_table_and_view(full_site):
    def read(**environment):
        command = [sys.executable, "-c", READ_ALL, full_site.database]
        return subprocess.run(
            command, env=environment, stdout=subprocess.PIPE, text=True, check=True
        ).stdout.split(" ", 1)

    (old_version, old), (_, new) = read(PYTHONPATH=str(OLD_CLIENT)), read()
    assert (old_version, old) == ("1.1.3", new)

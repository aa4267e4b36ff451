"""A publication adds to the last one, and must equal one that is built from nothing."""

import datetime as dt
import shutil
from collections import Counter

import duckdb
import polars as pl
import pytest

from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.outputs.database import filling
from tests.builders import MONDAY, case
from tests.sites import column, reschedule, run, small_hospital, write_site

CASES = "SELECT case_id FROM weekly_plan ORDER BY 1"


def contents(site):
    tables = column(site, "SELECT schema_name || '.' || table_name FROM duckdb_tables()")
    with duckdb.connect(site.database, read_only=True) as connection:
        return {table: Counter(map(repr, connection.execute(f"FROM {table}").fetchall())) for table in tables}


def assert_parquet_agrees(site):
    with duckdb.connect(site.database, read_only=True) as connection:
        for name in PUBLISHED_TABLES:
            stored = pl.DataFrame(connection.sql(f"FROM {name}"))
            assert pl.read_parquet(site.parquet / f"{name}.parquet").equals(stored), name


def private_copy(site):
    [path] = site.state.glob("published-*")
    return path


def test_versions_added_one_by_one_equal_a_rebuild(tmp_path, monkeypatch):
    tables = small_hospital()
    # The week, its Monday and its audit then give the very same warning, and each must keep its own.
    tables["staff"].append({"staff_id": "N9", "role": "nurse"})
    site = write_site(tmp_path, **tables, bookings=[{"case_id": "P1", "date": MONDAY, "start": "08:00"}])
    run(site, "day")
    run(site, "day", MONDAY + dt.timedelta(days=1))
    run(site, "audit")
    write_site(
        tmp_path, events=[{"at": "2027-01-04 08:30", "kind": "delayed", "case_id": "P1", "minutes": 30}]
    )
    reschedule(site, "2027-01-04T08:40")
    assert_parquet_agrees(site)
    write_site(tmp_path, proposals=[*tables["proposals"], case("P6", 30), case("P7", "long")])
    run(site)
    last = run(site, "audit")
    superseded = "SELECT DISTINCT scope FROM versions WHERE NOT is_current ORDER BY 1"
    assert column(site, superseded) == ["audit", "day", "week"]
    assert column(
        site, f"SELECT count(*) FROM warnings WHERE period = '{MONDAY}' AND message LIKE '%N9%'"
    ) == [3]
    added_to = contents(site)
    assert_parquet_agrees(site)

    monkeypatch.setattr(filling, "VERSIONS_AT_ONCE", 2)
    private_copy(site).unlink()
    shutil.rmtree(site.published)
    assert run(site, "audit").version == last.version
    assert contents(site) == added_to


def test_only_the_new_version_is_copied(site, monkeypatch):
    appended, new_rows = [], filling._new_rows
    monkeypatch.setattr(filling, "_new_rows", lambda *given: appended.append(given[-1]) or new_rows(*given))
    run(site)
    assert (appended, column(site, CASES)) == ([[2]], ["P1", "P2"])


@pytest.mark.parametrize("is_altered", [False, True])
def test_a_parquet_file_is_written_again_only_if_its_table_or_it_has_changed(site, is_altered):
    idle = site.parquet / "nurse_roster.parquet"
    if is_altered:
        idle.write_bytes(b"lost")
    before = idle.stat().st_ino
    run(site)
    assert (idle.stat().st_ino != before) == is_altered
    assert_parquet_agrees(site)


@pytest.mark.parametrize("kept_bytes", [0, 5000, 100_000])
def test_a_damaged_copy_is_built_again(site, kept_bytes):
    path = private_copy(site)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    run(site)
    assert column(site, CASES) == ["P1", "P2"]
    assert column(site, "SELECT version FROM history.weekly_plan ORDER BY 1") == [1, 2, 2]


def test_a_restored_warehouse_publishes_none_of_the_lost_versions(site):
    backup = site.warehouse.read_bytes()
    run(site)
    site.warehouse.write_bytes(backup)
    run(write_site(site.root, proposals=[case("P1"), case("P3")]))
    assert column(site, CASES) == ["P1", "P3"]
    assert column(site, "SELECT DISTINCT case_id FROM history.weekly_plan ORDER BY 1") == ["P1", "P3"]

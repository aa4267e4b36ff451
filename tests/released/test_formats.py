"""A site in each released format: a week, a choice of teams, a day and a repair. Its data is generated.

From format 2 it also has a resource, a waiting case F1 that only the listener was told of, and outgoing HL7.
"""

import datetime as dt
import shutil
import tarfile
from collections import Counter
from pathlib import Path

import duckdb
import pytest

from orpipe.model.site import Site
from orpipe.store.connection import warehouse
from orpipe.store.inputs import load_note
from tests.builders import MONDAY, TUESDAY
from tests.sites import column, orpipe, rows, run

HERE = Path(__file__).parent
VERSIONS = 4


def unpacked(folder, number):
    with tarfile.open(HERE / f"format-{number}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Site.at(folder)


@pytest.fixture(params=[1, 2])
def site(tmp_path, request):
    return unpacked(tmp_path, request.param)


def stored_rows(database, columns=None):
    """Every version's rows, by table."""
    sql = """SELECT schema_name || '.' || table_name, string_agg('"' || column_name || '"', ', ')
        FROM duckdb_columns() WHERE column_name NOT IN ('superseded_at', 'is_current')
        AND (schema_name = 'history' OR table_name IN ('versions', 'changes')) GROUP BY ALL"""
    with duckdb.connect(database, read_only=True) as connection:
        columns = columns or dict(connection.execute(sql).fetchall())
        queries = {t: f"SELECT {names} FROM {t} WHERE version <= {VERSIONS}" for t, names in columns.items()}
        return columns, {t: Counter(map(repr, connection.execute(q).fetchall())) for t, q in queries.items()}


@pytest.mark.parametrize("keeps_its_publication", [True, False])
def test_it_opens_whole(site, monkeypatch, keeps_its_publication):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T15:00")
    columns, before = stored_rows(site.database)
    causes = column(site, "SELECT cause FROM versions ORDER BY version")
    assert causes == ["run", "choose", "run", "reschedule"]
    monday = rows(site, "SELECT case_id, room_in, room_out FROM daily_schedule ORDER BY 1")
    if not keeps_its_publication:
        shutil.rmtree(site.published)

    run(site, "day", TUESDAY)

    assert stored_rows(site.database, columns)[1] == before
    sql = f"SELECT case_id, room_in, room_out FROM daily_schedule WHERE date = '{MONDAY}' ORDER BY 1"
    assert rows(site, sql) == monday
    assert column(site, "SELECT DISTINCT date FROM daily_schedule ORDER BY 1") == [MONDAY, TUESDAY]


def test_it_explains_and_plans_on(site, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-07T12:00")
    explained = orpipe("explain", site.root, "P5")
    assert explained.returncode == 0, explained.stderr
    assert "P5" in explained.stdout

    run(site, "week", MONDAY + dt.timedelta(days=7))

    assert column(site, "SELECT case_id FROM weekly_plan ORDER BY 1") == ["P1", "P2", "P3", "P4", "P5"]


def test_its_feeds_remember_what_they_heard_and_told(tmp_path, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T15:00")
    site = unpacked(tmp_path, 2)

    run(site, "week", MONDAY + dt.timedelta(days=7))

    assert column(site, "SELECT week FROM unscheduled WHERE case_id = 'F1' ORDER BY 1")[-1] > MONDAY
    [told] = (site.published / "hl7").iterdir()
    assert told.name == "000000011.hl7"
    assert "|P5" in told.read_text()


def test_its_rehearsals_and_finished_cases_are_known(tmp_path):
    site = unpacked(tmp_path, 2)
    with duckdb.connect(site.warehouse) as stored:
        stored.execute(
            """INSERT INTO versions SELECT * REPLACE (9 AS version, DATE '2026-11-02' AS period)
                   FROM versions WHERE version = 1;
               UPDATE notes SET note = '["P1"]' WHERE name = 'finished cases'"""
        )
    with warehouse(site) as connection:
        assert connection.execute("SELECT version FROM versions WHERE is_rehearsal").fetchall() == [(9,)]
        assert load_note(connection, "finished cases") == {"P1": "2027-01-04"}

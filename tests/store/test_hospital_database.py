"""[publish.sql], on a real PostgreSQL with a reader that stays connected."""

import datetime as dt
import os
import socket
import sqlite3
import uuid
from contextlib import closing

import psycopg
import pytest

import orpipe
from orpipe.model.settings.reading import read_settings
from orpipe.runs.hospital_database import lag
from orpipe.runs.job import Job
from orpipe.runs.prune import prune
from tests.builders import MONDAY, case, room
from tests.files.test_database import VARIABLE, needs_postgres
from tests.plugin.test_unattended import Sensor
from tests.sites import rows, run, write_site

ODD = "P'1%s; drop"


@pytest.fixture
def schema():
    return f"Theatres {uuid.uuid4().hex[:8]}"


@pytest.fixture
def reader(schema, monkeypatch):
    monkeypatch.setenv("HOSPITAL", os.environ[VARIABLE])
    with psycopg.connect(os.environ[VARIABLE], autocommit=True) as connection:
        connection.execute(f'SET search_path = "{schema}"')
        yield connection


def site_in(folder, schema):
    settings = f'stages = ["plan"]\n[publish.sql]\nurl_env = "HOSPITAL"\nschema = "{schema}"\n'
    return write_site(folder, settings, proposals=[case(ODD)], rooms=[room()])


def planned(reader, table="weekly_plan"):
    return sorted(reader.execute(f"SELECT case_id, date FROM {table}").fetchall())


def why_behind(site):
    return lag(site, read_settings(site.settings_file))


@needs_postgres
def test_the_copy_follows_each_publication_and_prune_under_a_readers_eyes(
    tmp_path, schema, reader, monkeypatch
):
    site, later = site_in(tmp_path, schema), MONDAY + dt.timedelta(7)
    run(site)
    assert planned(reader) == planned(reader, "current_schedule") == [(ODD, MONDAY)]
    about = reader.execute(
        """SELECT format_type(atttypid, NULL), col_description(attrelid, attnum), obj_description(attrelid)
           FROM pg_attribute WHERE attrelid = 'weekly_plan'::regclass AND attname = 'room_in'"""
    ).fetchone()
    [ours] = rows(
        site,
        """SELECT c.comment, t.comment FROM duckdb_columns() c JOIN duckdb_tables() t USING (table_oid)
           WHERE t.schema_name = 'main' AND t.table_name = 'weekly_plan' AND column_name = 'room_in'""",
    )
    assert about == ("timestamp without time zone", *ours)

    reader.execute("CREATE VIEW dashboard AS SELECT case_id, date FROM weekly_plan")
    reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    assert len(planned(reader, "dashboard")) == 1
    run(write_site(tmp_path, proposals=[case(ODD), case("P2")]), date=later)
    assert len(planned(reader)) == len(reader.execute("SELECT * FROM versions").fetchall()) == 1
    reader.execute("COMMIT")
    assert planned(reader, "dashboard") == [(ODD, MONDAY), ("P2", later)]

    monkeypatch.setenv("ORPIPE_NOW", f"{later}T07:00")
    prune(Job(site, "prune"), later)
    assert planned(reader) == planned(reader, "current_schedule") == [("P2", later)]
    assert why_behind(site) is None


@needs_postgres
def test_a_database_that_is_down_stops_nothing_and_is_caught_up(tmp_path, schema, reader, monkeypatch):
    site = site_in(tmp_path, schema)
    with socket.create_server(("127.0.0.1", 0)) as closed:
        port = closed.getsockname()[1]
    monkeypatch.setenv("HOSPITAL", f"postgresql://keeper:sesame@127.0.0.1:{port}/ward")
    definitions = orpipe.build_definitions(site.root)
    result = definitions.resolve_job_def("orpipe_weekly").execute_in_process(partition_key=str(MONDAY))
    [check] = (c for c in result.get_asset_check_evaluations() if c.check_name == "database_is_current")
    assert result.success and not check.passed and "nothing listens" in check.description
    stored = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert b"sesame" not in stored and "sesame" not in str(result.all_events)

    monkeypatch.setenv("HOSPITAL", os.environ[VARIABLE])
    sensor = Sensor(definitions, "database")
    sensor.tick()
    assert sensor.checks == [True] and planned(reader) == [(ODD, MONDAY)]


@needs_postgres
def test_a_write_that_fails_leaves_the_last_copy_whole_and_a_later_release_adds_columns(
    tmp_path, schema, reader
):
    site = site_in(tmp_path, schema)
    run(site)
    reader.execute("ALTER TABLE weekly_plan ADD CONSTRAINT picky CHECK (case_id <> 'Quill')")
    run(write_site(tmp_path, proposals=[case(ODD), case("Quill")]))
    assert planned(reader, "current_schedule") == [(ODD, MONDAY)]
    assert "CheckViolation" in why_behind(site) and "Quill" not in why_behind(site)

    reader.execute("ALTER TABLE weekly_plan DROP CONSTRAINT picky, DROP COLUMN room_id; DROP TABLE kpis")
    reader.execute(
        "UPDATE orpipe_parts SET mark = 'older' WHERE table_name = 'weekly_plan' AND part = 'layout'"
    )
    run(site)
    assert reader.execute("SELECT room_id FROM weekly_plan").fetchall() == [("OR1",), ("OR1",)]
    assert reader.execute("SELECT count(*) FROM kpis").fetchall() == rows(site, "SELECT count(*) FROM kpis")


def test_no_table_of_the_hospitals_or_of_another_site_is_touched(tmp_path, monkeypatch):
    monkeypatch.setenv("HOSPITAL", f"sqlite:///{tmp_path}/hospital.db")
    first, second = (site_in(tmp_path / name, "orpipe") for name in ("north", "south"))
    with closing(sqlite3.connect(tmp_path / "hospital.db", isolation_level=None)) as hospital:
        hospital.execute("CREATE TABLE people AS SELECT 'theirs' AS name")
        run(first)
        assert "people was not written by orpipe" in why_behind(first)
        assert hospital.execute("SELECT * FROM people").fetchall() == [("theirs",)]
        hospital.execute("DROP TABLE people")
        run(first)
        run(write_site(second.root, proposals=[case("P2")]))
        assert why_behind(first) is None and "Another site" in why_behind(second)
        assert hospital.execute("SELECT case_id FROM weekly_plan").fetchall() == [(ODD,)]

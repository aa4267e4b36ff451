"""A repair reads what it can, and takes the last good copy of the rest."""

import sqlite3
from contextlib import closing

import pytest

from orpipe.errors import InputError
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.ingest import ingest_files
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.job import Job
from orpipe.store.connection import warehouse
from orpipe.store.inputs import load_table
from tests.files.inboxes import put

EVENT = "at,kind,case_id\n2027-01-04 08:00,started,A\n"
SETTINGS = """
[sources.skills]
url_env = "HOSPITAL_DB"
query = "SELECT * FROM skills"
[sources.history]
url_env = "HOSPITAL_DB"
query = "SELECT * FROM log"
"""


def loaded(site, cause):
    job = Job(site, "")
    ingest_files(job, INPUT_TABLES, cause)
    verdict = validate_inputs(job, cause)
    if verdict.faults:
        raise InputError(verdict.faults)
    return [warning.split()[0] for warning in verdict.warnings if "last good copy" in warning]


def tables(site, *names):
    with warehouse(site) as connection:
        return [load_table(connection, "validated", name).rows() for name in names]


def execute(site, script):
    with closing(sqlite3.connect(site.root / "pas.db")) as database:
        database.executescript(script)


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site.at(tmp_path)
    put(site.inbox, "proposals.csv", "case_id,specialty,surgery_minutes,rooms\nA,ent,60,OR1\n")
    put(site.inbox, "rooms.csv", "room_id,day,open,close\nOR1,mon,22:05,06:00\n")
    put(site.inbox, "staff.csv", "staff_id,role\nN1,nurse\n")
    put(site.inbox, "availability.csv", "staff_id,day,start,end\nN1,mon,8,16\n")
    site.settings_file.write_text(SETTINGS)
    execute(site, "CREATE TABLE skills AS SELECT 'N1' staff_id, 'ent' specialty")
    execute(site, "CREATE TABLE log AS SELECT 'hip' procedure, 60 surgery_minutes")
    monkeypatch.setenv("HOSPITAL_DB", f"sqlite:///{tmp_path / 'pas.db'}")
    assert loaded(site, "run") == []
    put(site.inbox, "events.csv", EVENT)
    return site


def test_copies_stand_in_for_what_is_unreadable_invalid_or_gone_in_a_repair_alone(site):
    names = ("proposals", "rooms", "availability", "skills", "history")
    before = tables(site, *names)
    put(site.inbox, "proposals.csv", "")
    put(site.inbox, "rooms.csv", "room_id,day,open,close\nOR1,someday,8,16\n")
    (site.inbox / "availability.csv").unlink()
    put(site.inbox, "staff.csv", "staff_id,role\nN1,nurse\nN2,nurse\n")
    execute(site, "DROP TABLE skills; DROP TABLE log")
    # The log's query would fail too, if it were run.
    assert sorted(loaded(site, "reschedule")) == ["availability", "proposals", "rooms", "skills"]
    assert tables(site, *names) == before
    assert list(map(len, tables(site, "events", "staff"))) == [1, 2]
    with pytest.raises(InputError, match="empty"):
        loaded(site, "run")


def test_tables_that_disagree_fall_back_together_and_a_run_does_not(site):
    put(site.inbox, "staff.csv", "staff_id,role\nN2,nurse\n")
    assert "staff" in loaded(site, "reschedule")
    assert tables(site, "staff")[0][0][0] == "N1"
    with pytest.raises(InputError, match="No such person"):
        loaded(site, "run")


@pytest.mark.parametrize("events", ["", EVENT.replace("started", "begins")])
def test_bad_events_stop_a_repair(site, events):
    put(site.inbox, "events.csv", events)
    with pytest.raises(InputError, match=r"events\.csv"):
        loaded(site, "reschedule")

import datetime as dt
import logging
import os
import socket
import sqlite3
import threading
import traceback
from contextlib import closing

import pytest
from sqlalchemy import make_url

from tests.files.inboxes import raw, refusal, typed

VARIABLE = "ORPIPE_TEST_POSTGRES_URL"
needs_postgres = pytest.mark.skipif(
    not os.environ.get(VARIABLE), reason=f"{VARIABLE} is not set; run the tests under .ci/postgres"
)
ONE_CASE = "SELECT 'P1' AS case_id, 'ent' AS specialty, 60 AS surgery_minutes"


def _all_that_is_told(error, caplog):
    assert error.__cause__ is None and error.__context__ is None
    return "".join(traceback.format_exception(error)) + caplog.text


@needs_postgres
def test_postgres_types_and_mappings(tmp_path):
    query = """
        SELECT '007' AS "Case No", 'Jane Doe' AS patient, 'ent 5%:x' AS specialty,
               interval '90 minutes' AS surgery_minutes, 1.250::numeric AS priority, NULL::int AS stay_days,
               date '2027-01-04' AS due_by, time '08:30' AS requested_start, ARRAY['OR1', 'OR2'] AS rooms
        FROM generate_series(1, 1) WHERE 'a' LIKE '%a%';
    """
    source = {"query": query, "url_env": VARIABLE, "columns": {"case_id": "Case No"}}
    row = typed(tmp_path, **source).row(0, named=True)
    assert {name: value for name, value in row.items() if value is not None} == {
        "case_id": "007",
        "specialty": "ent 5%:x",
        "surgery_minutes": 90,
        "priority": 1.25,
        "due_by": dt.date(2027, 1, 4),
        "requested_start": 510,
        "rooms": ["OR1", "OR2"],
        "source_row": 1,
    }
    table = raw(tmp_path, **source)
    kept = str(table.frame.rows()) + str(table.details())
    assert "Jane" not in kept and make_url(os.environ[VARIABLE]).host not in kept


@needs_postgres
def test_no_rows_are_an_empty_table_and_too_many_are_refused(tmp_path):
    assert typed(tmp_path, query=f"{ONE_CASE} WHERE false", url_env=VARIABLE).is_empty()
    query = f"{ONE_CASE} FROM generate_series(1, 300000)"
    assert "more than 250,000 rows" in str(refusal(tmp_path, query=query, url_env=VARIABLE))


@needs_postgres
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT * FROM nowhere", 'relation "nowhere" does not exist'),
        ("SELECT chr(74 + n)::int FROM generate_series(0, 0) AS n", ": InvalidTextRepresentation."),
        ("CREATE TABLE intruder (n int)", "could not run it"),
        ("SELECT lo_create(0); CREATE TABLE intruder (n int)", "could not run it"),
    ],
)
def test_a_failing_or_writing_query_is_refused(tmp_path, query, words):
    assert words in str(refusal(tmp_path, query=query, url_env=VARIABLE))


@needs_postgres
@pytest.mark.parametrize(
    ("change", "words"),
    [({"password": "wr0ng-secret"}, "user or password"), ({"database": "elsewhere"}, "no such database")],
)
def test_a_refused_connection_tells_nothing_of_the_address(tmp_path, monkeypatch, caplog, change, words):
    caplog.set_level(logging.DEBUG)
    url = make_url(os.environ[VARIABLE]).set(**change)
    monkeypatch.setenv("HOSPITAL_DB", url.render_as_string(hide_password=False))
    error = refusal(tmp_path, query=ONE_CASE, url_env="HOSPITAL_DB")
    assert words in str(error)
    told = _all_that_is_told(error, caplog)
    assert not [part for part in (url.password, url.username, url.host, str(url.port)) if part in told]


def test_an_unreachable_database_gives_a_clear_error(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("HOSPITAL_DB", f"postgres://reader:s3cret@127.0.0.1:{silent.getsockname()[1]}/pas")
        error = refusal(tmp_path, query=ONE_CASE, url_env="HOSPITAL_DB")
    assert "HOSPITAL_DB cannot be reached" in str(error)
    assert not [part for part in ("s3cret", "127.0.0.1") if part in _all_that_is_told(error, caplog)]


@pytest.mark.parametrize(
    ("url_env", "address", "words"),
    [
        ("HOSPITAL_DB", "", "HOSPITAL_DB is not set"),
        ("HOSPITAL_DB", "s3cret", "does not hold an address"),
        ("postgresql://reader:s3cret@/pas", "", "name of an environment variable"),
    ],
)
def test_a_bad_address_is_not_repeated(tmp_path, monkeypatch, url_env, address, words):
    monkeypatch.setenv("HOSPITAL_DB", address)
    message = str(refusal(tmp_path, query=ONE_CASE, url_env=url_env))
    assert words in message and "s3cret" not in message


@pytest.fixture
def pas(tmp_path, monkeypatch):
    with closing(sqlite3.connect(path := tmp_path / "the pas#1.db")) as database:
        database.execute(f"CREATE TABLE waiting AS {ONE_CASE}")
    monkeypatch.setenv("HOSPITAL_DB", f"sqlite:///{path}")
    return path


def test_another_kind_of_database_is_read(tmp_path, pas):
    query = "SELECT waiting.* FROM waiting, json_each('[1]')"
    assert typed(tmp_path, query=query, url_env="HOSPITAL_DB")["case_id"].to_list() == ["P1"]


@pytest.mark.parametrize(
    "query",
    [
        "WITH x AS (SELECT 1) DELETE FROM waiting RETURNING *",
        "DROP TABLE waiting",
        "VACUUM INTO '{folder}/copy.db'",
        "ATTACH '{folder}/other.db' AS other",
    ],
)
def test_a_query_cannot_write_to_sqlite(tmp_path, pas, query):
    before = pas.read_bytes()
    assert "may only read" in str(
        refusal(tmp_path, query=query.format(folder=tmp_path), url_env="HOSPITAL_DB")
    )
    assert (list(tmp_path.iterdir()), pas.read_bytes()) == ([pas], before)


def test_a_mistyped_sqlite_path_makes_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOSPITAL_DB", f"sqlite:///{tmp_path / 'typo.db'}")
    assert "no such database" in str(refusal(tmp_path, query=ONE_CASE, url_env="HOSPITAL_DB"))
    assert not list(tmp_path.iterdir())


def test_an_endless_query_is_stopped(tmp_path, pas):
    query = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    assert "timeout_seconds" in str(
        refusal(tmp_path, query=query, url_env="HOSPITAL_DB", timeout_seconds=0.05)
    )


def test_a_driver_that_hangs_is_left_behind(tmp_path, pas, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr("orpipe.inputs.files.database.restrain", lambda *_: released.wait())
    monkeypatch.setattr("orpipe.inputs.files.database._GRACE_SECONDS", 0)
    assert "time limit" in str(refusal(tmp_path, query=ONE_CASE, url_env="HOSPITAL_DB", timeout_seconds=0.05))
    released.set()

"""Each trouble is told once, to a webhook and a mail server on loopback."""

import json
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler

import dagster as dg
import pytest

import orpipe
from orpipe.assets.layout import SITE_TAG
from orpipe.errors import InputError
from orpipe.model.settings.reading import parse_settings, read_settings
from orpipe.runs.hospital_database import lag
from tests.builders import MONDAY, case, room
from tests.drafts.acting import draft
from tests.plugin.test_unattended import Sensor
from tests.sites import run, write_site

SETTINGS = """stages = ["plan"]
[alerts]
webhook_env = "HOOK"
email_to = "theatres@example.org"
smtp_url_env = "MAIL"
"""


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
        self.server.got += [text] * self.server.is_up
        self.send_response(200 if self.server.is_up else 503)
        self.end_headers()


class Mail(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        while line := self.rfile.readline().strip().upper():
            if line == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                self.server.got.append(b"".join(iter(self.rfile.readline, b".\r\n")).decode())
            self.wfile.write(b"221 bye\r\n" if line == b"QUIT" else b"250 ok\r\n")


@contextmanager
def serving(handler):
    with socketserver.TCPServer(("127.0.0.1", 0), handler) as server:
        server.got, server.is_up = [], True
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def receivers(monkeypatch):
    with serving(Webhook) as hook, serving(Mail) as mail:
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{hook.server_address[1]}/sesame")
        monkeypatch.setenv("MAIL", f"smtp://127.0.0.1:{mail.server_address[1]}")
        yield hook, mail


def watched(folder, settings=SETTINGS, **tables):
    site = write_site(folder, settings, **{"proposals": [case("Quill")], "rooms": [room()]} | tables)
    definitions = orpipe.build_definitions(site.root)
    return site, definitions, Sensor(definitions, "alerts")


def test_a_missing_plan_and_a_failed_run_are_told_once_and_name_no_patient(tmp_path, receivers, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T07:00")
    hook, mail = receivers
    _, definitions, sensor = watched(tmp_path, proposals=[case("Quill"), case("Quill", "long")])
    assert sensor.definition.default_status == dg.DefaultSensorStatus.RUNNING
    sensor.instance.add_run(dg.DagsterRun("a_job_of_the_hosts", status=dg.DagsterRunStatus.FAILURE))
    failed = definitions.resolve_job_def("orpipe_weekly").execute_in_process(
        partition_key=str(MONDAY), instance=sensor.instance, raise_on_error=False
    )
    hook.is_up = False
    sensor.tick()
    assert (len(hook.got), len(mail.got)) == (0, 2) and "sesame" not in sensor.cursor
    hook.is_up = True
    sensor.tick()
    sensor.tick()
    missing, failure = hook.got
    assert "week of 2027-01-04 has no plan" in missing
    assert "orpipe_weekly failed for 2027-01-04" in failure and failed.run_id in failure
    assert len(mail.got) == 2 and "To: theatres@example.org" in mail.got[0]
    assert "Quill" not in str(hook.got + mail.got)


def test_a_message_that_stays_unsent_is_told_and_so_are_broken_settings(tmp_path, receivers, monkeypatch):
    hook, _ = receivers
    with socketserver.TCPServer(("127.0.0.1", 0), Mail) as closed:
        port = closed.server_address[1]
    out = f'[feeds.out]\nformats = ["hl7"]\nmllp_host = "127.0.0.1"\nmllp_port = {port}\n'
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T06:00")
    site, _, sensor = watched(tmp_path, SETTINGS + out, rooms=[room(day="tue")])
    run(site)
    sensor.tick()
    site.settings_file.write_text(SETTINGS + "[plan]\nseeed = 1")
    sensor.tick()
    sensor.tick()
    site.settings_file.write_text(SETTINGS + out)
    sensor.tick()
    assert [text.splitlines()[0].partition(": ")[2] for text in hook.got] == [
        "A message cannot be sent",
        "Nothing can be planned",
    ]


def test_a_draft_is_told_once_it_is_overdue_and_a_refused_move_never(tmp_path, receivers, monkeypatch):
    hook, _ = receivers
    site, _, sensor = watched(tmp_path, rooms=[room(day="tue")])
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T06:00")
    draft(site, MONDAY)
    refused = dg.DagsterRun("orpipe_move", status=dg.DagsterRunStatus.FAILURE, tags={SITE_TAG: "orpipe_"})
    sensor.instance.add_run(refused)
    sensor.tick()
    assert hook.got == []
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-05T06:01")
    sensor.tick()
    sensor.tick()
    assert ["A draft waits" in text for text in hook.got] == [True]


def test_mail_needs_a_server_and_someone_to_get_it():
    with pytest.raises(InputError, match="need each other"):
        parse_settings({"alerts": {"email_to": ["theatres@example.org"]}})


def test_a_database_that_hangs_is_told_once_it_has_had_its_time(tmp_path, receivers, monkeypatch):
    def hang(site, sql):
        raise TimeoutError  # As for a run that stops waiting: the copy never reports back.

    hook, _ = receivers
    site, _, sensor = watched(tmp_path, SETTINGS + '[publish.sql]\nurl_env = "HOSPITAL"')
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T06:00")
    monkeypatch.setattr("orpipe.runs.hospital_database._copy", hang)
    run(site)
    sensor.tick()
    assert hook.got == []
    monkeypatch.setattr("orpipe.runs.hospital_database.PATIENCE_SECONDS", 0)
    sensor.tick()
    assert ["database is behind" in text for text in hook.got] == [True]
    monkeypatch.setattr("orpipe.runs.hospital_database._copy", lambda site, sql: None)
    run(site)
    assert lag(site, read_settings(site.settings_file)) is None

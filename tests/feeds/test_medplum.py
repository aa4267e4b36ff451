"""Against another's FHIR server. ORPIPE_TEST_MEDPLUM names its node_modules:

npm install --prefix DIR @medplum/fhir-router@5 @medplum/core@5 @medplum/definitions@5
ORPIPE_TEST_MEDPLUM=DIR/node_modules pytest tests/feeds/test_medplum.py
"""

import os
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import requests

from orpipe.runs import outbox
from tests.feeds.messages import Read, feed_site, request, settings_of
from tests.feeds.test_out import BOTH, HIP

MODULES = os.environ.get("ORPIPE_TEST_MEDPLUM")


@pytest.fixture
def server():
    command = ["node", Path(__file__).with_name("medplum.cjs")]
    environment = os.environ | {"NODE_PATH": MODULES}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.skipif(not MODULES, reason="ORPIPE_TEST_MEDPLUM is not set")
def test_the_list_comes_in_and_the_plan_goes_back(server, tmp_path, monkeypatch):
    monkeypatch.setenv("FHIR_URL", server)
    site = feed_site(
        tmp_path, fhir='url_env = "FHIR_URL"', more=f'{BOTH}url_env = "FHIR_URL"\nack_seconds = 120'
    )
    session = requests.Session()
    session.trust_env = False

    def put(resource):
        session.put(f"{server}/{resource['resourceType']}/{resource['id']}", json=resource).raise_for_status()

    def publish(*entries):
        monkeypatch.setattr(outbox, "_plan_in_force", lambda *_: {entry.case_id: entry for entry in entries})
        outbox.tell_other_systems(site, settings_of(site), print)
        return [entry["resource"] for entry in session.get(f"{server}/Appointment").json()["entry"]]

    for number in range(1, 6):
        put({name: value for name, value in request(f"C{number}").items() if name != "text"})
    assert sorted(Read(site).raws["proposals"].frame["case_id"]) == ["C1", "C2", "C3", "C4", "C5"]
    odd = replace(HIP, case_id="A^1&é", room_id="OR 1&2")
    publish(HIP, odd)
    held = publish(HIP)
    assert sorted(found["status"] for found in held) == ["booked", "cancelled"]
    assert Read(site).bookings == ""
    [booked] = (found for found in held if found["status"] == "booked")
    put(booked | {"start": "2027-01-04T13:00:00Z", "end": "2027-01-04T14:00:00Z"})
    assert Read(site).bookings == "C1 2027-01-04 13:00 OR1 S1|N1"
    assert "2027-01-04T13:00:00Z" in [found["start"] for found in publish(replace(HIP, room_id="OR2"))]

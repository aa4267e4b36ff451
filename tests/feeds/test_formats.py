"""The store as its first format left it. tests/released has a whole site."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from orpipe.inputs.feeds.store import open_store, store_path
from tests.feeds.messages import (
    Read,
    actor,
    appointment,
    based_on,
    drop,
    everything_kept,
    feed_site,
    siu,
    timing,
)
from tests.feeds.test_out import BOTH, HIP, NINE, refused
from tests.released.test_formats import unpacked

SENT = 1797760800.0
CELLS = {"procedure": "HIP", "room_id": "OR1", "surgery_minutes": "60"}
BOOKED = {"sent": SENT, "status": "booked", "start": NINE, "lists_everyone": True}
MESSAGES = [
    {"key": "SIU/H", "digest": "a", "case_id": "H", "cells": CELLS, "patient_id": "MRN77", **BOOKED},
    {"key": "SIU/H", "digest": "b", "case_id": "H", "sent": SENT + 1, "dropped": {"room_id": "OR1"}},
]
RESOURCE = {"key": "Appointment/A", "digest": "c", "parent": "ServiceRequest/R1", **BOOKED}
WAITING = {
    "participant": [{"actor": {"type": "Patient", "identifier": {"value": "7"}, "reference": "Patient/7"}}]
}


@pytest.fixture
def site(tmp_path):
    site = feed_site(tmp_path / "new", more=f'{BOTH}url_env = "FHIR_URL"')
    site.make_state()
    store_path(unpacked(tmp_path / "old", 2)).rename(store_path(site))
    file = [[RESOURCE | {"cells": CELLS | {"specialty": "ortho"}}], [], [], 0]
    fault = ["This is no time.", "listener", None, "TQ1-7", "19431299", "message"]
    told = "INSERT INTO told (format, case_id, at, entry, message, delivery) VALUES ('fhir', ?, ?, ?, ?, ?)"
    with closing(sqlite3.connect(store_path(site))) as sql, sql:
        for message in MESSAGES:
            sql.execute("INSERT INTO received VALUES (NULL, ?, ?)", [message["digest"], json.dumps(message)])
        sql.execute("INSERT INTO files VALUES ('fhir:a', '', ?)", [json.dumps(file)])
        sql.execute("INSERT INTO verdicts VALUES ('c', 0)")
        sql.execute("INSERT INTO refused VALUES (NULL, 'd', 0, ?)", [json.dumps(fault)])
        for name, delivery in (("R1", "waiting"), ("Z", "overtaken")):
            entry = json.dumps(vars(replace(HIP, case_id=name)))
            sql.execute(told, [name, SENT + 9, entry, json.dumps(WAITING).encode(), delivery])
    return site


def test_what_was_heard_and_judged_is_kept(site):
    # We later confirmed this booking, and it is still the hospital's own.
    drop(
        site, appointment("A", "2026-12-20T10:00:00Z", participant=[actor("Location/OR1")], **based_on("R1"))
    )
    found = Read(site)
    assert (found.cases, found("bookings", "case_id room_id")) == (
        "F1 waits; H 09:00; R1 09:00",
        "R1 OR1; H -",
    )
    moved = siu(case="H^MAIN", trigger="S13", sent="202612221000", TQ1=timing("1100", "1200"))
    assert Read(drop(site, moved)).cases == "F1 waits; H 11:00; R1 09:00"


def test_what_should_not_have_been_kept_goes_and_a_lost_change_shows(site):
    assert "case Z was not taken" in refused(site)
    assert Read(site).refused == [(None, "TQ1-7")] and b"19431299" not in everything_kept(site)
    with open_store(site) as store:
        [(message,)] = store.sql.execute("SELECT message FROM told WHERE delivery = 'waiting'")
    assert b'"value": "7"' in message and b"Patient/7" not in message

"""A large inbox is parsed in lots, by several processes, with the result that one gives."""

import json
import os
import re
import time
from functools import partial

import pytest

from orpipe import parallel
from orpipe.inputs.feeds import files, parsing, sharing
from orpipe.inputs.feeds.notices import Notice, Reading
from orpipe.inputs.feeds.sharing import parsers
from orpipe.model.settings import Settings
from tests.feeds.messages import Read, appointment, drop, feed_site, siu

BATCH = "".join(siu(case=f"H{n}", sent="never" if n % 7 == 3 else "202612201000") for n in range(30))
LINES = "\n".join("{}" if n % 9 == 4 else json.dumps(appointment(f"F{n}")) for n in range(30))
CONTENTS = (f"{BATCH}BTS|30\r", *(siu(case=f"S{n}") for n in range(12)), "no message")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    for module in (files, parallel):
        monkeypatch.setattr(module, "CORES", 2)


def told(found):
    rows = found("proposals", "case_id surgery_minutes")
    origins = " ".join([*found.raws["proposals"].fed_from, found.warnings])
    return rows, found.refused, re.sub(r"/\d{9,}", "", origins)


def test_helpers_read_what_one_process_reads(tmp_path, monkeypatch):
    def read(name):
        return Read(drop(drop(feed_site(tmp_path / name), *CONTENTS), LINES, folder="fhir"))

    alone, answers, ask = read("alone"), [], sharing.Answerer.ask
    assert alone.raws["proposals"].frame.height == 26 + 27 + 12
    assert len(alone.holds) == 4
    for module in (files, parsing):
        monkeypatch.setattr(module, "LOT_BYTES", 2000)
    monkeypatch.setattr(files, "_BYTES_FOR_A_HELPER", 1)
    monkeypatch.setattr(
        sharing.Answerer, "ask", lambda *request: answers.append(ask(*request)) or answers[-1]
    )
    # The helper goes first, and so takes every lot.
    monkeypatch.setattr(sharing, "in_parallel", lambda jobs: [job() for job in reversed(jobs)])
    assert told(read("shared")) == told(alone)
    assert {type(answer) for answer in answers} == {list, Reading}


def meet(folder, parser, item):
    """Waits until two processes have been here."""
    (folder / str(os.getpid())).touch()
    give_up = time.monotonic() + 60
    while len(list(folder.iterdir())) < 2 and time.monotonic() < give_up:
        time.sleep(0.01)
    return item, os.getpid()


def end_a_helper(folder, ours, parser, item):
    met = meet(folder, parser, item)
    if os.getpid() != ours:
        os._exit(1)  # noqa: TID251  It plays a crash.
    return met


def test_the_work_is_shared_and_stays_in_order(tmp_path):
    with parsers(Settings(), 1) as team:
        items, processes = zip(*team.map(partial(meet, tmp_path), range(30)), strict=True)
    assert (items, len(set(processes))) == (tuple(range(30)), 2)


def test_the_work_of_a_helper_that_ends_is_done_here(tmp_path):
    work = partial(end_a_helper, tmp_path, os.getpid())
    with parsers(Settings(), 1) as team:
        for _ in range(2):
            assert team.map(work, range(30)) == [(item, os.getpid()) for item in range(30)]
    assert len(list(tmp_path.iterdir())) == 2


def test_only_the_first_refusals_of_a_file_are_kept_however_it_is_cut(read, monkeypatch):
    monkeypatch.setattr(parsing, "LOT_BYTES", 2000)
    monkeypatch.setattr(parsing, "MOST_REFUSALS_KEPT", 2)
    found = read(BATCH)
    assert [row for row, _ in found.refused] == [4, 11]
    assert "4 messages were set aside" in found.warnings


def test_half_a_character_is_stored_as_it_is():
    reading = Reading([Notice("SIU/1", "\ud800", sent=1.0)])
    assert Reading.loads(reading.dumps()) == reading

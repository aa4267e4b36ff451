"""Finding files, mapping their columns, and leaving alone those that are being written."""

import datetime as dt
import json
import subprocess
import sys
import time

import polars as pl
import pytest

from orpipe.errors import InputError
from orpipe.inputs.files import settling
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.reading import inbox_signature, read_tables
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import parse_settings
from orpipe.model.tables.inputs import INPUT_TABLES, PROPOSALS
from tests.files.inboxes import LONG_AGO, put, raw, refusal, typed, workbook

CASES = "case_id,specialty,surgery_minutes\nP1,ent,60\n"
LOG = "Encounter,Patient,Service,Booked,Scheduled,Suite\n1,Jane Doe,ENT,60,01/13/22 01:30 PM,2\n"
MAPPED = {"case_id": "encounter", "specialty": "Service", "surgery_minutes": "Booked"}


def test_one_file_feeds_several_tables_and_one_column_several_columns(tmp_path):
    put(tmp_path, "log.csv", LOG)
    pins = {"case_id": "Encounter", "date": "Scheduled", "start": "Scheduled", "room_id": "Suite"}
    constants = {"priority": 2, "rooms": [2, "3"], "not_before": dt.date(2022, 1, 1)}
    sources = {
        "proposals": {"file": "log.csv", "columns": MAPPED, "constants": constants},
        "bookings": {"file": "LOG.csv", "columns": pins},
    }
    settings = parse_settings({"sources": sources})
    tables = typed_tables(read_tables(tmp_path, settings, sources), settings)
    assert tables["proposals"].select(*constants).rows() == [(2, ["2", "3"], dt.date(2022, 1, 1))]
    assert tables["bookings"].rows() == [("1", dt.date(2022, 1, 13), 810, "2", None, 2)]


def test_a_raw_table_is_text_holds_no_unmapped_column_and_survives_storage(tmp_path):
    put(tmp_path, "proposals.csv", LOG)
    table = raw(tmp_path, columns=MAPPED)
    assert table.frame.schema == {**dict.fromkeys(MAPPED, pl.String), "source_row": pl.Int64}
    stored = json.dumps(table.details())
    assert "Jane" not in stored + str(table.frame.rows())
    assert RawTable.restore("proposals", table.frame, json.loads(stored)).details() == table.details()


def test_a_pattern_takes_the_newest_finished_match(tmp_path):
    put(tmp_path, "WL_b.csv", CASES)
    put(tmp_path, "WL_a.csv", CASES.replace("P1", "P2"), at=LONG_AGO + 1)
    put(tmp_path, "WL_c.csv.part", "case", at=LONG_AGO + 2)
    assert typed(tmp_path, file="wl_*")["case_id"].to_list() == ["P2"]


def test_a_missing_column_gets_the_nearest_header_and_the_mapping(tmp_path):
    put(tmp_path, "proposals.csv", "CaseID,Speciality,Expected Duration\n1,ent,60\n")
    for columns in ({}, {"surgery_minutes": "Expected Duraton"}):
        (fault,) = refusal(tmp_path, columns=columns).faults
        assert (fault.column, fault.value) == ("surgery_minutes", "Expected Duration")
        assert "columns = { surgery_minutes =" in fault.message and "Expected Duration" not in fault.message


@pytest.mark.parametrize(
    ("header", "cell", "name"),
    [
        ("not_befor", "2027-03-01", "not_before"),
        ("Not Befroe", "TBD", "not_before"),
        ("stay_day", "2", "stay_days"),
        ("Days Stay", "2", "stay_days"),
        ("prioirty", "9", "priority"),
        ("earlist_strat", "10:00", "earliest_start"),
        ("Surgeon", "S1", "surgeon_id"),
        ("sugeon_id", "S1", "surgeon_id"),
        ("aftercas", "P0", "after_case"),
        ("prep_mins", "15", "prep_minutes"),
        ("Room", "OR1", "rooms"),
        ("wrad", "W", "ward"),
        ("Anaesthetist", "2", "anaesthetists"),
    ],
)
def test_a_misspelt_header_stops_the_run_unless_it_is_ignored(tmp_path, header, cell, name):
    put(tmp_path, "proposals.csv", f"case_id,specialty,surgery_minutes,{header}\nP1,ent,60,{cell}\n")
    (fault,) = refusal(tmp_path).faults
    assert (fault.row, fault.value) == (1, header) and f"misspelling of {name}." in fault.message
    assert typed(tmp_path, ignore=header.upper())[name].to_list() == [None]


def test_a_header_that_means_something_else_stops_nothing(tmp_path):
    others = {"Anaesthetic": 1, "Anaesthetist": 4101, "Assistant": "Dr Ali", "Request Date": "2026-12-01"}
    others |= {
        "Listed By": "AB",
        "Card": "x",
        "Procedure Date": "2027-01-04",
        "Surname": "Doe",
        "Urgent": "Y",
    }
    cells = {"case_id": "P1", "specialty": "ent", "surgery_minutes": 60} | others
    put(tmp_path, "proposals.csv", pl.DataFrame([cells]).write_csv())
    assert raw(tmp_path).warnings == []


def test_ignore_sets_aside_even_one_of_our_own_names(tmp_path):
    put(tmp_path, "proposals.csv", "case_id,specialty,surgery_minutes,Priority\nP1,ent,60,routine\n")
    assert "priority" not in raw(tmp_path, ignore=["Priority"]).frame.columns


def test_a_file_with_only_a_name_like_a_tables_gets_a_warning(tmp_path):
    put(tmp_path, "proposals.csv", CASES)
    put(tmp_path, "staff survey.csv", "question,answer\n1,yes\n")
    (warning,) = read_tables(tmp_path, Settings(), ["proposals", "staff"])["proposals"].warnings
    assert warning.startswith("staff survey.csv is not read")


def test_the_faults_of_all_files_come_at_once(tmp_path):
    put(tmp_path, "proposals.csv", "case_id,specialty\n")
    put(tmp_path, "staff.csv", "")
    settings = parse_settings({"sources": {"beds": {"file": "wards.csv"}, "events": {"file": "today*.csv"}}})
    with pytest.raises(InputError) as caught:
        read_tables(tmp_path, settings, INPUT_TABLES)
    words = ["surgery_minutes", "no rooms table", "staff.csv", "no file 'wards.csv'"]
    assert all(word in str(fault) for word, fault in zip(words, caught.value.faults, strict=True))


def test_a_template_is_an_empty_table_and_gives_way_to_an_export(tmp_path):
    put(tmp_path, "proposals.csv", ",".join(PROPOSALS.schema) + "\n")
    assert typed(tmp_path, constants={"priority": 2}).is_empty()
    put(tmp_path, "export.xlsx", workbook(Proposals=[line.split(",") for line in LOG.splitlines()]))
    assert raw(tmp_path, columns=MAPPED).file == "export.xlsx"


def test_two_files_for_one_table_are_refused(tmp_path):
    put(tmp_path, "proposals.csv", CASES)
    put(tmp_path, "proposals.tsv", CASES.replace(",", "\t"))
    assert "proposals.csv and proposals.tsv" in str(refusal(tmp_path))


@pytest.mark.parametrize(
    "source",
    [
        {"file": "../cases.csv"},
        {"encoding": "klingon"},
        {"query": "SELECT 1"},
        {"query": "SELECT 1", "url_env": "URL", "file": "proposals.csv"},
        {"columns": {"priority": "case_id"}, "constants": {"priority": 1}},
    ],
)
def test_a_senseless_source_is_refused(tmp_path, source):
    put(tmp_path, "proposals.csv", CASES)
    assert refusal(tmp_path, **source).faults[0].file == "orpipe.toml"


def test_the_signature_follows_only_the_files_that_are_read(tmp_path):
    def signature():
        return inbox_signature(tmp_path / "inbox", Settings(), ["proposals"])

    absent = signature()
    put(tmp_path, "inbox/proposals.csv", CASES)
    first = signature()
    put(tmp_path, "inbox/events.csv", "at,kind\n")
    put(tmp_path, "inbox/~$proposals.xlsx", "lock")
    assert absent != first == signature()
    put(tmp_path, "inbox/proposals.csv", CASES, at=LONG_AGO + 1)
    assert signature() != first


def _write_during_waits(monkeypatch, path, waits):
    rows = iter(range(2, 2 + waits))

    def sleep(_):
        if number := next(rows, None):
            with path.open("a") as file:
                file.write(f"P{number},ent,60\n")

    monkeypatch.setattr(settling.time, "sleep", sleep)
    put(path.parent, path.name, CASES, at=time.time() + 60)


def test_a_growing_file_is_read_once_it_is_whole(tmp_path, monkeypatch):
    _write_during_waits(monkeypatch, tmp_path / "proposals.csv", 3)
    assert raw(tmp_path).frame.height == 4


def test_a_file_that_keeps_growing_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(settling, "PATIENCE_SECONDS", 0.05)
    _write_during_waits(monkeypatch, tmp_path / "proposals.csv", 10**9)
    assert "still being written" in str(refusal(tmp_path))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file has a writer")
def test_a_file_whose_writer_has_paused_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(settling, "PATIENCE_SECONDS", 0.05)
    path = put(tmp_path, "proposals.csv", CASES, at=time.time() - 10)
    with path.open("a"):
        assert "still being written" in str(refusal(tmp_path))
    assert raw(tmp_path).frame.height == 1


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, orpipe.inputs.files.reading, orpipe.inputs.validation.validate;"
        "print(*{'pandas', 'great_expectations', 'sqlalchemy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""

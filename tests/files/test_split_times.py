"""Dates and times of day in columns of their own."""

import datetime as dt

import pytest

from orpipe.cli.taking_in import take_in_exports
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from tests.files.inboxes import put, refusal, typed, workbook

DAY = dt.date(2027, 1, 18)
EIGHT, NOON = dt.datetime(2027, 1, 18, 8), dt.datetime(2027, 1, 18, 12)
STARTS_AND_ENDS = {"from": "Start Date", "to": "End Date"}


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("from,from_time,to,to_time", {}),
        ("Date From,Time From,Date To,Time To", {}),
        ("Start Date,Start Time,End Date,End Time", STARTS_AND_ENDS),
        ("Start Date,A,End Date,B", STARTS_AND_ENDS | {"from_time": "A", "to_time": "B"}),
    ],
)
def test_leave_in_four_columns(tmp_path, header, columns):
    rows = ["S1,18/01/2027,0800,18/01/2027,noon", "S2,2027-01-18 00:00:00,1900-01-01 08:00:00,46405,0.5"]
    rows += ["S3,18/01/2027,,18/01/2027,NULL", "S4,18/01/2027,00:00,18/01/2027,00:00"]
    put(tmp_path, "absences.csv", "\n".join([f"staff_id,{header}", *rows, ""]))
    whole = (dt.datetime(2027, 1, 18), dt.datetime(2027, 1, 19))
    assert (
        typed(tmp_path, "absences", columns=columns)["from", "to"].rows() == [(EIGHT, NOON)] * 2 + [whole] * 2
    )


def test_a_time_that_cannot_be_read_is_not_passed_over(tmp_path):
    put(tmp_path, "absences.csv", "staff_id,from,to,To Time\nS1,2027-01-18,2027-01-18,TBC\n")
    (fault,) = refusal(tmp_path, "absences").faults
    assert (fault.row, fault.column, fault.value) == (2, "to and To Time", "2027-01-18 TBC")


def test_a_whole_timestamp_keeps_its_own_date(tmp_path):
    put(tmp_path, "events.csv", "at,date,kind,case_id\n2027-01-18 08:00,2027-01-19,cancelled,A\n")
    assert typed(tmp_path, "events")["at"].to_list() == [EIGHT]


def test_an_event_has_a_plain_date_and_time(tmp_path):
    rows = [["Date", "Time", "kind", "case_id"], [DAY, dt.time(8), "started", "A"]]
    put(tmp_path, "events.xlsx", workbook(Sheet=rows))
    assert typed(tmp_path, "events")["at"].to_list() == [EIGHT]


@pytest.mark.parametrize(
    ("file", "header", "row", "table", "values"),
    [
        (
            "leave",
            "Staff,Date,Start Time,End Time",
            "S1,{0},8:00,12:00",
            "absences",
            {"from": EIGHT, "to": NOON},
        ),
        ("events", "Event Date,Event Time,Event,Case", "{0},8:00,started,A", "events", {"at": EIGHT}),
        ("events", "Date,Time,Type,Case", "{0},8:00,started,A", "events", {"at": EIGHT}),
        ("booked", "Case,Surgery Date,Surgery Time", "A,{0},8:00", "bookings", {"date": DAY, "start": 480}),
        (
            "case log",
            "Procedure,In Room Date,In Room Time,Out Of Room Date,Out Of Room Time",
            "hip,{0},8:00,{0},12:00",
            "history",
            {"room_in": EIGHT, "room_out": NOON},
        ),
        ("log", "Procedure,Date,Wheels In,Wheels Out", "hip,{0},8:00,12:00", "history", {"room_out": NOON}),
        ("rota", "Staff,Date,Start Time,End Time", "S1,{0},8:00,12:00", "availability", {"start": 480}),
    ],
)
def test_init_finds_them(tmp_path, file, header, row, table, values):
    put(tmp_path / "exports", f"{file}.csv", f"{header}\n{row.format(DAY)}\n")
    take_in_exports(site := Site.at(tmp_path / "site"), tmp_path / "exports")
    settings = read_settings(site.settings_file)
    found = validate_tables(read_tables(site.inbox, settings, [table]), settings)
    assert found.tables[table].select(list(values)).to_dicts() == [values]


def test_init_maps_each_export_of_leave(tmp_path):
    put(tmp_path / "exports", "annual leave.csv", f"Staff,Start Date,End Date\nS1,{DAY},{DAY}\n")
    put(tmp_path / "exports", "study leave.csv", f"Employee,First Day,Last Day\nS2,{DAY},{DAY}\n")
    take_in_exports(site := Site.at(tmp_path / "site"), tmp_path / "exports")
    tables = read_tables(site.inbox, read_settings(site.settings_file), ["absences"])
    assert tables["absences"].frame["staff_id"].to_list() == ["S1", "S2"]

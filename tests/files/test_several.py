"""Several exports for one table, the newest of a series, and files that would be passed over."""

import datetime as dt
import json
import sqlite3

import polars as pl
import pytest

from orpipe.errors import InputError
from orpipe.inputs.files.dated_names import named_moment, newest
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.reading import inbox_signature, read_frame, read_tables
from orpipe.inputs.validation.validate import validate_tables
from tests.files.inboxes import LONG_AGO, put, raw, refusal, settings_for, typed, workbook

TODAY = dt.date(2027, 1, 8)
LEAVE = "staff_id,from,to\nS1,2027-01-04,2027-01-08\n"
CASES = "case_id,specialty,surgery_minutes\nP1,ent,60\n"
STUDY = {"staff_id": "Doctor", "from": "First", "to": "Last"}


@pytest.fixture(autouse=True)
def today(monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", f"{TODAY}T12:00")


def judged(inbox, table, *sources):
    """After the table has been stored and restored, as in a run."""
    settings = settings_for(table, list(sources))
    read = read_tables(inbox, settings, [table])[table]
    restored = RawTable.restore(table, read.frame, json.loads(json.dumps(read.details())))
    return validate_tables({table: restored}, settings)


def places(faults):
    return [(fault.file, fault.row, fault.column) for fault in faults]


def test_each_export_keeps_its_own_format_headers_and_order_of_dates(tmp_path, monkeypatch):
    put(tmp_path, "uk.csv", "staff_id;from;to\nS1;01/02/2027;13/02/2027\n")
    put(tmp_path, "us.xlsx", workbook(Sheet=[list(STUDY.values()), ["S2", "01/02/2027", "01/13/2027"]]))
    pl.DataFrame({"room_id": ["OR1"], "from": [TODAY], "to": [TODAY]}).write_parquet(tmp_path / "r.parquet")
    put(tmp_path, "r.parquet", (tmp_path / "r.parquet").read_bytes())
    sqlite3.connect(tmp_path / "hr.db").close()
    monkeypatch.setenv("HR", f"sqlite:///{tmp_path}/hr.db")
    query = "SELECT 'S3' AS Doctor, '2027-03-01' AS First, '2027-03-02' AS Last"
    found = judged(
        tmp_path,
        "absences",
        {"file": "uk.csv"},
        {"file": "us.xlsx", "columns": STUDY},
        {"file": "r.parquet"},
        {"query": query, "url_env": "HR", "columns": STUDY},
    )
    assert found.faults == []
    rows = found.tables["absences"].select(
        pl.coalesce("staff_id", "room_id"), pl.col("from").dt.strftime("%d %b")
    )
    assert rows.rows() == [("S1", "01 Feb"), ("S2", "02 Jan"), ("OR1", "08 Jan"), ("S3", "01 Mar")]


def test_a_fault_names_its_own_export_row_and_header(tmp_path):
    put(tmp_path, "a.csv", LEAVE + "S1,soon,2027-01-09\n")
    put(tmp_path, "empty.csv", "staff_id,from,to\n")
    put(tmp_path, "b.csv", "Study\nDoctor,First,Last\nS2,2027-01-04,later\nS2,01/02/2027,2027-03-01\n")
    found = judged(
        tmp_path, "absences", {"file": "a.csv"}, {"file": "empty.csv"}, {"file": "b.csv", "columns": STUDY}
    )
    assert sorted(places(found.faults)) == [("a.csv", 3, "from"), ("b.csv", 3, "Last"), ("b.csv", 4, "First")]


def test_a_grid_and_rows_fill_one_roster(tmp_path):
    put(tmp_path, "rows.csv", "staff_id,day,start,end\nN1,mon,08:00,16:00\nN1,tue,08:00,late\n")
    put(tmp_path, "wall.csv", "Name,2027-01-04,2027-01-05\nN2,8-16,16:00-08:00\n")
    found = judged(tmp_path, "availability", {"file": "rows.csv"}, {"file": "wall.csv", "layout": "grid"})
    assert places(found.faults) == [("rows.csv", 3, "end"), ("wall.csv", 2, "2027-01-05")]
    assert found.tables["availability"]["staff_id"].to_list() == ["N1", "N2"]


def test_a_frame_takes_the_first_mapping_that_fits():
    settings = settings_for("absences", [{"file": "a.csv"}, {"file": "b.csv", "columns": STUDY}])
    frame = pl.DataFrame({"Doctor": ["S2"], "First": [TODAY], "Last": [TODAY]})
    assert read_frame("absences", frame, settings, "the asset").frame["staff_id"].to_list() == ["S2"]


def test_a_wrong_key_names_its_section():
    with pytest.raises(InputError, match=r"sources\.absences\[2\]\.files\. Did you mean file"):
        settings_for("absences", [{"file": "a.csv"}, {"files": "b.csv"}])


@pytest.mark.parametrize(
    ("newer", "older"),
    [
        ("WL_2027-01-04.csv", "WL_2026-12-30.csv"),
        ("WL_20270104_0900.csv", "WL_20270104_0700.csv"),
        ("WL202701040900.csv", "WL202701031900.csv"),
        ("WL 04.01.2027.csv", "WL 30.12.2026.csv"),
        ("WL_01-04-2027.xlsx", "WL_12-30-2026 - Copy.xlsx"),
        ("WL_04012027.csv", "WL_30122026.csv"),
        ("WL_270104.csv", "WL_261230.csv"),
        ("WL_4Jan2027.csv", "WL_30Dec2026.csv"),
        ("WL Jan 4 2027.csv", "WL Dec 30 2026.csv"),
        ("WL_2027-01.csv", "WL_2026-12.csv"),
        ("WL January 2027.csv", "WL December 2026.csv"),
        ("WL_2027-W01.csv", "WL_2026-W52.csv"),
        ("2027/01/04/WL.csv", "2026/12/30/WL.csv"),
    ],
)
def test_an_older_export_that_is_copied_back_does_not_take_over(newer, older):
    assert newest({newer: 1, older: 2}, None, TODAY) == [newer]


@pytest.mark.parametrize(
    "names",
    [
        ("Leave_nurses.csv", "Leave_surgeons.csv"),
        ("Leave_nurses_2027-01-03.csv", "Leave_surgeons_2027-01-04.csv"),
        ("Leave_part1.csv", "Leave_part2.csv"),
        ("Leave_01-12-2026.csv", "Leave_02-11-2026.csv"),
        ("Leave_2027-01-04.csv", "Leave_latest.csv"),
        ("Leave_2072-01-01.csv", "Leave_2027-01-04.csv"),
    ],
)
def test_a_pattern_passes_over_no_file_that_may_count(tmp_path, names):
    for number, name in enumerate(names):
        put(tmp_path, name, LEAVE, at=LONG_AGO + number)
    message = str(refusal(tmp_path, "absences", file="Leave_*"))
    assert all(name in message for name in names)


@pytest.mark.parametrize("name", ["2022_Q1_OR.csv", "WL_100101.csv", "WL_01-02-2026.csv", "WL_48151623.csv"])
def test_a_name_with_no_sure_date_has_none(name):
    assert named_moment(name, None, TODAY) is None


def test_an_export_has_the_date_in_its_name_and_its_limit(tmp_path):
    put(tmp_path, "WL_01-02-2026.csv", CASES)
    put(tmp_path, "WL_02-01-2026.csv", CASES, at=LONG_AGO + 1)
    table = raw(tmp_path, file="WL_*", date_order="dmy")
    assert (table.exported_on, table.max_age_days) == (dt.date(2026, 2, 1), 42)
    assert raw(tmp_path, file="WL_*", date_order="mdy", max_age_days=7).max_age_days == 7


ROWS = [line.split(",") for line in LEAVE.splitlines()]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("absences.csv", LEAVE),
        ("absences (1).csv", "staff_id,from,to,reason\nS2,2027-01-04,2027-01-08,study\n"),
        ("abscences.csv", "Doctor,First,Last\nS2,2027-01-04,2027-01-08\n"),
        ("Study.tsv", LEAVE.replace(",", "\t")),
        ("Leave_2027-01-07.csv", "staff_id,from,to,reason\nS2,2027-01-04,2027-01-08,study\n"),
        ("HR.xlsx", workbook(Notes=[["x"]], Absences=ROWS)),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_second_file_stops_the_run(tmp_path, name, content):
    put(tmp_path, "Leave_2027-01-01.csv", LEAVE)
    settings = settings_for("absences", {"file": "Leave_2027-01-01.csv"})
    before = inbox_signature(tmp_path, settings, ["absences"])
    put(tmp_path, name, content)
    assert inbox_signature(tmp_path, settings, ["absences"]) != before
    assert refusal(tmp_path, "absences", file="Leave_2027-01-01.csv").faults[0].file.startswith(name)


def test_a_second_sheet_stops_the_run_unless_the_settings_have_chosen(tmp_path):
    put(tmp_path, "site.xlsx", workbook(absences=ROWS, Study=ROWS, Notes=[["staff_id"], ["S1"]]))
    assert [fault.file for fault in refusal(tmp_path, "absences").faults] == ["site.xlsx [Study]"]
    assert typed(tmp_path, "absences", sheet="absences").height == 1


def test_a_name_that_starts_with_a_short_year_is_not_read_day_first():
    assert newest({"WL_261225.csv": 1, "WL_261126.csv": 2}, "dmy", TODAY) == [
        "WL_261126.csv",
        "WL_261225.csv",
    ]
    assert newest({"WL_25Dec26.csv": 1, "WL_26Nov26.csv": 2}, None, TODAY) == ["WL_25Dec26.csv"]


def test_files_that_are_something_else_stop_nothing(tmp_path):
    put(tmp_path, "Leave_2027-01-01.csv", LEAVE)
    for name in ("Leave_2026-12-01.csv", "absences_old.csv", "archive/absences.csv"):
        put(tmp_path, name, LEAVE)
    put(tmp_path, "absences.csv", "staff_id,from,to\n")
    put(tmp_path, "parking.csv", "staff_id,from,to,bay\nS1,2027-01-04,2027-01-08,4\n")
    put(tmp_path, "readme.txt", "Put the exports here.\n")
    put(tmp_path, "broken.xlsx", b"PK\x03\x04")
    assert typed(tmp_path, "absences", file="Leave_2027-01-01.csv").height == 1


@pytest.mark.parametrize(
    ("first", "second", "are_both_open"),
    [
        ("Leave_ward1.csv", "Leave_ward2.csv", True),
        ("Leave Site A.csv", "Leave Site B.csv", True),
        ("Leave_ward_7a_2026-12-01.csv", "Leave_ward_7b_2026-12-02.csv", True),
        ("Leave_ward1_2026-12-01.csv", "Leave_ward1_2026-12-02.csv", False),
        ("Theatre_1-12-2026.csv", "Theatre_2-12-2026.csv", False),
        ("Theatre_v1.csv", "Theatre_v2.csv", False),
    ],
)
def test_one_wards_file_does_not_replace_anothers(first, second, are_both_open):
    assert newest({first: 1, second: 2}, "dmy", TODAY) == [first] * are_both_open + [second]

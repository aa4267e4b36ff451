"""Workbooks, Parquet and frames."""

import datetime as dt
import io
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from orpipe.inputs.files.reading import read_frame, read_tables
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.settings import Settings
from tests.files.inboxes import put, raw, refusal, typed, values, workbook

HEADER = ["case_id", "specialty", "surgery_minutes"]
ROOMS = [["room_id", "day", "open", "close"], [1, "Mon", dt.time(8, 20), dt.timedelta(hours=24)]]


def test_excels_own_values_are_read(tmp_path):
    rows = [
        [],
        [None, "Waiting list"],
        [None, *HEADER, "due_by", "requested_start", "priority"],
        [None, "007", "ent", dt.time(1, 30), dt.date(2027, 1, 4), dt.time(0, 0), 1.125],
        [None, 12, "ent", 45, 46392, dt.datetime(2027, 1, 5, 13, 15), 2],
    ]
    put(tmp_path, "proposals.xlsx", workbook(Sheet1=rows))
    frame = typed(tmp_path).select("source_row", *rows[2][1:]).drop("specialty")
    assert frame.rows() == [
        (4, "007", 90, dt.date(2027, 1, 4), 0, 1.125),
        (5, "12", 45, dt.date(2027, 1, 5), 795, 2),
    ]


def test_a_duration_of_more_than_a_day_is_read(tmp_path):
    rows = [["staff_id", "role", "max_week_minutes"], ["N1", "RN", dt.timedelta(hours=37.5)]]
    put(tmp_path, "staff.xlsx", workbook(Sheet1=rows))
    assert typed(tmp_path, "staff")["max_week_minutes"][0] == 2250


def test_an_error_cell_is_not_taken_for_an_empty_one(tmp_path):
    rows = [[], [None, *HEADER, "stay_days"], [None, "P1", "ent", 60, 1], [None, "P2", "ent", 60, "#N/A"]]
    put(tmp_path, "proposals.xlsx", workbook(Sheet1=rows))
    assert [(f.row, f.column) for f in refusal(tmp_path).faults if f.row] == [(4, "stay_days")]


def test_text_with_a_decimal_comma_leaves_a_point_open(tmp_path):
    rows = [[*HEADER, "margin"], ["P1", "ent", 60, "1.830,25"], ["P2", "ent", 60, "2.400"]]
    put(tmp_path, "proposals.xlsx", workbook(Sheet1=rows))
    assert "decimal_mark" in str(refusal(tmp_path))


@pytest.mark.parametrize(
    ("first", "second", "is_swapped"),
    [
        ((dt.date(2027, 4, 1), None), ("14/01/2027", None), True),
        ((dt.date(2027, 4, 1), "14/01/2027"), (None, None), True),
        ((dt.date(2027, 4, 1), dt.date(2027, 4, 20)), (None, "14/01/2027"), False),
        ((dt.date(2027, 4, 1), "14/01/2027"), (None, "02/01/2027"), False),
        ((dt.date(2027, 4, 4), "14/01/2027"), (dt.date(2027, 5, 5), None), False),
        ((dt.date(2027, 4, 1), "31/12/9999"), (None, None), False),
    ],
)
def test_dates_that_excel_swapped_stop_the_run(tmp_path, first, second, is_swapped):
    rows = [[*HEADER, "listed_on", "due_by"], ["P1", "ent", 60, *first], ["P2", "ent", 60, *second]]
    put(tmp_path, "proposals.xlsx", workbook(Sheet1=rows))
    if is_swapped:
        (fault,) = refusal(tmp_path).faults
        assert (fault.row, fault.column, fault.rule) == (2, "listed_on", "swapped_dates")
    else:
        assert typed(tmp_path)["listed_on"][0] == first[0]


def test_one_workbook_holds_many_tables(tmp_path):
    times = [["procedure", "surgeon_id", "surgery_minutes"], ["hip", "S1", 90]]
    sheets = {"Notes": [["hello"]], "Rooms": ROOMS, "Surgeon times": times, "events": []}
    put(tmp_path, "Theatres.xlsx", workbook(**sheets))
    put(tmp_path, "~$Theatres.xlsx", b"\x05owner")
    raws = read_tables(tmp_path, Settings(), ["rooms", "surgeon_times", "events", "beds"])
    assert [table.file for table in raws.values()] == [
        "Theatres.xlsx [Rooms]",
        "Theatres.xlsx [Surgeon times]",
    ]
    assert [row[:4] for row in values(tmp_path, "rooms")] == [("1", "mon", 500, 1440)]


def test_the_sheet_that_fits_is_taken_and_two_that_fit_need_a_setting(tmp_path):
    put(tmp_path, "proposals.xlsx", workbook(Cover=[["hello"]], Data=[HEADER, ["P1", "ent", 60]]))
    assert raw(tmp_path).file == "proposals.xlsx [Data]"
    put(
        tmp_path,
        "proposals.xlsx",
        workbook(May=[HEADER, ["P1", "ent", 60]], June=[HEADER, ["P2", "ent", 60]]),
    )
    assert "Set `sheet`" in str(refusal(tmp_path))
    assert typed(tmp_path, sheet="june")["case_id"].to_list() == ["P2"]
    assert "May, June" in str(refusal(tmp_path, sheet="July"))


def test_a_sheet_that_only_shares_a_tables_name_does_not_stop_its_file(tmp_path):
    put(tmp_path, "lookups.xlsx", workbook(Rooms=[["colour"], ["blue"]]))
    put(tmp_path, "rooms.csv", "room_id,day,open,close\nOR1,mon,8,16\n")
    assert raw(tmp_path, "rooms").file == "rooms.csv"


def test_a_far_off_cell_is_refused_but_far_off_formatting_is_not(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Sheet1=ROOMS)))
    book.active["ZZ900000"].number_format = "0.0"
    book.save(saved := io.BytesIO())
    put(tmp_path, "rooms.xlsx", saved.getvalue())
    assert len(values(tmp_path, "rooms")) == 1
    book.active["ZZ900000"] = "x"
    book.save(saved := io.BytesIO())
    put(tmp_path, "rooms.xlsx", saved.getvalue())
    assert "the limit" in str(refusal(tmp_path, "rooms"))


FRAME = pl.DataFrame(
    {
        "Case ID": [7.0],
        "specialty": pl.Series(["ent"], dtype=pl.Categorical),
        "surgery_minutes": [dt.timedelta(minutes=90)],
        "priority": [Decimal("1.250")],
        "margin": [float("nan")],
        "due_by": [dt.datetime(2027, 1, 4, 9)],
        "requested_start": [dt.time(8, 30)],
        "rooms": [["OR1", "OR2"]],
        "patient": [{"name": "Jane"}],
    }
)
EXPECTED = ("7", "ent", 90, 1.25, None, dt.date(2027, 1, 4), 510, ["OR1", "OR2"])


def test_parquet_and_frames_keep_their_types(tmp_path):
    FRAME.write_parquet(saved := io.BytesIO())
    put(tmp_path, "proposals.parquet", saved.getvalue())
    given = read_frame("proposals", FRAME, Settings(), "the host's asset")
    for frame in (typed(tmp_path), typed_tables({"proposals": given}, Settings())["proposals"]):
        assert frame.select("case_id", *FRAME.columns[1:-1], "source_row").rows() == [(*EXPECTED, 1)]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_half_a_file_is_refused(tmp_path, suffix):
    FRAME.write_parquet(saved := io.BytesIO())
    whole = saved.getvalue() if suffix == "parquet" else workbook(Sheet1=[HEADER])
    put(tmp_path, f"proposals.{suffix}", whole[: len(whole) // 2])
    assert "partly written" in str(refusal(tmp_path))

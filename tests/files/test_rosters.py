"""Rosters as grids and as rows of codes."""

import datetime as dt
import io

import openpyxl
import pytest

from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.files.values.times import spans
from orpipe.inputs.validation.validate import validate_tables
from tests.files.inboxes import put, refusal, settings_for, typed, workbook

CODES = {"E": "07:00-15:00", "N": "20:00-08:00", "S": "8-12, 13-17", "AL": ""}
GRID = {"layout": "grid", "shifts": CODES, "date_order": "dmy"}
EXPECTED = [
    ("N1", "2027-01-04", 420, 900),
    ("N1", "2027-01-05", None, None),
    ("N1", "2027-01-06", 1200, 480),
    ("N2", "2027-01-04", None, None),
    ("N2", "2027-01-05", 600, 720),
    ("N2", "2027-01-06", 480, 720),
    ("N2", "2027-01-06", 780, 1020),
]
DAYS = "04/01/2027,05/01/2027,06/01/2027"
LINES = "N1,e,AL,N\nN2,,10:00-12:00,S\n"


def shifts(inbox, **source):
    return (
        typed(inbox, "availability", **source)["staff_id", "day", "start", "end"]
        .sort("staff_id", "day")
        .rows()
    )


@pytest.mark.parametrize(
    "text",
    [
        f"Name,{DAYS}\n{LINES}",
        f"Rota,04/01/2027,to,06/01/2027\n\n,Mon,Tue,Wed\nName,{DAYS}\n{LINES}Total,1,1,2\n",
        f",{DAYS}\nName,M,T,W\nNurses\n{LINES}\nE = early; N = night\n",
        f"Name,Mon 4 Jan 2027,Tue 5 Jan 2027,Wed 6 Jan 2027,Hours\n{LINES}".replace("N\n", "N,20\n"),
        "Name;04.01.2027;05.01.2027\nN1;E;off\nN2;-;10-12\n\nName;06.01.2027\nN1;N\nN2;S\n",
        f"Name,{DAYS}\nN1,E,,\nN1,,,N\nN2,,1000-1200,8-12\nN2,,,1pm \u2013 5pm\n",
    ],
)
def test_grids_as_people_draw_them(tmp_path, text):
    put(tmp_path, "availability.csv", text)
    assert shifts(tmp_path, **GRID) == EXPECTED


def test_a_workbook_with_dates_and_merged_cells(tmp_path):
    days = [dt.date(2027, 1, day) for day in (4, 5, 6)]
    book = openpyxl.load_workbook(io.BytesIO(workbook(Rota=[["Band", "Name", *days], [5, "N1", "E"]])))
    book.active.merge_cells("C2:D2")
    book.save(saved := io.BytesIO())
    put(tmp_path, "availability.xlsx", saved.getvalue())
    assert "which column names the rows" in str(refusal(tmp_path, "availability", **GRID))
    found = shifts(tmp_path, **GRID, columns={"staff_id": "Name"})
    assert [(row[1][-2:], row[2]) for row in found] == [("04", 420), ("05", 420), ("06", None)]


def test_weekdays_with_side_columns_and_a_filter(tmp_path):
    put(tmp_path, "rooms.csv", "Saal,Haus,weeks,Mo,Di,Mi\nOP1,A,1,E,,zu\nOP9,B,1,?,?,?\n")
    source = {"columns": {"room_id": "Saal"}, "where": "Haus = 'A'", "empty": ["zu"]}
    assert typed(tmp_path, "rooms", **GRID, **source)["room_id", "day", "open", "weeks"].rows() == [
        ("OP1", day, 420 if day == "mon" else None, ["1"]) for day in ("mon", "tue", "wed")
    ]


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (f"Name,{DAYS}\nN1,E,LD,\n", (2, "05/01/2027", "LD")),
        (f"Name,{DAYS}\nN1,E,N/A,\n", (2, "05/01/2027", "N/A")),
        (f"Name,{DAYS}\nN1,E,E,16:00-08:00\n", (2, "06/01/2027", "08:00")),
        (f"Name,{DAYS}\n{LINES},E,E,E\n", (4, "Name", None)),
        (f"Name,{DAYS}\n{LINES},S,,\n", (4, "Name", None)),
        (f"Name,{DAYS}\n{LINES}N3,E,E,E,E\n", (4, None, None)),
        (f"Name,{DAYS}\n{LINES}N3,E", (4, None, None)),
        (f"Name,{DAYS},32/01/2027\n{LINES}", (1, None, "32/01/2027")),
        (f"Name,{DAYS},06/01/2027\n{LINES}", (1, None, "06/01/2027")),
        (f"Name,Mon 4,Tue 5,Wed 6\n{LINES}", (None, None, None)),
    ],
)
def test_what_is_not_understood_is_never_a_day_off(tmp_path, text, place):
    put(tmp_path, "availability.csv", text)
    assert [(f.row, f.column, f.value) for f in refusal(tmp_path, "availability", **GRID).faults] == [place]


def test_a_blank_line_is_a_surgeon_who_is_off_and_a_stranger_is_told_once(tmp_path):
    put(tmp_path, "availability.csv", f"Name,{DAYS}\nSurgeons\nS1,,,\nS9,E,E,E\n")
    put(tmp_path, "staff.csv", "staff_id,role\nS1,surgeon\n")
    settings = settings_for("availability", GRID)
    found = validate_tables(read_tables(tmp_path, settings, ["staff", "availability"]), settings)
    assert [(f.row, f.column, f.rule) for f in found.faults] == [(4, "Name", "unknown_staff")]
    assert found.tables["availability"]["staff_id", "start"].rows() == [("S1", None)] * 3


@pytest.mark.parametrize(
    ("header", "columns"), [("Shift", {}), ("Duty", {"shift": "Duty"}), ("Duty", {"start": "Duty"})]
)
def test_one_row_a_shift_with_a_code(tmp_path, header, columns):
    cells = zip(
        ("N1",) * 3 + ("N2",) * 3, DAYS.split(",") * 2, ("e", "AL", "N", "", "10-12", "S"), strict=True
    )
    text = f"staff_id,day,{header}\n" + "".join(",".join(row) + "\n" for row in cells)
    source = {"shifts": CODES, "date_order": "dmy", "columns": columns}
    put(tmp_path, "availability.csv", text)
    assert shifts(tmp_path, **source) == EXPECTED
    put(tmp_path, "availability.csv", text.replace("AL", "LD"))
    assert f"row 3, column {header}, value 'LD'" in str(refusal(tmp_path, "availability", **source))


def test_a_rows_own_times_win_unless_its_code_is_a_day_off(tmp_path):
    put(tmp_path, "availability.csv", "staff_id,day,shift,start,end\nN1,mon,S,9,15\nN1,tue,AL,9,15\n")
    assert [row[2] for row in shifts(tmp_path, shifts=CODES)] == [540, None]
    assert [row[2] for row in shifts(tmp_path)] == [540, 540]
    assert "E = '7'" in str(refusal(tmp_path, "availability", shifts={"E": "7"}))


def test_spans_of_hours():
    assert spans("08:00-08:00+1") == [("08:00", "32:00")]
    assert spans("8-12+13-17") == spans("8h to 12h / 13.00-17.00") == [("08:00", "12:00"), ("13:00", "17:00")]
    for text in ("1-9", "9-5", "12-2", "7", "E-L", "8-12-16"):
        with pytest.raises(ValueError, match=r"\w"):
            spans(text)

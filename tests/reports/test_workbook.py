import datetime as dt

from openpyxl import load_workbook

from tests.reports.writing import AWKWARD, write_all
from tests.views import published
from tests.views.published import TUE, Database, at, operation


def values(sheet):
    return [
        [cell for cell in row if cell is not None] for row in sheet.iter_rows(min_row=3, values_only=True)
    ]


def test_the_week_has_a_board_for_each_day_and_prints_a_page_wide(reports):
    workbook = load_workbook(reports / "week-2027-01-04.xlsx")
    assert workbook.sheetnames[:4] == ["Mon 4 Jan", "Tue 5 Jan", "Cases", "People"]
    assert values(workbook["Tue 5 Jan"])[1] == [
        "OR1",
        "08:30–11:30\nC2\nSurgeon One\ncolectomy",
        "38% · general",
    ]
    assert [page.id for page in workbook["Cases"].row_breaks.brk] == [4]
    for sheet in workbook:
        assert (sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight) == (True, 0)
        assert sheet.print_title_rows == "$1:$3"


def test_times_and_numbers_are_real_values_and_gaps_show_on_the_board(reports):
    workbook = load_workbook(reports / "day-2027-01-05.xlsx")
    assert values(workbook["Gaps"])[1] == [at(TUE, "16:00"), at(TUE, "16:30"), "OR2", "C4", "ent", "scrub", 1]
    assert values(workbook["Rooms"])[2][1].startswith("14:30–16:30 ▲")
    assert "▲: short of staff" in workbook["Rooms"]["A2"].value


def test_very_short_cases_each_keep_a_cell(tmp_path):
    cases = [operation(f"C{n}", TUE, "OR1", None, f"08:5{n}", f"08:5{n + 1}") for n in range(6, 9)]
    write_all(Database().publish("day", TUE, {"daily_schedule": cases}), tmp_path)
    board = values(load_workbook(tmp_path / "day-2027-01-05.xlsx")["Rooms"])
    assert [cell.split("\n")[1] for cell in board[1][1:]] == ["C6", "C7", "C8"]


def test_text_stays_text(tmp_path):
    write_all(published.sequenced(AWKWARD), tmp_path)
    cells = [
        cell
        for path in tmp_path.glob("*.xlsx")
        for sheet in load_workbook(path)
        for row in sheet.iter_rows()
        for cell in row
        if cell.value is not None and not isinstance(cell.value, int | float | dt.datetime)
    ]
    assert {cell.data_type for cell in cells} == {"s"}
    assert set(AWKWARD.values()) <= {cell.value for cell in cells}

"""What a workbook's cells do not say by themselves."""

import datetime as dt
import io

import pytest
import xlsxwriter

from orpipe.inputs.files.workbook_parts import Parts
from tests.files.inboxes import put, refusal, typed, workbook

HEADER = ["case_id", "specialty", "surgery_minutes"]


def written(rows, **options):
    """A pair is a formula and its stored result."""
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"default_date_format": "yyyy-mm-dd", **options}) as book:
        sheet = book.add_worksheet("R&D list")
        for r, row in enumerate(rows, 2):
            for c, cell in enumerate(row, 1):
                if isinstance(cell, tuple):
                    sheet.write_formula(r, c, cell[0], None, cell[1])
                else:
                    sheet.write(r, c, cell)
    return saved.getvalue()


@pytest.mark.parametrize(("from_1904", "serial"), [(True, 44957), (False, 46419)])
def test_a_date_keeps_its_year_with_or_without_its_format(tmp_path, from_1904, serial):
    day = dt.date(2027, 2, 1)
    rows = [[*HEADER, "due_by", "margin"], ["A", "ent", 60, day, 44957], [44957, "ent", 60, serial + 0.5]]
    put(tmp_path, "proposals.xlsx", written(rows, date_1904=from_1904))
    assert typed(tmp_path)["case_id", "due_by", "margin"].rows() == [("A", day, 44957), ("44957", day, None)]


@pytest.mark.parametrize("flag", [0, 1])
def test_the_older_formats_say_so_in_a_record(flag):
    xls = b"\xd0\xcf\x11\xe0\x22\x00\x02\x00%c\x00\x0e\x00\x02\x00\x01\x00" % flag
    assert Parts(xls).counts_from_1904() == flag


def test_a_formula_with_no_result_or_a_stand_in_is_refused(tmp_path):
    for content, row in (
        (workbook(list=[[*HEADER, "stay_days"], ["A", "ent", 60, "=1+2"]]), 2),
        (workbook(list=[HEADER, ["A", "ent", 60], ['="B"', '="ent"', "=60"]]), 3),
        (written([[*HEADER, "stay_days"], ["A", "ent", 60, 1], ["B", "ent", 60, ("=1+2", 0)]]), 5),
    ):
        put(tmp_path, "proposals.xlsx", content)
        assert {(fault.row, fault.rule) for fault in refusal(tmp_path).faults} == {(row, "formula")}


def test_formulas_with_results_are_read_and_unused_ones_do_not_matter(tmp_path):
    rows = [["A", "ent", 60, ("=1+2", 3), ("=1", 0)], ["B", "ent", 60, ("=1-1", 0), ("=1", 0)]]
    put(tmp_path, "proposals.xlsx", written([[*HEADER, "stay_days", "age"], *rows]))
    assert typed(tmp_path)["stay_days"].to_list() == [3, 0]

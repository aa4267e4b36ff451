"""Cells that name several things, cases that wait for others, and columns that bound each other."""

import pytest

from tests.validation.sites import judged, places

FILLER = "".join(f"\nF{n},ent,60" for n in range(30))


def proposals(columns, *rows, **tables):
    lines = "".join(f"\n{row.replace(',', ',ent,60,', 1)}" for row in rows)
    return judged(proposals=f"case_id,specialty,surgery_minutes,{columns}{lines}{FILLER}", **tables)


def test_two_surgeons_in_a_cell_are_not_a_third():
    several = ["S1; S2", "S1/Jones", '"S7, S8"', "Ames & Bell", "S1 S2", "Ames and Bell", "S3|S4"]
    single = ["S1", '"Smith, John"', "A/Prof Lee", "Mary Ann Lee", "x'); DROP TABLE y; --"]
    found = proposals("surgeon_id", *(f"P{n},{cell}" for n, cell in enumerate(several + single)))
    assert places(found.rejected) == [("proposals", 2 + n, "surgeon_id", "several") for n in range(7)]


def test_two_names_stop_the_run_in_a_table_of_rules_and_cost_the_log_a_cell():
    found = proposals(
        "surgeon_id",
        "2027/1,S1",
        rooms='room_id,day,open,close\n"OR1, OR2",mon,8,16\n"Main, East",mon,8,16',
        availability="staff_id,day,start,end\nS1;S2,2027-01-04,,",
        skills="staff_id,specialty\nS1,ent|eye",
        history="procedure,surgery_minutes,surgeon_id\nhip; knee,60,S1/S2",
    )
    assert places(found.faults) == [
        ("rooms", 2, "room_id", "several"),
        ("availability", 2, "staff_id", "several"),
        ("skills", 2, "specialty", "several"),
    ]
    assert found.tables["history"]["procedure", "surgeon_id"].rows() == [("hip; knee", None)]


def test_a_circle_is_set_aside_with_all_that_wait_for_it():
    found = proposals("after_case", "A,a", "B,C", "C,B", "D,B", "E,D", "G,f1", "H,done")
    assert [(fault.row, fault.rule) for fault in found.rejected] == [
        *((row, "circle") for row in (2, 3, 4)),
        *((row, "stranded") for row in (5, 6)),
        (8, "unknown_case"),
    ]
    assert "B after C after B" in found.rejected[1].message
    assert found.tables["proposals"]["after_case"].drop_nulls().to_list() == ["F1"]
    assert list(found.holds) == ["A", "B", "C", "D", "E", "H"]


@pytest.mark.parametrize(
    ("columns", "good", "bad", "rule"),
    [
        ("stay_days,icu_days", "2,2", "2,3", "too_much"),
        ("earliest_start,latest_start", "22:00,02:00", "14:00,10:00", "end_before_start"),
        ("list_order", "1st", "second", "choice"),
    ],
)
def test_a_proposal_must_agree_with_itself(columns, good, bad, rule):
    assert [(f.row, f.rule) for f in proposals(columns, f"A,{good}", f"B,{bad}").rejected] == [(3, rule)]


def test_a_reserve_fits_its_hours():
    found = judged(rooms="room_id,day,open,close,reserve_minutes\nA,mon,22,02,240\nA,wed,22,02,241")
    assert places(found.faults) == [("rooms", 3, "reserve_minutes", "too_much")]


def test_empty_cells_are_part_of_a_key():
    found = judged(resources="resource,units,per\nrobot,1,\nrobot,2,at once\nrobot,3,day")
    assert [(fault.row, fault.rule) for fault in found.faults] == [(2, "key"), (3, "key")]


def test_a_bad_optional_cell_of_the_log_costs_only_itself():
    found = judged(history="procedure,surgery_minutes,stay_days,date\nhip,60,?,x\nhip,70,999,\nhip,?,1,")
    assert found.tables["history"]["surgery_minutes", "stay_days"].rows() == [(60, None), (70, None)]
    assert places(found.rejected) == [("history", 4, "surgery_minutes", "required")]
    assert any("row 2, column stay_days, value '?'" in w and "row 3" in w for w in found.warnings)

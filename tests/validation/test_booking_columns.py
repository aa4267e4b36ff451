"""Owners, notice, last days, patients' absences, own roles and the columns that a site shows."""

import datetime as dt

import pytest

from orpipe.errors import InputError
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.validate import validate_tables
from orpipe.inputs.validation.withholding import Screen
from orpipe.model.settings.reading import parse_settings
from orpipe.planning.chain.parameters import context_rows
from tests.validation.sites import judged, places, raws

ROOMS = "room_id,day,open,close\nOR1,mon-fri,08:00,16:00\nOR2,mon-fri,08:00,16:00"
BLOCKS = "room_id,day,start,end,specialty,surgeon_id,staff,weeks\n"
CYCLE = {"calendar": {"cycle_weeks": 2, "cycle_start": dt.date(2027, 1, 4)}}


def test_bad_rows_are_named():
    found = judged(
        CYCLE | {"roles": {"technician": 1}},
        rooms=ROOMS,
        staff="staff_id,role\nS1,surgeon\nT1,Technicians\nT2,technician\nX,porter",
        proposals="""case_id,specialty,surgery_minutes,not_before,not_after,notice_days
            A,ent,60,2027-01-05,2027-01-05,0
            B,ent,60,2027-01-05,2027-01-04,
            C,ent,60,,,-1""",
        blocks=BLOCKS
        + """OR1,mon,08:00,12:00,ent,S1,T1,
            OR2,mon,08:00,12:00,ent,S1,,
            OR1,tue,08:00,12:00,ent,S1,,1
            OR2,tue,08:00,12:00,ent,S1,,2
            OR1,wed,08:00,12:00,ent,T1,,
            OR1,thu,08:00,12:00,ent,,T1|T9,
            OR1,2020-01-06,08:00,12:00,ent,S0,T9,""",
        absences="case_id,staff_id,from,to\nGONE,,2099-01-04,2099-01-05\nA,S1,2099-01-04,2099-01-05",
        events="""at,kind,case_id,minutes,cancelled_by
            2027-01-04 08:00,added,A,2880,
            2027-01-04 09:00,delayed,A,2880,
            2027-01-04 10:00,cancelled,A,,DNA
            2027-01-04 11:00,cancelled,A,,weather""",
    )
    assert places(found.rejected) == [
        ("proposals", 3, "not_after", "end_before_start"),
        ("proposals", 4, "notice_days", "range"),
    ]
    assert [place for place in places(found.faults) if place[0] != "proposals"] == [
        ("blocks", 3, "surgeon_id", "overlap"),
        ("blocks", 6, "surgeon_id", "unknown_surgeon"),
        ("blocks", 7, "staff", "unknown_staff"),
        ("staff", 5, "role", "choice"),
        ("absences", 3, "staff_id", "required"),
        ("events", 3, "minutes", "range"),
        ("events", 5, "cancelled_by", "choice"),
    ]
    assert any(warning.startswith("absences.csv, row 2") for warning in found.warnings)
    assert found.tables["staff"]["role"].to_list() == ["surgeon", "technician", "technician"]
    assert found.tables["events"]["cancelled_by"].to_list() == [None, "patient"]


def test_with_no_staff_table_a_misspelt_owner_is_still_caught():
    proposals = "case_id,specialty,surgery_minutes,surgeon_id\nA,ent,60,Okafor"
    blocks = BLOCKS + "OR1,mon,08:00,12:00,ent,Okafro,,\nOR1,tue,08:00,12:00,ent,Lind,AN1,"
    found = judged(rooms=ROOMS, proposals=proposals, blocks=blocks)
    assert places(found.faults) == [("blocks", 2, "surgeon_id", "misspelt")]
    assert "AN1 is not planned" in " ".join(found.warnings)


def test_notice_is_the_rows_then_the_classs_then_the_sites():
    settings = {"booking": {"notice_days": 21}, "urgency": {"P2": {"notice_days": 7}, "P4": {}}}
    proposals = "case_id,specialty,surgery_minutes,urgency,notice_days\nA,e,60,P2,0\nB,e,60,P2,\nC,e,60,P4,"
    hospital = derive_hospital(
        judged(settings, proposals=proposals).tables, settings=parse_settings(settings)
    )
    assert [case.notice_days for case in hospital.cases.values()] == [0, 7, 21]


@pytest.mark.parametrize("roles", [{"Nurses": 1}, {"scrub": 1}, {"odp": 1, "ODP": 1}, {"": 1}, {"odp": 10}])
def test_a_role_that_clashes_is_refused(roles):
    with pytest.raises(InputError, match="roles"):
        parse_settings({"roles": roles})


def test_an_own_role_is_stored_and_a_stranger_is_not():
    tables = raws(staff="staff_id,role\nP1,practitioner\nP2,Quillfeather")
    [stored] = Screen("secret", parse_settings({"roles": {"practitioner": 1}})).withheld(
        tables.values(), tables
    )
    assert [role[:9] for role in stored.frame["role"]] == ["practitio", "withheld_"]


def read(tmp_path, sources, **texts):
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text + "\n")
    settings = parse_settings({"sources": sources})
    return read_tables(tmp_path, settings, {*sources, "proposals"}), settings


LISTED = 'case_id,specialty,surgery_minutes,Surname,Side,ASA\nA,ent,60,Quillfeather,"L ""1""",\nB,ent,x,Q,R,2'


def test_only_the_chosen_headers_are_kept(tmp_path):
    tables, settings = read(tmp_path, {"proposals": {"show": ["asa", "Side"]}}, proposals=LISTED)
    assert "Quill" not in tables["proposals"].frame.write_csv() + str(tables["proposals"].details())
    hospital = derive_hospital(validate_tables(tables, settings).tables)
    rows = context_rows(hospital, hospital.cases.values(), [])["case_columns"]
    assert [tuple(row.values()) for row in rows] == [("A", 1, "asa", None), ("A", 2, "Side", 'L "1"')]


@pytest.mark.parametrize(
    ("table", "words"), [("proposals", "header is missing"), ("beds", "only for proposals")]
)
def test_a_wrong_show_is_refused(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, {table: {"show": ["Sides"]}}, proposals=LISTED)


@pytest.mark.parametrize(("still_listed", "rules"), [("A", ["cut_short"]), ("B", [])])
def test_the_patients_absences_may_end_only_with_their_cases(tmp_path, still_listed, rules):
    sources = {"absences": [{"file": "leave.csv"}, {"file": "away.csv"}]}
    cases, leave = (
        "case_id,specialty,surgery_minutes\n{},ent,60",
        "room_id,from,to\nOR1,2099-01-04,2099-01-05",
    )
    away = "case_id,from,to\nA,2099-01-04,2099-01-05"
    first = validate_tables(*read(tmp_path, sources, proposals=cases.format("A"), leave=leave, away=away))
    later = read(tmp_path, sources, proposals=cases.format(still_listed), away="case_id,from,to")
    found = validate_tables(*later, Earlier(dt.date(2027, 1, 4), first.tables, first.carried))
    assert [fault.rule for fault in found.faults] == rules


def test_a_header_that_another_table_reads_is_no_slip(tmp_path):
    sessions = "room_id,day,open,close,Specialty\nOR1,mon,08:00,12:00,ent"
    rooms = {"rooms": {"file": "sessions.csv"}}
    with pytest.raises(InputError, match="misspelling of specialties"):
        read(tmp_path, rooms, proposals=LISTED, sessions=sessions)
    blocks = {"blocks": {"file": "sessions.csv", "columns": {"start": "open", "end": "close"}}}
    assert read(tmp_path, rooms | blocks)[0]["blocks"].frame["specialty"].to_list() == ["ent"]

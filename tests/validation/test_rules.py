import datetime as dt
import re

import polars as pl
import pytest

from benchmarks.big_site import write_big_site
from orpipe.errors import InputError
from orpipe.expectations import expectations_of
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.inputs.validation.validate import typed_tables, validate_tables
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import INPUT_TABLES
from tests.validation.sites import FAULTY, judged, places, raws

CASES = "case_id,specialty,surgery_minutes\n"
ROOMS = "room_id,day,open,close\n"


@pytest.fixture(scope="module")
def faulty():
    return judged(**FAULTY)


def test_bad_rows_of_three_tables_are_set_aside(faulty):
    assert places(faulty.rejected) == [
        ("proposals", 3, "surgery_minutes", "type"),
        ("proposals", 4, "specialty", "required"),
        ("proposals", 5, "complexity", "range"),
        ("proposals", 6, "surgery_minutes", "required"),
        ("proposals", 7, "surgeon_id", "unknown_surgeon"),
        ("proposals", 8, "rooms", "unknown_room"),
        ("proposals", 9, "case_id", "key"),
        ("proposals", 10, "case_id", "key"),
        ("proposals", 11, "case_id", "repeat"),
        ("proposals", 12, None, "shape"),
        ("proposals", 17, "ward", "unknown_ward"),
        ("affinities", 3, "surgeon_id", "repeat"),
        ("affinities", 4, "surgeon_id", "unknown_surgeon"),
        ("affinities", 5, "nurse_id", "unknown_nurse"),
        ("history", 3, "surgery_minutes", "required"),
        ("history", 4, "incision", "end_before_start"),
        ("history", 5, "closure", "end_before_start"),
        ("history", 6, "room_out", "end_before_start"),
        ("history", 7, None, "too_long"),
    ]
    assert faulty.tables["proposals"]["case_id"].to_list() == ["P1", "W1", "W2", "W3", "W4"]
    assert faulty.tables["affinities"]["score"].to_list() == [0]
    assert faulty.counts["proposals"] == (16, 11)


def test_bad_rows_of_other_tables_stop_the_run_and_come_all_at_once(faulty):
    assert [place for place in places(faulty.faults) if place[0] != "proposals"] == [
        ("rooms", 3, "open", "overlap"),
        ("rooms", 4, "close", "end_before_start"),
        ("rooms", 5, "close", "required"),
        ("rooms", 6, "open", "required"),
        ("rooms", 7, "day", "type"),
        ("rooms", 8, "open", "range"),
        ("blocks", 3, "start", "overlap"),
        ("blocks", 4, "room_id", "unknown_room"),
        ("blocks", 5, "specialty", "required"),
        ("staff", 3, "role", "choice"),
        ("availability", 3, "staff_id", "unknown_staff"),
        ("availability", 4, "break_minutes", "break_too_long"),
        ("availability", 5, "end", "too_long"),
        ("skills", 3, "staff_id", "unknown_staff"),
        ("surgeon_times", 3, "surgeon_id", "unknown_surgeon"),
        ("pairings", 3, "score", "two_scores"),
        ("pairings", 4, "staff_id", "unknown_staff"),
        ("pairings", 5, "other_id", "unknown_staff"),
        ("beds", 3, "beds", "range"),
        ("beds", 5, "kind", "two_kinds"),
        ("resources", 3, "end", "required"),
        ("resources", 4, "start", "required"),
        ("resources", 5, "end", "end_before_start"),
        ("resources", 6, "per", "hours_of_a_total"),
        ("absences", 3, "staff_id", "required"),
        ("absences", 4, "to", "end_before_start"),
        ("absences", 5, "staff_id", "unknown_staff"),
        ("absences", 6, "room_id", "unknown_room"),
        ("absences", 7, "resource", "unknown_resource"),
        ("needs", 3, "resource", "unknown_resource"),
        ("needs", 4, "minutes", "held_for_no_time"),
        ("case_demand", 3, "from_minute", "overlap"),
        ("case_demand", 4, "case_id", "required"),
        ("case_demand", 5, "to_minute", "end_before_start"),
        ("bookings", 3, "room_id", "unknown_room"),
        ("bookings", 4, "staff", "unknown_staff"),
        ("bookings", 5, "case_id", "unlisted_case"),
        ("rostered", 3, "staff_id", "unknown_staff"),
        ("events", 3, "case_id", "required"),
        ("events", 4, "staff_id", "required"),
        ("events", 5, "room_id", "required"),
    ]


def test_doubtful_rows_get_a_warning(faulty):
    found = (re.match(r"(\w+)\.csv, row (\d+), column (\w+)", warning) for warning in faulty.warnings)
    assert [" ".join(place.groups()) for place in found if place] == [
        "proposals 13 rooms",
        "proposals 14 requested_staff",
        "proposals 15 surgery_minutes",
        "proposals 16 due_by",
        "rooms 9 room_id",
        "staff 5 staff_id",
        "availability 6 day",
        "skills 4 duty",
        "pairings 6 other_id",
        "beds 4 occupied",
        "resources 7 resource",
        "needs 5 case_id",
        "needs 6 procedure",
        "needs 7 specialty",
        "case_demand 6 case_id",
        "case_demand 7 procedure",
        "rostered 4 case_id",
        "events 6 case_id",
        "events 6 staff_id",
        "events 6 room_id",
    ]


def test_every_rule_of_reference_or_sense_is_broken_by_some_row_here(faulty):
    unstaffed = judged(
        {"urgency": {"P2": {"days": 28}}},
        proposals="case_id,specialty,surgery_minutes,urgency\nP1,ent,60,P2\nP2,ent,60,P9"
        + "".join(f"\nF{n},ent,60" for n in range(4)),
        absences="staff_id,from,to\nS1,2027-01-04,2027-01-04",
        availability="staff_id,day,start,end\nS1,mon,8,16",
        skills="staff_id,specialty\nS1,ent",
        bookings="case_id,date,staff\nP1,2027-01-04,S1",
        pairings="staff_id,other_id,score\nS1,S2,0",
    )
    assert not unstaffed.faults
    for name, table in INPUT_TABLES.items():
        broken = {
            c.name.split(":")[0] for v in (faulty, unstaffed) for c in v.checks.get(name, []) if not c.passed
        }
        declared = {"shape", "type", "range", "choice", "key", "repeat", "required"}
        declared |= {"end_before_start", "too_long", "overruled", "several", "too_much", "circle", "misspelt"}
        declared |= {"unset_urgency"}  # see test_keeping.py
        declared |= {"unknown_case"} if table.waits_for else set()
        if name == "blocks":  # see test_booking_columns.py
            declared |= {"unknown_surgeon", "unknown_staff", "unplanned_staff"}
        declared |= {"unknown_case"} if name == "absences" else set()
        assert {e["meta"]["rule"] for e in expectations_of(table)} - declared <= broken


@pytest.mark.parametrize(("good", "stops"), [(4, False), (3, True)])
def test_more_than_a_fifth_of_bad_proposals_stops_the_run(good, stops):
    rows = "".join(f"P{n},ent,60\n" for n in range(good))
    validation = judged(proposals=f"{CASES}{rows}P0,ent,60\nbad,ent,0")
    assert [fault.rule for fault in validation.faults[:1]] == ["too_many_bad_rows"] * stops
    assert stops or any("2 of the 6 rows of proposals were set aside" in w for w in validation.warnings)


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        ("mon,20:00,08:00\nOR1,tue,08:00,00:00", []),
        ("mon,08:00,08:00+1\nOR1,wed,00:00,24:00", []),
        ("mon,8,12\nOR1,mon,12,16\nOR1,2027-01-04,9,17\nOR1,sat,closed,closed", []),
        ("mon,08:00,04:00", ["end_before_start"]),
        ("mon,00:00,00:00", ["end_before_start"]),
        ("mon,8,12\nOR1,mon,8,16", ["key", "key"]),
        ("sun,22:00,09:00\nOR1,mon,8,16", ["overlap"]),
        ("2027-01-04,22:00,09:00\nOR1,tue,8,16", ["overlap"]),
        ("mon,22:00,09:00\nOR1,2027-01-05,8,16", ["overlap"]),
        ("mon,22:00,09:00\nOR1,2027-01-04,,\nOR1,2027-01-05,8,16", []),
    ],
)
def test_nights_and_overlaps(rows, rules):
    assert [fault.rule for fault in judged(rooms=f"{ROOMS}OR1,{rows}").faults] == rules


def test_an_empty_surgery_time_needs_history_or_surgeon_times():
    validation = judged(
        proposals="case_id,specialty,surgery_minutes,procedure,surgeon_id\nA,ent,,Hip,S1\nB,ent,,hip,\nC,ent,,KNEE,",
        surgeon_times="procedure,surgeon_id,surgery_minutes\nhip,S1,50\nhip,S2,71",
        history="procedure,surgery_minutes\nknee,40",
    )
    assert validation.tables["proposals"]["surgery_minutes"].to_list() == [50, 61, None]
    assert validation.tables["history"]["procedure"].to_list() == ["KNEE"]


def test_references_take_the_defining_tables_spelling():
    tables = typed_tables(
        raws(
            proposals='case_id,specialty,surgery_minutes,surgeon_id,rooms\nP1,"ear, nose",60,s1,or 1; OR1',
            rooms='room_id,day,open,close,specialties\nOR1,mon,8,16,"Ear, Nose|Eye,Skin"\nOR1,tue,8,16,all',
            staff="staff_id,role\nS1,Surgeon\nA1,Anesthesiologist",
            bookings="case_id,date,room_id,staff\np1,2027-01-04,Or1,\"['a1', 's1']\"",
        ),
        Settings(),
    )
    assert tables["proposals"]["specialty", "surgeon_id", "rooms"].rows() == [("Ear, Nose", "S1", ["OR1"])]
    assert tables["rooms"]["specialties"].to_list() == [["Ear, Nose", "Eye", "Skin"], None]
    assert tables["bookings"].rows() == [("P1", dt.date(2027, 1, 4), None, "OR1", ["A1", "S1"], 2)]
    for name, frame in tables.items():
        assert frame.schema == {**INPUT_TABLES[name].schema, "source_row": pl.Int64}


def test_what_names_a_departed_case_stops_nothing():
    validation = judged(
        proposals=CASES + "P1,ent,60",
        rooms=ROOMS + "OR1,mon,8,16",
        bookings="case_id,date,room_id\nP0,2026-01-05,old room",
        events="at,kind,case_id\n2026-01-05 09:00,cancelled,P0",
    )
    assert not validation.faults
    assert (validation.tables["bookings"].height, validation.tables["events"].height) == (0, 1)


def test_omissions_are_told():
    warnings = judged(
        staff="staff_id,role\nS1,surgeon\nS2,surgeon\nS3,surgeon\nN1,nurse",
        availability="staff_id,day,start,end\nS2,2027-01-04,,\nS3,mon,,",
    ).warnings
    assert len(warnings) == 2
    assert re.match(r"staff.csv, row 4.*'S3'.*never planned.*Likewise row 5\.", warnings[0])
    assert warnings[1].endswith("not planned: anaesthetist.")


def test_empty_tables_mean_what_absent_ones_do():
    given = {
        "proposals": "case_id,specialty,surgery_minutes,surgeon_id\nP1,ent,60,S1",
        "rooms": ROOMS + "A,mon,8,16",
    }
    templates = {name: ",".join(table.schema) for name, table in INPUT_TABLES.items()}
    full, bare = judged(**templates | given), judged(**given)
    assert (full.faults, full.rejected, full.warnings) == ([], [], bare.warnings)
    assert vars(derive_hospital(full.tables)) == vars(derive_hospital(bare.tables))
    assert not judged(**templates).faults


def test_typed_tables_sets_nothing_aside():
    with pytest.raises(InputError, match="row 7, column surgery_minutes"):
        typed_tables(raws(proposals=CASES + "".join(f"P{n},ent,{5 - n}\n" for n in range(6))), Settings())


def test_the_generated_big_site_is_valid(tmp_path):
    write_big_site(tmp_path, 300, 5000)
    validation = validate_tables(read_tables(tmp_path / "inbox", Settings(), INPUT_TABLES), Settings())
    assert not validation.faults
    assert (validation.counts["proposals"], validation.counts["history"][0]) == ((300, 0), 5000)

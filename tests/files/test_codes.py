"""Value tables, words for empty, filters and expressions."""

import polars as pl
import pytest

from orpipe.inputs.files.reading import read_frame
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SourceSettings
from tests.files.inboxes import put, raw, refusal, typed

EXPORT = """Waiting list
Ref;Patient;TFC;Units;Status;Theatres;Fee;Urgency
A;Jane Doe;101.0;8;Active;t1, T2;1,5;P2
B;Jane Doe;ENT;4;;n.k.;2;P2
C;Jane Doe;101;soon;Suspended;;;P2
Total;;;12;;;;
"""
SOURCE = {
    "columns": {"case_id": "Ref", "specialty": "TFC", "rooms": "Theatres", "margin": "Fee"},
    "values": {"specialty": {"101": "urology"}, "rooms": {"T1": "OR1"}},
    "expressions": {
        "surgery_minutes": "cast(Units as int) * 15",
        "priority": "cast(units as int) / 8 + 0.125",
    },
    "where": "\"Status\" <> 'Suspended' -- until reviewed",
    "empty": ["N.K."],
    "ignore": ["urgency"],
}


@pytest.fixture
def inbox(tmp_path):
    return put(tmp_path, "proposals.csv", EXPORT).parent


def test_an_export_is_read_in_its_own_words_and_nothing_else_is_kept(inbox):
    found = typed(inbox, **SOURCE)["case_id", "specialty", "surgery_minutes", "rooms", "priority", "margin"]
    assert found.rows() == [
        ("A", "urology", 120, ["OR1", "T2"], 1.125, 1.5),
        ("B", "ENT", 60, None, 0.625, 2),
    ]
    table = raw(inbox, **SOURCE)
    assert table.dropped == 1
    assert set(table.frame.columns) == {*found.columns, "source_row"}


@pytest.mark.parametrize(
    ("where", "kept", "holds"),
    [
        ("Status = 'Active'", "A", False),
        ("Status IS NULL", "B", False),
        ("try_cast(Units as int) < 5", "B", True),
        ("Ref = (SELECT min(Ref) FROM export)", "A", False),
    ],
)
def test_a_filter_and_empty_cells(inbox, where, kept, holds):
    table = raw(inbox, **SOURCE | {"where": where})
    assert table.frame["case_id"].to_list() == [kept]
    assert list(table.holds) == ["C"] * holds


def test_a_filter_that_cannot_judge_a_row_of_leave_stops_the_run(tmp_path):
    put(tmp_path, "absences.csv", "staff_id,from,to,Approved\nS1,2027-01-04,2027-01-05,\n")
    (fault,) = refusal(tmp_path, "absences", where="try_cast(Approved as date) < today()").faults
    assert (fault.row, fault.rule) == (2, "filter")


@pytest.mark.parametrize(
    ("sql", "value"),
    [
        *((sql, "2040-01-06") for sql in ("current_date", "today()", "now()::date", "localtimestamp::date")),
        ("current_timestamp", "2040-01-06 01:30:00+13"),
        ("localtime", "01:30:00"),
        ("timestamptz '2040-01-05 12:00:00Z'::date", "2040-01-06"),
        ("age(date '2040-01-01')", "5 days"),
    ],
)
def test_sql_goes_by_the_sites_clock_and_zone(monkeypatch, sql, value):
    monkeypatch.setenv("ORPIPE_NOW", "2040-01-05T12:30Z")
    source = SourceSettings(expressions={"name": f"({sql})::varchar"})
    settings = Settings(sources={"staff": source}, schedule={"timezone": "Pacific/Auckland"})
    frame = pl.DataFrame({"staff_id": ["S1"], "role": ["nurse"]})
    assert read_frame("staff", frame, settings, "frame").frame["name"][0] == value


def test_a_row_that_cannot_be_computed_is_named(inbox):
    faults = refusal(inbox, **SOURCE | {"where": "true"}).faults
    assert (5, "surgery_minutes (computed)", "type") in [(f.row, f.column, f.rule) for f in faults]
    (fault,) = refusal(inbox, **SOURCE | {"where": "cast(Units as int) > 0"}).faults
    assert (fault.row, fault.rule) == (5, "filter")


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("(SELECT min(content) FROM read_text('{inbox}/proposals.csv'))", "only the export"),
        ("(SELECT count(*) FROM '{inbox}/proposals.csv')", "only the export"),
        ("(SELECT count(*) FROM glob('{inbox}/*'))", "only the export"),
        ("1); COPY export TO '{inbox}/copy.csv'; SELECT (1", "one value for each row"),
        ("unnest([1, 2])", "one value for each row"),
        ("(SELECT sum(range) FROM range(1000000000000))", "time limit"),
        ("Unit", "'Units'"),
        ("Units * 15", "as integer"),
        ("(SELECT max(cast(Patient as int)) FROM export)", "fails on some row"),
        ("1 +", "syntax error"),
    ],
)
def test_an_expression_that_reaches_out_or_is_wrong_is_refused(inbox, sql, words):
    source = SOURCE | {"expressions": {"surgery_minutes": sql.format(inbox=inbox)}}
    message = str(refusal(inbox, **source, timeout_seconds=0.2 if words == "time limit" else 60))
    assert words in message and "expressions.surgery_minutes" in message and "Jane" not in message
    assert len(list(inbox.iterdir())) == 1


def test_a_typed_source_keeps_its_types_in_sql():
    frame = pl.DataFrame({"case_id": [1, 2], "specialty": "ent", "units": [2, 4], "active": [False, True]})
    source = SourceSettings(where="active", expressions={"surgery_minutes": "units * 15"})
    assert read_frame("proposals", frame, Settings(sources={"proposals": source}), "frame").frame[
        "case_id", "surgery_minutes"
    ].rows() == [("2", "60")]

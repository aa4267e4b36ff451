"""A site's own suites, the data docs, and what Great Expectations is asked."""

import json
import re

import pytest

from orpipe.inputs.validation import judge, worker
from orpipe.inputs.validation.validate import validate
from orpipe.model.settings import Settings
from tests.validation.sites import FAULTY, judged, places, raws

MANY_BAD_ROWS = "hip,-5,,,,\n" * 300
TABLES = FAULTY | {"history": FAULTY["history"].strip() + "\n" + MANY_BAD_ROWS}
LOCAL = {
    "proposals": """
        case_id,patient,specialty,surgery_minutes,priority,due_by,not_before
        P1,Jane Doe,ent,60,1,2027-01-20,2027-01-01
        P2,Jane Doe,ent,60,9,2027-01-20,
        P3,Jane Doe,<i>eye</i>,60,1,2027-01-20,
        P4,Jane Doe,ent,60,1,2020-01-20,
    """
    + "".join(f"Q{n},Jane Doe,ent,60,1,,\n" for n in range(9)),
    "rooms": "room_id,day,open,close\nOR1,mon,8,16",
    "staff": "staff_id,role",
}


def _expect(kind, severity="critical", **kwargs):
    return {"type": f"expect_{kind}", "kwargs": kwargs, "severity": severity}


SUITES = {
    "proposals.local.json": [
        _expect("column_values_to_be_between", column="priority", max_value=5, result_format="BASIC"),
        _expect("column_values_to_be_in_set", "warning", column="specialty", value_set=["ent"]),
        _expect("column_values_to_be_between", column="due_by", min_value="2026-01-01"),
        _expect("column_values_to_be_between", column="priority", max_value=1, mostly=0.5),
        _expect(
            "column_kl_divergence_to_be_less_than",
            column="specialty",
            partition_object={"values": ["ent", "<i>eye</i>"], "weights": [0.9, 0.1]},
            threshold=1,
        ),
    ],
    "rooms.json": [
        _expect("table_row_count_to_be_between", min_value=5),
        _expect("column_values_to_not_be_null", column="colour"),
        _expect("miracles"),
    ],
    "beds.json": [_expect("table_row_count_to_be_between", min_value=5)],
    "theatres.json": [],
}


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    return validate(raws(**TABLES), Settings(), site / "expectations", site / "docs"), site / "docs"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (folder := site / "expectations").mkdir()
    for name, expectations in SUITES.items():
        (folder / name).write_text(json.dumps({"name": "ours", "expectations": expectations}))
    (folder / "staff.json").write_text("{")
    return validate(raws(**LOCAL), Settings(), folder, site / "docs"), site / "docs"


def test_every_bad_row_is_found_and_not_only_a_sample(built_in):
    assert ("type: surgery_minutes", False, 300) in built_in[0].checks["history"]


@pytest.fixture
def asked(monkeypatch):
    """The columns that Great Expectations is asked about, in a process that remembers nothing."""
    columns, run = [], worker.ask
    monkeypatch.setattr(judge, "_remembered", {})
    monkeypatch.setattr(worker, "ask", lambda f, e: columns.extend(f.columns) or run(f, e))
    return columns


def test_a_later_process_asks_only_about_the_columns_that_changed(tmp_path, asked):
    def faults(minutes):
        asked.clear()
        judge._remembered.clear()
        times = f"procedure,surgeon_id,surgery_minutes\nhip,S1,60\nknee,S1,{minutes}"
        tables = raws(surgeon_times=times, rooms=LOCAL["rooms"])
        return places(validate(tables, Settings(), tmp_path / "suites", tmp_path / "docs").faults)

    too_long = [("surgeon_times", 3, "surgery_minutes", "range")]
    assert not faults(60) and "room_id" in asked
    assert faults(9000) == too_long and asked == ["surgery_minutes"]
    assert faults(9000) == too_long and not asked


def test_a_remembered_answer_names_the_rows_where_they_now_are(asked):
    assert places(judged(beds="ward,day,beds\nA,mon,-1").faults) == [("beds", 2, "beds", "range")]
    asked.clear()
    assert places(judged(beds="ward,day,beds\n\nA,mon,-1").faults) == [("beds", 3, "beds", "range")]
    assert not asked


def test_a_sites_suite_is_run_again_when_it_or_any_column_changes(tmp_path):
    def passes(occupied, **kwargs):
        pair = {"column_A": "beds", "column_B": "occupied"}
        rule = _expect("column_pair_values_a_to_be_greater_than_b", **pair, **kwargs)
        (tmp_path / "beds.json").write_text(json.dumps({"expectations": [rule]}))
        tables = raws(beds=f"ward,day,beds,occupied\nA,mon,5,{occupied}")
        return not validate(tables, Settings(), tmp_path, tmp_path / "state/docs").faults

    assert [passes(4), passes(5), passes(5, or_equal=True)] == [True, False, True]


def test_a_sites_suite_sets_rows_aside_or_warns(local):
    validation, _ = local
    rule = "expect_column_values_to_be_between"
    assert places(validation.rejected) == [
        ("proposals", 3, "priority", rule),
        ("proposals", 5, "due_by", rule),
    ]
    assert "expectations/proposals.local.json" in validation.rejected[0].message
    assert any(
        warning.startswith("proposals.csv, row 4, column specialty") for warning in validation.warnings
    )


def test_a_sites_suite_that_fails_as_a_whole_or_is_broken_stops_the_run(local):
    validation, _ = local
    expected = [
        ("rooms.csv", "min_value = 5"),
        ("expectations/rooms.json", "colour"),
        ("expectations/rooms.json", "expect_miracles"),
        ("expectations/staff.json", "not a Great Expectations suite"),
        ("expectations/theatres.json", "must start with its table"),
    ]
    assert [fault.file for fault in validation.faults] == [file for file, _ in expected]
    assert all(words in fault.message for fault, (_, words) in zip(validation.faults, expected, strict=True))


def test_data_docs_are_self_contained_and_keep_text_as_text(built_in, local):
    for (_, docs), text in ((built_in, "&lt;b&gt;soon"), (local, "&lt;i&gt;eye")):
        pages = {page.name: page.read_text() for page in docs.iterdir()}
        everything = "".join(pages.values())
        assert text in everything
        assert not re.search(r"<b>soon|<i>eye|Jane|https?://|<script|<link|<img", everything)
        links = set(re.findall(r'href="([^"#]+)"', everything))
        assert links == pages.keys()

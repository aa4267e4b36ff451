"""One run of Great Expectations, since it is slow to load, and what it must show."""

import json
import re
from contextlib import closing
from types import SimpleNamespace

import pytest

from orpipe.inputs.validation.asking import start_engine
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
def one_engine():
    with closing(start_engine()) as engine, pytest.MonkeyPatch.context() as patch:
        kept = SimpleNamespace(ask=engine.ask, close=lambda: None)
        patch.setattr("orpipe.inputs.validation.validate.take_engine", lambda: kept)
        yield


@pytest.fixture(scope="module")
def built_in(tmp_path_factory, one_engine):
    site = tmp_path_factory.mktemp("site")
    return validate(raws(**TABLES), Settings(), site / "expectations", site / "docs"), site / "docs"


@pytest.fixture(scope="module")
def local(tmp_path_factory, one_engine):
    site = tmp_path_factory.mktemp("site")
    (folder := site / "expectations").mkdir()
    for name, expectations in SUITES.items():
        (folder / name).write_text(json.dumps({"name": "ours", "expectations": expectations}))
    (folder / "staff.json").write_text("{")
    return validate(raws(**LOCAL), Settings(), folder, site / "docs"), site / "docs"


def test_great_expectations_and_polars_give_the_same_verdict(built_in):
    (validation, _), quick = built_in, judged(**TABLES)
    for part in ("faults", "rejected", "warnings", "counts", "checks"):
        assert getattr(validation, part) == getattr(quick, part)
    assert all(frame.equals(quick.tables[name]) for name, frame in validation.tables.items())
    assert ("type: surgery_minutes", False, 300) in validation.checks["history"]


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

"""Which rows count, and the rows that cannot be true."""

import polars as pl
import pytest

from orpipe.errors import InputError
from orpipe.model.tables.schema import FIRST_FED_ROW, SOURCE_ROW
from orpipe.planning.repair.events import day_events
from orpipe.planning.repair.repair import Repair
from orpipe.solvers.deadline import Deadline
from tests.builders import MONDAY, at, frame
from tests.repair.repairs import event, morning
from tests.sequence.days import placements_of


def rows_that_apply(events, clock):
    return day_events(frame("events", events), MONDAY, at(clock))["source_row"].to_list()


def test_only_the_days_rows_up_to_now_apply_in_order_and_once():
    events = [
        event("09:00", "finished", "A"),
        event("08:00", "delayed", "A", minutes=5),
        event("08:00", "started", "A"),
        event("08:00", "delayed", "A", minutes=5),
        event("09:01", "started", "B"),
        {"at": "2027-01-03T09:00", "kind": "cancelled", "case_id": "C"},
    ]
    assert rows_that_apply(events, "09:00") == [4, 3, 2]
    assert rows_that_apply([], "09:00") == []


def test_last_nights_closure_runs_on_and_last_nights_case_does_not():
    events = [
        {"at": "2027-01-03T23:00", "kind": "room_closed", "room_id": "OR1", "minutes": 600},
        {"at": "2027-01-03T23:00", "kind": "absent", "staff_id": "S"},
        {"at": "2027-01-03T23:00", "kind": "started", "case_id": "Z"},
        event("00:30", "finished", "Z"),
    ]
    assert rows_that_apply(events, "08:00") == [2]


@pytest.mark.parametrize(
    ("events", "column"),
    [
        ([event("08:00", "started")], "case_id"),
        ([event("08:00", "started", "nobody")], "case_id"),
        ([event("08:00", "started", "Y")], "case_id"),
        ([event("08:00", "added", "nobody")], "case_id"),
        ([event("08:00", "started", "A", room_id="OR9")], "room_id"),
        ([event("08:00", "absent", staff_id="nobody")], "staff_id"),
        ([event("08:00", "room_closed")], "room_id"),
        ([event("08:00", "delayed", "A")], "minutes"),
        ([event("08:30", "finished", "C")], "at"),
        ([event("08:00", "started", "A"), event("08:10", "started", "A")], "kind"),
        ([event("08:30", "finished", "A"), event("08:40", "started", "A")], "kind"),
        ([event("08:00", "started", "A"), event("08:10", "cancelled", "A")], "kind"),
        ([event("07:00", "cancelled", "A"), event("08:00", "started", "A")], "kind"),
        ([event("08:00", "started", "A"), event("08:00", "finished", "A")], "at"),
        ([event("08:00", "started", "A"), event("08:05", "started", "B")], "at"),
        (
            [event("09:30", "finished", "A"), event("08:00", "started", "A"), event("09:00", "started", "B")],
            "at",
        ),
        ([event("07:00", "room_closed", room_id="OR1"), event("08:00", "started", "A")], "room_id"),
        ([event("07:00", "absent", staff_id="T"), event("08:00", "started", "A", staff_id="T")], "staff_id"),
        ([event("08:00", "added", "X"), event("08:10", "started", "X")], "room_id"),
    ],
)
def test_an_impossible_event_is_named(events, column):
    with pytest.raises(InputError) as error:
        morning().repair_at("10:00", *events)
    assert [(f.file, f.row, f.column) for f in error.value.faults] == [
        ("events.csv", len(events) + 1, column)
    ]


def test_all_faults_come_at_once():
    events = [
        event("09:00", "absent", staff_id="Q"),
        event("08:30", "finished", "C"),
        event("08:00", "added"),
    ]
    with pytest.raises(InputError) as error:
        morning().repair_at("10:00", *events)
    assert [(fault.row, fault.value) for fault in error.value.faults] == [(2, "Q"), (3, "08:30"), (4, None)]


def test_another_days_cancellation_is_only_a_warning():
    repaired = morning().after("08:30", event("08:10", "cancelled", "Y"))
    assert (
        repaired.reasons == {} and "Y is reported cancelled at 08:10 (row 2)" in repaired.outcome.warnings[0]
    )


def test_messages_are_never_refused_and_may_concern_other_days():
    events = [
        event("07:00", "added", "C"),
        event("07:00", "cancelled", "elsewhere"),
        event("08:00", "started", "A", room_id="OR9"),
        event("08:05", "started", "A"),
        event("08:10", "started", "nobody"),
        event("08:00", "started", "D"),
        event("08:40", "started", "Y", room_id="OR2", staff_id="T"),
    ]
    day, rows = morning(), frame("events", events).with_columns(pl.col(SOURCE_ROW) + FIRST_FED_ROW)
    outcome = Repair(day.problem, at("08:45"), rows, "events", day.schedule, (), day.first).sequence(
        Deadline(1)
    )
    done = placements_of(outcome)
    assert [(done[c].room_id, done[c].room_in) for c in "ACY"] == [("OR1", 480), ("OR1", 600), ("OR2", 520)]
    assert [warning.split()[0] for warning in outcome.warnings] == ["A", "A", "nobody"]

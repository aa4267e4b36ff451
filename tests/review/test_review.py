"""Outcomes and lost time, worked out by hand."""

import datetime as dt

import polars as pl
import pytest

from orpipe.model.tables.inputs import EVENTS, HISTORY
from orpipe.planning.review.lists import list_performance
from orpipe.planning.review.outcomes import Evidence, case_outcomes
from tests.builders import MONDAY

FIGURES = ("cases", "late_start_minutes", "between_minutes", "early_finish_minutes", "overrun_minutes")
TEXT, MOMENT = pl.String, pl.Datetime("us")


def at(time, day=MONDAY):
    """An hour past 24 is of the next day."""
    hours, minutes = map(int, time.split(":"))
    return dt.datetime.combine(day, dt.time()) + dt.timedelta(hours=hours, minutes=minutes)


def logged(case_id, start, end, day=MONDAY):
    return {"case_id": case_id, "room_id": "OR1", "room_in": at(start, day), "room_out": end and at(end, day)}


def planned(case_id, start, end, **more):
    times = {"room_in": at(start), "room_out": at(end), "published_at": at("-100:00")}
    return (
        {"case_id": case_id, "date": MONDAY, "room_id": "OR1", "scope": "week", "version": 1} | times | more
    )


def event(kind, case_id, time, **more):
    return {"kind": kind, "case_id": case_id, "at": at(time)} | more


def outcomes(history=(), events=(), plans=(), dropped=(), listings=(), day=MONDAY):
    placed = dict.fromkeys(("case_id", "room_id", "surgeon_id", "scope"), TEXT) | {
        "date": pl.Date,
        "version": pl.Int64,
    }
    placed |= dict.fromkeys(("room_in", "room_out", "published_at", "superseded_at", "repaired_at"), MOMENT)
    evidence = Evidence(
        HISTORY.frame(history),
        EVENTS.frame(events),
        pl.DataFrame(list(plans), placed),
        pl.DataFrame(list(dropped), {"case_id": TEXT, "date": pl.Date, "reason": TEXT}),
        pl.DataFrame(
            list(listings), {"case_id": TEXT, "specialty": TEXT, "listed_on": pl.Date, "due_by": pl.Date}
        ),
    )
    return case_outcomes(evidence, day, day + dt.timedelta(6))


def lists(cases, hours=(("08:00", "12:00"),), day=MONDAY, figures=FIGURES, now=dt.datetime.max):
    sessions = pl.DataFrame(
        {
            "date": day,
            "room_id": "OR1",
            "starts_at": at(start, day),
            "ends_at": at(end, day),
            "overtime_probability": 0.1,
        }
        for start, end in hours
    )
    return list_performance(cases, sessions, day, "Europe/London", now).select(figures).rows()


@pytest.mark.parametrize(
    ("times", "figures"),
    [
        ([("07:50", "09:00"), ("09:10", "11:00")], (2, 0, 10, 60, 0)),
        # The second lies within the first, so the room is free only from 11:00.
        ([("08:00", "11:00"), ("09:00", "10:00"), ("11:15", "12:00")], (3, 0, 15, 0, 0)),
        # The list runs on. The evening's emergency is no part of it.
        ([("08:00", "13:30"), ("13:45", "15:00"), ("20:00", "21:00")], (2, 0, 15, 0, 180)),
        ([("08:05", "09:00"), ("09:30", None)], (2, 5, None, None, None)),
        ([("08:05", "07:00")], (1, 5, None, None, None)),
    ],
)
def test_a_sessions_figures(times, figures):
    assert lists(outcomes([logged(f"P{n}", *pair) for n, pair in enumerate(times)])) == [figures]


def test_a_case_is_on_the_session_that_it_mostly_lies_in():
    cases = outcomes([logged("A", "08:00", "12:20"), logged("B", "12:50", "16:00")])
    assert lists(cases, [("08:00", "12:00"), ("13:00", "17:00")]) == [(1, 0, 0, 0, 20), (1, 0, 0, 60, 0)]


BOTH = [("08:00", "12:00"), ("13:00", "17:00")]


def test_a_case_that_runs_into_the_next_session_uses_it():
    cases = outcomes([logged("A", "08:00", "16:00")])
    assert lists(cases, BOTH, figures=["cases", "utilisation"]) == [(1, 1), (0, 0.75)]


def test_a_session_that_is_not_over_has_not_finished_early():
    cases, figures = outcomes([logged("A", "08:10", "09:00")]), [*FIGURES, "utilisation"]
    assert lists(cases, BOTH, figures=figures, now=at("10:00")) == [(1, 10, 0, None, 0, None)]


def test_a_case_counts_in_the_room_to_which_a_repair_sent_it():
    plans = [
        planned("A", "08:00", "09:00", room_id="OR2"),
        planned("A", "08:00", "09:00", version=2, scope="day", repaired_at=at("07:30")),
    ]
    cases = outcomes(events=[event("started", "A", "08:10"), event("finished", "A", "09:00")], plans=plans)
    assert cases.select("planned_room_id", "room_id").rows() == [("OR2", None)]
    assert lists(cases) == [(1, 10, 0, 180, 0)]


def test_a_night_on_which_the_clocks_change_has_its_real_minutes():
    day = dt.date(2027, 3, 27)
    cases = outcomes([logged("A", "22:00", "24:30", day), logged("B", "26:30", "27:00", day)], day=day)
    assert lists(cases, [("22:00", "28:00")], day) == [(2, 0, 60, 60, 0)]


def test_a_case_with_no_report_is_no_early_finish_unless_the_log_lacks_it():
    plans = [planned("A", "08:00", "10:00"), planned("B", "10:00", "12:00")]
    cases = outcomes(events=[event("started", "A", "08:10"), event("finished", "A", "10:00")], plans=plans)
    assert cases.select("outcome", "room_id", "room_in").rows() == [
        ("done", None, at("08:10")),
        ("unknown", None, None),
    ]
    assert lists(cases) == [(1, 10, None, None, None)]
    assert lists(outcomes([logged("A", "08:10", "10:00")], plans=plans)) == [(1, 10, 0, 120, 0)]
    assert lists(outcomes(plans=plans)) == []


def test_the_plan_is_the_one_with_which_the_day_began():
    plans = [
        planned("A", "11:00", "12:00", superseded_at=at("-24:00")),
        planned("A", "10:00", "11:00", version=2),
        planned("A", "09:00", "10:00", version=3, scope="day", superseded_at=at("09:30")),
        planned("A", "09:20", "10:20", version=4, scope="day", repaired_at=at("09:30")),
        planned("MOVED", "08:00", "09:00", superseded_at=at("-24:00")),
        planned("EMERGENCY", "11:00", "12:00", version=4, scope="day", repaired_at=at("09:30")),
    ]
    assert outcomes(plans=plans).select("case_id", "planned_room_in").rows() == [
        ("A", at("09:00")),
        ("EMERGENCY", None),
    ]


def test_a_cancellation_is_of_the_day_that_was_lost():
    events = [
        event("cancelled", "EARLY", "-60:00", cancelled_by="patient", reason="unwell"),
        event("cancelled", "LATE", "33:00"),
        event("cancelled", "BACK", "07:00", reason="no bed"),
    ]
    plans = [planned(case_id, "08:00", "09:00") for case_id in ("EARLY", "LATE", "BACK", "OURS")]
    dropped = [{"case_id": "OURS", "date": MONDAY, "reason": "rooms_full"}]
    cases = outcomes([logged("BACK", "10:00", "11:00")], events, plans, dropped).sort("case_id")
    assert set(cases["date"]) == {MONDAY}
    assert cases.select("case_id", "outcome", "cancelled_by", "reason").rows() == [
        ("BACK", "done", None, None),
        ("EARLY", "cancelled", "patient", "unwell"),
        ("LATE", "cancelled", "hospital", None),
        ("OURS", "cancelled", "hospital", "rooms_full"),
    ]


def test_one_operation_is_one_row_with_its_wait():
    events = [
        event("started", "A", "23:00"),
        event("finished", "A", "25:00"),
        event("delayed", "A", "22:00", reason="kit"),
    ]
    listing = {"case_id": "A", "listed_on": MONDAY - dt.timedelta(30), "due_by": MONDAY - dt.timedelta(2)}
    cases = outcomes([logged("A", "23:05", None)] * 2, events, listings=[listing])
    assert cases.select("room_in", "room_out", "reason", "days_waited", "days_late").rows() == [
        (at("23:05"), at("25:00"), "kit", 30, 2)
    ]

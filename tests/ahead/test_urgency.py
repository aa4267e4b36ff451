"""Who goes first, in both weekly stages."""

import datetime as dt

import pytest

from orpipe.model.schedules import Admission, place
from orpipe.solvers.beds import optimising
from orpipe.solvers.plan import solve
from tests.beds import helpers as beds
from tests.builders import MONDAY, TUESDAY, case, hospital, room
from tests.plan import weeks as plan

WEDNESDAY, OVERDUE = MONDAY + dt.timedelta(days=2), "2026-12-01"
MORNINGS = [room(day=day, close="12:00") for day in ("mon", "tue", "wed")]


@pytest.fixture(params=["beds", "beds searched", "plan", "plan searched"])
def dates(request, monkeypatch):
    """Each case's date. Promised cases lie back to back in OR1."""
    if "searched" in request.param:
        monkeypatch.setattr(optimising.Optimiser, "_prove", lambda *_: False)
        monkeypatch.setattr(solve, "is_small", lambda *_: False)

    def solved(proposals, rooms=MORNINGS[:1], **promised):
        if "beds" in request.param:
            own = [Admission(case_id, date, "OR1") for case_id, date in promised.items()]
            asked = beds.problem(proposals=proposals, rooms=rooms, promised=own, asked={"may_displace": True})
            return {c: a.date for c, a in beds.admissions(beds.run(asked, 2)).items()}
        site, own, ends = hospital(proposals=proposals, rooms=rooms), [], {}
        for case_id, date in promised.items():
            own.append(place(site, site.cases[case_id], date, "OR1", None, ends.get(date, 480)))
            ends[date] = own[-1].room_out
        return {c: p.date for c, p in plan.plan(proposals=proposals, rooms=rooms, promised=own).items()}

    return solved


@pytest.mark.parametrize("lumps_due", [OVERDUE, MONDAY])
@pytest.mark.parametrize("cancer_due", [OVERDUE, MONDAY])
def test_one_due_case_of_1000_outweighs_two_of_1(dates, cancer_due, lumps_due):
    lumps = [case(f"L{n}", 120, due_by=lumps_due) for n in (1, 2)]
    assert dates([*lumps, case("CANCER", 210, priority=1000, due_by=cancer_due)]) == {"CANCER": MONDAY}


def test_among_equals_one_on_time_goes_before_two_that_are_overdue(dates):
    late = [case(f"L{n}", 120, due_by=OVERDUE) for n in (1, 2)]
    assert dates([*late, case("D", 210, due_by=MONDAY)]) == {"D": MONDAY}


def test_a_due_case_of_priority_0_goes_before_any_that_is_not_due(dates):
    cases = [case("D", 120, priority=0, due_by=MONDAY), case("E", 120, priority=1000, due_by=MONDAY)]
    assert dates([*cases, case("R", 120, priority=1000)]).keys() == {"D", "E"}


def test_a_first_stage_is_as_urgent_as_the_second(dates):
    second = case("SECOND", 60, priority=9, due_by="2027-01-18", after_case="FIRST", after_days=14)
    assert dates([case("FIRST", 240), second, case("D", 240, priority=5, due_by=MONDAY)]) == {"FIRST": MONDAY}


def test_an_overdue_case_gets_the_first_day_that_has_room(dates):
    assert dates([case("A", 240, due_by=OVERDUE), case("B", 240)], MORNINGS)["A"] == MONDAY


@pytest.mark.parametrize(
    ("priority", "minutes", "planned"),
    [(1, 120, "AB"), (2, 120, "AD"), (9, 120, "AD"), (4, 240, "AB"), (5, 240, "D")],
)
def test_a_due_case_displaces_only_the_no_more_urgent_and_the_least_first(dates, priority, minutes, planned):
    cases = [
        case("A", 120, priority=5),
        case("B", 120, priority=2),
        case("D", minutes, priority=priority, due_by=MONDAY),
    ]
    assert dates(cases, A=MONDAY, B=MONDAY).keys() == set(planned)


def test_a_minor_due_case_gains_nothing_from_an_urgent_ones_right_to_displace(dates):
    due = [case("D", 120, priority=9, due_by=MONDAY), case("E", 120, priority=2, due_by=MONDAY)]
    assert dates([case("A", 120, priority=5), case("B", 120), *due], A=MONDAY, B=MONDAY).keys() == {"A", "D"}


def test_no_due_case_is_displaced(dates):
    assert dates([case("A", 240, due_by=MONDAY), case("D", 240, priority=9, due_by=MONDAY)], A=MONDAY) == {
        "A": MONDAY
    }


def test_the_least_urgent_moves_to_a_free_day(dates):
    cases = [case("A", 120), case("B", 120, priority=2), case("D", 120, priority=9, due_by=MONDAY)]
    assert dates(cases, MORNINGS[:2], A=MONDAY, B=MONDAY) == {"A": TUESDAY, "B": MONDAY, "D": MONDAY}


@pytest.mark.parametrize(
    ("due_by", "other", "date"),
    [(MONDAY, 1, MONDAY), (MONDAY, 9, TUESDAY), (OVERDUE, 1, TUESDAY), (WEDNESDAY, 1, WEDNESDAY)],
)
def test_a_promised_case_that_would_be_late_is_brought_forward(dates, due_by, other, date):
    cases = [case("A", 240, priority=5, due_by=due_by), case("R", 240, priority=other)]
    found = dates(cases, MORNINGS, R=MONDAY, A=WEDNESDAY)
    assert found["A"] == date
    assert (found["R"] == MONDAY) == (date != MONDAY)

"""Among plans that are otherwise as good, patients go early and lists are few. Prices can say otherwise."""

import itertools
import random

import pytest

from orpipe.model.schedules import Admission
from orpipe.solvers.beds import least_cost, optimising
from tests.beds.helpers import admissions, reasons, solved, ward
from tests.builders import MONDAY, case, room

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")
TWO_ROOMS = [room(name, day=day) for name in ("OR1", "OR2") for day in WEEKDAYS]


def days(outcome):
    return {case_id: (a.date - MONDAY).days for case_id, a in admissions(outcome).items()}


def lists(outcome):
    return len({(a.date, a.room_id) for a in admissions(outcome).values()})


def priced(waiting, delay, opening, **tables):
    prices = {"waiting_price": waiting, "delay_price": delay, "list_price": opening}
    return solved(settings={"objective": "cost", **prices}, **tables)


def test_a_quiet_week_opens_one_list_on_monday():
    outcome = solved(proposals=[case("A", 60), case("B", 90), case("C", 120)], rooms=TWO_ROOMS)
    assert (set(days(outcome).values()), lists(outcome)) == ({0}, 1)


def test_an_earlier_day_is_worth_another_list():
    outcome = solved(proposals=[case("A", 60), case("B", 60, "ent")], rooms=TWO_ROOMS)
    assert (set(days(outcome).values()), lists(outcome)) == ({0}, 2)


def test_a_new_case_joins_a_list_that_is_open():
    outcome = solved(
        proposals=[case("NEW"), case("TOLD")], rooms=TWO_ROOMS, promised=[Admission("TOLD", MONDAY, "OR2")]
    )
    assert lists(outcome) == 1


def test_inpatients_level_the_ward_from_the_first_days():
    outcome = solved(proposals=[case(name, stay_days=1) for name in "AB"], rooms=TWO_ROOMS, beds=ward(beds=4))
    assert sorted(days(outcome).values()) == [0, 1]


def test_priority_and_then_the_wait_decide_the_week():
    cases = [
        case("RECENT", 480, listed_on="2026-12-01"),
        case("LONG_WAIT", 480, listed_on="2026-01-01"),
        case("URGENT", 60, priority=2, listed_on="2027-01-01"),
    ]
    assert days(solved(weeks=4, proposals=cases, rooms=[room()])) == {
        "URGENT": 0,
        "LONG_WAIT": 7,
        "RECENT": 14,
    }


def test_nobody_is_left_out_so_that_another_goes_sooner():
    cases = [case("ANY_WEEK", 480, priority=900), case("NOW_OR_NEVER", 480, not_after="2027-01-05")]
    assert days(solved(weeks=2, proposals=cases, rooms=[room()])) == {"NOW_OR_NEVER": 0, "ANY_WEEK": 7}


def test_nobody_waits_a_week_to_level_a_ward():
    cases = [case(name, stay_days=1) for name in "AB"]
    assert set(days(solved(weeks=2, proposals=cases, rooms=[room()], beds=ward(beds=4))).values()) == {0}


@pytest.mark.parametrize(
    ("opening", "expected", "cost"), [(5, {"A": 0, "B": 1}, 10), (15, {"A": 1, "B": 1}, 25)]
)
def test_a_day_of_delay_is_weighed_against_a_list(opening, expected, cost):
    outcome = priced(
        100, 10, opening, proposals=[case("A"), case("B", not_before="2027-01-05")], rooms=TWO_ROOMS
    )
    assert (days(outcome), outcome.kpi("cost").value, outcome.is_optimal) == (expected, cost, True)


def test_only_a_due_case_goes_at_more_than_its_waiting_price():
    cases = [case("DUE", 480, due_by="2027-01-08"), case("ROUTINE", 480)]
    outcome = priced(10, 1, 50, proposals=cases, rooms=TWO_ROOMS)
    assert (days(outcome), reasons(outcome)) == ({"DUE": 0}, {"ROUTINE": "cost"})


@pytest.mark.parametrize(("fitted", "count"), [(None, 1), ("general|ent", 2)])
def test_only_a_room_that_is_fitted_for_all_mixes_specialties(fitted, count):
    rooms = [row | {"specialties": fitted} for row in TWO_ROOMS]
    assert lists(priced(100, 1, 10, proposals=[case("A"), case("B", 60, "ent")], rooms=rooms)) == count


@pytest.mark.parametrize(("seed", "few"), [(0, 150), (1, 150), (0, 0), (1, 0)])
def test_the_least_cost_equals_brute_force(seed, few, monkeypatch):
    monkeypatch.setattr(optimising, "FEW_OPTIONS", few)
    rng = random.Random(seed)
    minutes, first = [rng.choice([120, 240, 300]) for _ in range(6)], [rng.randrange(3) for _ in range(6)]

    def cost(plan):
        loads = [sum(m for m, own in zip(minutes, plan, strict=True) if own == day) for day in range(3)]
        delays = [day - soonest for day, soonest in zip(plan, first, strict=True) if day is not None]
        is_allowed = max(loads) <= 480 and min(delays, default=0) >= 0
        return 40 * plan.count(None) + 15 * sum(delays) + 45 * sum(map(bool, loads)) if is_allowed else 999

    cases = [case(f"P{n}", minutes[n], not_before=f"2027-01-0{4 + first[n]}") for n in range(6)]
    outcome = priced(40, 15, 45, proposals=cases, rooms=[room(day=day) for day in WEEKDAYS[:3]])
    assert outcome.kpi("cost").value == min(map(cost, itertools.product([None, 0, 1, 2], repeat=6)))


def test_the_search_alone_finds_a_tight_plan(monkeypatch):
    """Each day takes 300 + 180 or 240 + 240 minutes of one specialty, so all twelve fit on six lists."""
    monkeypatch.setattr(optimising, "FEW_OPTIONS", 0)
    monkeypatch.setattr(least_cost, "INTEGER_OPTIONS", 0)
    monkeypatch.setattr(least_cost, "LINEAR_OPTIONS", 0)
    lengths = [180, 180, 240, 240, 300, 300]
    cases = [case(f"{name}{n}", m, name) for name in ("general", "ent") for n, m in enumerate(lengths)]
    cases[5] |= {"after_case": "general4", "after_days": 2}
    rooms = [row | {"specialties": "general|ent"} for row in TWO_ROOMS]
    outcome = priced(100, 1, 10, proposals=cases, rooms=rooms)
    assert outcome.kpi("cost").value == 6 * 10 + 4 * (0 + 1 + 2)


def test_a_model_that_is_too_large_closes_with_its_promising_options(monkeypatch):
    """Taking both short cases first leaves a long one out, and no run or merge of runs mends that."""
    monkeypatch.setattr(optimising, "FEW_OPTIONS", 0)
    monkeypatch.setattr(least_cost.CostSearch, "run", lambda self, start, *_: start)
    monkeypatch.setattr(least_cost, "INTEGER_OPTIONS", 12 / 60)
    monkeypatch.setattr(least_cost, "MANY_RUNS", [[least_cost.PLAIN]] * 2)
    cases = [case("SHORT", 60), case("SHORT_TOO", 60), case("LONG", 420), case("LONG_TOO", 420)]
    rooms = [room(day=day, close="16:00" if day in ("mon", "tue") else "09:00") for day in WEEKDAYS]
    outcome = priced(100, 1, 10, proposals=cases, rooms=rooms)
    assert outcome.kpi("cost").value == 2 * 10 + 2 * 1


@pytest.mark.parametrize(("long_day", "cost"), [("16:00", 2 * 10), ("15:00", 3 * 10)])
def test_the_model_of_days_finds_and_proves_what_no_run_does(long_day, cost, monkeypatch):
    """Only 300 + 180 and 200 + 160 minutes fill two of the rooms, whose hours differ."""
    monkeypatch.setattr(optimising, "FEW_OPTIONS", 0)
    monkeypatch.setattr(least_cost.CostSearch, "run", lambda self, start, *_: start)
    cases = [case(f"P{minutes}", minutes) for minutes in (160, 180, 200, 300)]
    cases[3] |= {"due_by": "2027-01-04"}
    rooms = [room("OR1", close="13:00"), room("OR2", close="14:00"), room("OR3", close=long_day)]
    outcome = priced(100, 1, 10, proposals=cases, rooms=rooms)
    assert (outcome.kpi("cost").value, outcome.is_optimal) == (cost, True)

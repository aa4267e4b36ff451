"""The default objective: the score, then blocks, requests and the level within its tolerance."""

import datetime as dt
import random

import pytest

from orpipe.errors import BrokenRuleError
from orpipe.model.entities import Block
from orpipe.model.schedules import Admission
from orpipe.solvers import deadline
from orpipe.solvers.beds import optimising, stage
from orpipe.solvers.week.span import Span
from tests.beds.helpers import admissions, problem, reasons, run, solved, ward
from tests.beds.test_random_weeks import plain_tables
from tests.builders import MONDAY, TUESDAY, case, room

LAST_MONDAY = MONDAY - dt.timedelta(days=7)


def last_week(**specialties):
    return {"last_blocks": tuple(Block(LAST_MONDAY, r, 480, 960, s) for r, s in specialties.items())}


def blocks(outcome):
    return {row["room_id"]: row["specialty"] for row in outcome.rows["block_plan"]}


@pytest.mark.parametrize(("priority", "admitted"), [(99, "stay"), (98.9, "day")])
def test_the_level_may_cost_the_tolerance_and_no_more(priority, admitted):
    cases = [case("day", 300, priority=100), case("stay", 300, priority=priority, stay_days=1)]
    outcome = solved(proposals=cases, rooms=[room()], beds=ward())
    assert list(admissions(outcome)) == [admitted]
    assert outcome.is_optimal


@pytest.mark.parametrize("objective", ["balanced", "beds_first", "priority_first"])
def test_the_rest_is_levelled_when_one_ward_day_cannot_be_filled(objective):
    """Nobody can reach ward E by Monday. Only `balanced` gives up score for the others."""
    cases = [case(f"G{n}", 240, priority=100, stay_days=1) for n in range(2)]
    cases += [case("E", 60, "ent", stay_days=1, not_before=TUESDAY, priority=0)]
    cases += [case("day", 60, "ent", priority=1)]
    outcome = solved(
        settings={"objective": objective},
        proposals=cases,
        rooms=[
            room(specialties="general"),
            room(day="tue", specialties="general"),
            room("OR2", "tue", close="09:00", specialties="ent"),
        ],
        beds=[*ward("G", 2, specialties="general"), *ward("E", 2, specialties="ent")],
    )
    admitted = admissions(outcome)
    assert {admitted["G0"].date, admitted["G1"].date} == {MONDAY, TUESDAY}
    assert ("E" in admitted, outcome.kpi("level").value) == (objective == "balanced", 0)


@pytest.mark.parametrize(
    ("priority", "settings", "specialty"),
    [
        (100.5, {}, "ent"),
        (102, {}, "general"),
        (100.5, {"keep_blocks": False}, "general"),
        (100.5, {"objective": "priority_first"}, "general"),
        (100, {"objective": "priority_first"}, "ent"),
    ],
)
def test_a_room_day_changes_specialty_only_for_more_than_the_tolerance(priority, settings, specialty):
    cases = [case("G", 400, priority=priority), case("E", 400, "ent", priority=100)]
    outcome = solved(settings=settings, proposals=cases, rooms=[room()], asked=last_week(OR1="ent"))
    assert blocks(outcome) == {"OR1": specialty}


def test_each_specialty_gets_its_own_room_again_and_an_empty_room_keeps_its_own():
    before = {"OR1": "eyes", "OR2": "ent", "OR3": "general"}
    outcome = solved(
        proposals=[case("G"), case("E", 60, "ent")],
        rooms=[room(r) for r in before],
        asked=last_week(**before),
    )
    assert (blocks(outcome), outcome.kpi("blocks_kept_share").value) == (before, 1)


@pytest.mark.parametrize("few", [150, 0])
def test_margin_breaks_a_tie_and_buys_no_score(few, monkeypatch):
    monkeypatch.setattr(optimising, "FEW_OPTIONS", few)
    cases = [case(f"P{n}", 240, priority=2, margin=margin) for n, margin in enumerate([1, 500, 1, 900])]
    outcome = solved(proposals=[*cases, case("dear", 240, margin=10**6)], rooms=[room()])
    assert set(admissions(outcome)) == {"P1", "P3"}


def test_pressing_cases_go_after_the_due_and_before_the_score(monkeypatch):
    monkeypatch.setattr(Span, "pressing", frozenset({"P", "Q"}))
    cases = [
        case("D", 240, due_by=MONDAY),
        case("P", 240, priority=2),
        case("Q", 240),
        case("rich", 240, priority=9),
    ]
    outcome = solved(proposals=cases, rooms=[room()])
    assert (set(admissions(outcome)), outcome.kpi("pressing_done").value) == ({"D", "P"}, 1)


def test_refined_lists_are_published_in_their_order_and_must_keep_the_rules():
    asked = problem(proposals=[case(name, 160, priority=2) for name in "ABC"], rooms=[room()])

    def refined(*case_ids):
        lists = dict.fromkeys(Admission(case_id, MONDAY, "OR1") for case_id in case_ids)
        return stage.run(asked, deadline.Deadline(60), lambda *_: lists)

    outcome = refined("C", "A")
    assert (list(admissions(outcome)), reasons(outcome)) == (["C", "A"], {"B": "risk"})
    assert [row["score"] for row in outcome.rows["bed_front"]] == [outcome.kpi("score").value] == [4]
    twice = dict.fromkeys(Admission("A", MONDAY, "OR1", ward) for ward in (None, "W"))
    with pytest.raises(BrokenRuleError):
        stage.run(asked, deadline.Deadline(60), lambda *_: twice)


def test_a_searched_week_keeps_its_due_cases_and_blocks_and_is_the_same_on_any_cores(monkeypatch):
    tables = plain_tables(random.Random(3), 60, 5)
    for number, row in enumerate(tables["proposals"]):
        row |= {"specialty": f"s{number % 4}", "stay_days": 0, "due_by": "2027-01-05" if number < 4 else None}
    days = [LAST_MONDAY + dt.timedelta(days=n) for n in range(5)]
    before = [
        Block(d, r, 480, 960, f"s{(2 * n + k) % 4}")
        for n, d in enumerate(days)
        for k, r in enumerate(("OR1", "OR2"))
    ]
    outcomes = []
    for cores in (1, 4):
        monkeypatch.setattr("orpipe.parallel.CORES", cores)
        asked = problem({"tolerance": 0.1}, asked={"last_blocks": tuple(before)}, **tables)
        outcomes.append(run(asked, 0.4))
    assert outcomes[0].rows == outcomes[1].rows
    score = outcomes[0].kpi("score")
    assert outcomes[0].kpi("due_on_time").value == 4 and 0.85 * score.bound < score.value <= score.bound
    assert outcomes[0].kpi("blocks_kept_share").value >= 0.9

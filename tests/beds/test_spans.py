"""Several weeks chosen together: budgets hold for each week, and beds, orders and due dates across them."""

import datetime as dt
import random

import pytest

from orpipe.model.clock import ONE_WEEK, monday_of
from orpipe.model.entities import Block
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import Admission
from orpipe.model.settings.ahead import RiskSettings
from orpipe.model.standing import Standing
from orpipe.model.stretches import Busy
from orpipe.planning.risk.lists import choose_lists
from orpipe.planning.risk.options import InitialLists
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.beds.checks import check
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.week.ahead import LookAhead
from tests.ahead.test_lists import LOG
from tests.beds.helpers import admissions, block, booking, problem, reasons, run, solved, ward
from tests.beds.test_random_weeks import all_figures, messy_tables, plain_tables, without_refused_pins
from tests.builders import MONDAY, TUESDAY, case, person, room, shift

FIRST, SECOND, THIRD = (MONDAY + n * ONE_WEEK for n in range(3))
TWO_DAYS = [room(), room(day="tue")]
# One case of two hours fills it.
SHORT_MONDAY = [room(close="10:00")]


def dates(outcome):
    return {case_id: a.date for case_id, a in admissions(outcome).items()}


def weeks_used(outcome):
    return sorted(map(monday_of, dates(outcome).values()))


def broken(asked, *admitted):
    span = asked.span
    blocks = [Block(date, "OR1", 480, 960, "general") for date in span.sessions]
    return {found.rule for found in check(asked, Limits(span, 1), admitted, blocks)}


def four_cases(**more):
    return [case(name, 120, priority=4 - n, **more) for n, name in enumerate("ABCD")]


ONE_CASE_A_WEEK = {
    "max_week_minutes": {
        "proposals": four_cases(surgeon_id="S"),
        "staff": [person("S", "surgeon", max_week_minutes=200)],
    },
    "crew_limits": {
        "proposals": four_cases(surgeon_id="S", anaesthetists=1),
        "staff": [
            person("S", "surgeon"),
            *(person(who, "anaesthetist", max_week_minutes=110) for who in "XY"),
        ],
        "availability": [shift(who, day) for who in "XY" for day in ("mon", "tue")],
    },
    "resource": {
        "proposals": four_cases(surgeon_id="S"),
        "staff": [person("S", "surgeon")],
        "resources": [{"resource": "kit", "units": 1, "per": "week"}],
        "needs": [{"resource": "kit", "specialty": "general"}],
    },
}


@pytest.mark.parametrize("rule", ONE_CASE_A_WEEK)
def test_each_week_has_its_own_budget(rule):
    asked = problem(weeks=3, rooms=TWO_DAYS, **ONE_CASE_A_WEEK[rule])
    outcome = run(asked)
    assert (sorted(dates(outcome)), weeks_used(outcome)) == (["A", "B", "C"], [FIRST, SECOND, THIRD])
    assert outcome.is_optimal
    a, b, c = (
        Admission(name, date, "OR1", None, "S")
        for name, date in zip("ABC", (FIRST, SECOND, SECOND), strict=True)
    )
    assert broken(asked, a, b) == set()
    assert broken(asked, b, c) == {rule}


def test_work_that_is_already_published_counts_in_its_own_week():
    standing = Standing(people=(Busy("S", "X", SECOND + dt.timedelta(days=3), 480, 600),))
    outcome = solved(weeks=3, rooms=TWO_DAYS, standing=standing, **ONE_CASE_A_WEEK["max_week_minutes"])
    assert weeks_used(outcome) == [FIRST, THIRD]


@pytest.mark.parametrize("rule", ["max_week_minutes", "resource"])
def test_lists_chosen_for_their_risk_use_each_weeks_budget(rule):
    span = problem(weeks=3, rooms=TWO_DAYS, **ONE_CASE_A_WEEK[rule]).span
    initial = InitialLists(span, [Admission("A", FIRST, "OR1", None, "S")], dict.fromkeys("ABCD", 1))
    lists = choose_lists(initial, Spread(span.hospital, LOG, 0.1), RiskSettings(), Deadline(0.05))
    assert sorted(monday_of(a.date) for a in lists) == [FIRST, SECOND, THIRD]


@pytest.mark.parametrize(("stay", "admitted"), [(7, ["A", "B"]), (8, ["A"])])
def test_a_stay_holds_its_bed_into_the_next_week(stay, admitted):
    cases = [case("A", stay_days=stay, priority=2), case("B", stay_days=stay)]
    asked = problem(weeks=2, proposals=cases, rooms=[room()], beds=ward())
    assert sorted(dates(run(asked))) == admitted
    both = (Admission("A", FIRST, "OR1", "W"), Admission("B", SECOND, "OR1", "W"))
    assert broken(asked, *both) == ({"ward_beds"} if stay == 8 else set())


def test_occupancy_is_published_for_every_day():
    outcome = solved(weeks=3, proposals=[case("A")], rooms=[room()], beds=ward())
    assert len(outcome.rows["bed_occupancy"]) == 21


def test_a_case_follows_another_across_weeks():
    cases = [case("A"), case("B", after_case="A", after_days=14), case("C", after_case="A", after_days=15)]
    asked = problem(weeks=3, proposals=cases, rooms=[room()])
    outcome = run(asked)
    assert (dates(outcome), reasons(outcome)) == ({"A": FIRST, "B": THIRD}, {"C": "after_case"})
    assert broken(asked, Admission("A", SECOND, "OR1"), Admission("B", THIRD, "OR1")) == {"after_case"}


def test_due_cases_go_by_their_dates_and_only_later_weeks_give_another_chance():
    due_by = {"A": "2027-01-24", "B": "2027-01-12", "C": "2027-01-05", "LATER": "2027-01-25"}
    cases = [
        case(name, 120, due_by=date, priority=9 if name == "LATER" else 1) for name, date in due_by.items()
    ]
    outcome = solved(weeks=3, proposals=cases, rooms=SHORT_MONDAY)
    assert dates(outcome) == {"C": FIRST, "B": SECOND, "A": THIRD}
    assert outcome.kpi("cases_due").value == outcome.kpi("due_on_time").value == 3


def test_a_case_whose_surgeon_works_only_in_the_second_week_is_due():
    tables = {
        "staff": [person("S", "surgeon")],
        "availability": [shift("S", "2027-01-11")],
        "rooms": [room()],
    }
    asked = problem(weeks=2, proposals=[case("A", surgeon_id="S", due_by="2027-02-15")], **tables)
    assert asked.span.due == {"A"}
    assert dates(run(asked)) == {"A": SECOND}


def test_an_overdue_case_goes_in_the_first_week():
    cases = [case("A", 120), case("B", 120), case("LATE", 120, due_by="2026-12-01")]
    assert dates(solved(weeks=3, proposals=cases, rooms=SHORT_MONDAY))["LATE"] == FIRST


def test_a_case_that_must_miss_its_date_goes_as_soon_as_it_can():
    late = case("LATE", 120, due_by="2027-01-06", not_before="2027-01-05")
    cases = [case("ASKS", 120, requested_date="2027-01-11"), late]
    assert dates(solved(weeks=3, proposals=cases, rooms=SHORT_MONDAY))["LATE"] == SECOND


def test_the_look_ahead_begins_after_the_span():
    """One Monday follows the span before the date, so two of three must go in it."""
    cases = [case(name, 120, due_by="2027-01-22") for name in "ABC"]
    span = problem(weeks=2, of_week={"ahead": LookAhead(4)}, proposals=cases, rooms=SHORT_MONDAY).span
    assert (len(span.due), len(span.pressing)) == (0, 2)


def test_each_week_keeps_its_given_blocks():
    blocks = [block("ent", day="2027-01-04"), block("general", day="2027-01-11")]
    outcome = solved(weeks=2, proposals=[case("G"), case("E", 60, "ent")], rooms=[room()], blocks=blocks)
    assert dates(outcome) == {"E": FIRST, "G": SECOND}


def test_last_weeks_blocks_are_kept_in_each_week():
    last = tuple(
        Block(date - ONE_WEEK, "OR1", 480, 960, s) for date, s in ((MONDAY, "ent"), (TUESDAY, "general"))
    )
    cases = [case(f"{specialty}{n}", 480, specialty) for specialty in ("general", "ent") for n in range(2)]
    outcome = solved(weeks=2, proposals=cases, rooms=TWO_DAYS, asked={"last_blocks": last})
    assert [row["specialty"] for row in outcome.rows["block_plan"]] == ["ent", "general"] * 2


def test_pins_promises_and_preferred_days_hold_in_later_weeks():
    cases = [
        case("PIN", 120),
        case("TOLD", 120),
        case("ASKS", 120, requested_date="2027-01-25"),
        case("X", 120),
    ]
    outcome = solved(
        weeks=4,
        proposals=cases,
        rooms=SHORT_MONDAY,
        bookings=[booking("PIN", "2027-01-18")],
        promised=[Admission("TOLD", SECOND, "OR1")],
    )
    assert dates(outcome) == {"X": FIRST, "TOLD": SECOND, "PIN": THIRD, "ASKS": THIRD + ONE_WEEK}


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_of_two_weeks_equals_brute_force(seed):
    rng = random.Random(seed)
    tables = plain_tables(rng, 5, 1)
    tables["rooms"] = [room(), room(day="sat")]
    tables["proposals"][0] |= {"due_by": "2027-01-09"}
    tables["proposals"][3] |= {"after_case": "P1", "after_days": rng.randint(3, 9)}
    tables["resources"] = [{"resource": "kit", "units": 1, "per": "week"}]
    tables["needs"] = [{"resource": "kit", "case_id": f"P{n}"} for n in rng.sample(range(5), 3)]
    asked = problem({"objective": "beds_first", "front": False}, weeks=2, **tables)
    outcome, names = run(asked), ("due_priority", "due_priority_done", "level", "score")
    assert outcome.is_optimal
    assert [outcome.kpi(name).value for name in names] == pytest.approx(max(all_figures(asked)))


@pytest.mark.parametrize("seed", [1, 2])
def test_three_messy_weeks_pass_the_checker(seed):
    tables = messy_tables(random.Random(seed), 70)
    first = without_refused_pins(tables, 0.05, weeks=3)
    admitted = list(admissions(first).values())
    assert set(weeks_used(first)) == {FIRST, SECOND, THIRD}
    assert not violations(Schedule(problem(weeks=3, **tables).span.scope, admitted))

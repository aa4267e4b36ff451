"""Days solved by hand: the week's teams, other days' work, pairs kept apart, demand, and spare nurses."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from orpipe.errors import InputError
from orpipe.model.entities import Demand
from orpipe.model.primitives.kinds import Eligibility, PersonBudget, Rule, Why
from orpipe.model.rules import RULES
from orpipe.model.rules.demand import demand_of
from orpipe.model.schedules import Member
from tests import builders as b
from tests.builders import at
from tests.nurses.days import (
    case,
    gaps,
    nurse,
    problem,
    roster,
    run,
    standing,
    stint,
    values,
    with_circulators,
)

A, LATER = case("A", "08:00", "10:00"), case("B", "11:00", "12:00", "OR2")
BOTH = case("A", "08:00", "10:00", scrubs=1)
PAIR = [nurse("M"), nurse("N")]
# Too short for HiGHS to be asked, so that the search alone is tested.
QUICK = 1


def names(outcome):
    return [(s.staff_id, s.case_id) for s in roster(outcome, "circulator", "scrub")]


def test_the_weeks_teams_outrank_the_deviations_unless_told_otherwise():
    def solved(**settings):
        return run(with_circulators(problem([A, LATER], PAIR, **settings), A="N", B="N"), QUICK)

    assert names(solved()) == [("N", "A"), ("N", "B")] and solved().is_optimal
    assert values(solved(keep_teams=False), "rooms", "switches") == (1, 2)


def test_a_team_is_left_for_a_break_and_no_longer():
    day = problem([case("A", "08:00", "16:00")], [nurse("M"), nurse("N", pause=30)])
    assert values(run(with_circulators(day, A="N"), QUICK), "breaks_missed", "off_team_minutes") == (0, 30)


@pytest.mark.parametrize("requested", "AB")
def test_of_two_cases_that_now_overlap_the_one_that_requests_the_nurse_keeps_them(requested):
    cases = [case(c, *times, f"OR{c}", requested_staff="N" * (c == requested)) for c, times in TIMES.items()]
    outcome = run(with_circulators(problem(cases, PAIR), A="N", B="N"), QUICK)
    assert stint("N", requested, *TIMES[requested]) in roster(outcome)
    assert values(outcome, "off_request_minutes", "off_team_minutes") == (0, 60)


TIMES = {"A": ("08:00", "10:00"), "B": ("09:00", "12:00")}


def test_a_nurse_rests_after_last_night_and_before_tomorrow():
    day = problem([case("A", "08:00", "16:00")], [nurse("N", min_rest_minutes=660)])
    outcome = run(standing(day, ("N", -1, "20:00", "22:10"), ("N", 1, "02:00", "03:00")), QUICK)
    assert roster(outcome) == [stint("N", "A", "09:10", "15:00")]


def test_nothing_is_rostered_in_the_past():
    nurses = [nurse("N", end="09:00", pause=30), nurse("M", "09:00"), nurse("L", levels={"general": 1})]
    outcome = run(standing(problem([case("A", "08:00", "10:00", complexity=2)], nurses), now="09:05"), QUICK)
    assert roster(outcome) == [
        stint("L", "A", "09:05", "10:00", "learner"),
        stint("M", "A", "09:05", "10:00"),
    ]
    assert values(outcome, "breaks_due") == (0,)


@pytest.mark.parametrize("seconds", [0, QUICK])
def test_two_nurses_are_kept_apart(seconds):
    nurses = [nurse("T", role="scrub_tech"), nurse("U", role="scrub_tech"), nurse("N")]
    for avoided, friend in ("TU", "UT"):
        assert names(run(problem([BOTH], nurses, apart=[("N", avoided)]), seconds)) == [
            ("N", "A"),
            (friend, "A"),
        ]


def test_two_who_are_kept_apart_may_relieve_each_other():
    day = problem([A], [nurse("M", end="09:00"), nurse("N", "09:00")], apart=["MN"])
    assert not gaps(run(day, QUICK))


@pytest.mark.parametrize(("role", "duty"), [("anaesthetist", "anaesthetist"), ("surgeon", "assistant")])
def test_a_nurse_is_kept_from_the_rest_of_the_crew(role, duty):
    for avoided, friend in ("MN", "NM"):
        day = problem([A], [*PAIR, nurse("X", role=role)], apart=[("X", avoided)])
        day = replace(day, placements=(replace(day.placements[0], crew=(Member("X", duty),)),))
        assert names(run(day, QUICK)) == [(friend, "A")]


def test_booked_nurses_who_are_kept_apart_stop_the_run():
    with pytest.raises(InputError, match="N is booked for A, but must never work with M"):
        run(problem([case("A", "08:00", "10:00", staff="M|N", scrubs=1)], PAIR, apart=["MN"]))


def test_a_rule_that_the_stage_has_never_heard_of_holds(monkeypatch):
    why = Why("own", "own", "Not today.")
    found = [Eligibility(why, "A", barred_staff=frozenset("M")), PersonBudget(why, "N", "cases", None, 1)]
    monkeypatch.setattr("orpipe.model.rules.RULES", [*RULES, Rule(lambda _: (), lambda _: found)])
    day = with_circulators(problem([A, LATER], PAIR), A="M", B="N")
    assert names(run(day, QUICK)) == [("M", "B"), ("N", "A")]


def test_demand_is_the_cases_own_or_else_its_procedures_and_the_usual_between():
    def row(start, end, people, **whose):
        return {"duty": "circulator", "from_minute": start, "to_minute": end, "people": people, **whose}

    hospital = b.hospital(
        proposals=[b.case(name, procedure="hip") for name in "AB"],
        staff=[b.person("N", "nurse")],
        case_demand=[
            row(0, 30, 2, procedure="hip"),
            row(10, 20, 0, case_id="B"),
            row(50, 99, 3, case_id="B"),
        ],
    )
    a, own = (demand_of(hospital, hospital.cases[name], "circulator", 100, 160) for name in "AB")
    assert a == (Demand(100, 130, 2), Demand(130, 160, 1))
    assert own == (Demand(100, 110, 1), Demand(120, 150, 1), Demand(150, 160, 3))


def test_a_second_circulator_leaves_when_the_need_ends_even_off_the_grid():
    cases, demand = [A, case("B", "08:20", "09:00", "OR2")], [("A", "circulator", 0, 20, 2)]
    outcome = run(problem(cases, [nurse("M", end="09:00"), nurse("N")], demand=demand), QUICK)
    assert roster(outcome) == [
        stint("M", "A", "08:00", "08:20"),
        stint("M", "B", "08:20", "09:00"),
        stint("N", "A", "08:00", "10:00"),
    ]
    assert gaps(run(problem([A], [nurse("N")], demand=demand), QUICK)) == [
        ("A", "circulator", "08:00", "08:20", 1)
    ]


def test_a_second_booked_nurse_stays_for_as_long_as_there_is_a_place():
    day = problem([case("A", "08:00", "10:00", staff="N|M")], PAIR, demand=[("A", "circulator", 0, 20, 2)])
    assert roster(run(day, QUICK)) == [stint("M", "A", "08:00", "08:20"), stint("N", "A", "08:00", "10:00")]


def test_the_second_circulator_follows_a_delayed_case():
    day = problem([case("A", "08:45", "10:45")], [nurse("K"), *PAIR], demand=[("A", "circulator", 0, 20, 2)])
    previous = (stint("M", "A", "08:00", "08:20"), stint("N", "A", "08:00", "10:00"))
    outcome = run(replace(day, now=at("07:00"), previous=previous), QUICK)
    assert roster(outcome) == [stint("M", "A", "08:45", "09:05"), stint("N", "A", "08:45", "10:45")]
    assert values(outcome, "change_minutes") == (0,)


@pytest.mark.parametrize(("pause", "spare"), [(0, ["K", "M"]), (30, ["K"])])
def test_the_day_can_spare_those_whom_neither_cover_nor_a_break_needs(pause, spare):
    cases = [case("A", "08:00", "12:00"), case("B", "12:00", "16:00", "OR2")]
    nurses = [
        nurse("K", end="09:00"),
        nurse("M", end="12:00"),
        nurse("N", pause=pause),
        nurse("OFF", day="tue"),
    ]
    outcome = run(problem(cases, nurses), QUICK)
    assert [row["staff_id"] for row in outcome.rows["spare_nurses"]] == spare
    assert values(outcome, "spare_nurses") == (len(spare),) and outcome.kpi("spare_nurses").bound == 2


def test_a_repair_works_without_the_compiler_or_pyomo():
    script = """
import sys
from tests.nurses.days import messy, replace, roster, run
day = messy(1, cases=5, nurses=8)
now = min(p.room_in for p in day.placements) + 30
assert roster(run(replace(day, now=now, previous=tuple(roster(run(day, 0))[1:])), 0.012))
assert "pyomo" not in sys.modules
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True, env=environment, timeout=300)

"""Each hard rule decides a week solved by hand, and the checker names it in the roster that breaks it."""

from dataclasses import replace

import pytest

from orpipe.errors import BrokenRuleError
from orpipe.model.clock import moment
from orpipe.model.primitives.kinds import Eligibility, PersonBudget, Rule, Why
from orpipe.model.rules import RULES as ALL_RULES
from orpipe.model.schedules import Member
from orpipe.model.standing import Standing
from orpipe.model.stretches import Busy
from orpipe.solvers.teams.objective import figures
from orpipe.solvers.teams.roster.encoding import Encoding
from orpipe.solvers.teams.roster.rules import check_teams
from tests import builders as b
from tests.teams.sites import booked, nurse, pairings, pairs, problem, scores, solved, teams, with_nurses

A, B = booked("A", "08:00"), booked("B", "09:00", 90)
N1, N2 = nurse("N1"), nurse("N2")
# But for the rule, N1 would take both cases.
LIKED = scores(N1={"A": 9, "B": 8}, N2={"A": 1, "B": 1})
GENERAL = {"staff_id": "N1", "specialty": "general", "level": 2}

RULES = [
    ("staff_qualified", [A, booked("B", "09:00", specialty="eye")], N1, {"skills": [GENERAL]}),
    ("staff_qualified", [A, booked("B", "09:00", complexity=3)], N1, {"skills": [GENERAL]}),
    ("staff_qualified", [booked("A", "08:00", circulators=0, scrubs=1), B], nurse("N1", "scrub_tech"), {}),
    ("on_shift", [A, B], nurse("N1", hours=("08:00", "10:29")), {}),
    ("staff_overlap", [A, booked("B", "08:59")], N1, {}),
    ("max_day_minutes", [A, B], nurse("N1", max_day_minutes=149), {}),
    ("max_day_cases", [A, B], nurse("N1", max_day_cases=1), {}),
    ("max_week_minutes", [A, booked("B", "08:00", day=1)], nurse("N1", max_week_minutes=119), {}),
    ("never_together", [A, B], N1, {"affinities": scores(N1={"A": 9, "B": 0}, N2={"A": 1, "B": 1})}),
    ("min_rest", [A, booked("B", "08:00", day=1)], nurse("N1", min_rest_minutes=1381), {}),
    ("pin_kept", [A, booked("B", "09:00", staff="N2")], N1, {}),
]


@pytest.mark.parametrize(("rule", "cases", "first", "tables"), RULES)
def test_a_rule_keeps_the_liked_nurse_from_the_second_case(rule, cases, first, tables):
    asked = problem(cases, [first, N2], **{"affinities": LIKED, **tables})
    outcome = solved(asked)
    assert teams(asked, outcome, len(pairs(outcome))) == {"A": "N1", "B": "N2"}
    twin = with_nurses(asked.placements, A="N1", B="N1")
    assert rule in {violation.rule for violation in check_teams(asked.week, twin)}


def test_a_nurse_may_work_up_to_every_limit_exactly():
    first = nurse("N1", hours=("08:00", "10:30"), max_day_minutes=150, max_week_minutes=150, max_day_cases=2)
    assert pairs(solved(problem([A, B], [first, N2], affinities=LIKED))) == [(0, 17)]


def test_a_team_is_whole_and_a_scrub_tech_scrubs():
    nurses = [nurse("T1", "scrub_tech"), nurse("T2", "scrub_tech"), N1]
    asked = problem([booked("A", "08:00", scrubs=1)], nurses, affinities=scores(T1={"A": 8}, T2={"A": 9}))
    assert teams(asked, solved(asked)) == {"A": "N1 T2"}
    twin = with_nurses(asked.placements, A="N1")
    assert [violation.rule for violation in check_teams(asked.week, twin)] == ["crew_complete"]


def test_overtime_is_not_planned_a_week_ahead():
    late = b.person("N1", "nurse"), [b.shift("N1", "mon", "08:00", "10:00", overtime_minutes=120)]
    assert [each.case_id for each in solved(problem([A, B], [late])).left_out] == ["B"]


@pytest.mark.parametrize(
    ("shifts", "second", "waiting"),
    [
        ([("mon", "07:30", "16:00")], booked("B", "10:00"), 30 + 60),
        ([("mon", "07:30", "10:00"), ("mon", "14:00", "18:00")], booked("B", "14:10"), 30 + 10),
        ([("mon", "08:00", "34:00")], booked("B", "01:00", day=1), 16 * 60),
        ([("mon", "08:00", "33:00"), ("tue", "08:00", "16:00")], booked("B", "10:00", day=1), 25 * 60),
    ],
    ids=["one shift", "split shift", "night shift", "overlapping shifts"],
)
def test_waiting_runs_from_the_start_of_each_shift_to_its_last_case(shifts, second, waiting):
    asked = problem([A, second], [(b.person("N1", "nurse"), [b.shift("N1", *shift) for shift in shifts])])
    assert (
        figures(asked.week.hospital, with_nurses(asked.placements, A="N1", B="N1")).waiting_minutes == waiting
    )
    assert pairs(solved(asked)) == [(waiting, 10)]


def test_a_roster_that_breaks_a_rule_is_not_handed_over(monkeypatch):
    asked = problem([A, booked("B", "08:00")], [N1, N2])
    monkeypatch.setattr(Encoding, "crewed", lambda *_: with_nurses(asked.placements, A="N1", B="N1"))
    with pytest.raises(BrokenRuleError, match="staff_overlap"):
        solved(asked)


def test_a_rest_of_exactly_the_least_is_enough():
    cases, first = [A, booked("B", "08:00", day=1)], nurse("N1", min_rest_minutes=1380)
    assert pairs(solved(problem(cases, [first, N2], affinities=LIKED))) == [(0, 17)]


def standing(asked, **held):
    hospital = replace(asked.week.hospital, standing=Standing(**held))
    return replace(asked, week=replace(asked.week, hospital=hospital))


def test_last_weeks_night_holds_its_nurse():
    night = Busy("N1", "X", b.MONDAY.replace(day=3), b.at("23:00"), b.at("32:01"))
    asked = standing(problem([A], [N1, N2], affinities=scores(N1={"A": 9})), people=(night,))
    assert teams(asked, solved(asked)) == {"A": "N2"}


def test_no_team_is_chosen_for_the_past():
    outcome = solved(standing(problem([A, B], [N1]), now=moment(b.MONDAY, b.at("09:00"))))
    assert [(each.case_id, each.reason) for each in outcome.left_out] == [("A", "in_the_past")]


@pytest.mark.parametrize(
    ("score", "team", "affinity"), [(5, "N1 T1", 14), (0, "N1 T2", 11), (1, "N1 T2", 11), (9, "N1 T1", 18)]
)
def test_the_score_between_two_nurses_counts_from_neutral(score, team, affinity):
    nurses = [N1, nurse("T1", "scrub_tech"), nurse("T2", "scrub_tech")]
    tables = {"affinities": scores(T1={"A": 9}, T2={"A": 6}), "pairings": pairings(("T1", "N1", score))}
    asked = problem([booked("A", "08:00", scrubs=1)], nurses, **tables)
    outcome = solved(asked)
    assert teams(asked, outcome) == {"A": team} and pairs(outcome) == [(0, affinity)] and outcome.is_optimal
    twin = check_teams(asked.week, with_nurses(asked.placements, A="N1 T1"))
    assert [violation.rule for violation in twin] == ["never_together"] * (score == 0)


def test_a_team_that_nobody_likes_may_have_a_negative_affinity():
    tables = {"affinities": scores(N1={"A": 1}, N2={"A": 1}), "pairings": pairings(("N1", "N2", 1))}
    outcome = solved(
        problem([booked("A", "08:00", scrubs=1)], [N1, N2, nurse("N3", hours=("07:00", "16:00"))], **tables)
    )
    assert pairs(outcome) == [(0, -2), (60, 6)] and outcome.is_optimal


@pytest.mark.parametrize(("role", "duty"), [("anaesthetist", "anaesthetist"), ("surgeon", "assistant")])
@pytest.mark.parametrize(("score", "name", "affinity"), [(0, "N2", 5), (2, "N2", 5), (8, "N1", 9)])
def test_the_score_with_the_rest_of_the_crew_counts(role, duty, score, name, affinity):
    tables = {"affinities": scores(N1={"A": 6}), "pairings": pairings(("N1", "X", score))}
    asked = problem([A], [N1, N2, nurse("X", role)], **tables)
    asked = replace(asked, placements=(replace(asked.placements[0], crew=(Member("X", duty),)),))
    outcome = solved(asked)
    assert teams(asked, outcome) == {"A": name} and pairs(outcome) == [(0, affinity)]


@pytest.mark.parametrize("found", [{"barred_staff": frozenset(["N1"])}, None])
def test_a_rule_that_the_stage_has_never_heard_of_holds(found, monkeypatch):
    why = Why("own", "own", "Not this week.")
    primitive = Eligibility(why, "B", **found) if found else PersonBudget(why, "N1", "cases", None, 1)
    monkeypatch.setattr("orpipe.model.rules.RULES", [*ALL_RULES, Rule(lambda _: (), lambda _: [primitive])])
    asked = problem([A, booked("B", "08:00", day=1)], [N1, N2], affinities=LIKED)
    assert teams(asked, solved(asked)) == {"A": "N1", "B": "N2"}

"""Shortage, pins and promises."""

from dataclasses import replace
from itertools import combinations

import pytest

from orpipe.errors import InputError
from orpipe.solvers.teams import stage
from orpipe.solvers.teams.roster.rules import check_teams
from tests import builders as b
from tests.teams.sites import (
    booked,
    crewed,
    every_roster,
    nurse,
    pairings,
    pairs,
    problem,
    random_problem,
    scores,
    solved,
    teams,
    with_nurses,
)

A, B = booked("A", "08:00"), booked("B", "09:00")
N1, N2 = nurse("N1"), nurse("N2")


def reasons(outcome):
    return {each.case_id: each.reason for each in outcome.left_out}


def test_with_no_nurses_nothing_is_planned_and_the_run_says_so():
    outcome = solved(problem([A], [(b.person("SA", "surgeon"), [])]))
    assert outcome.rows == {"team_front": [], "team_rosters": []}
    assert not outcome.left_out and "no teams are planned" in outcome.warnings[0]


@pytest.mark.parametrize("cases", [[], [booked("A", "08:00", circulators=0)]])
def test_a_week_that_needs_no_nurse_has_no_front(cases):
    asked = problem(cases, [N1])
    outcome = solved(asked, stage.default_time_limit(asked))
    assert not pairs(outcome) and not outcome.left_out and outcome.is_optimal


def test_with_only_scrub_techs_nobody_circulates():
    asked = problem([booked("A", "08:00", scrubs=1)], [nurse("T", "scrub_tech")])
    assert solved(asked).rows["team_rosters"] == [
        {"point": 1, "case_id": "A", "staff_id": "T", "duty": "scrub"}
    ]


def test_each_case_left_out_has_its_true_reason():
    cases = [
        booked("A", "08:00", priority=2),
        booked("B", "08:30"),
        booked("C", "17:00"),
        booked("D", "10:00", scrubs=2),
        booked("E", "12:00", scrubs=1),
    ]
    outcome = solved(problem(cases, [N1]))
    assert reasons(outcome) == {
        "B": "nurses_busy",
        "C": "no_circulator",
        "D": "no_scrub",
        "E": "too_few_nurses",
    }
    assert pairs(outcome) == [(0, 5)] and outcome.is_optimal


def test_a_week_that_nobody_works_leaves_everything_out():
    outcome = solved(problem([A], [nurse("N1", days=())]))
    assert reasons(outcome) == {"A": "no_circulator"} and not pairs(outcome)


@pytest.mark.parametrize(
    ("cases", "left_out"),
    [
        ([booked("L", "08:00", 120), A, B], "L"),
        ([booked("L", "08:00", 120, priority=9), A, B], "AB"),
        ([booked("L", "08:00", 120, due_by=b.TUESDAY), A, B], "AB"),
        (
            [
                booked("L", "08:00", 120, priority=1000, due_by=b.TUESDAY),
                *(booked(c, start, due_by=b.TUESDAY) for c, start in (("A", "08:00"), ("B", "09:00"))),
            ],
            "AB",
        ),
        ([booked("L", "08:00", 120, priority=1.5), booked("A", "08:30", priority=1.25)], "A"),
        ([booked("L", "08:00", 120, priority=9), booked("A", "08:30", due_by=b.TUESDAY)], "L"),
        ([booked("L", "08:00", 120, staff="N1"), A, B], "AB"),
    ],
    ids=["fewest", "urgent", "due before many", "due by priority", "priority", "due", "booked nurse"],
)
def test_which_cases_give_way(cases, left_out):
    assert "".join(reasons(solved(problem(cases, [N1])))) == left_out


def test_a_booked_nurse_without_a_partner_is_a_shortage_and_is_freed():
    asked = problem([booked("L", "08:00", scrubs=1, staff="N1"), A], [N1])
    outcome = solved(asked)
    assert reasons(outcome) == {"L": "too_few_nurses"} and teams(asked, outcome) == {"A": "N1"}


@pytest.mark.parametrize("seed", range(8))
def test_no_larger_or_more_urgent_set_of_cases_could_be_staffed(seed):
    asked = random_problem(seed, cases=6, nurses=2 + seed % 2, days=1 + seed % 2, is_mixed=seed % 2)
    hospital, out = asked.week.hospital, reasons(solved(asked))

    def worth(placements):
        return sum(hospital.cases[p.case_id].priority for p in placements), len(placements)

    ours = worth([p for p in asked.placements if p.case_id not in out])
    subsets = (subset for size in range(7) for subset in combinations(asked.placements, size))
    assert not any(every_roster(asked.week, subset) for subset in subsets if worth(subset) > ours)


def pinned(case_id, start, staff="N1", **more):
    return booked(case_id, start, staff=staff, **more)


@pytest.mark.parametrize(
    ("cases", "first", "named", "words"),
    [
        ([pinned("A", "08:00"), pinned("B", "08:30")], N1, "AB", "is in both"),
        ([pinned("A", "15:30")], N1, "A", "off shift"),
        ([pinned("A", "08:00", "N1|N2")], N1, "A", "needs 1 nurses"),
        ([pinned("A", "08:00")], nurse("N1", "scrub_tech"), "A", "may do no duty"),
        ([pinned("A", "08:00", "N1|T", scrubs=1)], nurse("N1", "scrub_tech"), "A", "can only be scrub"),
        ([pinned("A", "08:00", "N1|T", scrubs=1)], N1, "A", "never work together"),
        (
            [pinned("A", "08:00"), pinned("B", "08:00", day=1)],
            nurse("N1", min_rest_minutes=1400),
            "AB",
            "rest",
        ),
        ([pinned("Z", "08:00")], N1, "Z", "never work together"),
        (
            [pinned("A", "08:00"), pinned("B", "09:00"), pinned("C", "09:00", day=1)],
            nurse("N1", max_day_cases=1),
            "AB",
            "may have 1",
        ),
        (
            [pinned("A", "08:00"), pinned("B", "09:00", day=1)],
            nurse("N1", max_week_minutes=90),
            "AB",
            "may have 90",
        ),
    ],
)
def test_contradictory_booked_nurses_stop_the_run(cases, first, named, words):
    asked = problem(
        cases,
        [first, N2, nurse("T", "scrub_tech")],
        affinities=scores(N1={"Z": 0}),
        pairings=pairings(("N1", "T", 0)) if first is N1 else [],
    )
    with pytest.raises(InputError) as raised:
        solved(asked)
    assert "".join(fault.value for fault in raised.value.faults) == named
    assert all(words in fault.message and fault.row for fault in raised.value.faults)


def promising(asked, **crews):
    return replace(asked, promised=with_nurses(asked.placements, **crews))


def test_a_promise_stands_and_the_front_is_over_the_rest():
    affinities = scores(N1={"A": 9, "B": 9}, N2={"A": 1, "B": 1})
    outcome = solved(promising(problem([A, B], [N1, N2], affinities=affinities), A="N2"))
    assert pairs(outcome) == [(0, 2), (60, 10)] and outcome.kpi("promises_broken").value == 0


def test_promised_nurses_keep_their_duties_over_the_plans_crew():
    asked = promising(problem([booked("A", "08:00", scrubs=1)], [N1, N2, nurse("N3")]), A="N3 N1")
    asked = replace(asked, placements=with_nurses(asked.placements, A="N1 N2"))
    assert teams(asked, solved(asked)) == {"A": "N3 N1"}


@pytest.mark.parametrize("change", [{"room_in": 540}, {"date": b.TUESDAY}, {"surgeon_id": "X"}])
def test_a_case_that_has_moved_holds_no_promise(change):
    asked = promising(problem([A], [N1, N2], affinities=scores(N1={"A": 9})), A="N2")
    asked = replace(asked, promised=(replace(asked.promised[0], **change),))
    assert teams(asked, solved(asked)) == {"A": "N1"}


def test_a_nurse_who_has_gone_is_replaced_and_their_partner_stays():
    asked = problem(
        [booked("A", "08:00", scrubs=1)], [N1, N2, nurse("N3")], affinities=scores(N2={"A": 9}, N3={"A": 1})
    )
    outcome = solved(promising(asked, A="N3 gone"))
    assert teams(asked, outcome) == {"A": "N3 N2"} and outcome.kpi("promises_broken").value == 1


def test_a_promise_gives_way_rather_than_lose_a_case():
    asked = promising(problem([A, booked("B", "08:30")], [N1, N2], affinities=scores(N2={"B": 0})), A="N1")
    outcome = solved(asked)
    assert teams(asked, outcome) == {"A": "N2", "B": "N1"} and outcome.is_optimal


@pytest.mark.parametrize("given", ["N1", "N2"])
def test_after_the_plan_a_requested_nurse_is_seated_at_every_point(given):
    asked = problem([booked("A", "08:00", requested_staff="N2")], [N1, N2], affinities=scores(N1={"A": 9}))
    outcome = solved(replace(asked, placements=with_nurses(asked.placements, A=given)))
    assert pairs(outcome) == [(0, 5)] and teams(asked, outcome) == {"A": "N2"}


def test_a_request_is_not_met_at_the_cost_of_a_case():
    cases = [booked("A", "08:00", requested_staff="N2"), booked("B", "08:30")]
    asked = problem(cases, [N1, N2], affinities=scores(N1={"B": 0}))
    outcome = solved(replace(asked, placements=with_nurses(asked.placements, A="N1", B="N2")))
    assert teams(asked, outcome) == {"A": "N1", "B": "N2"}


def test_running_again_publishes_the_chosen_roster_alone():
    asked = random_problem(0, cases=10, nurses=5)
    first = solved(asked)
    last = len(pairs(first))
    again = solved(replace(asked, promised=crewed(asked, first, last)))
    assert last > 1 and pairs(again) == pairs(first)[-1:]
    assert teams(asked, again) == teams(asked, first, last)


@pytest.mark.parametrize(("seed", "seconds"), [(0, 0), (1, 0.05), (2, 0.1), (3, 0.3), (4, 0.3)])
def test_messy_weeks_pass_the_checker_however_short_the_time(seed, seconds):
    asked = random_problem(seed, cases=70, nurses=9, days=5, is_mixed=seed % 2, front="sampled")
    outcome = solved(asked, seconds)
    found = pairs(outcome)
    assert found and all(list(column) == sorted(set(column)) for column in zip(*found, strict=True))
    for point in range(1, len(found) + 1):
        assert not list(check_teams(asked.week, crewed(asked, outcome, point)))
    staffed = crewed(asked, outcome)
    after_plan = solved(replace(asked, placements=staffed), 0)
    assert not after_plan.left_out and len(crewed(asked, after_plan)) == len(staffed)

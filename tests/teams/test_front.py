"""The points, their proofs, the tie-breaks and the knee."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.teams import paper
from benchmarks.teams.baseline import trace_front
from orpipe import parallel
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams import stage
from orpipe.solvers.teams.exact import ranking_kernels
from orpipe.solvers.teams.roster.encoding import encoding_of
from orpipe.solvers.teams.roster.front import Front
from orpipe.solvers.teams.search import auction_kernels
from orpipe.solvers.teams.search.swaps import improved
from orpipe.solvers.teams.search.weighted_sum import WeightedSum
from tests.teams.sites import (
    all_figures,
    booked,
    crewed,
    nurse,
    pairs,
    problem,
    random_problem,
    scores,
    solved,
    teams,
    true_front,
    with_nurses,
)


def ladder(**settings):
    """One case, and nurses who are better liked the longer they would wait for it."""
    rungs = {"09:00": 1, "08:50": 5, "08:40": 6, "08:35": 2, "08:10": 7, "08:00": 8, "07:00": 9}
    nurses = [nurse(f"N{score}", hours=(start, "16:00")) for start, score in rungs.items()]
    affinities = scores(**{f"N{score}": {"A": score} for score in rungs.values()})
    return problem([booked("A", "09:00")], nurses, affinities=affinities, **settings)


def test_the_complete_front_holds_points_that_no_weighting_finds():
    outcome = solved(ladder())
    assert pairs(outcome) == [(0, 1), (10, 5), (20, 6), (50, 7), (60, 8), (120, 9)]
    assert [row["point"] for row in outcome.rows["team_front"]] == [1, 2, 3, 4, 5, 6]
    assert [row["point"] for row in outcome.rows["team_front"] if row["is_chosen"]] == [3]
    assert outcome.is_optimal and not outcome.warnings
    expected = {
        "ideal_waiting_minutes": 0,
        "ideal_affinity": 9,
        "nadir_waiting_minutes": 120,
        "nadir_affinity": 1,
        "waiting_minutes": 20,
        "affinity": 6,
        "proven_points": 6,
    }
    assert {name: outcome.kpi(name).value for name in expected} == expected


@pytest.mark.parametrize(
    ("points", "waitings"), [(2, [0, 120]), (3, [0, 20, 120]), (9, [0, 10, 20, 50, 60, 120])]
)
def test_a_sample_has_both_ends_and_spreads_the_rest(points, waitings):
    outcome = solved(ladder(front="sampled", points=points))
    assert [waiting for waiting, _ in pairs(outcome)] == waitings
    assert outcome.is_optimal


def tied(requested):
    """Whoever takes the second case on each day waits an hour."""
    cases = [booked("A", "09:00"), booked("B", "09:00", day=1, requested_staff=requested)]
    return problem(
        [booked("C", "09:00", day=2, requested_staff=requested), *cases],
        [nurse(f"N{n}", days=("mon", "tue", "wed")) for n in (1, 2, 3)],
    )


def test_of_equal_rosters_the_waiting_is_shared_out():
    assert all_figures(solved(tied(""))) == [(180, 15, 0, 60)]


def test_requested_nurses_come_before_sharing_the_waiting():
    asked = tied("N2")
    outcome = solved(asked)
    assert all_figures(outcome) == [(180, 15, 2, 120)]
    assert teams(asked, outcome)["B"] == "N2"


@pytest.mark.parametrize(("requested", "figures"), [("", (0, 60)), ("N2", (2, 120))])
def test_swaps_break_ties_without_a_solver(requested, figures):
    asked = tied(requested)
    encoding = encoding_of(asked.week, asked.placements)
    front = Front(encoding.choices, encoding.mask([["N1"]] * 3))
    point = improved(front, front.points[0], Deadline(60))
    assert (point.waiting, point.affinity, point.requests, point.worst_waiting) == (180, 15, *figures)


@pytest.mark.parametrize("has_ranking", [True, False], ids=["ranking", "highs"])
@pytest.mark.parametrize("seed", range(10))
def test_the_front_and_its_tie_breaks_equal_brute_force(seed, has_ranking, monkeypatch):
    monkeypatch.setattr(WeightedSum, "run", lambda *_: None)
    if not has_ranking:
        monkeypatch.setattr(stage, "all_paths", lambda *_: None)
    asked = random_problem(seed, cases=5, is_mixed=True) if seed % 2 else random_problem(seed)
    outcome = solved(asked)
    assert all_figures(outcome) == true_front(asked.week, crewed(asked, outcome))
    assert outcome.is_optimal and all(row["is_proven"] for row in outcome.rows["team_front"])


@pytest.mark.parametrize("seed", range(10))
def test_the_auctions_bounds_never_cut_off_a_roster(seed):
    asked = random_problem(seed, cases=5, is_mixed=True) if seed % 2 else random_problem(seed)
    week, staffed = asked.week, crewed(asked, solved(asked))
    encoding = encoding_of(week, staffed)
    roster = encoding.mask(p.staff("circulator", "scrub") for p in encoding.placements)
    front = Front(encoding.choices, roster)
    WeightedSum(front, seed, Deadline(60)).run()
    truth = [figures[:2] for figures in true_front(week, staffed)]
    assert all(front.affinity_bound(waiting) >= affinity for waiting, affinity in truth)
    assert all((p.waiting, p.affinity) in truth for p in front.points if front.is_proven(p))
    assert all(encoding.choices.is_valid(front.roster(point)) for point in front.points)
    assert seed % 2 or front.points[-1].affinity == truth[-1][1]


@pytest.mark.parametrize("seed", range(3))
def test_the_front_equals_that_of_the_papers_formulation(seed):
    asked = random_problem(seed, cases=9, nurses=5, days=3)
    outcome = solved(asked)
    staffed = replace(asked, placements=crewed(asked, outcome))
    theirs, is_proven = trace_front(staffed, paper.build(staffed), Deadline(600))
    assert is_proven and pairs(outcome) == list(theirs)


def test_a_sample_lies_on_the_complete_front():
    asked = random_problem(5, cases=16, nurses=7, days=3)
    complete = pairs(solved(asked))
    sample = solved(
        replace(asked, settings=asked.settings.model_copy(update={"front": "sampled", "points": 5}))
    )
    assert len(complete) > 5 == len(pairs(sample))
    assert {complete[0], complete[-1]} <= set(pairs(sample)) <= set(complete)


def test_with_no_time_the_plans_crew_stands_and_nothing_is_claimed():
    asked = ladder()
    asked = replace(asked, placements=with_nurses(asked.placements, A="N2"))
    outcome = solved(asked, seconds=0)
    assert teams(asked, outcome) == {"A": "N2"}
    assert not outcome.is_optimal and not outcome.rows["team_front"][0]["is_proven"]
    assert outcome.kpi("ideal_affinity").bound == 9 and outcome.gap > 0
    assert "not proven complete" in outcome.warnings[0]


def test_a_proof_needs_a_bound_on_each_figure():
    asked = ladder()
    encoding = encoding_of(asked.week, asked.placements)
    front = Front(encoding.choices, encoding.mask([["N6"]]))
    (point,) = front.points
    front.bound_affinity(20, 6)
    assert not front.is_proven(point)
    front.bound_waiting(np.nextafter(20, 21), affinity=6)
    assert front.is_proven(point)


def test_the_same_seed_gives_the_same_front_on_any_number_of_cores(monkeypatch):
    asked = random_problem(5, cases=12, nurses=6, days=3, front="sampled", points=4)
    together = solved(asked)
    monkeypatch.setattr(parallel, "CORES", 1)
    assert solved(asked).rows == together.rows


def test_warming_up_compiles_all_that_a_run_needs():
    stage.warm_up()
    solved(random_problem(1, cases=10, nurses=5))
    kernels = (
        auction_kernels.bid,
        auction_kernels.lower_prices,
        ranking_kernels.walk_covers,
        ranking_kernels.walk_weeks,
    )
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 4

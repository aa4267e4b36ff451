"""Seeded random days, against brute force, the paper's formulation and the checker."""

import random
from dataclasses import replace
from itertools import product

import pytest

from benchmarks.nurses import paper
from benchmarks.nurses.periods import Periods
from orpipe.domain.schedules import Absence
from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import Goal, Mip
from orpipe.stages.nurses.annealing import Annealer, Attempt
from orpipe.stages.nurses.archive import Archive
from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.exact import Prover
from orpipe.stages.nurses.figures import Deviations, rate
from orpipe.stages.nurses.grid import Grid
from orpipe.stages.nurses.objectives import MINIMA, objective_values, sum_of_excesses
from orpipe.stages.nurses.search import TIDY
from orpipe.stages.nurses.sweep import sweep
from tests.nurses.days import messy, on_grid, roster, run, values


def every_roster(problem):
    periods = Periods(problem)
    day, minutes = periods.day, periods.day.period
    for choice in product(*([None, *keys] for keys in periods.by_nurse_period.values())):
        keys = [key for key in choice if key]
        posts = {(nurse, post) for nurse, post, _ in keys}
        has_one_duty = len({(nurse, day.posts[post].case_id) for nurse, post in posts}) == len(posts)
        if has_one_duty and len({key[1:] for key in keys}) == len(keys):
            yield rate(day, [day.posts[p].stint(n, h * minutes, (h + 1) * minutes) for n, p, h in keys])


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_is_that_of_brute_force(seed):
    problem = on_grid(seed, cases=2, nurses=3, periods=4, pause=30)
    rosters = list(every_roster(problem))
    service = min(r.service for r in rosters)
    rosters = [r for r in rosters if r.service == service]
    minima = Deviations(*(min(r.deviations[index] for r in rosters) for index in range(6)))
    best = min((sum_of_excesses(r.deviations, minima), r.total_minutes) for r in rosters)
    outcome = run(problem)
    assert outcome.is_optimal
    assert values(outcome, *service._fields, *MINIMA, "sum_of_excesses", "total_minutes") == (
        *service,
        *minima,
        *best,
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_that_of_the_papers_goal_programme(seed):
    problem = on_grid(seed, cases=4, nurses=4, periods=6)
    model = paper.build(Periods(problem))
    mip = Mip(model)

    def least(expression):
        return mip.solve(Deadline(60), Goal("least", expression, False)).objective

    uncovered = least(model.uncovered)
    mip.add_row(model.uncovered, high=uncovered)
    minima = Deviations(*(least(worst) for worst in model.worst.values()))
    expected = (30 * uncovered, *minima, least(paper.excess_goal(model, minima).expression))
    assert values(run(problem), "uncovered_minutes", *MINIMA, "sum_of_excesses") == pytest.approx(
        expected, abs=1e-5
    )


def disturbed(problem, previous, seed):
    chance = random.Random(seed)
    now = min(p.room_in for p in problem.placements) + chance.randrange(200)
    placements = []
    for p in problem.placements[1:]:
        room_in = p.room_in + chance.choice((0, 0, -12, 25))
        placements.append(replace(p, room_in=room_in, room_out=room_in + p.minutes + chance.choice((0, 33))))
    absence = Absence("N1", now + chance.choice((-20, 0, 40)), now + chance.choice((70, 900)))
    repair = replace(problem, now=now, previous=tuple(previous), previous_placements=problem.placements)
    return replace(repair, placements=tuple(placements), absences=(absence,))


@pytest.mark.parametrize("seed", range(8))
def test_the_model_alone_proves_what_the_whole_stage_does(seed):
    problem = messy(seed, cases=3, nurses=3)
    if seed % 2:
        problem = disturbed(problem, roster(run(problem)), seed)
    day = Day(problem)
    grid = Grid(day, ())
    archive = Archive([rate(day, sweep(grid, only_wished=True))])
    Prover(grid, archive, Deadline(60)).prove()
    outcome = run(problem)
    names = list(objective_values(day, archive.rosters[0], archive.minima()))
    assert outcome.is_optimal
    assert values(outcome, *names) == pytest.approx([archive.bounds[name] for name in names], abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_never_returns_worse_than_it_was_given(seed):
    day = Day(messy(seed, cases=12, nurses=14))
    grid = Grid(day, ())
    rosters = [rate(day, sweep(grid, only_wished=False))]
    for step in range(4):
        rosters.append(Annealer(grid).run(Attempt(rosters[-1], TIDY, 5000), step, Deadline(60)))
    ranks = [(r.service, r.total_minutes, r.off_team_minutes) for r in rosters]
    assert ranks == sorted(ranks, reverse=True) and ranks[-1] < ranks[0]


@pytest.mark.parametrize("seed", range(10))
def test_messy_days_and_their_repairs_pass_the_checker_and_keep_their_bounds(seed):
    problem = messy(seed, cases=4 + seed, nurses=5 + 2 * seed)
    planned = run(problem, seconds=0.4)
    repaired = run(disturbed(problem, roster(planned), seed), seconds=0.2)
    for outcome in (planned, repaired):
        assert all(kpi.bound is None or 0 <= kpi.bound <= kpi.value + 1e-6 for kpi in outcome.kpis)
        assert not any(s.staff_id == "N0" and s.case_id == "C2" for s in roster(outcome))


def test_an_unfinished_solve_gives_no_negative_bound():
    archive = Archive([])
    archive.raise_bound("sum_of_excesses", -1.5)
    assert archive.bounds == {"sum_of_excesses": 0}

"""Seeded random days, against brute force, the paper's formulation and the checker."""

import random
from dataclasses import replace
from itertools import product

import pytest

from benchmarks.nurses import paper
from benchmarks.nurses.periods import Periods
from orpipe import parallel
from orpipe.model.schedules import Absence
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import Goal, Mip
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.exact.bounds import pieces_for
from orpipe.solvers.nurses.exact.prover import Prover
from orpipe.solvers.nurses.objective import (
    MINIMA,
    SERVICE,
    Deviations,
    leading,
    objective_values,
    rate,
    sum_of_excesses,
)
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.rules import check
from orpipe.solvers.nurses.search.annealer import Annealer, Attempt
from orpipe.solvers.nurses.search.greedy import greedy_roster
from orpipe.solvers.nurses.search.parameters import FOR_SERVICE, FOR_TEAMS
from tests.nurses.days import messy, on_grid, roster, run, standing, values, with_circulators


def every_roster(problem):
    """It knows the rules only through the checker."""
    day = Day(problem)
    minutes, days = day.period, []
    hours = range(min(p.start for p in day.posts), max(p.end for p in day.posts), minutes)
    for who in day.nurses:
        places = [
            [None, *(p.stint(who, h, h + minutes) for p in day.posts if p.start <= h < p.end)] for h in hours
        ]
        own = (rate(day, filter(None, stints)) for stints in product(*places))
        days.append([r.work for r in own if not any(check(day, (), r.work, r.gaps))])
    rosters = [()]
    for own in days:
        longer = (rate(day, before + work) for before in rosters for work in own)
        valid = [r for r in longer if not any(check(day, (), r.work, r.gaps))]
        rosters = [r.work for r in valid]
    return valid


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_is_that_of_brute_force(seed):
    rules = {"apart": [("N0", "N2")], "demand": [("C0", "circulator", 0, 30, 2)]} if seed % 3 else {}
    problem = on_grid(seed, cases=2, nurses=3, periods=4, pause=30, **rules)
    if seed % 2:
        problem = standing(with_circulators(problem, C0="N1", C1="N0"), ("N1", -1, "23:00", "32:30"))
    everyone, day = every_roster(problem), Day(problem)
    standard = min(r.leading for r in everyone)
    rosters = [r for r in everyone if r.leading == standard]
    minima = Deviations(*(min(r.deviations[index] for r in rosters) for index in range(6)))
    best = min((sum_of_excesses(r.deviations, minima), r.figures["total_minutes"]) for r in rosters)
    outcome = run(problem)
    assert outcome.is_optimal
    assert values(outcome, *leading(day), *MINIMA, "sum_of_excesses", "total_minutes") == (
        *standard,
        *minima,
        *best,
    )

    aims, spare = (*SERVICE, "overtime_minutes"), outcome.kpi("spare_nurses")
    as_good = [r for r in everyone if all(r.figures[name] <= outcome.kpi(name).value for name in aims)]
    free = [set(Grid(day, ()).on_duty) - {s.staff_id for s in r.work} for r in as_good]
    assert {row["staff_id"] for row in outcome.rows["spare_nurses"]} in free
    assert spare.value == max(map(len, free)) <= spare.bound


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
    archive = Archive(day, [rate(day, greedy_roster(grid, grid.wished, only_wished=True))])
    Prover(grid, pieces_for(grid, archive.best(), 10**6), archive, Deadline(60)).prove()
    outcome = run(problem)
    names = list(objective_values(day, archive.rosters[0], archive.minima()))
    assert outcome.is_optimal
    assert values(outcome, *names) == pytest.approx([archive.bounds[name] for name in names], abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_never_returns_worse_than_it_was_given(seed):
    day = Day(messy(seed, cases=12, nurses=14))
    grid = Grid(day, ())
    rosters = [rate(day, greedy_roster(grid, grid.wished, only_wished=False))]
    parameters, enough = (FOR_TEAMS if day.keeps_teams else FOR_SERVICE)[0], dict.fromkeys(leading(day), 0)
    for step in range(4):
        attempt = Attempt(rosters[-1], parameters, 5000, enough | {"total_minutes": 0})
        rosters.append(Annealer(grid).run(attempt, step, Deadline(60))[0])
    ranks = [(r.leading, r.trailing) for r in rosters]
    assert ranks == sorted(ranks, reverse=True) and ranks[-1] < ranks[0]


@pytest.mark.parametrize("seed", range(10))
def test_messy_days_and_their_repairs_pass_the_checker_and_keep_their_bounds(seed):
    problem = messy(seed, cases=4 + seed, nurses=5 + 2 * seed)
    planned = run(problem, seconds=0.1)
    repaired = run(disturbed(problem, roster(planned), seed), seconds=0.05)
    for outcome in (planned, repaired):
        for kpi in (kpi for kpi in outcome.kpis if kpi.bound is not None):
            assert (
                kpi.value <= kpi.bound if kpi.name == "spare_nurses" else 0 <= kpi.bound <= kpi.value + 1e-6
            )
        assert not any(s.staff_id == "N0" and s.case_id == "C2" for s in roster(outcome))


def test_the_same_seed_gives_the_same_roster_on_any_number_of_cores(monkeypatch):
    problem = messy(4, cases=12, nurses=20)
    together = run(problem, seconds=0.1)
    monkeypatch.setattr(parallel, "CORES", 1)
    assert run(problem, seconds=0.1).rows == together.rows

"""The optimum against brute force and the paper's model, and the search against the checker."""

from dataclasses import replace
from itertools import combinations, product

import pytest

from benchmarks.loading import load_site
from benchmarks.sequence import paper
from benchmarks.sequence.trials import TOLEDO_COSTS
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import after_case, beds, violations
from orpipe.model.schedules import Member, place
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.sequence import stage
from orpipe.solvers.sequence.bound import least_cost
from orpipe.solvers.sequence.check import check
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.day.staffing import sequenced_duties
from orpipe.solvers.sequence.exact.proof import prove
from orpipe.solvers.sequence.objective import Solution, cost
from orpipe.solvers.sequence.problem import SequenceProblem
from orpipe.solvers.sequence.reasons import Reasons
from orpipe.solvers.sequence.search.annealer import Annealer
from orpipe.solvers.sequence.search.encoding import Encoding
from tests.builders import MONDAY, at, case, room
from tests.sequence.days import day, messy_day, mixed_day, put, solved, teaching_day, with_plan


def searched(problem, rounds, seed=0):
    """A fixed amount of search, however slow the machine."""
    annealer, endless = Annealer(Encoding(day_of(problem)), seed), Deadline(1e6)
    annealer.begin(problem.planned, endless)
    for _ in range(rounds):
        annealer.force_in(endless)
        annealer.reheat(2000, endless)
    return annealer.solution()


def assert_valid(problem, placements):
    assert not list(check(problem, placements, Reasons(day_of(problem), placements).left_out()))


def model_alone(work):
    return prove(work, Solution((), (len(work.jobs),) * len(work.tiers), 0.0), Deadline(60))


def brute_force(problem):
    """The most cases of each priority, then the least cost, judged by the rules' checks alone."""
    site, scope = problem.hospital, problem.scope

    def holds(placements, *but):
        return not violations(Schedule(scope, placements, sequenced_duties(scope.hospital)), but)

    def ways(c):
        pools = {"assistant": "RST", "anaesthetist": "XY"}
        crews = product(*([Member(s, duty) for s in pools[duty]] for duty in pools if site.needs(c, duty)))
        starts, wards = range(at("08:00"), at("11:00"), 30), beds.ward_choices(site, c)[:1]
        for crew, room_id, start, (ward, _) in product(crews, ("OR1", "OR2"), starts, wards):
            p = place(site, c, MONDAY, room_id, c.surgeon_id, start, ward, crew)
            if len(set(p.people)) == len(p.people) and holds([p], after_case.RULE):
                yield p

    def merit(placements):
        priorities = [site.cases[p.case_id].priority for p in placements]
        return -priorities.count(2), -priorities.count(1), round(cost(problem, placements).total, 2)

    pairs = {}

    def may_meet(pair):
        if pair not in pairs:
            pairs[pair] = holds(pair, after_case.RULE)
        return pairs[pair]

    days = ([p for p in ps if p] for ps in product(*([None, *ways(c)] for c in problem.cases)))
    return merit(
        next(ps for ps in sorted(days, key=merit) if all(map(may_meet, combinations(ps, 2))) and holds(ps))
    ), merit


@pytest.mark.parametrize("seed", range(12))
def test_search_model_and_bound_agree_with_brute_force_on_mixed_rules(seed):
    problem = mixed_day(seed, cases=3)
    (best, merit), work = brute_force(problem), day_of(problem)
    found = searched(problem, rounds=4).placements
    assert merit(found) == best
    assert least_cost(work, [work.by_id[p.case_id] for p in found]) <= best[-1] + 0.01
    if work.jobs:
        proof = model_alone(work)
        assert_valid(problem, proof.better)
        assert merit(proof.better) == best and proof.bound == pytest.approx(best[-1], abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_valid_plan_of_mixed_rules_is_reproduced_with_no_search(seed):
    problem = mixed_day(seed, cases=24, close="14:00", rooms=4)
    plan = searched(problem, rounds=1).placements
    assert_valid(problem, plan)
    planned = with_plan(replace(problem, cases=tuple(problem.hospital.cases[p.case_id] for p in plan)), *plan)
    assert set(searched(planned, rounds=0).placements) == set(plan)
    better = searched(planned, rounds=1)
    assert_valid(planned, better.placements)
    assert least_cost(day_of(planned), day_of(planned).jobs) <= better.price + 0.01


@pytest.mark.parametrize("seed", range(4))
def test_optimum_equals_the_papers(seed):
    problem = teaching_day(seed, cases=4)
    outcome, theirs = solved(problem), paper.solve(problem, 60)
    assert outcome.is_optimal and theirs.is_proven
    assert outcome.kpi("cost").value == outcome.kpi("cost").bound == pytest.approx(theirs.objective, abs=0.02)


@pytest.mark.parametrize(("surgeons", "move_cost"), [("SSS", 600), ("SST", 100), ("STT", 2000)])
def test_optimum_with_a_plan_equals_brute_force(surgeons, move_cost):
    cases = [case(c, 30, surgeon_id=s, cleanup_minutes=30) for c, s in zip("ABC", surgeons, strict=True)]
    rooms = [room(name, close="10:00", overtime_minutes=60) for name in ("OR1", "OR2")]
    problem = day(cases, rooms, {"move_cost_per_hour": move_cost})
    problem = with_plan(
        problem, put(problem, "A", "08:30"), put(problem, "B", "10:00"), put(problem, "C", "09:30", "OR2")
    )
    ways = [
        [
            place(problem.hospital, c, MONDAY, room_id, c.surgeon_id, start)
            for room_id, start in product(("OR1", "OR2"), range(at("08:00"), at("10:01"), 30))
        ]
        for c in problem.cases
    ]
    least = min(cost(problem, ps).total for ps in product(*ways) if not any(check(problem, ps)))
    outcome = solved(problem)
    assert outcome.is_optimal
    assert outcome.kpi("cost").value == outcome.kpi("cost").bound == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_model_alone_is_valid_and_no_search_beats_it(seed):
    problem = messy_day(seed, cases=4)
    work = day_of(problem)
    proof, solution = model_alone(work), searched(problem, rounds=3)
    assert_valid(problem, proof.better)
    assert least_cost(work, [work.by_id[p.case_id] for p in proof.better]) <= proof.bound + 0.01
    assert cost(problem, proof.better).total == pytest.approx(proof.bound, abs=0.01)
    assert (proof.left_out, proof.bound) <= (solution.left_out, solution.price + 0.01)


@pytest.mark.parametrize("seed", range(0, 25, 2))
def test_search_is_valid_and_knows_its_cost_on_messy_days(seed):
    problem = messy_day(seed, cases=4 + seed)
    stale = searched(messy_day(seed + 100, cases=4 + seed), rounds=0).placements
    for variant in (problem, with_plan(problem, *stale)):
        solution = searched(variant, rounds=1)
        assert_valid(variant, solution.placements)
        assert solution.price == pytest.approx(cost(variant, solution.placements).total)


@pytest.mark.parametrize("seed", range(2))
def test_a_larger_day_is_valid_and_the_same_each_time(seed):
    problem = messy_day(seed, cases=30)
    outcome, again = (stage.run(problem, Deadline(0.05, cap=60)) for _ in range(2))
    assert outcome == again
    assert outcome.kpi("cases").value + len(outcome.left_out) == 30
    assert not outcome.is_optimal and outcome.kpi("cost").bound <= outcome.kpi("cost").value


@pytest.mark.parametrize(("number", "least"), list(enumerate(TOLEDO_COSTS, 1)))
def test_search_reaches_the_toledo_optima(number, least):
    hospital, settings = load_site(f"sequence-toledo-{number}")
    problem = SequenceProblem(hospital, MONDAY, settings.sequence, tuple(hospital.cases.values()))
    drafts = (searched(problem, rounds=15, seed=seed) for seed in range(20))
    assert any(solution.is_whole and round(solution.price, 2) == least for solution in drafts)


def test_a_large_day_is_bounded_by_its_pauses_and_its_overtime():
    cases = [case(f"P{i}", 30, surgeon_id="ST"[i % 2]) for i in range(14)]
    outcome = solved(day(cases, [room(close="14:00", overtime_minutes=120)], {"pause_minutes": 6}), 0.1)
    assert outcome.kpi("cost").bound == 12 * 6 * 700 / 60 + 60 * 25 < outcome.kpi("cost").value


def test_a_large_plan_is_bounded_by_the_gaps_that_it_must_wait_or_move_away():
    cases = [case(f"P{i}", 30, surgeon_id="S", cleanup_minutes=5 * (i % 2)) for i in range(13)]
    problem = day(cases, [room(close="20:00"), room("OR2")])
    plan = [place(problem.hospital, c, MONDAY, "OR1", "S", 480 + 40 * i) for i, c in enumerate(problem.cases)]
    outcome = solved(with_plan(problem, *plan), 0.1)
    assert outcome.kpi("cost").bound == 12 * 10 * 10 < outcome.kpi("cost").value

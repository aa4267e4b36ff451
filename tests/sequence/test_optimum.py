"""The optimum against brute force and the paper's model, and the search against the checker."""

from dataclasses import replace
from itertools import product

import pytest

from benchmarks.loading import load_site
from benchmarks.sequence import paper
from benchmarks.sequence.trials import TOLEDO_COSTS
from orpipe.domain.schedules import place
from orpipe.solving.deadline import Deadline
from orpipe.stages.sequence import reasons
from orpipe.stages.sequence.day import day_of
from orpipe.stages.sequence.draft import Draft
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.exact import prove, retime
from orpipe.stages.sequence.problem import SequenceProblem
from orpipe.stages.sequence.rules import check, cost
from orpipe.stages.sequence.search import Search
from tests.builders import MONDAY, at, case, room
from tests.sequence.days import day, messy_day, put, solved, teaching_day, with_plan


def searched(problem, rounds, seed=0):
    """A fixed amount of search, however slow the machine."""
    search, endless = Search(Encoding(day_of(problem)), seed), Deadline(1e6)
    search.begin(problem.planned, endless)
    for _ in range(rounds):
        search.squeeze(endless)
        search.rework(endless)
    return search.draft()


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
    assert outcome.kpi("cost").value == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_model_alone_is_valid_and_no_search_beats_it(seed):
    problem = messy_day(seed, cases=4)
    work = day_of(problem)
    nothing = Draft((), (), (len(work.jobs),) * len(work.tiers), 0, 0.0)
    proof, draft = prove(work, nothing, Deadline(60)), searched(problem, rounds=3)
    assert not list(check(problem, proof.better, reasons.left_out(work, proof.better)))
    assert cost(problem, proof.better).total == pytest.approx(proof.bound, abs=0.01)
    assert (proof.left_out, proof.bound) <= (draft.left_out, draft.price + 0.01)


@pytest.mark.parametrize("seed", range(25))
def test_search_is_valid_and_knows_its_cost_on_messy_days(seed):
    problem = messy_day(seed, cases=4 + seed)
    stale = searched(messy_day(seed + 100, cases=4 + seed), rounds=0).placements
    for variant in (problem, with_plan(problem, *stale)):
        draft = searched(variant, rounds=1)
        assert not list(check(variant, draft.placements, reasons.left_out(day_of(variant), draft.placements)))
        assert draft.price == pytest.approx(cost(variant, draft.placements).total)


@pytest.mark.parametrize("seed", range(3))
def test_whole_stage_is_valid_on_larger_messy_days(seed):
    problem = messy_day(seed, cases=30)
    outcome = solved(problem, seconds=0.5)
    assert outcome.kpi("cases").value + len(outcome.left_out) == 30
    assert not outcome.is_optimal and outcome.kpi("cost").bound is None


@pytest.mark.parametrize(("number", "least"), list(enumerate(TOLEDO_COSTS, 1)))
def test_search_reaches_the_toledo_optima(number, least):
    hospital, settings = load_site(f"sequence-toledo-{number}")
    problem = SequenceProblem(hospital, MONDAY, settings.sequence, tuple(hospital.cases.values()))
    drafts = (searched(problem, rounds=15, seed=seed) for seed in range(20))
    assert any(draft.is_whole and round(draft.price, 2) == least for draft in drafts)


def test_retiming_closes_the_gaps_of_an_order():
    problem = day([case(c, surgeon_id="S") for c in "AB"])
    loose = (put(problem, "A", "09:00"), put(problem, "B", "12:00"))
    draft = replace(searched(problem, rounds=0), placements=loose)
    timed = retime(day_of(problem), draft, Deadline(60))
    assert {p.case_id: p.room_in for p in timed} == {"A": at("08:00"), "B": at("09:00")}

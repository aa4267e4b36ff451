"""Seeded random weeks, against brute force, the paper's formulation and the checker."""

import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from benchmarks.plan import paper
from orpipe.model import preferences
from orpipe.model.entities import ALL_DUTIES
from orpipe.model.primitives.kinds import Preference
from orpipe.model.rules.beds import ward_choices
from orpipe.model.schedules import Admission, Member, place
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import solve
from orpipe.solvers.plan.exact.solve import optimise
from orpipe.solvers.plan.figures import check, figures
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.lagrangian import Relaxation
from orpipe.solvers.plan.search.layout import PROCEDURE_PAIRS, SURGEON_PAIRS
from orpipe.solvers.search.driver import Rounds, Stop
from tests.builders import MONDAY, TUESDAY, case, room
from tests.plan.weeks import messy, placements, problem, ruled, run, team

SMALL_CREW = ["A1", "N1", "N2", "T1"]


@pytest.fixture
def search_alone(monkeypatch):
    monkeypatch.setattr(solve, "MOST_CELLS", -1)


def other_preferences(scope):
    """Of the kinds that no request gives: rooms, spans of starts, and several days."""
    for one in scope.cases:
        r = random.Random(f"{one.case_id} {one.surgery_minutes}")
        first = r.choice([0, 500, 540, 1400])
        yield Preference(one.case_id, rooms=frozenset(r.sample(["OR1", "OR2", "OR9"], r.randint(0, 2))))
        yield Preference(one.case_id, r.choice([None, MONDAY]), (first, first + r.choice([25, 490])))
        yield Preference(one.case_id, r.choice([None, MONDAY, TUESDAY]))


@pytest.fixture
def more_than_requests(seed, monkeypatch):
    if seed % 3 == 1:
        monkeypatch.setattr(preferences, "PREFERENCES", [*preferences.PREFERENCES, other_preferences])


def objective_of(asked):
    return Objective(asked, asked.week.waiting)


def breaks(asked, chosen):
    """Any rule but that a case lacks the one before it, which a later case can mend."""
    return any("has no date" not in violation.message for violation in check(asked, chosen))


def ways(asked, one):
    """Every placement of the case that passes the checker by itself."""
    week, hospital = asked.week, asked.week.hospital
    teams = [
        combinations(
            [Member(p.staff_id, duty) for p in hospital.people.values() if p.is_qualified(one, duty)],
            hospital.needs(one, duty),
        )
        for duty in ALL_DUTIES
    ]
    crews = [tuple(sorted(sum(parts, ()))) for parts in product(*teams)]
    found = [
        place(hospital, one, date, s.room_id, surgeon_id, start, ward, crew, icu)
        for date, sessions in week.sessions.items()
        for s in sessions
        for start in range(s.open, s.close - 24, asked.settings.slot_minutes)
        for surgeon_id, (ward, icu), crew in product(
            hospital.surgeons_for(one), ward_choices(hospital, one), crews
        )
    ]
    return [p for p in found if len(set(p.people)) == len(p.people) and not breaks(asked, [p])]


def brute_force(asked):
    """The best score. A branch is cut only if the best of each remaining case could not lift it."""
    objective = objective_of(asked)
    nothing = [0] * len(objective.aims)
    options = [
        sorted(
            [(nothing, []), *((objective.of(p), [p]) for p in ways(asked, c))],
            key=lambda o: o[0],
            reverse=True,
        )
        for c in asked.week.waiting
    ]

    def best(chosen, gains, rest, found):
        if not rest:
            return objective.total(chosen)
        for gain, added in rest[0]:
            if list(map(sum, zip(*gains, gain, *(later[0][0] for later in rest[1:]), strict=True))) <= found:
                break
            if not check(asked, chosen + added):
                found = best(chosen + added, [*gains, gain], rest[1:], found)
        return found

    return best([], [], options, nothing)


def replanned(seed, cases, hours, crew):
    """A week with admissions or finished lists, and the promises of a plan made for other tables."""
    r, tables = random.Random(seed), (ruled if seed % 4 else messy)(seed, cases, hours, crew)
    admissions = tuple(Admission(f"C{n}", r.choice([MONDAY, TUESDAY]), "OR1") for n in range(0, cases, 2))
    promised = ()
    if seed % 2:
        earlier = problem(
            **messy(seed + 1000, cases, hours, crew) | {n: tables[n] for n in ("rooms", "settings")}
        )
        promised = placements(earlier, run(earlier, 0)).values()
    return problem(
        admissions if seed % 3 == 0 else None, promised, keeps_lists=cases > 9 and seed % 6 == 0, **tables
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_search_alone_and_the_model_alone_equal_brute_force(seed, search_alone, more_than_requests):
    asked = replanned(seed, 3, 2, SMALL_CREW)
    objective, best = objective_of(asked), brute_force(asked)
    searched = solve.Solver(objective).solve(Deadline(10, cap=600))
    assert objective.total(searched.placements) == best
    assert all(bound >= best[level] for level, bound in searched.bounds.items())
    found, bounds = optimise(objective, asked.week.waiting, (), 0, Deadline(60))
    assert not check(asked, found)
    assert objective.total(found) == best == [bounds[level] for level in range(len(best))]


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 7, 9])
def test_the_priced_bound_is_never_below_the_proven_blend(seed, more_than_requests):
    first = problem(**(ruled if seed % 2 else messy)(seed, 8, 3, SMALL_CREW))
    kept = placements(first, run(first, 0))
    cases = [replace(one, priority=1) for one in first.week.waiting if one.case_id in kept]
    objective = Objective(
        replace(first, settings=first.settings.model_copy(update={"request_weight": 0.3})), cases
    )
    level, encoding = objective.level("blend"), Encoding(objective)
    best, _ = optimise(objective, cases, list(kept.values()), level, Deadline(60))
    bound = Relaxation(encoding.data, encoding.ledger.left).bound(
        np.arange(len(kept)), 0, Rounds(Stop(200), Deadline(60))
    )
    assert objective.total(best)[level] <= bound


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_equals_the_papers(seed):
    r = random.Random(seed)
    asked = problem(
        proposals=[
            case(
                f"C{n}", r.choice([60, 120]), r.choice(["general", "ent"]), surgeon_id=r.choice(["S1", "S2"])
            )
            | {
                "stay_days": r.randint(0, 1),
                "margin": r.randint(1, 9),
                "requested_staff": r.choice(["A1", "N2"]),
            }
            | {"requested_date": MONDAY, "requested_start": r.choice(["08:00", "09:00"])}
            for n in range(4 + seed % 2)
        ],
        rooms=[room(close="11:00"), room("OR2", close="11:00", specialties="general")],
        blocks=[{"room_id": "OR1", "day": "mon", "start": "09:00", "end": "11:00", "specialty": "ent"}],
        beds=[{"ward": "W", "day": "mon", "beds": 2}],
        settings={"slot_minutes": 60},
        **team("A1", "A2", "N1", "N2", "N3", "N4"),
    )
    ours, theirs = run(asked), paper.solve(asked, 60)
    values = (f"{name} {ours.kpi(name).value:g}" for name in ("priority", "margin", "blend"))
    assert (", ".join(values), ours.is_optimal) == (theirs.summary, theirs.is_proven)


@pytest.mark.parametrize("seed", range(16))
def test_a_messy_week_is_valid_and_truly_scored(seed, search_alone, more_than_requests):
    asked = replanned(seed, 30, 6, ["A1", "A2", "N1", "N2", "N3", "N4", "T1"])
    objective = objective_of(asked)
    found = solve.Solver(objective).solve(Deadline(0.1, cap=600))
    assert check(asked, found.placements) == []
    assert found.score[: len(objective.aims)] == objective.total(found.placements)
    assert all(found.score[level] <= bound for level, bound in found.bounds.items())
    values = figures(objective, found.placements)
    pairs = [values["same_surgeon_pairs"], values["same_procedure_pairs"]]
    assert [found.score[SURGEON_PAIRS], found.score[PROCEDURE_PAIRS]] == pairs


def test_the_plan_does_not_depend_on_the_cores(search_alone, monkeypatch):
    asked = replanned(2, 30, 6, SMALL_CREW)
    first = run(asked, 0.1).rows
    monkeypatch.setattr("orpipe.parallel.CORES", 1)
    assert run(asked, 0.1).rows == first


@pytest.mark.parametrize("seed", range(6))
def test_no_case_left_out_could_be_added(seed):
    asked = problem(**ruled(seed, 8, 2, SMALL_CREW))
    outcome = run(asked, 0)
    kept = list(placements(asked, outcome).values())
    assert outcome.left_out
    for item in outcome.left_out:
        fits = any(not check(asked, [*kept, p]) for p in ways(asked, asked.week.hospital.cases[item.case_id]))
        assert fits == (item.reason == "loses_money")


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_given_back_as_pins_or_as_promises_stands(seed, search_alone):
    tables = ruled(seed, 14, 4, ["A1", "A2", "N1", "N2", "N3", "T1"])
    first = problem(**tables)
    before = placements(first, run(first, 0.1))
    bookings = [{"case_id": c, "date": p.date, "staff": list(p.staff("scrub"))} for c, p in before.items()]
    pinned = problem(**tables, bookings=bookings[::2])
    assert run(pinned, 0.1).kpi("pins_placed").value == len(bookings[::2])
    promised = problem(**tables, promised=before.values())
    assert placements(promised, run(promised, 0.1)).items() >= before.items()

"""Seeded random weeks, against brute force, the paper's formulation and the checker."""

import math
import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from benchmarks.plan import paper
from orpipe.domain.entities import CREW_DUTIES
from orpipe.domain.schedules import Admission, Member, place
from orpipe.solving.deadline import Deadline
from orpipe.stages.plan import exact
from orpipe.stages.plan.merit import BLEND, OBJECTIVES, Merit
from orpipe.stages.plan.rules import check, figures
from orpipe.stages.plan.search.encoding import Encoding
from orpipe.stages.plan.search.layout import PROCEDURE_PAIRS, SURGEON_PAIRS
from orpipe.stages.plan.search.relaxation import Relaxation
from orpipe.stages.plan.solve import solve
from tests.builders import MONDAY, TUESDAY, case, room
from tests.plan.weeks import messy, placements, problem, run, team


def ways(asked, one):
    """Every placement of the case that passes the checker by itself."""
    week, hospital = asked.week, asked.week.hospital
    alone = replace(asked, week=replace(week, waiting=(one,)))
    teams = [
        combinations(
            [Member(p.staff_id, duty) for p in hospital.people.values() if p.is_qualified(one, duty)],
            hospital.needs(one, duty),
        )
        for duty in CREW_DUTIES
    ]
    crews = [tuple(sorted(sum(parts, ()))) for parts in product(*teams)]
    wards = hospital.wards_for(one) if hospital.needs_bed(one) else [None]
    found = [
        place(hospital, one, date, s.room_id, surgeon_id, start, ward, crew)
        for date, sessions in week.sessions.items()
        for s in sessions
        for start in range(s.open, s.close, asked.settings.slot_minutes)
        for surgeon_id, ward, crew in product(hospital.surgeons_for(one), wards, crews)
    ]
    return [p for p in found if not check(alone, [p])]


def brute_force(asked):
    """The best score. A branch is cut only if the best of each remaining case could not lift it."""
    merit = Merit(asked)
    nothing = [0] * len(OBJECTIVES)
    options = [
        sorted(
            [(nothing, []), *((merit.of(p), [p]) for p in ways(asked, c))], key=lambda o: o[0], reverse=True
        )
        for c in asked.week.waiting
    ]

    def best(chosen, gains, rest, found):
        if not rest:
            return merit.total(chosen)
        for gain, added in rest[0]:
            if list(map(sum, zip(*gains, gain, *(later[0][0] for later in rest[1:]), strict=True))) <= found:
                break
            if not check(asked, chosen + added):
                found = best(chosen + added, [*gains, gain], rest[1:], found)
        return found

    return best([], [], options, nothing)


def replanned(seed, cases, hours, crew):
    """A messy week with admissions, and the promises of a plan made for other tables."""
    r, tables = random.Random(seed), messy(seed, cases, hours, crew)
    admissions = tuple(Admission(f"C{n}", r.choice([MONDAY, TUESDAY]), "OR1") for n in range(0, cases, 2))
    earlier = problem(
        **messy(seed + 1000, cases, hours, crew) | {name: tables[name] for name in ("rooms", "settings")}
    )
    promised = placements(earlier, run(earlier, 0.01)).values() if seed % 2 else ()
    return problem(admissions if seed % 3 == 0 else None, promised, **tables)


@pytest.mark.parametrize("seed", range(12))
def test_the_stage_and_the_model_alone_equal_brute_force(seed):
    asked = replanned(seed, 3, 2, ["A1", "N1", "N2", "T1"])
    merit, best = Merit(asked), brute_force(asked)
    outcome = run(asked)
    assert merit.total(placements(asked, outcome).values()) == best
    assert outcome.is_optimal
    found, bounds = exact.optimise(merit, asked.week.waiting, (), 0, Deadline(60))
    assert merit.total(found) == best
    assert all(bound == best[level] for level, bound in bounds.items())


@pytest.mark.parametrize("seed", range(8))
def test_the_priced_bound_is_never_below_the_proven_blend(seed):
    tables = messy(seed, 8, 3, ["A1", "N1", "N2", "T1"])
    first = problem(**tables)
    kept = placements(first, run(first, 0))
    proposals = [
        row | {"priority": 1, "due_by": None} for row in tables["proposals"] if row["case_id"] in kept
    ]
    merit = Merit(problem(**tables | {"proposals": proposals}))
    best, _ = exact.optimise(merit, merit.week.waiting, list(kept.values()), BLEND, Deadline(60))
    bound = Relaxation(Encoding(merit)).bound(np.arange(len(kept)), 0, Deadline(60))
    assert merit.total(best)[BLEND] <= bound < math.inf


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
def test_a_messy_week_is_valid_and_truly_scored(seed):
    asked = replanned(seed, 30, 6, ["A1", "A2", "N1", "N2", "N3", "N4", "T1"])
    merit = Merit(asked)
    found = solve(merit, Deadline(0.3 if seed % 4 else 0))
    assert check(asked, found.placements) == []
    assert found.score[: len(OBJECTIVES)] == merit.total(found.placements)
    assert all(found.score[level] <= bound for level, bound in found.bounds.items())
    kpis = {kpi.name: kpi.value for kpi in figures(asked, found.placements)}
    pairs = [kpis["same_surgeon_pairs"], kpis["same_procedure_pairs"]]
    assert [found.score[SURGEON_PAIRS], found.score[PROCEDURE_PAIRS]] == pairs


@pytest.mark.parametrize("seed", range(6))
def test_no_case_left_out_could_be_added(seed):
    asked = problem(**messy(seed, 10, 2, ["A1", "N1", "N2", "T1"]))
    outcome = run(asked, 0)
    kept = list(placements(asked, outcome).values())
    assert outcome.left_out
    for item in outcome.left_out:
        fits = any(not check(asked, [*kept, p]) for p in ways(asked, asked.week.hospital.cases[item.case_id]))
        assert fits == (item.reason == "loses_money")


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_given_back_as_pins_or_as_promises_stands(seed):
    tables = messy(seed, 14, 4, ["A1", "A2", "N1", "N2", "N3", "T1"])
    first = problem(**tables)
    before = placements(first, run(first, 0.1))
    bookings = [{"case_id": c, "date": p.date, "staff": list(p.staff("scrub"))} for c, p in before.items()]
    pinned = problem(**tables, bookings=bookings[::2])
    assert run(pinned, 0.1).kpi("pins_placed").value == len(bookings[::2])
    promised = problem(**tables, promised=before.values())
    assert placements(promised, run(promised, 0.1)) == before

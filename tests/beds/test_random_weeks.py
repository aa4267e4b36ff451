"""Seeded random weeks, against brute force, the paper's formulation and the checker."""

import itertools
import random
from collections import Counter

import pytest

from benchmarks.beds import paper
from orpipe.domain.clock import days_from
from orpipe.domain.rules import check_beds
from orpipe.domain.schedules import Admission
from orpipe.errors import InputError
from orpipe.stages.beds import optimising, pricing
from orpipe.stages.beds.figures import figures_of, objective_order
from tests.beds.helpers import DAYS, admissions, block, booking, problem, run, ward
from tests.builders import MONDAY, case, person, room, shift

SPECIALTIES = ("general", "ent")


def random_settings(seed):
    return {
        "objective": ("beds_first", "priority_first")[seed % 2],
        "level": ("share", "beds")[seed // 2 % 2],
        "score": ("priority_times_wait", "priority_over_wait")[seed // 4 % 2],
    }


def plain_tables(rng, count, days):
    cases = [
        case(
            f"P{n}",
            rng.randrange(60, 330, 10),
            SPECIALTIES[n % 2],
            priority=rng.choice([0.5, 1, 2, 5]),
            listed_on=f"2026-12-{rng.randint(20, 31)}",
            stay_days=rng.randint(n < 2, 3),
        )
        for n in range(count)
    ]
    beds = [
        row
        for s in SPECIALTIES
        for row in ward(s, rng.randint(3, 5), specialties=s, occupied=rng.randint(0, 1))
    ]
    return {
        "proposals": cases,
        "rooms": [room(r, day) for r in ("OR1", "OR2") for day in DAYS[:days]],
        "beds": beds,
    }


def all_figures(asked):
    """Of every set of admissions that keeps the rules, where there are no staff."""
    week, hospital = asked.week, asked.week.hospital
    choices = [
        [None]
        + [
            Admission(c.case_id, date, session.room_id, name)
            for date in week.days_for(c)
            for session in week.sessions_for(c, date)
            for name in (hospital.wards_for(c) if c.stay_days else [None])
        ]
        for c in week.waiting
    ]
    for combination in itertools.product(*choices):
        chosen, minutes = [a for a in combination if a], Counter()
        for a in chosen:
            minutes[a.date, a.room_id, hospital.cases[a.case_id].specialty] += hospital.cases[
                a.case_id
            ].surgery_minutes
        fits = len({key[:2] for key in minutes}) == len(minutes) and max(minutes.values(), default=0) <= 480
        if fits and not any(check_beds(hospital, chosen)):
            yield figures_of(asked, chosen)


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_and_the_front_equal_brute_force(seed):
    rng = random.Random(seed)
    tables = plain_tables(rng, 6, 2)
    del tables["rooms"][-1]
    tables["proposals"][0] |= {"due_by": rng.choice([None, "2027-01-01", "2027-01-04"])}
    tables["proposals"][1] |= {"rooms": rng.choice([None, "OR1"])}
    if seed % 3 == 0:
        tables["beds"] = [*ward("shared", 3), *ward("ent", 2, specialties="ent")]
    asked = problem(random_settings(seed), **tables)
    every = {f._replace(score=round(f.score, 9)) for f in all_figures(asked)}
    outcome, order = run(asked), objective_order(asked)
    best = max([getattr(figures, name) for name in order] for figures in every)
    assert outcome.is_optimal
    assert [outcome.kpi(name).value for name in order] == pytest.approx(best)
    points = {f[2:] for f in every if list(f[:2]) == best[:2]}
    front = sorted(p for p in points if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points))
    assert [(row["level"], round(row["score"], 9)) for row in outcome.rows["bed_front"]] == front


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_equals_the_papers(seed):
    asked = problem(random_settings(seed) | {"front": False}, **plain_tables(random.Random(seed), 12, 2))
    outcome, theirs = run(asked), paper.solve(asked, 60)
    assert outcome.is_optimal and theirs.is_proven
    assert outcome.kpi("score").value == pytest.approx(theirs.objective)
    assert theirs.summary.startswith(f"level {outcome.kpi('level').value:.3g},")


@pytest.mark.parametrize("seed", range(2))
def test_the_bounds_from_a_shortlist_hold_for_the_whole_problem(seed, monkeypatch):
    tables = plain_tables(random.Random(seed), 20, 2)
    tables["proposals"][0]["due_by"] = "2027-01-05"
    asked = problem(random_settings(seed) | {"front": False}, **tables)
    exact = run(asked)
    monkeypatch.setattr(optimising, "FEW_OPTIONS", 0)
    monkeypatch.setattr(optimising, "INTEGER_OPTIONS", 0)
    monkeypatch.setattr(pricing, "FIRST_COLUMNS", 4)
    monkeypatch.setattr(pricing, "NEW_COLUMNS", 4)
    searched = run(asked)
    first = objective_order(asked)[2]
    assert exact.is_optimal
    assert searched.kpi(first).value == pytest.approx(exact.kpi(first).value)
    assert searched.kpi(first).bound >= exact.kpi(first).value - 1e-6


def messy_tables(rng, count):
    def maybe(chance, value):
        return value if rng.random() < chance else None

    def hours():
        return rng.choice(
            [("08:00", "16:00")] * 4 + [("07:40", "12:10"), ("12:30", "19:00"), ("20:00", "09:30")]
        )

    tables, days = plain_tables(rng, count, 3), DAYS[:3]
    for row in tables["proposals"]:
        row |= {
            "surgery_minutes": rng.randint(10, 200),
            "surgeon_id": maybe(0.5, rng.choice(["S0", "S1", "S2"])),
            "procedure": maybe(0.3, "p"),
            "due_by": maybe(0.2, f"2027-01-0{rng.randint(1, 6)}"),
            "not_before": maybe(0.1, "2027-01-05"),
            "rooms": maybe(0.2, "OR1"),
            "requested_date": maybe(0.3, "2027-01-05"),
            "complexity": rng.randint(1, 3),
            "scrubs": rng.choice([0, 1, 1, 2]),
            "anaesthetists": rng.choice([0, 1, 1]),
        }
    tables["rooms"] += [room("OR3", day, *hours(), specialties=maybe(0.5, "ent")) for day in days]
    tables["rooms"] += [room("OR2", "mon", "17:05", "19:50")]
    tables["beds"] += ward("shared", rng.randint(0, 3), DAYS[1:])
    tables["surgeon_times"] = [
        {"procedure": "p", "surgeon_id": f"S{n}", "surgery_minutes": 70 + 25 * n} for n in (0, 1)
    ]
    roles = (
        ["surgeon"] * 3
        + ["anaesthetist"] * rng.randint(0, 3)
        + ["nurse"] * rng.randint(4, 7)
        + ["scrub_tech"]
    )
    tables["staff"] = [
        person(
            f"S{n}",
            role,
            max_day_cases=maybe(0.3, 3),
            max_day_minutes=maybe(0.3, 300),
            max_week_minutes=maybe(0.3, 700),
        )
        for n, role in enumerate(roles)
    ]
    tables["availability"] = [shift(f"S{n}", day, *hours()) for n in range(1, len(roles)) for day in days]
    tables["skills"] = [
        {"staff_id": f"S{n}", "specialty": "ent", "level": 2} for n in range(len(roles)) if maybe(0.15, 1)
    ]
    if rng.random() < 0.4:
        halves = (("07:00", "11:50"), ("12:00", "18:00"))
        tables["blocks"] = [
            block(rng.choice(SPECIALTIES), *h, r, day) for h in halves for r in ("OR1", "OR2") for day in days
        ]
    tables["bookings"] = [
        booking(
            f"P{n}",
            rng.choice(days_from(MONDAY, 3)),
            start=maybe(0.4, rng.choice(["09:10", "13:00"])),
            room_id=maybe(0.4, "OR1"),
        )
        for n in range(rng.randint(0, 4))
    ]
    return tables


def without_refused_pins(tables, seconds, **arguments):
    while True:
        try:
            return run(problem(**arguments, **tables), seconds)
        except InputError as error:
            refused = error.faults[0].value
            tables["bookings"] = [row for row in tables["bookings"] if row["case_id"] != refused]


@pytest.mark.parametrize("seed", range(16))
def test_a_messy_week_passes_the_checker_and_keeps_its_promises(seed):
    """`run` raises if its result breaks a rule or loses a case."""
    rng = random.Random(seed)
    tables = messy_tables(rng, rng.choice([8, 15, 40]))
    arguments = {"settings": random_settings(seed), "slot": rng.choice([1, 5, 15])}
    first = without_refused_pins(tables, rng.choice([0, 0.5]), **arguments)
    assert sum(row["is_chosen"] for row in first.rows["bed_front"]) == 1
    assert all(kpi.bound is None or kpi.bound >= kpi.value for kpi in first.kpis)
    promised = admissions(first).values()
    again = run(problem(promised=promised, **arguments, **tables), 0)
    assert set(promised) <= set(admissions(again).values())
    tables["rooms"] = [row for row in tables["rooms"] if row["room_id"] != "OR2"]
    shrunk = without_refused_pins(tables, 0.5, promised=promised, **arguments)
    kept = {(a.case_id, a.date) for a in promised} & {
        (a.case_id, a.date) for a in admissions(shrunk).values()
    }
    assert shrunk.kpi("promises_broken").value == len(promised) - len(kept)

"""Seeded random weeks, against brute force, the paper's formulation and the checker."""

import itertools
import random
from collections import Counter

import pytest

from benchmarks.beds import paper
from orpipe.errors import InputError
from orpipe.model.clock import days_from
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.rules.beds import ward_choices
from orpipe.model.schedules import Admission, Member, place
from orpipe.solvers.beds import least_cost, optimising
from orpipe.solvers.beds.exact import pricing
from orpipe.solvers.beds.objective import figures_of
from orpipe.solvers.beds.search.cost_search import PLAIN, SMOOTHED
from orpipe.solvers.outcome import Outcome
from tests.beds.helpers import DAYS, admissions, block, booking, problem, run, ward
from tests.builders import MONDAY, case, person, room, shift

SPECIALTIES = ("general", "ent")


def random_settings(seed, objectives=("beds_first", "priority_first")):
    return {
        "objective": objectives[seed % len(objectives)],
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
    week, hospital = asked.span, asked.span.hospital
    choices = [
        [None]
        + [
            Admission(c.case_id, date, session.room_id, ward, None, icu)
            for date, sessions in week.sessions.items()
            for session in sessions
            if session.takes(c)
            for ward, icu in ward_choices(hospital, c)
        ]
        for c in week.waiting
    ]
    for combination in itertools.product(*choices):
        chosen, minutes = [a for a in combination if a], Counter()
        for a in chosen:
            own = hospital.cases[a.case_id]
            minutes[a.date, a.room_id, own.specialty] += own.surgery_minutes
        if len({key[:2] for key in minutes}) < len(minutes):
            continue
        fits = all(
            n <= 480 - hospital.sessions_of(r, d)[0].reserve_minutes for (d, r, _), n in minutes.items()
        )
        if fits and not violations(Schedule(week.scope, chosen)):
            figures = figures_of(asked, chosen)
            yield tuple(
                round(figures[name], 9) for name in ("due_priority", "due_priority_done", "level", "score")
            )


def with_budgets_and_orders(rng, tables):
    cases = tables["proposals"]
    cases[2] |= {"pre_days": rng.randint(0, 1), "icu_days": 1, "stay_days": 2}
    cases[3] |= {"after_case": rng.choice(["P0", "P1"]), "after_days": rng.randint(0, 1)}
    tables["beds"] += ward("ICU", 1, kind="icu")
    tables["rooms"][0] |= {"reserve_minutes": rng.choice([0, 200])}
    tables["resources"] = [{"resource": "kit", "units": 1, "per": rng.choice(["day", "week"])}]
    tables["needs"] = [{"resource": "kit", "case_id": f"P{n}"} for n in rng.sample(range(5), 3)]


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_and_the_front_equal_brute_force(seed):
    rng = random.Random(seed)
    tables = plain_tables(rng, 5, 2)
    del tables["rooms"][-1]
    tables["proposals"][0] |= {"due_by": rng.choice([None, "2027-01-01", "2027-01-04"])}
    tables["proposals"][1] |= {"rooms": rng.choice([None, "OR1"])}
    if seed % 5 == 0:
        tables["beds"] = [*ward("shared", 3), *ward("ent", 2, specialties="ent")]
    if seed % 4 > 1:
        with_budgets_and_orders(rng, tables)
    settings = random_settings(seed, ("beds_first", "priority_first", "balanced")) | {"tolerance": 0.3}
    asked = problem(settings, **tables)
    every, outcome = set(all_figures(asked)), run(asked)
    due = max(figures[:2] for figures in every)
    points = {figures[2:] for figures in every if figures[:2] == due}
    front = sorted(p for p in points if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points))
    least = {"beds_first": 0, "balanced": 0.7, "priority_first": 1}[settings["objective"]] * front[0][1]
    level, score = max(point for point in front if point[1] >= least)
    values = [outcome.kpi(name).value for name in ("due_priority", "due_priority_done", "level", "score")]
    assert values[:3] == pytest.approx([*due, level])
    assert outcome.kpi("score").bound >= score - 1e-6
    if settings["objective"] == "balanced":  # It may go on to level the other ward-days.
        assert least <= values[3] <= score + 1e-9
        front = [(level, round(values[3], 9)) if point[0] == level else point for point in front]
        front = [point for point in front if point[0] <= level or point[1] < values[3]]
    else:
        assert outcome.is_optimal and values[3] == pytest.approx(score)
    assert [(round(row["level"], 9), round(row["score"], 9)) for row in outcome.rows["bed_front"]] == front


def timed_tables(rng):
    """Four cases, and a mix of the rules that only a timetable can keep."""
    cases = [
        case(
            f"P{n}",
            rng.choice([60, 120]),
            priority=rng.choice([1, 2, 5]),
            surgeon_id=rng.choice("SST"),
            prep_minutes=rng.choice([0, 0, 30]),
            assistants=int(rng.random() < 0.2),
            latest_start=rng.choice([None, None, "08:00"]),
        )
        for n in range(4)
    ]
    need = {"during": rng.choice(["room", "surgery", "after"]), "minutes": rng.choice([30, 90])}
    return {
        "proposals": cases,
        "rooms": [room(close="11:00"), room("OR2", close="10:30", reserve_minutes=rng.choice([0, 60]))],
        "staff": [person(name, "surgeon") for name in "ST"],
        "resources": [
            {"resource": "laser", "units": 1} | rng.choice([{}, {"start": "09:00", "end": "12:00"}])
        ],
        "needs": [{"resource": "laser", "case_id": f"P{n}", **need} for n in range(rng.randint(0, 4))],
    }


def best_timetable(week, done=(), number=0):
    """The most priority that any timetable holds, with starts every half hour."""
    if number == len(week.waiting):
        return 0
    own, best = week.waiting[number], best_timetable(week, done, number + 1)
    crew = (Member("T" if own.surgeon_id == "S" else "S", "assistant"),) * own.assistants
    for room_id, start in itertools.product(("OR1", "OR2"), range(480, 630, 30)):
        more = (*done, place(week.hospital, own, MONDAY, room_id, own.surgeon_id, start, crew=crew))
        if not violations(Schedule(week.scope, more)):
            best = max(best, own.priority + best_timetable(week, more, number + 1))
    return best


def test_the_totals_allow_every_timetable_and_seldom_more():
    excess = []
    for seed in range(12):
        rng = random.Random(seed)
        asked = problem(slot=30, of_week={"pause_minutes": rng.choice([0, 60])}, **timed_tables(rng))
        excess.append(run(asked).kpi("score").value - best_timetable(asked.span))
    assert min(excess) == 0
    assert excess.count(0) >= 9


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
    monkeypatch.setattr(optimising, "WHOLE_BLOCK_OPTIONS", 0)
    monkeypatch.setattr(pricing, "FIRST_COLUMNS", 4)
    monkeypatch.setattr(pricing, "COLUMNS_PER_ROOM_DAY", 0)
    searched = run(asked)
    first = "level" if asked.settings.objective == "beds_first" else "score"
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
            "assistants": maybe(0.1, 1),
            "margin": rng.choice([0, 100, 250]),
            "pre_days": maybe(0.1, 1),
            "earliest_start": maybe(0.1, "10:00"),
            "latest_start": maybe(0.1, "11:00"),
            "after_case": maybe(0.1, "P1") if row["case_id"] != "P1" else None,
            "after_days": rng.randint(0, 1),
        }
    tables["rooms"] += [room("OR3", day, *hours(), specialties=maybe(0.5, "ent")) for day in days]
    tables["rooms"] += [room("OR2", "mon", "17:05", "19:50")]
    tables["rooms"][0] |= {"reserve_minutes": maybe(0.5, 100)}
    tables["resources"] = [
        {"resource": "laser", "units": 1, "start": "09:00", "end": "15:00"},
        {"resource": "kit", "units": 3, "per": "week"},
    ]
    tables["needs"] = [
        {"resource": "laser", "procedure": "p", "during": "surgery", "minutes": 10},
        {"resource": "kit", "specialty": "ent"},
    ][: rng.randint(0, 2)]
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
            min_rest_minutes=maybe(0.3, 900),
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
    arguments = {
        "settings": random_settings(seed, ("balanced", "beds_first", "balanced", "priority_first")),
        "slot": rng.choice([1, 5, 15]),
        "of_week": {"pause_minutes": rng.choice([0, 20])},
    }
    first = without_refused_pins(tables, rng.choice([0, 0.2]), **arguments)
    assert sum(row["is_chosen"] for row in first.rows["bed_front"]) == 1
    assert all(kpi.bound is None or kpi.bound >= kpi.value for kpi in first.kpis)
    asked = problem(**arguments, **tables)
    for point in first.rows["bed_front"]:
        rows = [row for row in first.rows["bed_front_admissions"] if row["point"] == point["point"]]
        own = list(admissions(Outcome({"admissions": rows})).values())
        assert not violations(Schedule(asked.span.scope, own))
        assert figures_of(asked, own)["level"] == point["level"]
    promised = admissions(first).values()
    again = run(problem(promised=promised, **arguments, **tables), 0)
    assert set(promised) <= set(admissions(again).values())
    tables["rooms"] = [row for row in tables["rooms"] if row["room_id"] != "OR2"]
    shrunk = without_refused_pins(tables, 0.1, promised=promised, **arguments)
    kept = {(a.case_id, a.date) for a in promised} & {
        (a.case_id, a.date) for a in admissions(shrunk).values()
    }
    assert shrunk.kpi("promises_broken").value == len(promised) - len(kept)


@pytest.mark.parametrize("seed", range(4))
def test_the_model_of_days_never_bounds_the_cost_above_the_optimum(seed, monkeypatch):
    rng = random.Random(seed)
    tables = timed_tables(rng) if seed % 2 else plain_tables(rng, 8, 2)
    settings = {"objective": "cost", "waiting_price": 100, "delay_price": 7, "list_price": 30}
    exact = run(problem(settings, slot=30, **tables))
    monkeypatch.setattr(optimising, "FEW_OPTIONS", 0)
    monkeypatch.setattr(least_cost, "MANY_RUNS", [[PLAIN, SMOOTHED]])
    found = run(problem(settings, slot=30, **tables)).kpi("cost")
    assert exact.is_optimal and found.bound <= exact.kpi("cost").value == found.value

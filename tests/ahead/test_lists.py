"""Lists against durations that vary."""

import itertools
import random

import numpy as np
import pytest

from orpipe.model.schedules import Admission, place
from orpipe.model.settings.ahead import RiskSettings
from orpipe.planning.risk.chances import Chances
from orpipe.planning.risk.lists import choose_lists
from orpipe.planning.risk.options import InitialLists
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.deadline import Deadline
from tests.builders import MONDAY, TUESDAY, case, room, week
from tests.durations.logs import learnt, record

RNG = np.random.default_rng(0)
SPREADS = {"sure": 0.03, "unsure": 0.45}
LOG = learnt(
    [
        record(name, round(100 * np.exp(spread * luck)), booked_minutes=100, stay_days=int(stay))
        for name, spread in SPREADS.items()
        for luck, stay in zip(RNG.standard_normal(600), RNG.choice([1, 1, 2, 2, 2, 3, 4], 600), strict=True)
    ]
)


def chosen(made, admitted, scores=None, promised=(), **settings):
    admissions = [Admission(c, MONDAY, "OR1", "W" if made.hospital.ward_beds else None) for c in admitted]
    scores = dict.fromkeys(made.hospital.cases, 1) | (scores or {})
    initial = InitialLists(made, admissions, scores, promised=promised)
    return choose_lists(initial, Spread(made.hospital, LOG, 0.25), RiskSettings(**settings), Deadline(0.05))


def ids(admissions):
    return [a.case_id for a in admissions]


def back_to_back(made, case_ids):
    placements, start = [], 480
    for case_id in case_ids:
        placements.append(place(made.hospital, made.hospital.cases[case_id], MONDAY, "OR1", None, start))
        start = placements[-1].room_out
    return placements


def risk_of(made, case_ids):
    chances = Chances(made, Spread(made.hospital, LOG, 0.25), 1)
    return chances.of_list(made.sessions[MONDAY][0], back_to_back(made, case_ids))


def site(*proposals, close="11:30", overtime=30, **tables):
    return week(rooms=[room(close=close, overtime_minutes=overtime)], proposals=list(proposals), **tables)


def of(procedure, case_id, minutes=100, **more):
    return case(case_id, minutes, procedure=procedure, **more)


def test_the_unsure_case_goes_last_where_it_delays_nobody():
    assert ids(chosen(site(of("unsure", "U"), of("sure", "S")), "US")) == ["S", "U"]


def test_an_unsure_case_is_paired_with_a_sure_one():
    made = week(
        rooms=[room(day=day, close="11:30", overtime_minutes=30) for day in ("mon", "tue")],
        proposals=[of("unsure", "U1"), of("unsure", "U2"), of("sure", "S1"), of("sure", "S2")],
    )
    admissions = [Admission(c, MONDAY if c[0] == "U" else TUESDAY, "OR1") for c in made.hospital.cases]
    initial = InitialLists(made, admissions, dict.fromkeys(made.hospital.cases, 1))
    lists = choose_lists(initial, Spread(made.hospital, LOG, 0.25), RiskSettings(), Deadline(0.05))
    assert [(a.date, a.case_id[0]) for a in lists] == list(itertools.product((MONDAY, TUESDAY), "SU"))


def test_a_limit_drops_a_case_but_not_one_that_is_due_or_promised():
    free, due = of("unsure", "B"), of("unsure", "B", due_by="2027-01-04")
    first = of("sure", "A", due_by="2027-01-04")
    assert ids(chosen(site(first, free), "AB")) == ["A", "B"]
    assert ids(chosen(site(first, free), "AB", overrun=0.1)) == ["A"]
    assert ids(chosen(site(first, due), "AB", overrun=0.1)) == ["A", "B"]
    assert ids(chosen(site(first, free), "AB", promised="B", overrun=0.1)) == ["A", "B"]


def test_a_far_more_urgent_patient_is_not_traded_for_a_better_fit():
    made = site(of("sure", "URGENT", 50), of("sure", "ROUTINE"), close="09:50")
    assert ids(chosen(made, ["URGENT"], {"URGENT": 1.2})) == ["ROUTINE"]
    assert ids(chosen(made, ["URGENT"], {"URGENT": 10})) == ["URGENT"]


def test_a_limit_on_full_wards_counts_stays_that_run_on():
    beds = [{"ward": "W", "day": "mon", "beds": 2}, {"ward": "W", "day": "wed", "beds": 1}]
    made = site(*(of("sure", name, stay_days=2) for name in "AB"), beds=beds)
    assert len(chosen(made, "AB", full_ward=0.5)) == 2
    assert len(chosen(made, "AB", full_ward=0.01)) == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_about_the_best_list_of_all(seed):
    rng = random.Random(seed)
    made = site(
        *(of(rng.choice(list(SPREADS)), name, rng.randrange(60, 140)) for name in "ABCDE"), close="13:00"
    )
    spread, prices = Spread(made.hospital, LOG, 0.25), RiskSettings()

    def worth(case_ids):
        course = risk_of(made, case_ids)
        means = np.array([spread.room_time(made.hospital.cases[c], None).mean for c in case_ids])
        lost = np.mean(course.is_cancelled, axis=1) @ (means + prices.cancellation_price)
        return means.sum() + 2 * len(means) - lost - prices.overtime_price * course.overtime.mean()

    orders = (order for size in (2, 3, 4) for order in itertools.permutations("ABCDE", size))
    best = max(worth(order) for order in orders if back_to_back(made, order)[-1].room_out <= 780)
    assert worth(ids(chosen(made, "A"))) > 0.985 * best


def test_the_stated_risk_is_the_true_one():
    made = site(of("sure", "S"), of("unsure", "U"), close="12:00", overtime=300)
    truth = sum(100 * np.exp(spread * RNG.standard_normal(50_000)) for spread in SPREADS.values())
    course = risk_of(made, "SU")
    assert np.mean(course.overtime > 0) == pytest.approx(np.mean(truth > 240), abs=0.04)
    assert course.overtime.mean() == pytest.approx(np.maximum(0, truth - 240).mean(), rel=0.2)


@pytest.mark.parametrize(("other_room", "is_delayed"), [("OR1", True), ("OR2", False)])
def test_a_mornings_overrun_delays_the_afternoon_list_of_its_room(other_room, is_delayed):
    rooms = [
        room(close="10:00", overtime_minutes=300),
        room(other_room, open="10:10", close="12:50", overtime_minutes=300),
    ]
    made = week(rooms=rooms, proposals=[of("unsure", "U"), of("sure", "S")])
    cases, chances = made.hospital.cases, Chances(made, Spread(made.hospital, LOG, 0.25), 1)
    plan = [
        place(made.hospital, cases[case_id], MONDAY, room_id, None, start)
        for case_id, room_id, start in (("U", "OR1", 480), ("S", other_room, 610))
    ]
    _, afternoon = chances.rows(plan, RiskSettings())["week_risk"]
    # S overruns if U takes over 190 minutes, which is ln(1.9) / 0.45 = 1.43 deviations.
    assert afternoon["overtime_probability"] == pytest.approx(0.08 * is_delayed, abs=0.03)
    dropped = chances.beyond_limits(plan, RiskSettings(overrun=0.04), lambda _: (0,), {"U"})
    assert list(dropped) == ["S"] * is_delayed

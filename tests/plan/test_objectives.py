"""The order of the objectives, on weeks solved by hand."""

import pytest

from orpipe.domain.schedules import Admission
from orpipe.stages.plan import stage
from tests.builders import MONDAY, TUESDAY, at, case, room
from tests.plan.weeks import placements, plan, problem, run, team

HOUR = [room(close="09:00")]
TWO_DAYS = [*HOUR, room(day="tue", close="09:00")]


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ({"due_by": MONDAY}, {"due_by": "2027-01-01", "priority": 9}),
        ({"due_by": "2027-01-01"}, {"priority": 9}),
        ({"priority": 1.001}, {"margin": 1e9}),
        ({"margin": -1}, {"margin": -1.01, "requested_date": MONDAY}),
        ({"requested_date": MONDAY}, {}),
    ],
)
def test_each_objective_outranks_the_next(winner, loser):
    assert set(plan(proposals=[case("L", **loser), case("W", **winner)], rooms=HOUR)) == {"W"}


def test_fractional_priorities_tie_exactly():
    proposals = [case("A", 30, priority=0.1), case("B", 30, priority=0.2), case("C", priority=0.3, margin=1)]
    assert set(plan(proposals=proposals, rooms=HOUR)) == {"C"}


def test_a_case_that_only_loses_money_is_left_out():
    outcome = run(
        problem(proposals=[case("A", priority=0, margin=-1), case("B", priority=0)], rooms=[room()])
    )
    assert [(item.case_id, item.reason) for item in outcome.left_out] == [("A", "loses_money")]


@pytest.mark.parametrize(("request_weight", "start"), [(0.6, "14:00"), (0.4, "08:00")])
def test_the_weights_choose_between_request_and_block(request_weight, start):
    found = plan(
        proposals=[case("A", requested_date=MONDAY, requested_start="14:00")],
        rooms=[room()],
        blocks=[{"room_id": "OR1", "day": "mon", "start": "08:00", "end": "09:00", "specialty": "general"}],
        settings={"request_weight": request_weight},
    )
    assert found["A"].room_in == at(start)


def test_a_requested_nurse_takes_the_only_duty_that_the_other_cannot():
    skills = [{"staff_id": "N2", "specialty": "general", "duty": "circulator"}]
    found = plan(proposals=[case("A", requested_staff="N1")], rooms=HOUR, skills=skills, **team("N1", "N2"))
    assert (found["A"].staff("circulator"), found["A"].staff("scrub")) == (("N2",), ("N1",))


def test_the_faster_surgeon_is_chosen_when_only_their_time_fits():
    times = [{"procedure": "p", "surgeon_id": s, "surgery_minutes": n} for s, n in [("S1", 50), ("S2", 30)]]
    found = plan(proposals=[case(c, 45, procedure="p") for c in "AB"], rooms=HOUR, surgeon_times=times)
    assert [(p.surgeon_id, p.minutes) for p in found.values()] == [("S2", 30)] * 2


def test_a_surgeons_cases_follow_each_other_and_so_do_equal_procedures():
    proposals = [case(f"C{n}", surgeon_id=f"S{n % 2}", procedure=f"p{n % 4}") for n in range(8)]
    outcome = run(problem(proposals=proposals, rooms=[room(), room("OR2")]))
    assert (outcome.kpi("same_surgeon_pairs").value, outcome.kpi("same_procedure_pairs").value) == (6, 4)


def test_admitted_cases_keep_their_day_and_free_time_is_filled():
    asked = problem(
        proposals=[case("A", 30, requested_date=MONDAY), case("B"), case("C", priority=9), case("D", 30)],
        rooms=TWO_DAYS,
        admissions=(Admission("A", TUESDAY, "OR1"), Admission("B", MONDAY, "OR1")),
    )
    outcome = run(asked)
    assert {c: p.date for c, p in placements(asked, outcome).items()} == {
        "A": TUESDAY,
        "B": MONDAY,
        "D": TUESDAY,
    }
    assert outcome.kpi("admitted_placed_share").value == 1


def test_an_admitted_case_yields_its_day_to_a_due_one():
    proposals = [case("A"), case("B", due_by=MONDAY), case("C", priority=9)]
    found = plan(proposals=proposals, rooms=TWO_DAYS, admissions=(Admission("A", MONDAY, "OR1"),))
    assert {c: p.date for c, p in found.items()} == {"A": TUESDAY, "B": MONDAY}


def test_bed_occupancy_follows_the_plan():
    beds = [{"ward": "W", "day": day, "beds": 3, "occupied": 1} for day in ("mon", "tue", "wed")]
    outcome = run(problem(proposals=[case("A", stay_days=2)], rooms=HOUR, beds=beds))
    assert [row["occupied"] for row in outcome.rows["bed_occupancy"][:3]] == [2, 2, 1]


@pytest.mark.parametrize("tables", [{}, {"rooms": HOUR}, {"proposals": [case("A")]}])
def test_a_week_with_no_case_or_no_room(tables):
    asked = problem(**tables)
    outcome = run(asked, stage.default_time_limit(asked))
    assert outcome.is_optimal
    assert not outcome.rows["weekly_plan"]
    assert len(outcome.left_out) == len(asked.week.waiting)

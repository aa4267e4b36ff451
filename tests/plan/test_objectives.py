"""The order of the objectives, on weeks solved by hand."""

from dataclasses import replace

import pytest

from orpipe.model.schedules import Admission
from orpipe.solvers.plan import stage
from tests.builders import MONDAY, TUESDAY, at, case, room, shift
from tests.plan.weeks import placements, plan, problem, run, team

HOUR = [room(close="09:00")]
TWO_DAYS = [*HOUR, room(day="tue", close="09:00")]


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ({"due_by": MONDAY}, {"due_by": "2027-01-01", "listed_on": "2026-01-01"}),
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


@pytest.mark.parametrize("seed", range(3))
def test_crews_stay_with_their_rooms(seed):
    proposals = [case(f"C{n}", 45 + 15 * (n % 5), priority=1 + n % 7, anaesthetists=1) for n in range(40)]
    rooms, staff = [room(f"OR{n}") for n in range(4)], team("A0", "A1", "A2", "A3")
    asked = problem(proposals=proposals, rooms=rooms, settings={"seed": seed}, **staff)
    found = placements(asked, run(asked, 1))
    assert len(found) > 20
    assert len({(p.room_id, *p.staff("anaesthetist")) for p in found.values()}) == 4


def test_admitted_cases_keep_their_day_and_free_time_is_filled():
    asked = problem(
        proposals=[case("A", 30), case("B"), case("C", priority=9), case("D", 30)],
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


@pytest.mark.parametrize(("score", "chosen"), [("priority_times_wait", {"LONG"}), ("priority", {"A", "B"})])
def test_waiting_lets_a_long_case_of_low_priority_in(score, chosen):
    proposals = [
        case("LONG", listed_on="2026-01-04"),
        *(case(c, 30, priority=5, listed_on="2026-12-21") for c in "AB"),
    ]
    assert set(plan(proposals=proposals, rooms=HOUR, settings={"score": score})) == chosen


def test_a_pressing_case_comes_after_the_due_and_before_the_rest():
    asked = problem(
        proposals=[case("D", due_by=MONDAY), case("P"), case("X", priority=9)], rooms=[room(close="10:00")]
    )
    vars(asked.week)["pressing"] = frozenset("P")
    assert set(placements(asked, run(asked))) == {"D", "P"}


@pytest.mark.parametrize(("keeps_level", "date"), [(False, MONDAY), (True, TUESDAY)])
def test_a_requested_date_outranks_the_admitted_day_unless_the_level_came_first(keeps_level, date):
    asked = problem(
        proposals=[case("A", requested_date=MONDAY), case("B")],
        rooms=TWO_DAYS,
        admissions=(Admission("A", TUESDAY, "OR1"), Admission("B", MONDAY, "OR1")),
    )
    assert placements(asked, run(replace(asked, keeps_level=keeps_level)))["A"].date == date


LISTS = tuple(Admission(c, MONDAY, room_id) for room_id, own in (("OR2", "CAB"), ("OR1", "ED")) for c in own)


def starts(found):
    return "".join(sorted(found, key=lambda c: (found[c].room_id, found[c].room_in))), max(
        p.room_out for p in found.values()
    )


@pytest.mark.parametrize(("asks", "order"), [({}, "EDCAB"), ({"requested_start": "08:00"}, "EDBCA")])
def test_finished_lists_keep_their_rooms_order_and_slack_but_for_a_request(asks, order):
    proposals = [
        case("A", 50),
        case("B", 60, **asks),
        case("C", 30),
        case("D", due_by=MONDAY),
        case("E"),
        case("F"),
    ]
    asked = problem(
        proposals=proposals,
        rooms=[room(close="11:00"), room("OR2", close="11:30")],
        admissions=LISTS,
        keeps_lists=True,
    )
    outcome = run(asked)
    found, last_out = starts(placements(asked, outcome))
    assert (found, last_out <= at("10:30")) == (order, True)
    assert [(item.case_id, item.reason) for item in outcome.left_out] == [("F", "risk")]


def test_a_finished_list_that_loses_a_case_is_made_up_to_its_length_and_no_other_grows():
    proposals = [
        *(case(c) for c in "ABCE"),
        case("D", not_before=TUESDAY),
        case("F", 70, priority=2),
        case("G", 30),
    ]
    asked = problem(
        proposals=proposals,
        rooms=[room(close="10:30"), room("OR2", close="12:10")],
        admissions=LISTS,
        keeps_lists=True,
    )
    assert starts(placements(asked, run(asked)))[0] == "EGCAB"


def test_a_finished_list_that_is_half_empty_takes_a_waiting_case_of_any_specialty():
    proposals = [case("E"), case("D"), case("F", specialty="ent")]
    asked = problem(proposals=proposals, rooms=[room()], admissions=LISTS, keeps_lists=True)
    assert starts(placements(asked, run(asked))) == ("EDF", at("11:00"))


def test_finished_lists_share_their_slack_between_a_rooms_sessions():
    rooms, admitted = (
        [room(close="11:00"), room(open="13:00")],
        tuple(Admission(c, MONDAY, "OR1") for c in "ABCD"),
    )
    found = plan(proposals=[case(c) for c in "ABCD"], rooms=rooms, admissions=admitted, keeps_lists=True)
    assert [found[c].room_in // 60 for c in "ABCD"] == [8, 9, 13, 14]


def test_a_finished_list_changes_its_order_rather_than_wait_for_a_surgeon():
    proposals = [case("C", surgeon_id="S1"), *(case(c, surgeon_id="S2") for c in "AB")]
    hours = [shift("S1", start="09:00"), shift("S2")]
    staff = team("S1", "S2") | {"availability": hours}
    asked = problem(proposals=proposals, rooms=[room("OR2")], admissions=LISTS, keeps_lists=True, **staff)
    assert starts(placements(asked, run(asked))) == ("ACB", at("11:00"))


def test_lists_can_be_refined_and_the_plan_trimmed():
    asked = problem(
        proposals=[case(c) for c in "ABCDEF"], rooms=[room(close="11:00"), room("OR2", close="11:00")]
    )
    outcome = run(
        asked,
        refine=lambda lists, scores, deadline: LISTS if len(lists) == len(scores) == 6 else (),
        trim=lambda _: ["B"],
    )
    assert starts(placements(asked, outcome))[0] == "EDCA"
    assert {item.case_id: item.reason for item in outcome.left_out} == {"B": "risk", "F": "risk"}


def test_the_front_runs_from_the_blocks_to_the_requests():
    """Meeting A's request takes it out of its block. B keeps half of its block when it meets its own."""
    asked = problem(
        proposals=[case("A", requested_start="14:00"), case("B", 60, "ent", requested_start="10:30")],
        rooms=[room()],
        blocks=[
            {"room_id": "OR1", "day": "mon", "start": "08:00", "end": "09:00", "specialty": "general"},
            {"room_id": "OR1", "day": "mon", "start": "10:00", "end": "11:00", "specialty": "ent"},
        ],
        settings={"front": True, "request_weight": 0.9, "block_weight": 0.1, "slot_minutes": 30},
    )
    rows = run(asked).rows
    assert [tuple(row.values()) for row in rows["plan_front"]] == [(1, 30, 120, False), (2, 120, 30, True)]
    assert [row["room_in"].hour for row in rows["plan_front_cases"]] == [8, 10, 10, 14]

"""Whole lists, owners, a list's own people, own roles, and the nurses' breaks and extra duties."""

from dataclasses import replace

import pytest

from orpipe.model.schedules import Admission
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan.figures import check
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.solve import Solver
from tests.builders import MONDAY, TUESDAY, at, case, person, room, shift
from tests.plan.weeks import placements, problem, ruled, run, team


def whole(site=None, **arguments):
    asked = problem(**arguments)
    week = replace(asked.week, hospital=replace(asked.week.hospital, **site or {}))
    return replace(asked, week=week, whole_lists=True)


def plan(site=None, **arguments):
    asked = whole(site, **arguments)
    return placements(asked, run(asked, 2))


def reasons(asked):
    return {item.case_id: item.reason for item in run(asked, 2).left_out}


def block(start="08:00", end="12:00", room_id="OR1", **more):
    return {"room_id": room_id, "day": "mon", "start": start, "end": end, "specialty": "general", **more}


def test_each_surgeon_gets_one_room_from_its_opening():
    lengths = {"S1": (50, 70, 110), "S2": (40, 90, 100)}
    proposals = [case(f"{who}-{n}", n, surgeon_id=who) for who, own in lengths.items() for n in own]
    mixed = tuple(Admission(c["case_id"], MONDAY, f"OR{n % 2 + 1}") for n, c in enumerate(proposals))
    found = plan(
        proposals=proposals, rooms=[room(close="12:00"), room("OR2", close="12:00")], admissions=mixed
    )
    for who in lengths:
        own = [p for p in found.values() if p.surgeon_id == who]
        assert len({p.room_id for p in own}) == 1
        assert (min(p.room_in for p in own), max(p.room_out for p in own)) == (at("08:00"), at("11:50"))


@pytest.mark.parametrize(("closes", "start"), [("10:30", "08:00"), ("16:00", "08:20")])
def test_only_a_light_list_starts_late_for_a_request(closes, start):
    found = plan(proposals=[case("A", 120, requested_start="08:20")], rooms=[room(close=closes)])
    assert found["A"].room_in == at(start)


def test_with_time_to_spare_patients_go_early_and_on_few_lists():
    rooms = [room(r, day, close="12:00") for r in ("OR1", "OR2") for day in ("mon", "tue", "wed")]
    asked = problem(proposals=[case("A"), case("B", 80), case("C", 90)], rooms=rooms)
    assert [date for date, _ in {(p.date, p.room_id) for p in placements(asked, run(asked)).values()}] == [
        MONDAY
    ]


def test_the_anaesthetist_comes_back_after_lunch_and_takes_turns_over_the_days():
    hours = [{"close": "10:00"}, {"open": "11:00", "close": "13:00"}]
    found = plan(
        proposals=[case(f"C{n}", 120) for n in range(4)],
        rooms=[room(day=day, **each) for day in ("mon", "tue") for each in hours],
        **team("A1", "A2", days=("mon", "tue")),
    )
    worked = {(p.date, *p.people) for p in found.values()}
    assert len(worked) == len({who for _, who in worked}) == 2


SHARED = {
    "rooms": [room(close="12:00")],
    "blocks": [block(end="10:00", surgeon_id="S1"), block("10:00", surgeon_id="S2")],
    "proposals": [
        case("A", 120, surgeon_id="S1", priority=9),
        case("B", 60, surgeon_id="S1", priority=5),
        case("C", 60, surgeon_id="S2"),
    ],
    **team("S1", "S2"),
}


def test_a_list_takes_only_its_owners_cases_and_those_with_no_surgeon():
    found = plan(**SHARED | {"proposals": [*SHARED["proposals"], case("POOLED")]})
    assert {c: p.surgeon_id for c, p in found.items()} == {"A": "S1", "C": "S2", "POOLED": "S2"}


def test_on_a_released_list_others_get_what_the_owners_patients_leave():
    proposals = [*SHARED["proposals"], case("D", 60, surgeon_id="S1", priority=4)]
    assert set(plan({"release_days": 7}, **SHARED | {"proposals": proposals})) == {"A", "B", "C"}


def test_a_lists_own_anaesthetist_is_not_taken_for_another_room():
    found = plan(
        proposals=[case("A", rooms="OR2", requested_staff="A2"), case("B", rooms="OR1")],
        rooms=[room(close="09:00"), room("OR2", close="09:00")],
        blocks=[block(end="09:00", staff="A2")],
        **team("A1", "A2", "A3"),
    )
    assert found["B"].staff("anaesthetist") == ("A2",)


def test_an_own_role_is_staffed_and_limits_the_cases():
    asked = whole(
        {"own_roles": {"practitioner": 1}},
        proposals=[case("A", priority=2), case("B")],
        rooms=[room(close="09:00"), room("OR2", close="09:00")],
        staff=[
            person("P1", "practitioner"),
            person("N1", "nurse"),
            *(person(f"N{n}", "nurse") for n in "234"),
        ],
        availability=[shift(who) for who in ("P1", "N1", "N2", "N3", "N4")],
    )
    outcome = run(asked)
    assert placements(asked, outcome)["A"].staff("practitioner") == ("P1",)
    assert [(item.case_id, item.reason) for item in outcome.left_out] == [("B", "practitioners_busy")]


def long_day(*nurses, **own):
    proposals = [case(c, 120, scrubs=0, priority=9 - n, **own) for n, c in enumerate("ABCD")]
    return {"proposals": proposals, "rooms": [room()], **team(*nurses, break_minutes=30)}


def test_a_list_stops_for_a_break_that_nobody_can_relieve():
    asked = whole(**long_day("N1", "T1"))
    outcome = run(asked, 2)
    starts = sorted(p.room_in for p in placements(asked, outcome).values())
    assert starts == [at("08:00"), at("10:00"), at("12:30")]
    assert [item.case_id for item in outcome.left_out] == ["D"]


@pytest.mark.parametrize(
    "tables",
    [
        long_day("N1", "N2"),
        long_day("N1", due_by=MONDAY),
        long_day("N1") | {"bookings": [{"case_id": c, "date": MONDAY} for c in "ABCD"]},
    ],
    ids=["relieved", "due", "booked"],
)
def test_a_break_costs_no_case_that_is(tables):
    assert len(plan(**tables)) == 4


def test_the_break_is_the_reason_where_only_it_is_in_the_way():
    assert reasons(whole(**long_day("N1") | {"proposals": [case("A", 480, scrubs=0)]})) == {
        "A": "nurses_break"
    }


@pytest.mark.parametrize(("second_from", "placed"), [(60, 2), (59, 1)])
def test_two_rooms_share_a_second_circulator_if_they_need_one_in_turn(second_from, placed):
    parts = {"A": (0, 60), "B": (second_from, 120)}
    found = plan(
        proposals=[case(c, 120, scrubs=0) for c in parts],
        rooms=[room(close="10:00"), room("OR2", close="10:00")],
        case_demand=[
            {"case_id": c, "duty": "circulator", "from_minute": start, "to_minute": end, "people": 2}
            for c, (start, end) in parts.items()
        ],
        **team("N1", "N2", "N3"),
    )
    assert len(found) == placed


def test_times_shift_before_a_told_patient_loses_their_day():
    tables = {"proposals": [case("A", 90), case("B", 90)], "rooms": [room(close="12:00"), room(day="tue")]}
    promised = plan(**tables | {"rooms": tables["rooms"][:1]}).values()
    tables["proposals"].append(case("BOOKED"))
    found = plan(
        **tables, promised=promised, bookings=[{"case_id": "BOOKED", "date": MONDAY, "start": "08:00"}]
    )
    assert {p.date for p in found.values()} == {MONDAY}
    assert len(found) == 3


def test_priced_admissions_keep_their_day_and_room_and_nobody_joins_them():
    asked = whole(
        proposals=[case("A", requested_date=MONDAY), case("B")],
        rooms=[room(), room(day="tue"), room("OR2", "tue")],
        admissions=(Admission("A", TUESDAY, "OR2"),),
    )
    outcome = run(asked := replace(asked, is_priced=True))
    assert [(p.date, p.room_id) for p in placements(asked, outcome).values()] == [(TUESDAY, "OR2")]
    assert [item.reason for item in outcome.left_out] == ["cost"]


def test_a_case_that_passes_a_limit_goes_to_another_list_and_a_shorter_one_takes_its_place():
    def trim(plan):
        return [p.case_id for p in plan if p.room_out > at("10:30")]

    asked = whole(
        proposals=[case("A", 120), case("B"), case("C", 90), case("SHORT", 30, rooms="OR1")],
        rooms=[room(close="11:00"), room("OR2", close="10:40")],
        admissions=tuple(Admission(c, MONDAY, r) for c, r in {"A": "OR1", "B": "OR1", "C": "OR2"}.items()),
        keeps_lists=True,
    )
    found = placements(asked, run(asked, trim=trim))
    assert {c: p.room_id for c, p in found.items()} == {"A": "OR1", "SHORT": "OR1", "B": "OR2", "C": "OR2"}


@pytest.mark.parametrize(("variance", "rooms_of_s1"), [(1, 1), (900, 2)])
def test_finished_lists_regroup_their_surgeons_unless_that_passes_the_limit(variance, rooms_of_s1):
    lists = {"A": ("OR1", "S1"), "B": ("OR1", "S2"), "C": ("OR2", "S2"), "D": ("OR2", "S1")}
    asked = whole(
        proposals=[case(c, surgeon_id=who) for c, (_, who) in lists.items()],
        rooms=[room(close="10:25"), room("OR2", close="10:25")],
        admissions=tuple(Admission(c, MONDAY, where, None, who) for c, (where, who) in lists.items()),
        keeps_lists=True,
    )

    def room_times(ways):
        return [(60, variance if who == "S1" else 1) for _, who in ways]

    found = placements(asked, run(replace(asked, room_times=room_times, overrun_limit=0.21)))
    assert len({found["A"].room_id, found["D"].room_id}) == rooms_of_s1


@pytest.mark.parametrize("seed", range(6))
def test_a_messy_week_of_whole_lists_is_valid_and_truly_scored(seed):
    tables = ruled(seed, 80, 6, ["A1", "A2", "N1", "N2", "N3", "N4", "T1"])
    tables["availability"] = [row | {"break_minutes": 30} for row in tables["availability"]]
    for n, row in enumerate(tables["blocks"]):
        row |= {"surgeon_id": f"S{n % 2 + 1}", "staff": [tables["staff"][-1 - n]["staff_id"]]}
    admissions = tuple(Admission(f"C{n}", MONDAY, "OR1") for n in range(70)) if seed % 2 else None
    asked = whole({"release_days": 0 if seed % 3 == 0 else None}, admissions=admissions, **tables)
    objective = Objective(asked, asked.week.waiting)
    found = Solver(objective).solve(Deadline(0.1, cap=600))
    assert found.placements
    assert check(asked, found.placements) == []
    assert found.score[: len(objective.aims)] == objective.total(found.placements)

"""Each hard rule binds in a hand-solved week, and the checker names it when it is broken."""

import datetime as dt
from typing import NamedTuple

import pytest

from orpipe.model.entities import Block
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.checks import check
from orpipe.solvers.beds.choices.limits import Limits
from tests.beds.helpers import admissions, block, booking, problem, reasons, solved, ward
from tests.builders import MONDAY, TUESDAY, case, person, room, shift


class Example(NamedTuple):
    """A is admitted, and B is left out for `reason`. Admitting it as `forced` breaks `rule`."""

    rule: str
    reason: str
    tables: dict
    forced: Admission = Admission("B", MONDAY, "OR1")


def pair(minutes=60, b=None, **both):
    return [case("A", minutes, priority=2, **both), case("B", minutes, **both | (b or {}))]


def crew(role="anaesthetist", end="16:00", **limits):
    return {"staff": [person("X", role, **limits)], "availability": [shift("X", end=end)]}


TWO_ROOMS = [room(), room("OR2")]
BY_S = Admission("B", MONDAY, "OR2", None, "S")
IN_OR2 = Admission("B", MONDAY, "OR2")


def by_surgeon(**limits):
    return {
        "proposals": pair(surgeon_id="S"),
        "rooms": TWO_ROOMS,
        "staff": [person("S", "surgeon", **limits)],
    }


EXAMPLES = [
    Example("room_time", "blocks_full", {"proposals": pair(300)}),
    Example("own_block", "no_block", {"proposals": pair(b={"specialty": "ent"})}),
    Example("block_time", "blocks_full", {"proposals": pair(200), "blocks": [block("general", end="12:00")]}),
    Example("room_fitted", "no_room", {"proposals": pair(b={"rooms": "OR9"})}),
    Example(
        "room_fitted",
        "no_room",
        {"proposals": pair(b={"specialty": "ent"}), "rooms": [room(specialties="general")]},
    ),
    Example("not_before", "not_before", {"proposals": pair(b={"not_before": "2027-01-05"})}),
    Example("pin_kept", "booked_elsewhere", {"proposals": pair(), "bookings": [booking("B", "2027-01-11")]}),
    Example(
        "ward_beds",
        "no_bed",
        {"proposals": pair(stay_days=9), "beds": [*ward(beds=2), *ward(days=["2027-01-12"])]},
        Admission("B", MONDAY, "OR1", "W"),
    ),
    Example(
        "ward_takes", "no_ward", {"proposals": pair(b={"stay_days": 1}), "beds": ward(specialties="ent")}
    ),
    Example(
        "surgeon_time", "surgeon_full", {"proposals": pair(300, surgeon_id="S"), "rooms": TWO_ROOMS}, BY_S
    ),
    Example("max_day_cases", "surgeon_full", by_surgeon(max_day_cases=1), BY_S),
    Example("max_day_minutes", "surgeon_full", by_surgeon(max_day_minutes=100), BY_S),
    Example("max_week_minutes", "surgeon_full", by_surgeon(max_week_minutes=100), BY_S),
    Example(
        "surgeon_qualified",
        "no_surgeon",
        {
            "proposals": pair(b={"surgeon_id": "S", "complexity": 3}),
            "skills": [{"staff_id": "S", "specialty": "general", "level": 2}],
        },
        Admission("B", MONDAY, "OR1", None, "S"),
    ),
    Example("crew_time", "staff_full", {"proposals": pair(300), "rooms": TWO_ROOMS, **crew()}, IN_OR2),
    Example("crew_time", "staff_full", {"proposals": pair(200), **crew("scrub_tech", end="12:00")}),
    Example("crew_limits", "staff_full", {"proposals": pair(), **crew(max_week_minutes=100)}),
    Example("crew_limits", "staff_full", {"proposals": pair(), **crew(max_day_minutes=100)}),
    Example("crew_limits", "staff_full", {"proposals": pair(), **crew(max_day_cases=1)}),
    Example("team_on_shift", "no_team", {"proposals": pair(b={"surgery_minutes": 300}), **crew(end="12:00")}),
    Example(
        "team_on_shift",
        "no_team",
        {
            "proposals": pair(b={"surgeon_id": "S"}),
            "affinities": [{"surgeon_id": "S", "nurse_id": "X", "score": 0}],
            **crew("scrub_tech"),
        },
        Admission("B", MONDAY, "OR1", None, "S"),
    ),
]


def broken(asked, admitted, blocks=None):
    if blocks is None:
        blocks = asked.span.hospital.blocks(MONDAY) or [
            Block(MONDAY, s.room_id, s.open, s.close, "general") for s in asked.span.sessions[MONDAY]
        ]
    return {v.rule for v in check(asked, Limits(asked.span, asked.slot_minutes), admitted, blocks)}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.rule)
def test_a_rule_binds_and_the_checker_names_it(example):
    tables = {"rooms": [room()]} | example.tables
    outcome = solved(**tables)
    assert list(admissions(outcome)) == ["A"]
    assert reasons(outcome) == {"B": example.reason}
    assert outcome.is_optimal
    first = admissions(outcome)["A"]
    assert broken(problem(**tables), [first]) == set()
    assert example.rule in broken(problem(**tables), [first, example.forced])


def test_the_checker_refuses_a_case_twice_and_a_faulty_block_plan():
    tables = {"proposals": pair(), "rooms": [room(), room(day="tue")]}
    twice = [Admission("A", MONDAY, "OR1"), Admission("A", TUESDAY, "OR1")]
    assert "case_once" in broken(problem(**tables), twice)
    shared = [Block(MONDAY, "OR1", 480, 960, specialty) for specialty in ("general", "ent")]
    assert broken(problem(**tables), [], shared) == {"one_specialty"}
    assert broken(problem(**tables, blocks=[block("ent")]), [], shared[:1]) == {"blocks_kept"}


def test_starts_lie_on_the_grid():
    tables = {"proposals": [case(f"P{n}", 50) for n in range(9)], "rooms": [room()]}
    assert len(admissions(solved(**tables))) == 9
    assert len(admissions(solved(slot=15, **tables))) == 8


def test_a_case_that_fits_to_the_minute_may_end_off_the_grid():
    assert len(admissions(solved(slot=15, proposals=[case("A", 470)], rooms=[room(close="15:50")]))) == 1


def test_a_case_lies_whole_in_one_session_and_the_room_day_has_one_specialty():
    rooms = [room(close="12:00"), room(open="13:00", close="17:00")]
    cases = [*(case(f"P{n}", 160, priority=2) for n in range(3)), case("E", 60, "ent")]
    outcome = solved(proposals=cases, rooms=rooms)
    assert len(admissions(outcome)) == 2
    assert [row["specialty"] for row in outcome.rows["block_plan"]] == ["general", "general"]


def test_two_anaesthetists_cannot_share_a_fifth_case():
    outcome = solved(
        proposals=[case(f"P{n}", 180) for n in range(6)],
        rooms=[room(f"OR{n}") for n in range(3)],
        staff=[person(name, "anaesthetist") for name in "XY"],
        availability=[shift(name) for name in "XY"],
    )
    assert len(admissions(outcome)) == 4


def test_someone_who_may_take_no_case_staffs_none():
    outcome = solved(
        proposals=[case("P1", 200)],
        rooms=[room()],
        staff=[person("X", "anaesthetist"), person("Y", "anaesthetist", max_day_cases=0)],
        availability=[shift("X", end="11:00"), shift("Y")],
    )
    assert not admissions(outcome)


@pytest.mark.parametrize(("is_planned", "admitted"), [(False, 40), (True, 37)])
def test_many_crews_keep_some_time_for_the_plan_to_pass_them_between_rooms(is_planned, admitted):
    crew = [f"A{n}" for n in range(5)]
    outcome = solved(
        proposals=[case(f"C{n}", 60) for n in range(42)],
        rooms=[room(f"OR{n}") for n in range(6)],
        staff=[person(who, "anaesthetist") for who in crew],
        availability=[shift(who, start="08:00", end="16:00") for who in crew],
        asked={"is_planned": is_planned},
    )
    assert len(admissions(outcome)) == admitted


def test_three_nurses_run_one_room():
    outcome = solved(
        proposals=[case(f"P{n}", 60) for n in range(16)],
        rooms=TWO_ROOMS,
        staff=[person(name, "nurse") for name in "XYZ"],
        availability=[shift(name) for name in "XYZ"],
    )
    assert len(admissions(outcome)) == 8


def test_two_morning_surgeons_share_one_morning_of_a_room():
    outcome = solved(
        proposals=[case(f"{name}{n}", 120, surgeon_id=name) for name in "ST" for n in range(2)],
        rooms=[room()],
        availability=[shift(name, end="12:00") for name in "ST"],
    )
    assert len(admissions(outcome)) == 2


def test_the_faster_surgeon_is_counted_on_where_that_lets_both_in():
    times = [{"procedure": "p", "surgeon_id": s, "surgery_minutes": m} for s, m in (("S", 400), ("T", 240))]
    outcome = solved(proposals=pair(400, procedure="p"), rooms=[room()], surgeon_times=times)
    assert [a.surgeon_id for a in admissions(outcome).values()] == ["T", "T"]


def test_a_night_shift_staffs_the_next_morning():
    outcome = solved(
        proposals=pair(120),
        rooms=[room(day="tue", open="04:00")],
        staff=[person("X", "anaesthetist")],
        availability=[shift("X", start="22:00", end="07:00")],
    )
    assert [(a.case_id, a.date) for a in admissions(outcome).values()] == [("A", MONDAY + dt.timedelta(1))]


@pytest.mark.parametrize(("due_by", "admitted"), [(None, 3), (MONDAY, 4)])
def test_a_huge_week_leaves_its_surgeons_slack_but_not_at_a_due_cases_cost(monkeypatch, due_by, admitted):
    monkeypatch.setattr("orpipe.solvers.beds.choices.listing.MOST_PAIRS", 0)
    proposals = [case(f"P{n}", 120, surgeon_id="S1", due_by=due_by) for n in range(4)]
    assert len(admissions(solved(proposals=proposals, rooms=[room()]))) == admitted

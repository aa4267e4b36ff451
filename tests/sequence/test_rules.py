"""Each hard rule: a day whose best schedule it shapes, and the schedule that ignores it."""

from dataclasses import replace

import pytest

from orpipe.model.clock import moment
from orpipe.model.standing import Use
from orpipe.solvers.sequence.check import check
from orpipe.solvers.sequence.objective import cost
from orpipe.solvers.sequence.problem import Progress
from tests.builders import MONDAY, TUESDAY, at, case, person, room, shift
from tests.sequence.days import (
    booking,
    day,
    needing,
    placements_of,
    put,
    reasons_of,
    solved,
    standing,
    team,
    tomorrow,
    with_plan,
)

TWO_ROOMS = [room("OR1"), room("OR2")]
ONE_SURGEON = [case("A", surgeon_id="S"), case("B", surgeon_id="S", priority=2)]
STAFF, HOURS = team("anaesthetist", "X")
LATE = [shift("S", start="09:00")]
ENT_SKILL = [{"staff_id": "X", "specialty": "ent"}]

PAIR = [case("A"), case("B")]
# Its surgery would end in time, but not its cleanup.
RESTING = standing(
    day([case("A", surgeon_id="S", cleanup_minutes=1)], staff=[person("S", "surgeon", min_rest_minutes=900)]),
    people=(tomorrow("S", "00:00", "01:00"),),
)
SURGEONS = [person(s, "surgeon") for s in "ST"]

# The rule, the day, its best schedule's cases and cost, and the schedule that breaks the rule.
TWINS = [
    (
        "room_overlap",
        day([case("A"), case("B")], [room(close="09:00", overtime_minutes=60)]),
        2,
        1500,
        ["08:00"] * 2,
    ),
    ("room_open", day([case("A", 91)], [room(close="09:00", overtime_minutes=30)]), 0, 0, ["08:00"]),
    (
        "room_fitted",
        day([case("A", rooms="OR2")], [room(), room("OR2", close="08:30", overtime_minutes=30)]),
        1,
        750,
        ["08:00"],
    ),
    ("surgeon_pause", day(ONE_SURGEON, settings={"pause_minutes": 6}), 2, 160, ["08:00", "09:05"]),
    ("on_shift", day(ONE_SURGEON[:1], availability=LATE), 1, 900, ["08:00"]),
    (
        "max_day_cases",
        day(ONE_SURGEON, staff=[person("S", "surgeon", max_day_cases=1)]),
        1,
        0,
        ["08:00", "09:00"],
    ),
    (
        "max_day_minutes",
        day(ONE_SURGEON, staff=[person("S", "surgeon", max_day_minutes=119)]),
        1,
        0,
        ["08:00", "09:00"],
    ),
    (
        "max_week_minutes",
        standing(
            day(ONE_SURGEON, staff=[person("S", "surgeon", max_week_minutes=200)]),
            people=(tomorrow("S", "08:00", "09:21"),),
        ),
        1,
        0,
        ["08:00", "09:00"],
    ),
    (
        "surgeon_qualified",
        day(ONE_SURGEON[:1], skills=[{"staff_id": "S", "specialty": "ent"}]),
        0,
        0,
        ["08:00"],
    ),
    ("crew_complete", day([case("A", anaesthetists=2)], staff=STAFF, availability=HOURS), 0, 0, ["08:00"]),
    ("pin_kept", day([case("A")], bookings=[booking("A", start="08:20")]), 1, 300, ["08:00"]),
    ("time_window", day([case("A", earliest_start="08:10")]), 1, 150, ["08:00"]),
    ("not_in_past", standing(day([case("A")]), now=moment(MONDAY, at("08:40"))), 1, 600, ["08:39"]),
    ("reserve", day(PAIR, [room(reserve_minutes=361)]), 1, 0, ["08:00", "09:00"]),
    (
        "list_order",
        day([case("A", list_order="last"), case("B", earliest_start="09:00")]),
        2,
        900,
        ["08:00", "09:00"],
    ),
    (
        "after_case",
        day([case("A", after_case="B"), case("B", earliest_start="09:00")]),
        2,
        900,
        ["08:00", "09:00"],
    ),
    ("resource", day(PAIR, **needing("robot", minutes=20)), 2, 300, ["08:00", "09:19"]),
    ("resource", day(PAIR, **needing("bay", during="after", minutes=90)), 2, 450, ["08:00", "09:29"]),
    ("resource", day(PAIR, **needing("tray", per="day")), 1, 0, ["08:00", "09:00"]),
    (
        "resource",
        standing(day(PAIR[:1], **needing("kit", per="week")), uses=(Use("kit", "Z", TUESDAY, 0, 0, 1),)),
        0,
        0,
        ["08:00"],
    ),
    ("min_rest", RESTING, 0, 0, ["08:00"]),
]


def broken(problem, placements):
    return {violation.rule for violation in check(problem, placements)}


@pytest.mark.parametrize(
    ("rule", "problem", "cases", "least", "starts"), TWINS, ids=[twin[0] for twin in TWINS]
)
def test_rule_is_kept_and_its_breach_named(rule, problem, cases, least, starts):
    outcome = solved(problem)
    assert (outcome.kpi("cases").value, outcome.kpi("cost").value, outcome.is_optimal) == (cases, least, True)
    assert broken(problem, [put(problem, c, start) for c, start in zip("AB", starts, strict=False)]) == {rule}


def test_a_surgeon_works_two_rooms_but_one_surgery_at_a_time():
    cases = [case(c, surgeon_id="S", prep_minutes=60, cleanup_minutes=60) for c in "AB"]
    problem = day(cases, TWO_ROOMS)
    outcome = solved(problem)
    assert sorted(p.incision for p in placements_of(outcome).values()) == [at("09:00"), at("10:00")]
    assert (outcome.kpi("vacant_cost").value, outcome.kpi("waiting_cost").value) == (900, 0)
    assert broken(problem, [put(problem, "A", "08:00"), put(problem, "B", "08:59", "OR2")]) == {
        "staff_overlap"
    }


def test_an_anaesthetist_is_held_for_all_the_room_time():
    cases = [case("A", prep_minutes=30, rooms="OR1"), case("B", 100, cleanup_minutes=30, rooms="OR2")]
    problem = day(cases, TWO_ROOMS, staff=STAFF, availability=HOURS)
    done = placements_of(solved(problem))
    assert (done["B"].room_in, done["B"].staff("anaesthetist")) == (at("09:30"), ("X",))
    assert broken(problem, [done["B"], put(problem, "A", "11:39", anaesthetist="X")]) == {"staff_overlap"}


def test_an_assistant_is_held_as_the_surgeon_is():
    cases = [
        case("A", surgeon_id="S", assistants=1, cleanup_minutes=60),
        case("B", surgeon_id="T", prep_minutes=30, rooms="OR2"),
    ]
    problem = day(
        cases,
        TWO_ROOMS,
        {"pause_minutes": 10},
        staff=SURGEONS,
        bookings=[booking("A", start="08:00", room_id="OR1")],
    )
    a, b = (placements_of(solved(problem))[c] for c in "AB")
    assert (a.staff("assistant"), b.incision) == (("T",), at("09:10"))
    assert broken(problem, [a, put(problem, "B", "08:39", b.room_id)]) == {"surgeon_pause"}


def test_two_who_must_be_apart_do_not_share_a_case():
    staff, hours = team("anaesthetist", "X", "Y")
    cases, apart = [case("A", surgeon_id="S", assistants=1)], {"staff_id": "T", "other_id": "X", "score": 0}
    problem = day(cases, staff=[*SURGEONS, *staff], availability=hours, pairings=[apart])
    assert placements_of(solved(problem))["A"].people == ("S", "T", "Y")
    assert broken(problem, [put(problem, "A", "08:00", assistant="T", anaesthetist="X")]) == {
        "never_together"
    }


def test_an_anaesthetist_is_qualified():
    problem = day([case("A")], staff=STAFF, availability=HOURS, skills=ENT_SKILL)
    assert reasons_of(solved(problem)) == {"A": "no_anaesthetist"}
    assert broken(problem, [put(problem, "A", "08:00", anaesthetist="X")]) == {"staff_qualified"}


def test_the_chosen_surgeon_takes_their_own_time():
    times = [{"procedure": "graft", "surgeon_id": s, "surgery_minutes": m} for s, m in (("R", 90), ("S", 50))]
    problem = day(
        [case("A", procedure="graft")], [room(close="08:50", overtime_minutes=60)], surgeon_times=times
    )
    (p,) = placements_of(solved(problem)).values()
    assert (p.surgeon_id, p.minutes) == ("S", 50)
    assert broken(problem, [replace(p, surgeon_id="R")]) == {"case_whole"}
    assert broken(problem, []) == {"case_accounted"}


def test_what_has_begun_stands_and_nothing_goes_in_the_past():
    problem = day([case("A"), case("B")], TWO_ROOMS)
    a = put(problem, "A", "07:30")
    problem = replace(problem, progress=Progress(at("08:10"), begun=(a,)))
    assert broken(problem, [a, put(problem, "B", "08:10", "OR2")]) == set()
    assert broken(problem, [a, put(problem, "B", "08:09", "OR2")]) == {"not_in_past"}
    assert broken(problem, [a, put(problem, "B", "08:29")]) == {"room_overlap"}
    assert broken(problem, [put(problem, "A", "08:00"), put(problem, "B", "09:00")]) == {"begun_fixed"}


def test_the_four_costs():
    rooms = [room(close="10:00"), room(open="13:00"), room("OR2"), room("OR3")]
    problem = day([case(c, surgeon_id="S", prep_minutes=10) for c in "ABC"], rooms)
    problem = with_plan(problem, put(problem, "A", "08:00"), put(problem, "B", "09:15", "OR2"))
    found = cost(
        problem, [put(problem, "A", "08:05"), put(problem, "B", "09:20"), put(problem, "C", "13:02")]
    )
    minutes = (found.vacant_minutes, found.waiting_minutes, found.overtime_minutes, found.movement_minutes)
    assert minutes == (5 + 5 + 2, 15 + 162, 30, 5 + 5 + 30)
    assert found.total == pytest.approx(12 * 15 + 177 * 700 / 60 + 30 * 25 + 40 * 10)

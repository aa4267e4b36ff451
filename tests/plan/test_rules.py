"""Each hard rule: a week that it decides, and a twin of that plan that the checker must refuse."""

from dataclasses import replace

import pytest

from orpipe.model.schedules import Member, place
from orpipe.model.standing import Standing
from orpipe.model.stretches import Busy
from orpipe.solvers.plan.figures import check, figures
from orpipe.solvers.plan.objective import Objective
from tests.builders import MONDAY, TUESDAY, at, case, person, room, shift
from tests.plan.weeks import placements, problem, run, team

HOUR = [room(close="09:00")]
TWO_ROOMS = [*HOUR, room("OR2", close="09:00")]
TWO_HOURS = [room(close="10:00")]
PAIR = [case("A", priority=2), case("B")]
OF_S1 = [row | {"surgeon_id": "S1"} for row in PAIR]


def with_b(room_id="OR1", start="08:00", surgeon_id=None, date=MONDAY, ward=None, **crew):
    """Breaks the plan by adding the case that was left out."""

    def twin(hospital, kept):
        members = tuple(Member(staff_id, duty) for duty, staff_id in crew.items())
        return [
            *kept,
            place(hospital, hospital.cases["B"], date, room_id, surgeon_id, at(start), ward, members),
        ]

    return twin


def b_has(**values):
    return [PAIR[0], PAIR[1] | values]


def limited(**limit):
    return {"proposals": OF_S1, "rooms": [room()], "staff": [person("S1", "surgeon", **limit)]}


def ward(beds, **more):
    return [{"ward": "W", "day": "mon", "beds": beds, **more}]


def short_of(resource, per="at_once", **need):
    return {
        "resources": [{"resource": resource, "units": 1, "per": per}],
        "needs": [{"resource": resource, **need}],
    }


def skill(staff_id, level):
    return [{"staff_id": staff_id, "specialty": "general", "level": level}]


# In each, A fits and B does not: the rule, B's reason, the tables and the twin.
SHORTAGES = [
    ("room_overlap", "rooms_full", {"proposals": PAIR, "rooms": HOUR}, with_b()),
    (
        "room_open",
        "too_long",
        {"proposals": b_has(surgery_minutes=70), "rooms": [room(close="09:00", overtime_minutes=90)]},
        with_b(start="09:00"),
    ),
    (
        "room_fitted",
        "no_room",
        {"proposals": b_has(specialty="ent"), "rooms": [room(specialties="general")]},
        with_b(start="12:00"),
    ),
    (
        "not_before",
        "not_before",
        {"proposals": b_has(not_before=TUESDAY), "rooms": [room()]},
        with_b(start="12:00"),
    ),
    (
        "slot_grid",
        "rooms_full",
        {
            "proposals": [case("A", 50, priority=2), case("B", 50)],
            "rooms": [room(close="09:40")],
            "settings": {"slot_minutes": 15},
        },
        with_b(start="08:50"),
    ),
    (
        "staff_overlap",
        "surgeon_busy",
        {"proposals": OF_S1, "rooms": [room(close="09:00"), room("OR2", close="09:00")]},
        with_b("OR3", surgeon_id="S1"),
    ),
    (
        "staff_overlap",
        "anaesthetists_busy",
        {"proposals": PAIR, "rooms": TWO_ROOMS, **team("A1")},
        with_b("OR3", anaesthetist="A1"),
    ),
    (
        "crew_complete",
        "nurses_busy",
        {"proposals": PAIR, "rooms": TWO_ROOMS, **team("N1", "T1", "T2")},
        with_b("OR3", scrub="T2"),
    ),
    (
        "on_shift",
        "anaesthetists_busy",
        {"proposals": PAIR, "rooms": [room()], **team("A1", end="09:30", overtime_minutes=60)},
        with_b(start="09:00", anaesthetist="A1"),
    ),
    (
        "on_shift",
        "no_anaesthetist",
        {"proposals": b_has(surgery_minutes=90), "rooms": [room()], **team("A1", end="09:00")},
        with_b(start="09:00", anaesthetist="A1"),
    ),
    (
        "staff_qualified",
        "no_anaesthetist",
        {"proposals": b_has(complexity=2), "rooms": [room()], "skills": skill("A1", 1), **team("A1")},
        with_b(start="12:00", anaesthetist="A1"),
    ),
    (
        "surgeon_qualified",
        "no_surgeon",
        {"proposals": b_has(complexity=2), "rooms": [room()], "skills": skill("S1", 1), **team("S1")},
        with_b(start="12:00", surgeon_id="S1"),
    ),
    (
        "never_together",
        "no_nurses",
        {
            "proposals": [OF_S1[0], case("B", surgeon_id="S2")],
            "rooms": [room()],
            "affinities": [{"surgeon_id": "S2", "nurse_id": "N1", "score": 0}],
            **team("N1", "N2"),
        },
        with_b(start="12:00", surgeon_id="S2", circulator="N1", scrub="N2"),
    ),
    (
        "max_day_minutes",
        "surgeon_limit",
        limited(max_day_minutes=119),
        with_b(start="12:00", surgeon_id="S1"),
    ),
    (
        "max_week_minutes",
        "surgeon_limit",
        limited(max_week_minutes=119),
        with_b(start="12:00", surgeon_id="S1"),
    ),
    ("max_day_cases", "surgeon_limit", limited(max_day_cases=1), with_b(start="12:00", surgeon_id="S1")),
    (
        "ward_beds",
        "beds_full",
        {"proposals": [row | {"stay_days": 1} for row in PAIR], "rooms": [room()], "beds": ward(1)},
        with_b(start="12:00", ward="W"),
    ),
    (
        "ward_beds",
        "no_bed",
        {"proposals": b_has(stay_days=2), "rooms": [room()], "beds": ward(0, day="tue")},
        with_b(start="12:00", ward="W"),
    ),
    (
        "ward_takes",
        "no_ward",
        {"proposals": b_has(stay_days=1), "rooms": [room()], "beds": ward(5, specialties="ent")},
        with_b(start="12:00", ward="W"),
    ),
    (
        "resource",
        "resource_busy",
        {"proposals": PAIR, "rooms": TWO_ROOMS, **short_of("robot")},
        with_b("OR3"),
    ),
    (
        "resource",
        "resource_busy",
        {"proposals": PAIR, "rooms": TWO_HOURS, **short_of("bay", during="after", minutes=61)},
        with_b(start="09:00"),
    ),
    (
        "resource",
        "resource_used_up",
        {"proposals": PAIR, "rooms": [room()], **short_of("kit", "week")},
        with_b(start="12:00"),
    ),
    (
        "reserve",
        "time_reserved",
        {"proposals": PAIR, "rooms": [room(reserve_minutes=361)]},
        with_b(start="12:00"),
    ),
    (
        "surgeon_pause",
        "surgeon_busy",
        {"proposals": OF_S1, "rooms": TWO_HOURS, "pause": 5},
        with_b(start="09:00", surgeon_id="S1"),
    ),
    (
        "time_window",
        "time_window",
        {"proposals": [row | {"latest_start": "08:30"} for row in PAIR], "rooms": [room()]},
        with_b(start="12:00"),
    ),
    (
        "list_order",
        "list_order",
        {
            "proposals": [PAIR[0] | {"latest_start": "08:00"}, PAIR[1] | {"list_order": "first"}],
            "rooms": [room()],
        },
        with_b(start="12:00"),
    ),
    (
        "after_case",
        "after_case",
        {"proposals": b_has(after_case="A", after_days=1), "rooms": [room()]},
        with_b(start="12:00"),
    ),
    (
        "min_rest",
        "rest",
        {
            "proposals": [OF_S1[0] | {"rooms": "OR1"}, OF_S1[1] | {"rooms": "OR2"}],
            "rooms": [room(open="22:00", close="23:00"), room("OR2", "tue", close="09:00")],
            "staff": [person("S1", "surgeon", min_rest_minutes=541)],
        },
        with_b("OR2", surgeon_id="S1", date=TUESDAY),
    ),
    (
        "staff_overlap",
        "surgeon_busy",
        {
            "proposals": [OF_S1[0] | {"assistants": 1}, case("B", surgeon_id="S2")],
            "rooms": TWO_ROOMS,
            **team("S1", "S2"),
        },
        with_b("OR3", surgeon_id="S2"),
    ),
    (
        "never_together",
        "never_together",
        {
            "proposals": [PAIR[0] | {"anaesthetists": 0}, PAIR[1]],
            "rooms": [room()],
            "pairings": [{"staff_id": "A1", "other_id": "N2", "score": 0}],
            **team("A1", "N1", "N2"),
        },
        with_b(start="12:00", anaesthetist="A1", circulator="N1", scrub="N2"),
    ),
    (
        "room_overlap",
        "rooms_full",
        {
            "proposals": PAIR,
            "rooms": TWO_HOURS,
            "standing": Standing(rooms=(Busy("OR1", "X", MONDAY, 400, 490),)),
        },
        with_b(),
    ),
    (
        "pin_kept",
        "booked_elsewhere",
        {"proposals": PAIR, "rooms": [room()], "bookings": [{"case_id": "B", "date": "2027-01-11"}]},
        with_b(start="12:00"),
    ),
]


@pytest.mark.parametrize(
    ("rule", "reason", "tables", "twin"), SHORTAGES, ids=[f"{s[0]}-{s[1]}" for s in SHORTAGES]
)
def test_a_rule_leaves_a_case_out_and_its_twin_is_refused(rule, reason, tables, twin):
    asked = problem(**tables)
    outcome = run(asked)
    kept = list(placements(asked, outcome).values())
    assert [p.case_id for p in kept] == ["A"]
    assert [(item.case_id, item.reason) for item in outcome.left_out] == [("B", reason)]
    assert outcome.is_optimal
    assert rule in {v.rule for v in check(asked, twin(asked.week.hospital, kept))}


@pytest.mark.parametrize(
    ("rule", "twin"),
    [
        ("case_once", lambda p: [p, p]),
        ("case_whole", lambda p: [replace(p, room_out=p.room_out + 5)]),
        ("pin_kept", lambda p: [replace(p, crew=(Member("A1", "anaesthetist"),))]),
        ("pin_placed", lambda p: []),
        ("room_given", lambda p: [replace(p, room_id=None)]),
        ("in_week", lambda p: [replace(p, date=MONDAY.replace(day=11))]),
    ],
)
def test_a_pin_off_the_grid_is_kept_and_its_twins_are_refused(rule, twin):
    booking = {"case_id": "A", "date": MONDAY, "start": "09:07", "room_id": "OR2", "staff": "A2"}
    asked = problem(
        proposals=[case("A")], rooms=[room(), room("OR2")], bookings=[booking], **team("A1", "A2")
    )
    kept = placements(asked, run(asked))["A"]
    assert (kept.room_in, kept.room_id, kept.staff("anaesthetist")) == (at("09:07"), "OR2", ("A2",))
    assert rule in {v.rule for v in check(asked, twin(kept))}


def test_a_night_case_holds_its_room_into_the_next_day():
    rooms = [room(open="22:00", close="02:00"), room(day="tue", open="01:00", close="04:00")]
    asked = problem(proposals=[case("A", 240, priority=2), case("B", 150)], rooms=rooms)
    assert [item.reason for item in run(asked).left_out] == ["rooms_full"]


def test_a_night_shift_staffs_the_next_morning():
    asked = problem(
        proposals=[case("A")],
        rooms=[room(day="tue", open="05:10", close="12:00")],
        staff=[person("A1", "anaesthetist")],
        availability=[shift("A1", start="22:00", end="06:10")],
    )
    assert placements(asked, run(asked))["A"].room_in == at("05:10")


def test_figures_of_a_schedule_with_no_room_and_of_overlapping_blocks():
    blocks = [
        {"room_id": "OR1", "day": "mon", "start": start, "end": "08:45", "specialty": "general"}
        for start in ("08:00", "08:15")
    ]
    asked = problem(
        proposals=[
            case("A", requested_date=MONDAY, requested_start="08:20", requested_staff="A1|A2", margin=-5),
            case("B", 30, requested_date=MONDAY, priority=0.5, due_by=MONDAY),
        ],
        rooms=[room()],
        blocks=blocks,
        settings={"request_weight": 1, "block_weight": 2},
        **team("A1", "A2"),
    )
    hospital = asked.week.hospital
    first = place(
        hospital, hospital.cases["A"], MONDAY, "OR1", None, 480, crew=(Member("A1", "anaesthetist"),)
    )
    found = figures(Objective(asked, asked.week.waiting), with_b(None)(hospital, [first]))
    expected = {"cases": 2, "due_on_time": 1, "due_done": 1, "priority": 1.5, "margin": -5}
    expected |= {
        "request_minutes": 40 + 60 + 30,
        "block_minutes": 45,
        "blend": 220,
        "room_utilisation": 1 / 8,
    }
    assert found.items() >= expected.items()

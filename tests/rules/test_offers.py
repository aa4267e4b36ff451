"""The days that are suggested, the standby lists, and what explain and audit say of owners."""

import datetime as dt
from dataclasses import replace
from itertools import islice

import pytest

from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import owners
from orpipe.model.schedules import Admission, Member, place
from orpipe.model.standing import Standing
from orpipe.planning.chain.standing import with_cases
from orpipe.planning.explain.openings import Openings
from orpipe.planning.offers.days import FreeDays
from orpipe.planning.offers.standby import standby_rows
from orpipe.runs.suggest import best_of
from tests.builders import MONDAY, TUESDAY, at, case, hospital, person, room, shift, week
from tests.rules.test_booking_rules import THURSDAY_BEFORE, block

ROOMS = [room("OR1", day, "08:00", "12:00") for day in ("mon", "tue")]
LISTS = [block("mon", "08:00", "12:00", "S1"), block("tue", "08:00", "12:00", "S2")]
ONE_BED = [{"ward": "W", "day": "mon", "beds": 1}]
ANAESTHETIST = {
    "rooms": [*ROOMS, room("OR2", "mon", "08:00", "12:00")],
    "staff": [person("AN", "anaesthetist")],
    "availability": [shift("AN", "mon"), shift("AN", "tue")],
}
BOOKED = {"bookings": [{"case_id": "B", "date": "2027-01-05"}]}
# The new case, the other tables, and its first days. A has three hours of the 4th, and a bed for two days.
OFFERS = {
    "the last hour of a list": ({}, {}, [4, 5, 11]),
    "a minute too long for it": ({"minutes": 61}, {}, [5, 11, 12]),
    "notice": ({"notice_days": 6}, {}, [11, 12, 18]),
    "a last day": ({"not_after": "2027-01-05"}, {}, [4, 5]),
    "its own surgeon's lists": ({"surgeon_id": "S2"}, {"blocks": LISTS}, [5, 12, 19]),
    "its own specialty's blocks": ({}, {"blocks": [LISTS[0], LISTS[1] | {"specialty": "eye"}]}, [4, 11, 18]),
    "a bed": ({"stay_days": 1}, {"beds": ONE_BED}, [11, 12, 18]),
    "a free room with no anaesthetist": ({"minutes": 61}, ANAESTHETIST, [5, 11, 12]),
    "a booking that no run has seen": ({}, BOOKED, [4, 11, 12]),
}


@pytest.mark.parametrize(("new", "tables", "days"), OFFERS.values(), ids=OFFERS)
def test_the_days_that_a_case_could_have(new, tables, days):
    cases = [case("A", 180, surgeon_id="S1", stay_days=2), case("B", 240), case("NEW", **new)]
    site = replace(
        hospital(**{"rooms": ROOMS} | tables, proposals=cases), standing=Standing(THURSDAY_BEFORE, given={})
    )
    crew = (Member("AN", "anaesthetist"),) * ("staff" in tables)
    planned = place(site, site.cases["A"], MONDAY, "OR1", "S1", at("08:00"), "W", crew)
    free = FreeDays(
        with_cases(site, [planned], MONDAY), site.cases["NEW"], [site.cases[c] for c in site.pins], 0
    )
    assert [p.date.day for p in islice(free.since(MONDAY), 3)] == days


def standby(*waiting, **tables):
    """S1 has A for an hour and then B for two, which leaves an hour of the list. B has the one bed."""
    cases = [case("A", surgeon_id="S1"), case("B", 120, surgeon_id="S1", stay_days=1), *waiting]
    made = week(rooms=ROOMS, proposals=cases, beds=ONE_BED, **tables)
    site = made.hospital
    plan = [
        place(site, site.cases["A"], MONDAY, "OR1", "S1", at("08:00")),
        place(site, site.cases["B"], MONDAY, "OR1", "S1", at("09:00"), "W"),
    ]
    return [row["case_id"] for row in standby_rows(made.book, plan, made.waiting[2:])]


def test_standby_takes_the_time_and_the_bed_of_one_case():
    assert standby(case("FITS", 180, stay_days=1), case("LONG", 181), case("EYE", specialty="eye")) == [
        "FITS"
    ]


def test_standby_keeps_to_the_lists_owner_and_the_patients_hours():
    early = [case(f"EARLY{minutes}", minutes, latest_start="08:00") for minutes in (60, 61)]
    assert standby(case("OTHER", surgeon_id="S2"), *early, blocks=LISTS) == ["EARLY60"]


def test_standby_asks_the_due_and_then_the_urgent():
    waiting = case("LOW"), case("HIGH", priority=5), case("DUE", due_by="2027-01-06")
    assert standby(*waiting) == ["DUE", "HIGH", "LOW"]


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"not_before": "2027-01-05"}, "the list of S2 in OR1 on Tue 2027-01-05 opened to S1"),
        ({"not_after": "2027-01-03"}, "its not_after extended to Mon 2027-01-04"),
    ],
)
def test_explain_names_the_list_or_the_day_in_the_way(columns, text):
    made = week(rooms=ROOMS, blocks=LISTS, proposals=[case("A", surgeon_id="S1", **columns)])
    assert made.obstacle(made.waiting[0]).reason == ("no_list" if "not_before" in columns else "not_after")
    best = Openings(made.book, []).smallest_first(made.waiting[0], 30)[0]
    assert [change.text for change in best.changes] == [text]


@pytest.mark.parametrize(("is_on_leave", "blamed"), [(False, ["A", "B"]), (True, ["B"])])
def test_an_audit_lets_one_other_surgeon_have_a_vacant_list(is_on_leave, blamed):
    made = week(
        rooms=ROOMS,
        blocks=LISTS,
        proposals=[case("A", surgeon_id="S1"), case("B", surgeon_id="S3")],
        bookings=[{"case_id": name, "date": TUESDAY, "room_id": "OR1"} for name in "AB"],
        absences=[{"staff_id": "S2", "from": "2027-01-05", "to": dt.datetime(2027, 1, 6)}] * is_on_leave,
    )
    done = [
        place(made.hospital, c, TUESDAY, "OR1", c.surgeon_id, 480 + 60 * n)
        for n, c in enumerate(made.waiting)
    ]
    assert [violation.case_id for violation in owners.audit(Schedule(made.scope, done))] == blamed


@pytest.mark.parametrize(
    ("wanted", "is_nearest", "days"),
    [(None, False, [4, 6, 11]), (18, False, [18, 4, 6]), (19, False, [4, 6, 11]), (17, True, [18, 20, 13])],
)
def test_the_best_days_are_the_requested_and_earliest_or_else_the_nearest(wanted, is_nearest, days):
    free = (Admission("A", dt.date(2027, 1, day), "OR1") for day in (4, 6, 11, 13, 18, 20, 25, 27))
    assert [p.date.day for p in best_of(free, wanted and dt.date(2027, 1, wanted), is_nearest)] == days

"""Notice, absences, last days and owners: what each compiles to, and its check, on hand-solved cases."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules import compile_rules, violations
from orpipe.model.schedules import Admission, place
from orpipe.model.standing import Standing
from tests.builders import MONDAY, at, case, hospital, person, room

DAYS = tuple(MONDAY + dt.timedelta(days=n) for n in range(7))
THURSDAY_BEFORE = dt.datetime(2026, 12, 31, 12)
ROOMS = [room("OR1", day, overtime_minutes=60) for day in ("mon", "tue", "wed", "thu", "fri")]


def scope_of(tables, given=(), more=(), **scope):
    standing = Standing(THURSDAY_BEFORE, given=dict(given))
    site = replace(hospital(**{"rooms": ROOMS} | tables), **{"standing": standing} | dict(more))
    return Scope(site, DAYS, tuple(site.cases.values()), **scope)


def broken(scope, day, start="08:00", surgeon=None):
    site = scope.hospital
    p = place(site, site.cases["A"], dt.date(2027, 1, day), "OR1", surgeon, at(start))
    return [violation.rule for violation in violations(Schedule(scope, [p]))]


def away(since, until):
    return {"absences": [{"case_id": "A", "from": f"2027-01-{since}", "to": f"2027-01-{until}"}]}


def listed(**columns):
    return {"proposals": [case("A", **columns)]}


BOOKED = {"bookings": [{"case_id": "A", "date": "2027-01-04"}]}
EMERGENCY = {"emergencies": frozenset("A")}
# The rule, the tables, what else the scope has, and the days of January that are left.
ALLOWED = {
    "six days' notice": ("notice", listed(notice_days=6), {}, [6, 7, 8]),
    "a date that was given": ("notice", listed(notice_days=7), {"given": {"A": DAYS[1]}}, [5, 7, 8]),
    "an emergency needs no notice": ("", listed(notice_days=21), EMERGENCY, [4, 5, 6, 7, 8]),
    "nor a booking": ("pin_kept", listed(notice_days=21) | BOOKED, {}, [4]),
    "nor a rehearsal": ("", listed(notice_days=21), {"more": {"standing": Standing()}}, [4, 5, 6, 7, 8]),
    "a last day": ("not_after", listed(not_after="2027-01-05"), {}, [4, 5]),
    "an emergency after it": ("", listed(not_after="2027-01-01"), EMERGENCY, [4, 5, 6, 7, 8]),
    "two days away": ("patient_away", listed() | away("05", "07"), {}, [4, 7, 8]),
    "away during the stay": ("patient_away", listed(stay_days=2) | away("06", "07"), {}, [4, 7, 8]),
    "away on the night before": ("patient_away", listed(pre_days=1) | away("06", "07"), {}, [4, 5, 8]),
    "a booked stay": ("pin_kept", listed(stay_days=3) | away("05", "07") | BOOKED, {}, [4]),
}


@pytest.mark.parametrize(("rule", "tables", "more", "days"), ALLOWED.values(), ids=ALLOWED)
def test_the_days_that_are_offered_are_those_that_pass_the_check(rule, tables, more, days):
    scope = scope_of(tables, **more)
    assert [date.day for date in compile_rules(scope).days_for(scope.cases[0])] == days
    for day in range(4, 9):
        admitted = Schedule(scope, [Admission("A", dt.date(2027, 1, day), "OR1")])
        for rules in (broken(scope, day), [violation.rule for violation in violations(admitted)]):
            assert rules == [] if day in days else rule in rules


def test_a_patient_who_is_away_in_the_morning_comes_in_the_afternoon():
    scope = scope_of(listed() | away("04 07:00", "04 12:00"))
    assert compile_rules(scope).starts(scope.cases[0], MONDAY) == (at("12:00"), at("16:00"))
    assert (broken(scope, 4, "12:00"), broken(scope, 4, "11:59")) == ([], ["patient_away"])


def block(day, start, end, surgeon_id, specialty="general", **more):
    hours = {"room_id": "OR1", "day": day, "start": start, "end": end}
    return hours | {"specialty": specialty, "surgeon_id": surgeon_id, **more}


OWNED = listed(surgeon_id="S1") | {
    "staff": [person(who, "surgeon") for who in ("S1", "S2", "S3")],
    "blocks": [
        block("mon", "08:00", "12:00", "S1"),
        block("mon", "12:00", "16:00", "S2"),
        block("tue", "08:00", "16:00", "S2"),
        block("wed", "08:00", "16:00", "S3", "eye"),
    ],
}
IN_ITS_ROOM = {"bookings": [{"case_id": "A", "date": "2027-01-05", "room_id": "OR1"}]}
TO_S1 = replace(hospital(rooms=ROOMS, **OWNED).blocks(DAYS[1])[0], surgeon_id="S1")
# The tables, what else the scope has, the day, start and surgeon, and whether that is allowed.
LISTS = {
    "the end of its own list": (OWNED, {}, (4, "11:00", "S1"), True),
    "a minute of the next": (OWNED, {}, (4, "11:01", "S1"), False),
    "another's overtime": (OWNED, {"is_day": True}, (4, "16:00", "S1"), False),
    "nobody's time": (OWNED, {}, (7, "08:00", "S1"), True),
    "a pooled case by the owner": (OWNED | listed(), {}, (5, "08:00", "S2"), True),
    "and by another": (OWNED | listed(), {}, (5, "08:00", "S1"), False),
    "released": (OWNED, {"more": {"release_days": 5}}, (5, "08:00", "S1"), True),
    "not yet released": (OWNED, {"more": {"release_days": 4}}, (5, "08:00", "S1"), False),
    "handed over": (OWNED, {"more": {"handed_over": (TO_S1,)}}, (5, "08:00", "S1"), True),
    "and so not its owner's": (
        OWNED | listed(),
        {"more": {"handed_over": (TO_S1,)}},
        (5, "08:00", "S2"),
        False,
    ),
    "booked into the room": (OWNED | IN_ITS_ROOM, {}, (5, "08:00", "S1"), True),
    "booked, and still the owner's": (OWNED | IN_ITS_ROOM | listed(), {}, (5, "08:00", "S1"), False),
    "an emergency": (OWNED, EMERGENCY, (5, "08:00", "S1"), True),
    "a repair": (OWNED, {"is_day": True, "keeps_pins": False}, (5, "08:00", "S1"), True),
}


@pytest.mark.parametrize(("tables", "more", "where", "is_allowed"), LISTS.values(), ids=LISTS)
def test_a_list_belongs_to_its_surgeon(tables, more, where, is_allowed):
    scope, (day, start, surgeon) = scope_of(tables, **more), where
    hours = dt.date(2027, 1, day), "OR1", at(start), at(start) + 60
    assert compile_rules(scope).may_operate(scope.cases[0], surgeon, *hours) == is_allowed
    assert broken(scope, *where) == ([] if is_allowed else ["list_owner"])


def test_an_admission_needs_only_part_of_the_rooms_day():
    scope = scope_of(OWNED)
    found = [violations(Schedule(scope, [Admission("A", date, "OR1", surgeon_id="S1")])) for date in DAYS[:2]]
    assert [[violation.rule for violation in each] for each in found] == [[], ["list_owner"]]


@pytest.mark.parametrize("staff", [OWNED["staff"], []], ids=["in staff", "named by their lists"])
def test_a_pooled_case_is_for_the_surgeons_of_its_specialty(staff):
    site = hospital(rooms=ROOMS, **OWNED | listed() | {"staff": staff})
    assert site.surgeons_for(site.cases["A"]) == ("S1", "S2")


def test_a_role_of_the_hospitals_own_is_planned_only_if_somebody_has_it():
    site = hospital(staff=[person("P1", "practitioner")], **listed())
    site = replace(site, own_roles={"practitioner": 2, "perfusionist": 1})
    assert site.own_duties == ("practitioner",)
    assert [site.needs(site.cases["A"], role) for role in site.own_roles] == [2, 0]
    assert site.people["P1"].is_qualified(site.cases["A"], "practitioner")

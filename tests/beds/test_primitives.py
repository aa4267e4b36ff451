"""Each kind of primitive limits what is admitted, and its twin without it does not."""

import datetime as dt
from typing import NamedTuple

import pytest

from orpipe.model.standing import Standing
from orpipe.model.stretches import Busy
from tests.beds.helpers import admissions, block, reasons, solved, ward
from tests.builders import MONDAY, TUESDAY, case, person, room

TWO_ROOMS = [room(), room("OR2")]


class Example(NamedTuple):
    """A and B both go. With `more` only A does, and B gets this reason, with this word in it."""

    both: dict
    tables: dict
    more: dict
    reason: str
    word: str = ""
    own: dict = {}  # noqa: RUF012


def stock(need=None, **resource):
    return {
        "resources": [{"resource": "laser", "units": 1, **resource}],
        "needs": [{"resource": "laser", **(need or {})}],
    }


def taken(kind, who):
    return {"standing": Standing(**{kind: (Busy(who, "earlier", MONDAY, 0, 660),)})}


LONG, BY_S = {"surgery_minutes": 240}, {"surgery_minutes": 240, "surgeon_id": "S"}
EXAMPLES = {
    "at once": Example(LONG, {"rooms": TWO_ROOMS}, stock({"minutes": 30}), "resource_busy", "laser"),
    "calendar": Example({}, {}, stock(start="13:00", end="14:30"), "resource_busy", "laser"),
    "recovery": Example(LONG, {}, stock({"during": "after", "minutes": 300}), "resource_busy", "laser"),
    "a day": Example({}, {}, stock(per="day"), "resource_used_up", "laser"),
    "a week": Example({}, {"rooms": [room(), room(day="tue")]}, stock(per="week"), "resource_used_up"),
    "night before": Example(
        {"pre_days": 1}, {}, {"beds": [*ward(beds=2), *ward(days=["2027-01-03"])]}, "no_bed"
    ),
    "intensive care": Example(
        {"icu_days": 1, "stay_days": 2}, {}, {"beds": [*ward(beds=9), *ward("ICU", kind="icu")]}, "no_bed"
    ),
    "window": Example({}, {}, {}, "blocks_full", own={"latest_start": "08:30"}),
    "surgeon's window": Example(
        {"surgeon_id": "S"}, {"rooms": TWO_ROOMS}, {}, "surgeon_full", own={"latest_start": "08:00"}
    ),
    "reserve": Example(LONG, {}, {"rooms": [room(reserve_minutes=10)]}, "blocks_full"),
    "reserve across blocks": Example(
        LONG,
        {
            "blocks": [
                block("general", end="12:00"),
                block("ent", "12:00", "12:30"),
                block("general", "12:30", "17:00"),
            ]
        }
        | {"rooms": [room(close="17:00")]},
        {"rooms": [room(close="17:00", reserve_minutes=100)]},
        "blocks_full",
    ),
    "room taken": Example(LONG, {}, taken("rooms", "OR1"), "blocks_full"),
    "surgeon taken": Example(BY_S, {"rooms": TWO_ROOMS}, taken("people", "S"), "surgeon_full"),
    "clock": Example(LONG, {}, {"standing": Standing(dt.datetime(2027, 1, 4, 8, 1))}, "blocks_full"),
    "pause": Example(BY_S, {"rooms": TWO_ROOMS}, {"of_week": {"pause_minutes": 5}}, "surgeon_full"),
    "assistants": Example(
        {"surgery_minutes": 300},
        {"rooms": TWO_ROOMS, "staff": [person(name, "surgeon") for name in "STU"]},
        {},
        "staff_full",
        own={"assistants": 1},
    ),
    "rest": Example(
        BY_S,
        {"rooms": [room(open="22:00", close="02:00"), room(day="tue", close="12:00")]},
        {"staff": [person("S", "surgeon", min_rest_minutes=660)]},
        "surgeon_full",
        "rest",
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_primitive_leaves_the_second_case_out(name):
    both, tables, more, reason, word, own = EXAMPLES[name]

    def outcome(own, more):
        cases = [case("A", priority=2, **both | own), case("B", **both | own)]
        return solved(proposals=cases, **{"rooms": [room()]} | tables | more)

    assert set(admissions(outcome({}, {}))) == {"A", "B"}
    limited = outcome(own, more)
    assert reasons(limited) == {"B": reason}
    assert word in limited.left_out[0].detail


def test_an_admission_carries_both_its_wards():
    outcome = solved(
        proposals=[case("A", icu_days=1, stay_days=2)],
        rooms=[room()],
        beds=[*ward(), *ward("ICU", kind="icu")],
    )
    assert (admissions(outcome)["A"].ward, admissions(outcome)["A"].icu) == ("W", "ICU")


@pytest.mark.parametrize(("bays", "admitted"), [(2, {"A", "B"}), (1, {"A", "short"})])
def test_no_more_rooms_run_until_they_close_than_there_are_recovery_bays(bays, admitted):
    cases = [case("A", 470, priority=3), case("B", 470, priority=2), case("short", 20)]
    outcome = solved(
        proposals=cases, rooms=TWO_ROOMS, **stock({"during": "after", "minutes": 25}, units=bays)
    )
    assert set(admissions(outcome)) == admitted


@pytest.mark.parametrize(
    ("days", "dates"), [(1, {"first": MONDAY, "second": TUESDAY}), (2, {"rival": MONDAY, "other": TUESDAY})]
)
def test_a_case_goes_only_after_the_one_that_it_follows(days, dates):
    cases = [
        case("second", 400, priority=9, after_case="first", after_days=days),
        case("first", 400),
        case("rival", 400, priority=2, requested_date=MONDAY),
        case("other", 400, priority=2),
    ]
    outcome = solved(proposals=cases, rooms=[room(), room(day="tue")])
    assert {i: a.date for i, a in admissions(outcome).items()} == dates
    assert reasons(outcome).get("second", "after_case") == "after_case"

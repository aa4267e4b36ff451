"""A case is due when no later day could take it in time."""

import pytest

from tests.beds.helpers import block, ward
from tests.builders import case, person, room, shift, week

ROOMS = [room(), room(day="thu")]
THURSDAYS = {
    "surgeon": ({"surgeon_id": "S"}, {"availability": [shift("S", "thu")]}),
    "crew": ({}, {"staff": [person("X", "anaesthetist")], "availability": [shift("X", "thu")]}),
    "block": ({}, {"blocks": [block("ent"), block("general", day="thu")]}),
    "bed": ({"stay_days": 1}, {"beds": [*ward(days=["thu"]), *ward(days=["mon"], occupied=1)]}),
    "length": ({"surgery_minutes": 300}, {"rooms": [room(close="12:00"), room(day="thu")]}),
    "reserve": ({}, {"rooms": [room(reserve_minutes=450), room(day="thu")]}),
    "window": ({"earliest_start": "13:00"}, {"rooms": [room(close="12:00"), room(day="thu")]}),
    "equipment": (
        {},
        {"resources": [{"resource": "laser", "units": 1, "day": "thu"}], "needs": [{"resource": "laser"}]},
    ),
}


@pytest.mark.parametrize("lack", THURSDAYS)
def test_next_monday_is_no_chance_if_it_lacks_something(lack):
    own, tables = THURSDAYS[lack]
    cases = [case("wed", due_by="2027-01-13", **own), case("thu", due_by="2027-01-14", **own), case("never")]
    assert week(proposals=cases, rooms=ROOMS).due == set()
    assert week(proposals=cases, **{"rooms": ROOMS} | tables).due == {"wed"}


def test_the_next_chance_may_be_weeks_away():
    cases = [case("before", due_by="2027-02-28"), case("after", due_by="2027-03-01")]
    assert week(proposals=cases, rooms=[room(day="2027-01-04"), room(day="2027-03-01")]).due == {"before"}


def test_a_case_that_may_not_go_yet_is_not_due():
    assert not week(proposals=[case("A", not_before="2027-02-01", due_by="2027-02-10")], rooms=ROOMS).due


@pytest.mark.parametrize(
    ("due_by", "due"), [("2027-01-08", {"left", "right"}), ("2027-01-14", {"left"}), ("2027-01-18", set())]
)
def test_a_case_is_due_for_the_sake_of_one_that_follows_it(due_by, due):
    cases = [case("left"), case("right", after_case="left", after_days=7, due_by=due_by)]
    assert week(proposals=cases, rooms=ROOMS).due == due

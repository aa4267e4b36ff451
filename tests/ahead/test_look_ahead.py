import datetime as dt
from dataclasses import replace

import pytest

from orpipe.solvers.week.ahead import LookAhead
from tests.builders import MONDAY, case, person, room, shift, week

ROOM = [room(close="12:00")]


def pressing(ahead=None, **tables):
    return sorted(replace(week(**{"rooms": ROOM} | tables), ahead=ahead or LookAhead(8)).pressing)


def due(count, by="2027-01-15", **more):
    return [case(f"D{n}", 120, due_by=by, priority=n, **more) for n in range(1, count + 1)]


@pytest.mark.parametrize(
    ("count", "by", "expected"),
    [(2, "2027-01-15", 0), (3, "2027-01-15", 1), (4, "2027-01-22", 0), (5, "2027-01-22", 1)],
)
def test_as_many_press_as_later_weeks_lack_room_for(count, by, expected):
    assert len(pressing(proposals=due(count, by))) == expected


def test_a_case_that_cannot_come_forward_keeps_its_later_place():
    proposals = [*due(2), case("LATER", 120, due_by="2027-01-15", not_before="2027-01-11")]
    assert pressing(proposals=proposals) == ["D2"]


def test_a_surgeons_hours_count():
    hours = [shift("S1"), shift("S1", "2027-01-11", end="10:00")]
    tables = {"proposals": due(2, surgeon_id="S1"), "staff": [person("S1", "surgeon")]}
    assert len(pressing(availability=hours, **tables)) == 1
    assert pressing(availability=hours[:1], **tables) == []


@pytest.mark.parametrize(("beds", "expected"), [(2, 0), (1, 1)])
def test_beds_count(beds, expected):
    ward = [{"ward": "W", "day": "mon", "beds": beds}]
    assert len(pressing(proposals=due(2, stay_days=1), beds=ward)) == expected


def test_urgent_patients_keep_arriving():
    """Twenty join each week, and must be done in ten days. With D1, later lists lack room for ten."""
    days = [MONDAY - dt.timedelta(days=1 + n % 5) for n in range(20)]
    stream = [
        case(f"U{n}", 12, listed_on=day, due_by=day + dt.timedelta(days=10)) for n, day in enumerate(days)
    ]
    proposals = [*stream, *due(1, "2027-01-22")]
    assert len(pressing(proposals=proposals)) == 10
    assert pressing(LookAhead(8, expects_arrivals=False), proposals=proposals) == []


def test_no_weeks_means_no_looking_ahead():
    assert pressing(LookAhead(0), proposals=due(3)) == []

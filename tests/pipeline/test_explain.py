"""Each remedy is tested by making that very change to the files and running the week again."""

import pytest

from orpipe.errors import InputError
from orpipe.pipeline.explain import explain_case
from tests.builders import MONDAY, case, person, room, shift
from tests.sites import column, run, write_site

TWO = [case("A", 120, priority=2), case("B", 120)]
WARD = [{"ward": "W", "day": day, "beds": 1 if day == "wed" else 5} for day in ("mon", "tue", "wed")]


def both(**more):
    return [proposal | more for proposal in TWO]


SHORTAGES = {
    "bed": (
        {"proposals": both(stay_days=3), "beds": WARD},
        "one more bed in ward W on Wednesday 2027-01-06",
        {"beds": [*WARD, {"ward": "W", "day": "2027-01-06", "beds": 2}]},
    ),
    "room": (
        {"rooms": [room(close="11:30")]},
        "OR1 open 30 minutes longer on Mon 2027-01-04, until 12:00",
        {"rooms": [room(close="12:00")]},
    ),
    "surgeon": (
        {
            "proposals": both(surgeon_id="S1"),
            "staff": [person("S1", "surgeon")],
            "availability": [shift("S1", end="11:00")],
        },
        "S1 working from 08:00 to 12:00 on Mon 2027-01-04, which is 60 minutes more",
        {"availability": [shift("S1", end="12:00")]},
    ),
    "limit": (
        {"staff": [person("A1", "anaesthetist", max_day_minutes=200)], "availability": [shift("A1")]},
        "A1's max_day_minutes raised from 200 to 240",
        {"staff": [person("A1", "anaesthetist", max_day_minutes=240)]},
    ),
    "fitting": (
        {"proposals": [TWO[0], case("B", 120, "ent")], "rooms": [room(specialties="general")]},
        "OR1 fitted for ent on Mon 2027-01-04",
        {"rooms": [room(specialties="general|ent")]},
    ),
}


@pytest.mark.parametrize(
    ("stage", "shortage"), [*(("plan", name) for name in SHORTAGES), ("beds", "bed"), ("beds", "room")]
)
def test_the_change_that_is_named_lets_the_case_in(tmp_path, stage, shortage):
    tables, claim, change = SHORTAGES[shortage]
    done = f"SELECT case_id FROM {'weekly_plan' if stage == 'plan' else 'admissions'} ORDER BY 1"
    site = write_site(tmp_path, f'stages = ["{stage}"]', **{"proposals": TWO, "rooms": [room()]} | tables)
    run(site)
    assert column(site, done) == ["A"]
    assert f"The smallest change that lets it in and moves no other case: {claim}." in explain_case(site, "B")
    write_site(tmp_path, **change)
    run(site)
    assert column(site, done) == ["A", "B"]


def test_a_planned_case_shows_its_place_and_which_requests_were_met(tmp_path):
    asks = {"requested_date": MONDAY, "requested_start": "09:00", "requested_staff": "A1|A2"}
    staff = [person(name, "anaesthetist") for name in ("A1", "A2")]
    site = write_site(
        tmp_path,
        'stages = ["plan"]',
        proposals=[case("A", **asks)],
        rooms=[room()],
        staff=staff,
        availability=[shift("A1")],
    )
    run(site)
    assert explain_case(site, "A")[1:] == [
        "Planned for Mon 2027-01-04 09:00-10:00 in OR1, with anaesthetist A1.",
        "Requested day Mon 2027-01-04: met.",
        "Requested start 09:00: met.",
        "Requested person A1: met.",
        "Requested person A2: not met.",
    ]
    with pytest.raises(InputError, match="No case a1 is published"):
        explain_case(site, "a1")

"""Each remedy is tested by making that very change to the tables and solving the week again."""

import re
from dataclasses import replace

import pytest

from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.explain.remedy import find_remedy
from orpipe.runs.explain import explain_case
from tests.builders import MONDAY, case, person, room, shift, week
from tests.sites import run, write_site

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
    "equipment": (
        {
            "rooms": [room(close="10:00"), room("OR2", close="10:00")],
            "resources": [{"resource": "robot", "units": 1}],
            "needs": [{"resource": "robot"}],
        },
        "one more robot from 08:00 to 10:00 on Mon 2027-01-04",
        {"resources": [{"resource": "robot", "units": 2}]},
    ),
    "implant": (
        {"resources": [{"resource": "kit", "units": 1, "per": "week"}], "needs": [{"resource": "kit"}]},
        "one more kit in the week",
        {"resources": [{"resource": "kit", "units": 2, "per": "week"}]},
    ),
    "reserve": (
        {"rooms": [room(close="12:00", reserve_minutes=40)]},
        "40 minutes of OR1's reserve released on Mon 2027-01-04",
        {"rooms": [room(close="12:00")]},
    ),
    "first day": (
        {"proposals": [TWO[0], case("B", not_before="2027-01-20")]},
        "its not_before brought forward to Mon 2027-01-04",
        {"proposals": TWO},
    ),
    "order": (
        {"proposals": [TWO[0] | {"latest_start": "08:00"}, case("B", list_order="first")]},
        "an exception to the rule list_order (It must go first on a list, and none has room)",
        {"proposals": TWO},
    ),
    "fitting": (
        {"proposals": [TWO[0], case("B", 120, "ent")], "rooms": [room(specialties="general")]},
        "OR1 fitted for ent on Mon 2027-01-04",
        {"rooms": [room(specialties="general|ent")]},
    ),
}


def solved(stage, published=None, **tables):
    """The chain with the stage's result as its publication, and the cases done."""
    chain = WeeklyChain(week(**tables), Runner(Settings(stages=(stage,))), published or {})
    frames = solve(stage, chain, {})
    done = frames["weekly_plan" if stage == "plan" else "admissions"]["case_id"]
    return replace(chain, published=frames), sorted(done)


@pytest.mark.parametrize(
    ("stage", "shortage"),
    [*(("plan", name) for name in SHORTAGES), *(("beds", name) for name in ("bed", "room", "implant"))],
)
def test_the_change_that_is_named_lets_the_case_in(stage, shortage):
    tables, claim, change = SHORTAGES[shortage]
    tables = {"proposals": TWO, "rooms": [room()]} | tables
    chain, done = solved(stage, **tables)
    assert done == ["A"]
    assert [found.text for found in find_remedy(chain, chain.week.hospital.cases["B"]).changes] == [claim]
    assert solved(stage, chain.published, **tables | change)[1] == ["A", "B"]


@pytest.mark.parametrize("stage", ["plan", "beds"])
def test_a_case_that_is_left_out_is_given_its_reason_and_a_change(tmp_path, stage):
    tables, claim, _ = SHORTAGES["bed"]
    site = write_site(tmp_path, f'stages = ["{stage}"]', rooms=[room()], **tables)
    run(site)
    lines = explain_case(site, "B")
    assert re.search(r"\((beds_full|no_bed)\)", lines[1])
    assert lines[2] == f"The smallest change that lets it in and moves no other case: {claim}."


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


def test_a_case_that_is_still_listed_after_its_day_is_told_so(tmp_path, monkeypatch):
    site = write_site(tmp_path, 'stages = ["plan"]', proposals=[case("A")], rooms=[room()])
    run(site)
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-08T12:00")
    run(site, date=MONDAY.replace(day=11))
    lines = explain_case(site, "A")
    assert lines[1].startswith("Planned for Mon 2027-01-04")
    assert lines[-1].startswith(
        "Left out of the week of 2027-01-11 (planned_earlier): It was planned for Mon"
    )

"""With no grid, cases of any length run back to back."""

import pytest

from orpipe.errors import InputError
from orpipe.solvers.plan.grid import grid_minutes
from tests.builders import MONDAY, case, room, shift
from tests.plan.weeks import plan, problem, team

# They fill eight hours.
MINUTES = (47, 53, 61, 38, 41, 59, 71, 43, 67)


@pytest.mark.parametrize(
    ("own", "tables"),
    [
        ({"surgeon_id": "S"}, {}),
        ({}, team("A1", "N1", "N2")),
        ({}, {"resources": [{"resource": "robot", "units": 1}], "needs": [{"resource": "robot"}]}),
    ],
    ids=["surgeon", "crew", "equipment"],
)
def test_what_three_rooms_share_passes_between_them_to_the_minute(own, tables):
    cases = [case(f"C{n}", minutes, "abc"[n % 3], **own) for n, minutes in enumerate(MINUTES)]
    rooms = [room(f"OR{specialty}", specialties=specialty) for specialty in "abc"]
    assert len(plan(proposals=cases, rooms=rooms, **tables)) == len(MINUTES)


def test_the_only_start_that_suits_a_whole_crew_is_found():
    hours = [shift("A1", start="09:07"), shift("N1", end="10:08"), shift("N2")]
    found = plan(
        proposals=[case("A", 61)], rooms=[room()], **team("A1", "N1", "N2") | {"availability": hours}
    )
    assert found["A"].room_in == 9 * 60 + 7


@pytest.mark.parametrize(
    ("own", "opens", "step"), [({}, "08:00", 48), ({}, "08:30", 6), ({"earliest_start": "09:07"}, "08:00", 1)]
)
def test_the_search_takes_the_longest_step_that_loses_nothing(own, opens, step):
    asked = problem(proposals=[case("A", 48, **own), case("B", 96)], rooms=[room(open=opens)])
    assert grid_minutes(asked, asked.week.waiting) == step


def test_bookings_that_are_a_minute_too_long_are_all_named():
    cases = [case(f"C{n}", minutes) for n, minutes in enumerate((*MINUTES, 1))]
    with pytest.raises(InputError, match="cannot all be kept") as caught:
        plan(
            proposals=cases,
            rooms=[room()],
            bookings=[{"case_id": c["case_id"], "date": MONDAY} for c in cases],
        )
    assert len(caught.value.faults) == len(cases)

"""The search that packs pins."""

import random
from itertools import pairwise

import pytest

from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.ejection import packed
from orpipe.stages.beds.limits import Wards
from orpipe.stages.beds.seats import Seating, total_loads
from orpipe.stages.beds.staffing import Staffing
from tests.beds.helpers import problem, ward
from tests.builders import MONDAY, case, room


def packing(proposals, rooms, **tables):
    asked = problem(proposals=proposals, rooms=[room(f"OR{n}") for n in range(rooms)], **tables)
    week = asked.week
    seating = Seating(asked, Staffing(week, asked.slot_minutes), Wards(week))
    offered = [s for c in week.waiting for s in seating.seats(c, MONDAY, week.sessions_for(c, MONDAY))]
    seats = packed(offered, [], 0, Deadline(60))
    assert all(used <= limit.capacity for limit, used in total_loads(seats).items())
    return sorted(seat.case.case_id for seat in seats)


@pytest.mark.parametrize("seed", range(5))
def test_cases_cut_from_full_rooms_are_all_packed_again(seed):
    rng, minutes = random.Random(seed), []
    for _ in range(8):
        cuts = [0, *sorted(rng.sample(range(30, 480, 30), 3)), 480]
        minutes += [end - start for start, end in pairwise(cuts)]
    proposals = [case(f"P{n:02}", m) for n, m in enumerate(sorted(minutes))]
    assert packing(proposals, 8) == [f"P{n:02}" for n in range(32)]


def test_cases_that_cannot_all_fit_break_no_limit():
    assert len(packing([case(f"P{n}", 200) for n in range(5)], 2)) == 4


def test_a_case_for_a_closed_ward_pushes_nobody_out():
    assert packing([case("stays", 60, stay_days=1), case("day", 60)], 1, beds=ward(beds=0)) == ["day"]

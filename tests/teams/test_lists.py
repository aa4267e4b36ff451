"""After a plan, nurses stay with its lists."""

from collections import Counter, defaultdict
from dataclasses import replace

import pytest

from orpipe.model.settings.teams import TeamsSettings
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams import stage
from tests.teams.sites import booked, nurse, problem, scores, with_nurses


def rosters(cases, nurses, crews, whole_lists=None, **tables):
    """By point, each case's nurses."""
    asked = problem(cases, nurses, **tables)
    placements = tuple(replace(p, room_id="OR1") for p in with_nurses(asked.placements, **crews))
    asked = replace(asked, settings=TeamsSettings(whole_lists=whole_lists), placements=placements)
    found = defaultdict(dict)
    for row in stage.run(asked, Deadline(2, cap=600)).rows["team_rosters"]:
        found[row["point"]][row["case_id"]] = row["staff_id"]
    return list(found.values())


LIST, CREWS = [booked("A", "08:00"), booked("B", "09:00")], {"A": "N1", "B": "N1"}
LIKED = scores(N2={"A": 9, "B": 3}, N3={"A": 1, "B": 9})


@pytest.mark.parametrize(("whole_lists", "best_liked"), [(None, "N2"), (False, "N3")])
def test_a_list_goes_whole_to_the_nurse_who_suits_it_best(whole_lists, best_liked):
    found = rosters(LIST, [nurse("N1"), nurse("N2"), nurse("N3")], CREWS, whole_lists, affinities=LIKED)
    assert found[-1] == {"A": "N2", "B": best_liked}


def test_a_nurse_who_cannot_stay_for_all_of_it_gets_none():
    nurses = [nurse("N1"), nurse("N2", max_day_minutes=119), nurse("N3")]
    assert rosters(LIST, nurses, CREWS, affinities=LIKED) == [CREWS]


def test_a_lists_own_nurse_keeps_it():
    blocks = [
        {
            "room_id": "OR1",
            "day": "mon",
            "start": "08:00",
            "end": "16:00",
            "specialty": "general",
            "staff": "N1",
        }
    ]
    assert rosters(LIST, [nurse("N1"), nurse("N2"), nurse("N3")], CREWS, affinities=LIKED, blocks=blocks) == [
        CREWS
    ]


def test_the_days_are_shared_out():
    cases = [*LIST, booked("C", "08:00", day=1), booked("D", "09:00", day=1)]
    [found] = rosters(cases, [nurse("N1"), nurse("N2")], dict.fromkeys("ABCD", "N1"))
    assert found["A"] == found["B"]
    assert Counter(found.values()) == {"N1": 2, "N2": 2}

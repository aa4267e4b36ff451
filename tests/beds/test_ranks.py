"""Priorities that lie far apart are strict ranks, and the tolerance is spent only within the last."""

import pytest

from orpipe.solvers.beds.objective import ranks_of
from tests.beds.helpers import admissions, problem, solved, ward
from tests.builders import case, room


def ranked(priorities, count=10):
    return [case(f"P{priority}-{n}", 20, priority=priority) for priority in priorities for n in range(count)]


@pytest.mark.parametrize(
    ("cases", "floors"),
    [(ranked([1, 100, 10_000]), [10_000, 100]), (ranked([1, 2, 5]), []), (ranked([1, 100], count=3), [])],
)
def test_only_wide_steps_between_many_cases_make_ranks(cases, floors):
    assert ranks_of(problem(proposals=cases, rooms=[room()])) == floors


def test_no_patient_of_a_higher_rank_gives_way_to_the_level():
    """The room takes the twenty day cases of the top two ranks. One of them is far under 1% of the score."""
    inpatients = [row | {"stay_days": 1} for row in ranked([1])]
    higher = ranked([100, 10_000])
    outcome = solved(proposals=higher + inpatients, rooms=[room(close="14:40")], beds=ward(beds=10))
    assert set(admissions(outcome)) == {row["case_id"] for row in higher}

"""The spare nurses, where few are qualified for each post."""

import pytest

from benchmarks.nurses import spare
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.exact.bounds import most_spare
from orpipe.solvers.nurses.objective import rate
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.finishing import complete
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.pins import hold_pins
from orpipe.solvers.nurses.roster.rules import check
from orpipe.solvers.nurses.search.crowding import crowded
from orpipe.solvers.nurses.search.greedy import greedy_roster
from orpipe.solvers.nurses.search.phases import Search
from tests.nurses.days import messy


def test_the_spare_nurses_come_within_one_of_their_bound():
    """The instance hides a roster that spares SPARE."""
    day = Day(spare.instance(0, qualified=0.1, longest=400, period=240))
    grid = Grid(day, ())
    first = rate(day, greedy_roster(grid, (), only_wished=False))
    found = Search(grid, Archive(day, [first]), Deadline(1)).spare(most_spare(grid, first))
    assert (
        first.figures["uncovered_minutes"] == 0
        and len(found) >= most_spare(grid, first) - 1 >= spare.SPARE - 1
    )


@pytest.mark.parametrize("seed", range(6))
def test_crowding_costs_no_cover_break_or_overtime_and_gives_a_valid_roster(seed):
    day = Day(messy(seed, cases=4 + seed, nurses=14 + 2 * seed))
    grid = Grid(day, hold_pins(day).stints)
    before = rate(day, greedy_roster(grid, (), only_wished=False))
    wished = rate(day, crowded(grid, before, 0, seed, Deadline(1)))
    for name in ("nurses", "uncovered_minutes", "breaks_missed", "overtime_minutes"):
        assert wished.figures[name] <= before.figures[name]
    valid = rate(day, greedy_roster(grid, wished.work, only_wished=True))
    assert not list(check(day, grid.held, complete(day, valid.work), valid.gaps))

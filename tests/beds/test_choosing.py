"""Another point of the front is put in force."""

import pytest

from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.planning.chain import beds
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from tests.beds.helpers import ward
from tests.builders import MONDAY, case, room, week


def test_every_table_follows_the_point_and_the_first_can_be_chosen_again():
    cases = [case("day", 300, priority=5), case("stay", 300, "ent", stay_days=1)]
    chain = WeeklyChain(week(proposals=cases, rooms=[room()], beds=ward(beds=4)), Runner(Settings()))

    def in_force(frames):
        kpis = dict(frames["kpis"].select("name", "value").iter_rows())
        assert beds.figures(chain, frames).items() <= kpis.items()
        return (
            frames["bed_front"]["is_chosen"].to_list(),
            frames["admissions"]["case_id"].item(),
            frames["block_plan"]["specialty"].item(),
            frames["unscheduled"].select("case_id", "reason").row(0),
            frames["bed_occupancy"].filter(date=MONDAY)["occupied"].item(),
            (kpis["level"], kpis["score"]),
        )

    first = solve("beds", chain, {})
    second = beds.with_point(chain, first, 2)
    assert in_force(first) == ([True, False], "day", "general", ("stay", "no_block"), 0, (0, 5))
    assert in_force(second) == ([False, True], "stay", "ent", ("day", "no_block"), 1, (0.25, 1))
    assert in_force(beds.with_point(chain, second, 1)) == in_force(first)
    with pytest.raises(InputError, match="no point 3"):
        beds.with_point(chain, first, 3)

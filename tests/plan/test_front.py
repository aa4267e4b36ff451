"""Another point of the front, put in force through the chain."""

import pytest

from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.planning.chain import plan
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from tests.builders import MONDAY, TUESDAY, case, room, week
from tests.plan.weeks import team


def test_a_point_brings_its_plan_crews_beds_and_figures():
    planned = week(
        proposals=[case("A", requested_date=TUESDAY, stay_days=1)],
        rooms=[room(), room(day="tue")],
        blocks=[{"room_id": "OR1", "day": "mon", "start": "08:00", "end": "16:00", "specialty": "general"}],
        beds=[{"ward": "W", "day": "mon", "beds": 1}],
        **team("A1", days=["mon", "tue"]),
    )
    settings = Settings(stages=("plan",), plan={"front": True, "request_weight": 1})
    chain = WeeklyChain(planned, Runner(settings))
    frames = solve("plan", chain, {})
    assert frames["plan_front"].drop("week").rows() == [(1, 0, 60, False), (2, 60, 0, True)]
    other = plan.with_point(chain, frames, 1)
    assert other["plan_front"]["is_chosen"].to_list() == [True, False]
    assert (
        other["weekly_plan"]["date"].to_list()
        == other["bed_occupancy"].filter(occupied=1)["date"].to_list()
        == [MONDAY]
    )
    assert other["weekly_staff"].schema == frames["weekly_staff"].schema
    assert plan.figures(chain, other).items() >= {"request_minutes": 0, "block_minutes": 60}.items()
    with pytest.raises(InputError, match="Choose one from 1 to 2"):
        plan.with_point(chain, frames, 3)

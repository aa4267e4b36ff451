"""Gives the beds stage its problem, and turns its outcome into tables."""

from typing import TYPE_CHECKING

from orpipe.chain.frames import (
    Frames,
    read_admissions,
)
from orpipe.stages.beds.problem import BedsProblem

if TYPE_CHECKING:
    from orpipe.chain.weekly import WeeklyChain


def solve(chain: "WeeklyChain", earlier: Frames) -> Frames:
    settings = chain.runner.settings
    plan_is_on = "plan" in settings.stages
    planned = read_admissions(chain.published, "weekly_plan") if plan_is_on else ()
    slot = settings.plan.slot_minutes if plan_is_on else 1
    problem = BedsProblem(chain.week, settings.beds, slot, planned or read_admissions(chain.published))
    return chain.frames("beds", chain.runner.solve("beds", problem, chain.left_out))

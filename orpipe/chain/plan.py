"""Gives the plan stage its problem, and turns its outcome into tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from orpipe.chain.frames import (
    Frames,
    read_admissions,
    read_blocks,
    read_weekly_plan,
)
from orpipe.domain.clock import moment
from orpipe.domain.entities import Block
from orpipe.periods.week import Week
from orpipe.stages.plan.problem import PlanProblem
from orpipe.tables.schema import Row

if TYPE_CHECKING:
    from orpipe.chain.weekly import WeeklyChain


def solve(chain: "WeeklyChain", earlier: Frames) -> Frames:
    problem = problem_of(chain, earlier)
    outcome = chain.runner.solve("plan", problem, chain.left_out)
    if "block_plan" in earlier:
        return chain.frames("plan", outcome)
    return chain.frames("plan", outcome, block_plan=block_rows(problem.blocks))


def problem_of(chain: "WeeklyChain", earlier: Frames) -> PlanProblem:
    given = given_blocks(chain.week)
    return PlanProblem(
        chain.week,
        chain.runner.settings.plan,
        given if chain.week.hospital.block_hours else read_blocks(earlier),
        read_admissions(earlier) if "admissions" in earlier else None,
        read_weekly_plan(chain.published),
    )


def given_blocks(week: Week) -> tuple[Block, ...]:
    return tuple(block for date in week.sessions for block in week.hospital.blocks(date))


def block_rows(blocks: Iterable[Block]) -> list[Row]:
    return [
        {"date": b.date, "room_id": b.room_id, "specialty": b.specialty}
        | {"starts_at": moment(b.date, b.start), "ends_at": moment(b.date, b.end)}
        for b in blocks
    ]

"""The weekly stages in their chain."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from orpipe.chain import beds, plan, teams
from orpipe.chain.frames import (
    Frames,
    outcome_rows,
    period_frames,
    read_weekly_plan,
)
from orpipe.chain.runner import Runner
from orpipe.domain.bookings import booked_placements
from orpipe.domain.schedules import LeftOut, Placement
from orpipe.periods.week import Week
from orpipe.stages.outcome import Outcome
from orpipe.stages.plan.problem import PlanProblem
from orpipe.tables.schema import Row


@dataclass(frozen=True, eq=False)
class WeeklyChain:
    """Each stage's method takes the tables of the stages before it, and returns its own."""

    week: Week
    runner: Runner
    # The week as already published, whose promises are kept.
    published: Frames = field(default_factory=dict)
    # Proposals that no stage can be given.
    left_out: tuple[LeftOut, ...] = ()
    # The published `block_plan` of the latest earlier week that has one.
    last_week: Frames = field(default_factory=dict)

    def beds(self, earlier: Frames) -> Frames:
        return beds.solve(self, earlier)

    def plan(self, earlier: Frames) -> Frames:
        return plan.solve(self, earlier)

    def teams(self, earlier: Frames) -> Frames:
        return teams.solve(self, earlier)

    def plan_problem(self, earlier: Frames) -> PlanProblem:
        return plan.problem_of(self, earlier)

    def fixed_cases(self, earlier: Frames) -> tuple[tuple[Placement, ...], tuple[LeftOut, ...]]:
        if "weekly_plan" in earlier:
            return read_weekly_plan(earlier), ()
        return booked_placements(self.week.hospital, self.week.days)

    def frames(self, stage: str, outcome: Outcome, **more: Iterable[Row]) -> Frames:
        return period_frames("week", self.week.monday, stage, outcome_rows(outcome) | more)

"""The weekly stages in their chain."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from orpipe.inputs.durations import Estimates
from orpipe.model.bookings import booked_placements
from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.published import RESULT_TABLES
from orpipe.model.tables.schema import Row
from orpipe.planning.chain import beds, plan, teams
from orpipe.planning.chain.frames import (
    Frames,
    outcome_rows,
    period_frames,
    read_admissions,
    read_weekly_plan,
)
from orpipe.planning.chain.resources import use_rows
from orpipe.planning.chain.runner import Runner
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.week.week import Week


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
    # What the case log teaches of the spread.
    estimates: Estimates | None = None

    def beds(self, earlier: Frames) -> Frames:
        return self.with_uses(beds.solve(self, earlier))

    def plan(self, earlier: Frames) -> Frames:
        return self.with_uses(plan.solve(self, earlier))

    def teams(self, earlier: Frames) -> Frames:
        return self.with_uses(teams.solve(self, earlier))

    def with_uses(self, frames: Frames) -> Frames:
        """With the `resource_use` of these tables' cases, if they place any."""
        if not frames.keys() & {"admissions", "weekly_plan"}:
            return frames
        done = read_weekly_plan(frames) if "weekly_plan" in frames else read_admissions(frames)
        return {**frames, **period_frames("week", self.week.monday, "", use_rows(self.week.hospital, done))}

    def restated(self, frames: Frames) -> Frames:
        """`kpis` and `bed_occupancy`, as the week's final tables give them."""
        rows = frames["kpis"].to_dicts()
        for stage, module in (("beds", beds), ("plan", plan), ("teams", teams)):
            own = [row for row in rows if row["stage"] == stage]
            values = module.figures(self, frames) if own else {}
            # Which cases were pressing is the look ahead's judgement, and no table's.
            for row in (row for row in own if "pressing" not in row["name"]):
                if not math.isclose(
                    value := values.get(row["name"], row["value"]), row["value"], abs_tol=1e-6
                ):
                    row |= {"value": value, "bound": None}
        tables = {"kpis": RESULT_TABLES["kpis"].frame(rows)}
        if "bed_occupancy" in frames:
            done = read_admissions(frames, "weekly_plan" if "weekly_plan" in frames else "admissions")
            beds_taken = {"bed_occupancy": occupancy_rows(self.week.hospital, self.week.monday, done)}
            tables |= period_frames("week", self.week.monday, "", beds_taken)
        return tables

    def fixed_cases(self, earlier: Frames) -> tuple[tuple[Placement, ...], tuple[LeftOut, ...]]:
        if "weekly_plan" in earlier:
            return read_weekly_plan(earlier), ()
        return booked_placements(self.week.hospital, self.week.days)

    def frames(self, stage: str, outcome: Outcome, **more: Iterable[Row]) -> Frames:
        return period_frames("week", self.week.monday, stage, outcome_rows(outcome) | more)

"""What the weekly stages are given."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from orpipe.inputs.durations import Estimates
from orpipe.model.bookings import booked_placements
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.schema import Row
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
    """One week, with what is published of it. `stages.solve` runs a stage on it."""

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

    def with_uses(self, frames: Frames) -> Frames:
        """With the `resource_use` of these tables' cases, if they place any."""
        if not frames.keys() & {"admissions", "weekly_plan"}:
            return frames
        done = read_weekly_plan(frames) if "weekly_plan" in frames else read_admissions(frames)
        return {**frames, **period_frames("week", self.week.monday, "", use_rows(self.week.hospital, done))}

    def fixed_cases(self, earlier: Frames) -> tuple[tuple[Placement, ...], tuple[LeftOut, ...]]:
        if "weekly_plan" in earlier:
            return read_weekly_plan(earlier), ()
        return booked_placements(self.week.hospital, self.week.days)

    def frames(self, stage: str, outcome: Outcome, **more: Iterable[Row]) -> Frames:
        return period_frames("week", self.week.monday, stage, outcome_rows(outcome) | more)


def cancelled_in_week(case_id: str) -> LeftOut:
    return LeftOut(case_id, "cancelled", "It was cancelled in this week, and waits for the next.")

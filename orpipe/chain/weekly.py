"""The weekly stages in their chain."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from orpipe.chain.frames import (
    Frames,
    outcome_rows,
    period_frames,
    read_admissions,
    read_blocks,
    read_weekly_plan,
)
from orpipe.chain.runner import Runner
from orpipe.domain.bookings import booked_placements
from orpipe.domain.clock import moment
from orpipe.domain.entities import Block
from orpipe.domain.schedules import LeftOut, Placement, placement_row
from orpipe.domain.week import Week
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.outcome import Outcome
from orpipe.stages.plan.problem import PlanProblem
from orpipe.stages.teams.problem import TeamsProblem
from orpipe.tables.published import RESULT_TABLES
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

    def beds(self, earlier: Frames) -> Frames:
        settings = self.runner.settings
        plan_is_on = "plan" in settings.stages
        planned = read_admissions(self.published, "weekly_plan") if plan_is_on else ()
        slot = settings.plan.slot_minutes if plan_is_on else 1
        problem = BedsProblem(self.week, settings.beds, slot, planned or read_admissions(self.published))
        return self._frames("beds", self.runner.solve("beds", problem, self.left_out))

    def plan(self, earlier: Frames) -> Frames:
        problem = self.plan_problem(earlier)
        outcome = self.runner.solve("plan", problem, self.left_out)
        if "block_plan" in earlier:
            return self._frames("plan", outcome)
        return self._frames("plan", outcome, block_plan=block_rows(problem.blocks))

    def plan_problem(self, earlier: Frames) -> PlanProblem:
        given = given_blocks(self.week)
        return PlanProblem(
            self.week,
            self.runner.settings.plan,
            given if self.week.hospital.block_hours else read_blocks(earlier),
            read_admissions(earlier) if "admissions" in earlier else None,
            read_weekly_plan(self.published),
        )

    def teams(self, earlier: Frames) -> Frames:
        placements, unbooked = self.fixed_cases(earlier)
        problem = TeamsProblem(
            self.week, self.runner.settings.teams, placements, read_weekly_plan(self.published)
        )
        outcome = self.runner.solve("teams", problem, unbooked)
        lost = {case.case_id for case in outcome.left_out}
        kept = [p for p in placements if p.case_id not in lost]
        anaesthetists = [
            {"case_id": p.case_id, "staff_id": staff_id, "duty": "anaesthetist"}
            for p in kept
            for staff_id in p.staff("anaesthetist")
        ]
        more = {} if "weekly_plan" in earlier else {"weekly_plan": [placement_row(p) for p in kept]}
        frames = self._frames("teams", outcome, weekly_staff=anaesthetists, **more)
        frames = {name: RESULT_TABLES[name].frame() for name in ("team_front", "team_rosters")} | dict(frames)
        chosen = frames["team_front"].filter("is_chosen")["point"]
        return with_point(frames, chosen.item()) if len(chosen) else frames

    def fixed_cases(self, earlier: Frames) -> tuple[tuple[Placement, ...], tuple[LeftOut, ...]]:
        if "weekly_plan" in earlier:
            return read_weekly_plan(earlier), ()
        return booked_placements(self.week.hospital, self.week.days)

    def _frames(self, stage: str, outcome: Outcome, **more: Iterable[Row]) -> Frames:
        return period_frames("week", self.week.monday, stage, outcome_rows(outcome) | more)


def given_blocks(week: Week) -> tuple[Block, ...]:
    return tuple(block for date in week.sessions for block in week.hospital.blocks(date))


def block_rows(blocks: Iterable[Block]) -> list[Row]:
    return [
        {"date": b.date, "room_id": b.room_id, "specialty": b.specialty}
        | {"starts_at": moment(b.date, b.start), "ends_at": moment(b.date, b.end)}
        for b in blocks
    ]


def with_point(teams: Frames, point: int) -> Frames:
    """The teams stage's tables with this point chosen, and its nurses in `weekly_staff`."""
    is_rostered = pl.col("case_id").is_in(teams["team_rosters"]["case_id"].to_list())
    others = teams["weekly_staff"].filter((pl.col("duty") == "anaesthetist") | ~is_rostered)
    nurses = teams["team_rosters"].filter(point=point).select(others.columns)
    return {
        **teams,
        "team_front": teams["team_front"].with_columns(is_chosen=pl.col("point") == point),
        "weekly_staff": pl.concat([others, nurses]).sort("case_id", "duty", "staff_id"),
    }

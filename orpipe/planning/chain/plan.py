"""Gives the plan stage its problem, and turns its outcome into tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap

import polars as pl

from orpipe.errors import InputError
from orpipe.model.entities import Block, Case
from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.schedules import block_rows
from orpipe.planning.chain import risk
from orpipe.planning.chain.frames import (
    Frames,
    period_frames,
    read_admissions,
    read_blocks,
    read_weekly_plan,
)
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.plan.figures import figures as figures_of
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.problem import PlanProblem, RoomTimes
from orpipe.solvers.week.week import Week


def solve(chain: WeeklyChain, earlier: Frames) -> Frames:
    """Plans the chain's week after the `earlier` stages, and returns the stage's tables."""
    problem = problem_of(chain, earlier)
    refine = None if "admissions" in earlier else risk.refiner(chain, is_one_specialty=False)
    outcome = chain.runner.solve("plan", problem, chain.left_out, refine=refine, trim=risk.trimmer(chain))
    blocks = {} if "block_plan" in earlier else {"block_plan": block_rows(problem.blocks)}
    return _with_risks(chain, chain.frames("plan", outcome, **blocks))


def _with_risks(chain: WeeklyChain, frames: Frames) -> Frames:
    risks = period_frames("week", chain.week.monday, "plan", risk.rows(chain, read_weekly_plan(frames)))
    if "warnings" in risks:
        risks["warnings"] = pl.concat([frames["warnings"], risks["warnings"]]).unique(maintain_order=True)
    return {**frames, **risks}


def problem_of(chain: WeeklyChain, earlier: Frames) -> PlanProblem:
    """The blocks are those of the master schedule if there is one, or else those that `beds` made."""
    given, is_after_beds = given_blocks(chain.week), "admissions" in earlier
    settings = chain.runner.settings
    whole_lists = settings.plan.whole_lists
    return PlanProblem(
        chain.week,
        settings.plan,
        given if chain.week.hospital.block_hours else read_blocks(earlier),
        read_admissions(earlier) if is_after_beds else None,
        read_weekly_plan(chain.published),
        keeps_lists=is_after_beds and risk.is_on(chain),
        room_times=_room_times(chain),
        overrun_limit=settings.risk.overrun or 1,
        may_delay_last=chain.runner.parts > 1,
        keeps_level=settings.beds.objective == "beds_first",
        is_priced=is_after_beds and settings.beds.objective == "cost",
        whole_lists=settings.stages != ("plan",) if whole_lists is None else whole_lists,
        break_window_minutes=settings.nurses.break_window_minutes,
    )


def _room_times(chain: WeeklyChain) -> RoomTimes | None:
    if chain.estimates is None or not risk.is_on(chain):
        return None
    spread = Spread(chain.week.hospital, chain.estimates, chain.runner.settings.simulation.default_spread)

    def room_times(ways: Sequence[tuple[Case, str | None]]) -> list[tuple[float, float]]:
        spread.learn(ways)
        return [(time.mean, time.variance) for time in starmap(spread.room_time, ways)]

    return room_times


def with_point(chain: WeeklyChain, frames: Frames, point: int) -> Frames:
    """The stage's tables, with another point of their front in force."""
    front, week = frames.get("plan_front"), chain.week
    if front is None or front.is_empty():
        raise InputError("This week has no plan front. Set `[plan] front = true`, and run the week again.")
    if point not in front["point"]:
        raise InputError(f"The plan front has no point {point}. Choose one from 1 to {len(front)}.")
    if front.filter("is_chosen")["point"].to_list() == [point]:
        return frames
    chosen = {
        "weekly_plan": frames["plan_front_cases"].filter(point=point).drop("point"),
        "weekly_staff": frames["plan_front_staff"].filter(point=point).drop("point"),
        "plan_front": front.with_columns(is_chosen=pl.col("point") == point),
        "solves": frames["solves"].with_columns(status=pl.lit("feasible"), gap=pl.lit(None, pl.Float64)),
    }
    placements = read_weekly_plan(chosen)
    rows = {"bed_occupancy": occupancy_rows(week.hospital, week.monday, placements)}
    return _with_risks(chain, {**frames, **chosen, **period_frames("week", week.monday, "plan", rows)})


def figures(chain: WeeklyChain, frames: Frames) -> Mapping[str, float]:
    """The stage's figures for any `weekly_plan` and `weekly_staff`, but for those of promises."""
    problem, cases = replace(problem_of(chain, frames), promised=()), chain.week.hospital.cases
    placements = [p for p in read_weekly_plan(frames) if p.case_id in cases]
    return figures_of(Objective(problem, chain.week.waiting), placements)


def given_blocks(week: Week) -> tuple[Block, ...]:
    """The week's blocks in the master schedule."""
    return tuple(block for date in week.sessions for block in week.hospital.blocks(date))

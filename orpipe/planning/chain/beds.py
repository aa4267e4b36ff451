"""Gives the beds stage its problem, and turns its outcome into tables."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from orpipe.errors import InputError
from orpipe.planning.chain import risk
from orpipe.planning.chain.frames import Frames, read_admissions, read_blocks
from orpipe.planning.chain.warming import stage_module
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers.beds.objective import published_figures
from orpipe.solvers.beds.problem import BedsProblem


def solve(chain: WeeklyChain, earlier: Frames) -> Frames:
    """Runs the stage. It is the first, so it reads nothing of `earlier`."""
    problem = problem_of(chain)
    refine = risk.refiner(chain, in_any_list=problem.committed)
    outcome = chain.runner.solve("beds", problem, chain.left_out, refine=refine)
    return chain.frames("beds", outcome)


def problem_of(chain: WeeklyChain) -> BedsProblem:
    """The chain's week as a span. Its promises are the published plan, or else the published admissions."""
    settings = chain.runner.settings
    plan_is_on = "plan" in settings.stages
    planned = read_admissions(chain.published, "weekly_plan") if plan_is_on else ()
    return BedsProblem(
        chain.week,
        settings.beds,
        settings.plan.slot_minutes if plan_is_on else 1,
        planned or read_admissions(chain.published),
        may_displace=settings.plan.displace,
        is_planned=plan_is_on,
        last_blocks=read_blocks(chain.last_week),
    )


def with_point(chain: WeeklyChain, frames: Frames, point: int) -> Frames:
    """The stage's tables, with another point of their front in force."""
    front = frames["bed_front"]
    if point not in front["point"]:
        raise InputError(f"The bed front has no point {point}. Choose one from 1 to {len(front)}.")
    if front.filter("is_chosen")["point"].to_list() == [point]:
        return frames
    rows = frames.get("bed_front_admissions")
    if rows is None or rows.is_empty():
        raise InputError("This bed front was stored without its admissions. Plan the week again first.")
    admissions = read_admissions({"admissions": rows.filter(point=point)})
    outcome = stage_module("beds").outcome_of(replace(problem_of(chain), promised=()), admissions)
    outcome = replace(outcome, left_out=(*outcome.left_out, *chain.left_out))
    return {
        **frames,
        **chain.frames("beds", outcome),
        "block_plan": frames["bed_front_blocks"].filter(point=point).drop("point"),
        "bed_front": front.with_columns(is_chosen=pl.col("point") == point),
        "solves": frames["solves"].with_columns(status=pl.lit("feasible"), gap=pl.lit(None, pl.Float64)),
    }


def figures(chain: WeeklyChain, frames: Frames) -> Mapping[str, float]:
    """The stage's figures for any `admissions` and `block_plan`."""
    return published_figures(problem_of(chain), read_admissions(frames), read_blocks(frames))

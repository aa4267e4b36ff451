"""Gives the teams stage its problem, and turns its outcome into tables."""

from collections.abc import Mapping

import polars as pl

from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.schedules import placement_row
from orpipe.model.tables.published import RESULT_TABLES
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import (
    Frames,
    read_weekly_plan,
)
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers.teams import objective
from orpipe.solvers.teams.problem import TeamsProblem


def solve(chain: WeeklyChain, earlier: Frames) -> Frames:
    placements, unbooked = chain.fixed_cases(earlier)
    problem = TeamsProblem(
        chain.week, chain.runner.settings.teams, placements, read_weekly_plan(chain.published)
    )
    outcome = chain.runner.solve("teams", problem, unbooked)
    lost = {case.case_id for case in outcome.left_out}
    kept = [p for p in placements if p.case_id not in lost]
    others = [
        {"case_id": p.case_id, "staff_id": member.staff_id, "duty": member.duty}
        for p in kept
        for member in p.crew
        if member.duty not in NURSE_DUTIES
    ]
    more = {} if "weekly_plan" in earlier else {"weekly_plan": [placement_row(p) for p in kept]}
    frames = chain.frames("teams", outcome, weekly_staff=others, **more)
    frames = {name: RESULT_TABLES[name].frame() for name in ("team_front", "team_rosters")} | dict(frames)
    chosen = frames["team_front"].filter("is_chosen")["point"]
    return with_point(frames, chosen.item()) if len(chosen) else frames


def figures(chain: WeeklyChain, frames: Frames) -> Mapping[str, float]:
    """Those of the stage's kpis that describe the teams in these tables."""
    staffed = [p for p in read_weekly_plan(frames) if p.staff(*NURSE_DUTIES)]
    return {"cases_staffed": len(staffed), **objective.figures(chain.week.hospital, staffed)._asdict()}


def with_point(teams: Frames, point: int) -> Frames:
    """The teams stage's tables with this point chosen, and its nurses in `weekly_staff`."""
    is_rostered = pl.col("case_id").is_in(teams["team_rosters"]["case_id"].to_list())
    others = teams["weekly_staff"].filter(~pl.col("duty").is_in(NURSE_DUTIES) | ~is_rostered)
    nurses = teams["team_rosters"].filter(point=point).select(others.columns)
    return {
        **teams,
        "kpis": restated(teams["kpis"], teams["team_front"].filter(point=point).row(0, named=True)),
        "team_front": teams["team_front"].with_columns(is_chosen=pl.col("point") == point),
        "weekly_staff": pl.concat([others, nurses]).sort("case_id", "duty", "staff_id"),
    }


def restated(kpis: pl.DataFrame, chosen: Row) -> pl.DataFrame:
    """With each figure that is also a column of the chosen candidate taken from it."""
    rows = [row | {"value": chosen.get(row["name"], row["value"])} for row in kpis.to_dicts()]
    return RESULT_TABLES["kpis"].frame(rows)

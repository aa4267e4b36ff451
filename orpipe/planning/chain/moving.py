"""A week's tables after a change by hand, which disturbs as little else as it can."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.model.entities import Case
from orpipe.model.schedules import Admission, LeftOut, Placement, placement_row
from orpipe.model.tables.schema import Row
from orpipe.planning.chain import beds, plan, risk
from orpipe.planning.chain.frames import (
    Frames,
    left_out_rows,
    period_frames,
    read_admissions,
    read_weekly_plan,
    rows_of,
)
from orpipe.planning.chain.resources import use_rows
from orpipe.planning.chain.weekly import WeeklyChain

Dated = Admission | Placement
# The effort of a search in which nearly every case stays where it is.
SECONDS = 1.5


def dated_cases(frames: Frames) -> dict[str, Dated]:
    """With their times and crews, if a stage gave them any."""
    done = read_weekly_plan(frames) if "weekly_plan" in frames else read_admissions(frames)
    return {item.case_id: item for item in done}


def among(chain: WeeklyChain, cases: Collection[Case]) -> WeeklyChain:
    """The chain for these cases alone. Nobody else is called in, and nobody gives way to a due case."""
    week, runner, settings = chain.week, chain.runner, chain.runner.settings
    quiet = {
        "beds": settings.beds.model_copy(update={"front": False}),
        "plan": settings.plan.model_copy(update={"front": False, "displace": False}),
    }
    return replace(
        chain,
        week=replace(week, waiting=tuple(cases), ahead=replace(week.ahead, weeks=0)),
        runner=replace(
            runner, settings=settings.model_copy(update=quiet), time_limit=runner.time_limit or SECONDS
        ),
        left_out=(),
    )


def rearranged(chain: WeeklyChain) -> tuple[dict[str, Dated], dict[str, LeftOut]]:
    """Keeps every pin, and then as much of `chain.published` as it can. Raises InputError for a pin."""
    stage = plan if "plan" in chain.runner.settings.stages else beds
    blocks = {name: frame for name, frame in chain.published.items() if name == "block_plan"}
    # The lists stay with whoever has them. With no estimates, none is chosen anew for its risk.
    frames = stage.solve(replace(chain, estimates=None), blocks)
    rows = rows_of(frames, "unscheduled")
    return dated_cases(frames), {r["case_id"]: LeftOut(r["case_id"], r["reason"], r["detail"]) for r in rows}


def amended(
    chain: WeeklyChain, steps: Mapping[str, Frames], done: Sequence[Dated], lost: Collection[LeftOut]
) -> dict[str, Frames]:
    """Each stage's tables, for these cases. Its front and its warnings were of another plan, and go."""
    placements = [item for item in done if isinstance(item, Placement)]
    scores = {r["case_id"]: r["score"] for frames in steps.values() for r in rows_of(frames, "admissions")}
    rows: dict[str, list[Row]] = {
        "admissions": [
            {name: getattr(item, name) for name in Admission.__dataclass_fields__}
            | {"score": scores.get(item.case_id, 0.0)}
            for item in done
        ],
        "weekly_plan": [{**placement_row(p), "ward": p.ward, "icu": p.icu} for p in placements],
        "weekly_staff": [
            {"case_id": p.case_id, "staff_id": m.staff_id, "duty": m.duty} for p in placements for m in p.crew
        ],
        **use_rows(chain.week.hospital, done),
        "week_risk": [],
        "ward_risk": [],
        **(risk.rows(chain, placements) if placements else {}),
    }
    rows["warnings"] = []
    new = period_frames("week", chain.week.monday, "", rows)
    is_told = pl.col("case_id").is_in([item.case_id for item in (*done, *lost)])

    def of_stage(stage: str, frames: Frames) -> Frames:
        own = left_out_rows(lost if stage != "teams" or "weekly_plan" in frames else ())
        more = period_frames("week", chain.week.monday, stage, {"unscheduled": own})["unscheduled"]
        return {
            name: new.get(name, frame.clear() if "point" in frame.columns else frame)
            for name, frame in frames.items()
        } | {"unscheduled": pl.concat([frames["unscheduled"].filter(~is_told), more])}

    return {stage: of_stage(stage, frames) for stage, frames in steps.items()}

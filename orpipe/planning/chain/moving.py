"""A week's tables after a change by hand, which disturbs as little else as it can."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.model.entities import Block, Case
from orpipe.model.schedules import Admission, LeftOut, Placement, block_rows, placement_row
from orpipe.model.tables.schema import Row
from orpipe.planning.chain import beds, plan, risk
from orpipe.planning.chain.frames import (
    Frames,
    left_out_rows,
    period_frames,
    placed_cases,
    read_admissions,
    read_blocks,
    read_weekly_plan,
    rows_of,
)
from orpipe.planning.chain.resources import use_rows
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers.week.week import Week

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

    def solved(promises: Frames) -> Frames:
        # The lists stay with whoever has them. With no estimates, none is chosen anew for its risk.
        return stage.solve(replace(chain, estimates=None, published=promises), blocks)

    pinned = {c: pin.date for c, pin in chain.week.hospital.pins.items() if pin.date in chain.week.days}
    promises = _from_midnight(chain.published, _sooner(chain.published, pinned))
    frames = solved(promises)
    pushed = _sooner(promises, placed_cases(frames))
    if _follows_a_gap(chain.week, read_weekly_plan(frames), pushed):
        closed_up = solved(_from_midnight({**promises, **frames}, pushed))
        frames = closed_up if placed_cases(closed_up) == placed_cases(frames) else frames
    rows = rows_of(frames, "unscheduled")
    return dated_cases(frames), {r["case_id"]: LeftOut(r["case_id"], r["reason"], r["detail"]) for r in rows}


def _sooner(promises: Frames, dates: Mapping[str, dt.date]) -> dict[str, dt.date]:
    """Those of the dates that come before their case's promised time."""
    plan = rows_of(promises, "weekly_plan")
    return {c: dates[c] for row in plan if dates.get(c := row["case_id"], dt.date.max) < row["date"]}


def _from_midnight(promises: Frames, dates: Mapping[str, dt.date]) -> Frames:
    """A case stays as near to its promise as it can, which on an earlier day is at the very end of a list.

    With its promise at the start of that day, it takes the first free time.
    """
    if not dates:
        return promises
    date = pl.col("case_id").replace_strict(dates, default=None, return_dtype=pl.Date)
    shift = (date.cast(pl.Datetime("us")) - pl.col("room_in")).fill_null(dt.timedelta())
    moments = pl.col("room_in", "incision", "closure", "room_out") + shift
    plan = promises["weekly_plan"].with_columns(moments, date=pl.coalesce(date, "date"))
    return {**promises, "weekly_plan": plan}


def _follows_a_gap(week: Week, placements: Sequence[Placement], case_ids: Collection[str]) -> bool:
    free = {(p.date, p.room_id, p.room_out) for p in placements}
    free |= {(date, s.room_id, s.open) for date, sessions in week.sessions.items() for s in sessions}
    return any((p.date, p.room_id, p.room_in) not in free for p in placements if p.case_id in case_ids)


def _generated_blocks(week: Week, frames: Frames, done: Sequence[Dated]) -> list[Block]:
    """A list that gains a case, and has none of its own specialty, goes to the one that uses it most."""
    hospital, had = week.hospital, {(c, item.date, item.room_id) for c, item in dated_cases(frames).items()}
    used: dict[tuple[dt.date, str | None], Counter[str]] = defaultdict(Counter)
    for item in done:
        case = hospital.cases[item.case_id]
        used[item.date, item.room_id][case.specialty] += hospital.room_minutes(case, item.surgeon_id)
    blocks = {(b.date, b.room_id, b.start): b for b in read_blocks(frames)}
    for date, room_id in {
        (i.date, i.room_id or "") for i in done if (i.case_id, i.date, i.room_id) not in had
    }:
        for s in hospital.sessions_of(room_id, date):
            users = [
                specialty for specialty, _ in used[date, room_id].most_common() if s.is_fitted_for(specialty)
            ]
            block = blocks.get((date, room_id, s.open))
            if users and not (block and block.specialty in users):
                blocks[date, room_id, s.open] = Block(date, room_id, s.open, s.close, users[0])
    return [blocks[key] for key in sorted(blocks)]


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
    if "beds" in steps and not chain.week.hospital.block_hours:
        tables = {name: frame for frames in steps.values() for name, frame in frames.items()}
        rows["block_plan"] = block_rows(_generated_blocks(chain.week, tables, done))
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

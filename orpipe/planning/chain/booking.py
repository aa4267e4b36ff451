"""Settles, before the first weekly stage, who has each released list and what time is held."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import polars as pl

from orpipe.model.clock import minute_of, moment
from orpipe.model.held import HeldTime
from orpipe.model.hospital import Hospital
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import (
    Frames,
    period_frames,
    read_admissions,
    read_blocks,
    read_weekly_plan,
    rows_of,
)
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers.week.diary import Told
from orpipe.solvers.week.holding import with_time_held
from orpipe.solvers.week.release import with_lists_handed_over
from orpipe.solvers.week.totals import DayTotals
from orpipe.solvers.week.week import Week


def settled(chain: WeeklyChain) -> WeeklyChain:
    """With its lists handed over and its time held. One week with no notice holds nothing."""
    waiting = {case.case_id for case in chain.week.waiting}
    promised: Sequence[Told] = read_weekly_plan(chain.published) or read_admissions(chain.published)
    told = [a for a in promised if a.case_id in waiting]
    span = with_lists_handed_over(chain.week, read_blocks(chain.published), told)
    if span.weeks > 1 or chain.runner.parts > 1 or any(case.notice_days for case in span.waiting):
        span = with_time_held(span, told)
    return replace(chain, week=cast(Week, span))


def as_settled(chain: WeeklyChain, earlier: Frames) -> WeeklyChain:
    """With the lists and the held time of an earlier stage's tables."""
    hospital = with_booking(chain.week.hospital, earlier)
    return (
        chain
        if hospital is chain.week.hospital
        else replace(chain, week=replace(chain.week, hospital=hospital))
    )


def with_booking(hospital: Hospital, frames: Frames) -> Hospital:
    """With the lists that these tables have handed over, and the time that they hold."""
    blocks = read_blocks(frames)
    dates = {block.date for block in blocks}
    handed = (*(b for b in hospital.handed_over if b.date not in dates), *(b for b in blocks if b.covers))
    minutes = {
        (row["date"], row["room_id"], minute_of(row["date"], row["starts_at"])): row["minutes"]
        for row in rows_of(frames, "held_time")
    }
    beds = {(row["ward"], row["date"]): row["beds"] for row in rows_of(frames, "held_beds")}
    if not minutes and not beds and set(handed) == set(hospital.handed_over):
        return hospital
    return replace(hospital, handed_over=handed, held_time=HeldTime(minutes, beds))


def held_frames(chain: WeeklyChain) -> dict[str, pl.DataFrame]:
    """`held_time` and `held_beds`."""
    span, held = chain.week, chain.week.hospital.held_time.minutes
    lists = DayTotals(span.book).lists.values() if held else ()
    rows: list[Row] = [
        {"date": own.date, "room_id": own.session.room_id, "starts_at": moment(own.date, own.start)}
        | {"specialty": own.specialty, "surgeon_id": own.surgeon_id, "minutes": minutes}
        for of_day in lists
        for own in of_day
        if (minutes := held.get((own.date, own.session.room_id, own.start)))
    ]
    beds = [
        {"date": date, "ward": ward, "beds": n} for (ward, date), n in span.hospital.held_time.beds.items()
    ]
    return period_frames("week", span.monday, "", {"held_time": rows, "held_beds": beds})

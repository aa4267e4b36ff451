"""Gives the nurses stage its problem, and turns its outcome into tables."""

from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from orpipe.chain.frames import (
    Frames,
    read_daily_schedule,
)
from orpipe.domain.entities import NURSE_DUTIES
from orpipe.domain.schedules import placement_row
from orpipe.stages.nurses.problem import NursesProblem
from orpipe.tables.published import RESULT_TABLES

if TYPE_CHECKING:
    from orpipe.chain.daily import DailyChain


def solve(chain: "DailyChain", earlier: Frames) -> Frames:
    sequenced = "daily_schedule" in earlier
    timed, left_out = (read_daily_schedule(earlier), ()) if sequenced else chain.unsequenced()
    teams = {p.case_id: [m for m in p.crew if m.duty in NURSE_DUTIES] for p in chain.planned}
    placements = tuple(replace(p, crew=tuple(sorted({*p.crew, *teams.get(p.case_id, ())}))) for p in timed)
    settings = chain.runner.settings.nurses
    problem = NursesProblem(
        chain.hospital,
        chain.date,
        settings,
        placements,
        chain.other_days.minutes,
        absences=chain.other_days.engaged,
    )
    outcome = chain.runner.solve("nurses", problem, left_out)
    if sequenced:
        return chain.frames("nurses", outcome)
    schedule = [{**placement_row(p), "anaesthetist_ids": list(p.staff("anaesthetist"))} for p in timed]
    return chain.frames("nurses", outcome, daily_schedule=schedule)


def with_option(nurses: Frames, option: int) -> Frames:
    """The nurses stage's tables with this option chosen and in force."""
    copies = {"nurse_roster": "nurse_option_rosters", "staffing_gaps": "nurse_option_gaps"}
    return {
        **nurses,
        "nurse_options": nurses["nurse_options"].with_columns(is_chosen=pl.col("option") == option),
        **{
            name: nurses[source].filter(option=option).select(list(RESULT_TABLES[name].schema))
            for name, source in copies.items()
            if source in nurses
        },
    }

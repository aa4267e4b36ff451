"""Gives the nurses stage its problem, and turns its outcome into tables."""

from dataclasses import replace

import polars as pl

from orpipe.model.clock import minute_of
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.tables.published import RESULT_TABLES
from orpipe.planning.chain.daily import DailyChain
from orpipe.planning.chain.frames import (
    Frames,
    read_daily_schedule,
    read_roster,
)
from orpipe.planning.chain.teams import restated
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.sequence.problem import schedule_row


def solve(chain: DailyChain, earlier: Frames) -> Frames:
    sequenced = "daily_schedule" in earlier
    timed, left_out = (read_daily_schedule(earlier), ()) if sequenced else chain.unsequenced()
    teams = {p.case_id: [m for m in p.crew if m.duty in NURSE_DUTIES] for p in chain.planned}
    placements = tuple(replace(p, crew=tuple(sorted({*p.crew, *teams.get(p.case_id, ())}))) for p in timed)
    settings = chain.runner.settings
    problem = NursesProblem(
        chain.hospital, chain.date, settings.nurses, placements, keeps_lists=settings.keeps_lists
    )
    now, roster = chain.hospital.standing.now, read_roster(chain.published)
    if now and any(stint.start < minute_of(chain.date, now) for stint in roster):
        # The day is under way, so its roster is repaired.
        before = read_daily_schedule(chain.published)
        problem = replace(
            problem, now=minute_of(chain.date, now), previous=roster, previous_placements=before
        )
    outcome = chain.runner.solve("nurses", problem, left_out)
    if sequenced:
        return chain.frames("nurses", outcome)
    return chain.frames("nurses", outcome, daily_schedule=map(schedule_row, timed))


def with_option(nurses: Frames, option: int) -> Frames:
    """The nurses stage's tables with this option chosen and in force."""
    copies = {"nurse_roster": "nurse_option_rosters", "staffing_gaps": "nurse_option_gaps"}
    figures = nurses["nurse_options"].filter(option=option).row(0, named=True)
    return {
        **nurses,
        "kpis": restated(nurses["kpis"], figures),
        "nurse_options": nurses["nurse_options"].with_columns(is_chosen=pl.col("option") == option),
        **{
            name: nurses[source].filter(option=option).select(list(RESULT_TABLES[name].schema))
            for name, source in copies.items()
            if source in nurses
        },
    }

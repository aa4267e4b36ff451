"""Runs a stage in its chain. Each takes the tables of the stages before it, and returns its own."""

import math

from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.tables.published import RESULT_TABLES
from orpipe.planning.chain import beds, booking, nurses, plan, sequence, teams
from orpipe.planning.chain.daily import DailyChain
from orpipe.planning.chain.frames import Frames, period_frames, read_admissions
from orpipe.planning.chain.weekly import WeeklyChain

_WEEKLY = {"beds": beds, "plan": plan, "teams": teams}
_DAILY = {"sequence": sequence, "nurses": nurses}


def solve(stage: str, chain: WeeklyChain | DailyChain, earlier: Frames) -> Frames:
    """The stage's published tables, by name."""
    if not isinstance(chain, WeeklyChain):
        return _DAILY[stage].solve(chain, earlier)
    if stage == "teams" or (stage == "plan" and "admissions" in earlier):
        chain, held = booking.as_settled(chain, earlier), {}
    else:
        chain = booking.settled(chain)
        held = booking.held_frames(chain)
    return chain.with_uses({**_WEEKLY[stage].solve(chain, earlier), **held})


def restated(chain: WeeklyChain, frames: Frames) -> Frames:
    """`kpis` and `bed_occupancy`, as the week's final tables give them."""
    chain = booking.as_settled(chain, {name: frames[name] for name in frames.keys() & {"block_plan"}})
    rows, week = frames["kpis"].to_dicts(), chain.week
    for stage, module in _WEEKLY.items():
        own = [row for row in rows if row["stage"] == stage]
        values = module.figures(chain, frames) if own else {}
        # Which cases were pressing is the look ahead's judgement, and no table's.
        for row in (row for row in own if "pressing" not in row["name"]):
            if not math.isclose(value := values.get(row["name"], row["value"]), row["value"], abs_tol=1e-6):
                row |= {"value": value, "bound": None}
    tables = {"kpis": RESULT_TABLES["kpis"].frame(rows)}
    if "bed_occupancy" in frames:
        done = read_admissions(frames, "weekly_plan" if "weekly_plan" in frames else "admissions")
        beds_taken = {"bed_occupancy": occupancy_rows(week.hospital, week.monday, done)}
        tables |= period_frames("week", week.monday, "", beds_taken)
    return tables

"""The cases of other periods whose `after_case` a new version drops, or puts too late for them."""

import datetime as dt

from orpipe.model.schedules import LeftOut
from orpipe.planning.chain.frames import placed_cases
from orpipe.runs.run import PeriodRun


def stranded_cases(run: PeriodRun) -> dict[str, LeftOut]:
    """They must give up their dates. A booked one keeps its date, which is the hospital's to change."""
    waiting = run.validated["proposals"]
    if run.origin.is_rehearsal or "after_case" not in waiting.columns:
        return {}
    others, placed = run.commitments, placed_cases(run.tables())
    changed = {*placed, *(held.case_id for held in others.within if held.date in run.dates)}
    changed |= {case_id for case_id, date in others.undone if date in run.dates}
    held = {h.case_id: h.date for h in (*others.elsewhere, *others.within) if h.date not in run.dates}
    booked = {c: date for c, date in run.booked.items() if date > run.dates[-1]}
    dates = {**held, **booked, **placed, **others.finished}
    movable = {c for c, date in held.items() if date >= run.now.date()} - {*run.booked, *placed}
    links = waiting.drop_nulls("after_case").select("case_id", "after_case", "after_days").rows()
    found: dict[str, LeftOut] = {}
    while more := {
        case_id: LeftOut(case_id, "after_case", f"It must go after {before}, which has lost its date.")
        for case_id, before, days in links
        if case_id in movable and case_id not in found and (before in changed or before in found)
        if before in found or (held[case_id] - dates.get(before, dt.date.max)).days < days
    }:
        found |= more
    return found

"""The cases of other periods that wait for one which a new version drops, or puts too late for them."""

from orpipe.model.rules.after_case import stranded
from orpipe.model.schedules import LeftOut
from orpipe.planning.chain.frames import placed_cases
from orpipe.runs.run import PeriodRun


def stranded_cases(run: PeriodRun) -> dict[str, LeftOut]:
    """They must give up their dates. A booked one keeps its date, which is the hospital's to change."""
    if run.origin.is_rehearsal:
        return {}
    others, placed = run.commitments, placed_cases(run.tables())
    changed = {*placed, *(held.case_id for held in others.within if held.date in run.dates)}
    changed |= {case_id for case_id, date in others.undone if date in run.dates}
    held = {h.case_id: h.date for h in (*others.elsewhere, *others.within) if h.date not in run.dates}
    booked = {c: date for c, date in run.booked.items() if date > run.dates[-1]}
    dates = {**held, **booked, **placed, **others.finished}
    movable = {
        c: date
        for c, date in held.items()
        if date >= run.now.date() and c not in run.booked and c not in placed
    }
    return stranded(run.validated["proposals"], movable, dates, changed)

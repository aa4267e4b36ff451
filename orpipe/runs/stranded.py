"""The cases of other periods that wait for one which a new version drops, or puts too late for them."""

from orpipe.model.clock import day_text
from orpipe.model.rules.after_case import stranded
from orpipe.model.schedules import LeftOut
from orpipe.runs.run import PeriodRun


def stranded_cases(run: PeriodRun) -> dict[str, LeftOut]:
    """They must give up their dates. A booked one keeps its date, which is the hospital's to change."""
    if run.origin.is_rehearsal:
        return {}
    others, placed = run.commitments, run.placed
    own = {date for each in run.together for date in each.dates}
    changed = {*placed, *(held.case_id for held in run.held if held.date in own)}
    changed |= {case_id for case_id, date in others.undone if date in own}
    held = {h.case_id: h.date for h in run.held if h.date not in own}
    booked = {c: date for c, date in run.booked.items() if date > max(own)}
    dates = {**held, **booked, **placed, **others.finished}
    movable = {
        c: date
        for c, date in held.items()
        if date >= run.now.date() and c not in run.booked and c not in placed
    }
    for case in stranded(run.validated["proposals"], booked, dates, changed).values():
        run.job.report(
            f"Warning: {case.case_id} is booked for {day_text(booked[case.case_id])}. {case.detail} "
            "Change the booking."
        )
    return stranded(run.validated["proposals"], movable, dates, changed)

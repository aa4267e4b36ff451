"""The cases of other periods that must give up their dates with a new version."""

from orpipe.model.clock import day_text
from orpipe.model.rules.after_case import stranded
from orpipe.model.schedules import LeftOut
from orpipe.runs.run import PeriodRun


def stranded_cases(run: PeriodRun) -> dict[str, LeftOut]:
    """The cases that must give up their dates in other periods, each with the reason.

    They are cancelled, cannot come, or wait for a case that is dropped or too late. Where no stage chooses
    days, the bookings are the hospital's own schedule, and get only a warning.
    """
    if run.origin.is_rehearsal:
        return {}
    others, placed = run.commitments, run.placed
    own = {date for each in run.together for date in each.dates}
    # A move or a choice changes nothing that it need not.
    is_asked = run.cause in ("run", "reschedule")
    unkept = {c: why for (c, date), why in others.unkept.items() if is_asked and date not in own}
    changed = {*placed, *unkept, *(held.case_id for held in run.held if held.date in own)}
    changed |= {case_id for case_id, date in others.undone if date in own}
    held = {h.case_id: h.date for h in run.held if h.date not in own}
    booked = {c: date for c, date in run.booked.items() if date > max(own) and c not in unkept}
    dates = {**held, **booked, **placed, **others.finished}
    movable = {
        c: date
        for c, date in held.items()
        if date >= run.now.date() and c not in placed
        if c not in run.booked or c in others.second_stages
    }
    found = stranded(run.validated["proposals"], booked | movable, dates, changed)
    for case_id in sorted(found.keys() & booked.keys()):
        run.job.report(
            f"Warning: {case_id} is booked for {day_text(booked[case_id])}. {found[case_id].detail} "
            "Change the booking."
        )
    return unkept | {c: why for c, why in found.items() if c in movable}

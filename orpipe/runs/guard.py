"""Stops a publication that would lose patients to an export that was cut short."""

from collections.abc import Collection

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.planning.chain.frames import placed_cases
from orpipe.runs.inputs.feeds import cases_taken_off
from orpipe.runs.run import PeriodRun

MOST_VANISHED_SHARE, FEWEST_VANISHED = 0.25, 2
_NAMED_CASES = 5


def refuse_lost_cases(run: PeriodRun, is_asked_for: bool = True) -> None:
    """A period that only follows another is not judged by its own few cases."""
    if run.job.force or not run.scope or not run.promised:
        return
    frames = run.tables()
    lost = set(run.promised) - placed_cases(frames).keys()
    if not lost:
        return
    excused = _excused(run)
    lost -= excused | {case_id for case_id, date in run.booked.items() if date not in run.dates}
    listed = set(run.validated["proposals"]["case_id"])
    if lost and not listed:
        _stop(run, "proposals", "It had rows and now has none", lost)

    # Where cases come from bookings, one whose booking vanishes is not even left out.
    unasked = (lost & listed) - set(frames["unscheduled"]["case_id"] if "unscheduled" in frames else ())
    if is_asked_for and not {"beds", "plan"} & set(run.settings.stages) and _is_many(unasked, run.promised):
        _stop(run, "bookings", f"The rows of {len(unasked)} published cases have vanished", unasked)
    others = run.commitments
    to_come = {h.case_id for h in (*others.elsewhere, *others.within) if h.date > run.now.date()}
    planned = others.timetable["weekly_plan"].filter(pl.col("date").is_in(run.dates))["case_id"]
    own = {*run.promised, *(others.cancelled.keys() & set(planned))}
    # Where an export breaks off, its last row is spoilt. So spoilt rows count, once any has vanished.
    whole = listed - run.verdict.holds.keys()
    for cases in (own | to_come, own if is_asked_for else set()):
        vanished = cases - whole - excused
        if lost - listed and _is_many(vanished, cases):
            why = (
                f"The rows of {len(vanished)} of {len(cases)} published cases have vanished or are set aside"
            )
            _stop(run, "proposals", why, lost - listed)


def _excused(run: PeriodRun) -> set[str]:
    """The cases whose going something else accounts for."""
    return {*run.commitments.cancelled, *run.commitments.finished, *cases_taken_off(run.site)}


def _is_many(vanished: Collection[str], cases: Collection[str]) -> bool:
    return len(vanished) >= FEWEST_VANISHED and len(vanished) > MOST_VANISHED_SHARE * len(cases)


def _stop(run: PeriodRun, table: str, why: str, lost: Collection[str]) -> None:
    names = ", ".join(sorted(lost)[:_NAMED_CASES]) + (", ..." if len(lost) > _NAMED_CASES else "")
    count = f"{len(lost)} published case{'s' * (len(lost) != 1)}"
    message = (
        f"{why}, so {count} still to come would be lost with no cancelled event ({names}). Nothing was "
        f"changed. Export {table} again or, if it is right, add --force (`force` in a job's config)."
    )
    raise InputError(Fault(message, run.file_of(table), rule="cut_short"))

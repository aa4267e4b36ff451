"""Stops a publication that would lose patients to an export that was cut short."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.planning.chain.frames import placed_cases
from orpipe.runs.inputs.feeds import cases_taken_off
from orpipe.runs.run import PeriodRun

MOST_VANISHED_SHARE, FEWEST_VANISHED = 0.25, 2
_NAMED_CASES = 5


def refuse_lost_cases(run: PeriodRun, is_asked_for: bool = True) -> None:
    """Raises InputError if the run would drop published cases because an export looks cut short.

    A period that only follows another (`is_asked_for` is false) is not judged by its own few cases.
    """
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
    own, to_come = _own(run), set(_to_come(run))
    # Where an export breaks off, its last row is spoilt. So spoilt rows count, once any has vanished.
    whole = listed - run.verdict.holds.keys()
    for cases in (own | to_come, own if is_asked_for else set()):
        vanished = cases - whole - excused
        if lost - listed and _is_many(vanished, cases):
            why = (
                f"The rows of {len(vanished)} of {len(cases)} published cases have vanished or are set aside"
            )
            _stop(run, "proposals", why, lost - listed)


def refuse_cut_list(run: PeriodRun) -> None:
    """Raises InputError if many cases that any period has published have vanished from the list.

    A week that loses nobody would still give its time to the few whom such a list has left.
    """
    if run.job.force or run.period.scope != "week" or not run.scope or run.is_rehearsal:
        return
    dates = _to_come(run)
    cases = {*dates, *_own(run)}
    vanished = dates.keys() - set(run.validated["proposals"]["case_id"]) - _excused(run)
    if _is_many(vanished, cases):
        message = (
            f"The rows of {len(vanished)} of {len(cases)} published cases have vanished with no cancelled "
            f"event ({_some(vanished)}). Nothing was changed. Export proposals again or, if it is right, "
            f"run the week of {min(dates[c] for c in vanished)} with --force (`force` in a job's config)."
        )
        raise InputError(Fault(message, run.file_of("proposals"), rule="cut_short"))


def _own(run: PeriodRun) -> set[str]:
    """The period's cases that are still to come, and those that were until they were cancelled."""
    others = run.commitments
    planned = others.timetable["weekly_plan"].filter(pl.col("date").is_in(run.dates))["case_id"]
    return {*run.promised, *(others.cancelled.keys() & set(planned))}


def _to_come(run: PeriodRun) -> dict[str, dt.date]:
    """The cases that any period holds for a later day than today."""
    left = (key for key, why in run.commitments.unkept.items() if why.reason == "left_list")
    return {c: date for c, date in (*(h.key for h in run.held), *left) if date > run.now.date()}


def _some(cases: Collection[str]) -> str:
    return ", ".join(sorted(cases)[:_NAMED_CASES]) + (", ..." if len(cases) > _NAMED_CASES else "")


def _excused(run: PeriodRun) -> set[str]:
    """The cases whose absence is explained: cancelled, finished or taken off by a feed."""
    cancelled = (case_id for each in run.together for case_id in each.commitments.cancelled)
    return {*cancelled, *run.commitments.finished, *cases_taken_off(run.site)}


def _is_many(vanished: Collection[str], cases: Collection[str]) -> bool:
    return len(vanished) >= FEWEST_VANISHED and len(vanished) > MOST_VANISHED_SHARE * len(cases)


def _stop(run: PeriodRun, table: str, why: str, lost: Collection[str]) -> None:
    names = _some(lost)
    count = f"{len(lost)} published case{'s' * (len(lost) != 1)}"
    message = (
        f"{why}, so {count} still to come would be lost with no cancelled event ({names}). Nothing was "
        f"changed. Export {table} again or, if it is right, add --force (`force` in a job's config)."
    )
    raise InputError(Fault(message, run.file_of(table), rule="cut_short"))

"""The other periods that a new version brings into line, so that all that is published agrees."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.model.clock import day_text
from orpipe.model.schedules import LeftOut
from orpipe.runs.amendments import WeekLosingCases
from orpipe.runs.day import DayRun
from orpipe.runs.guard import refuse_lost_cases
from orpipe.runs.requests import Request, run_for
from orpipe.runs.run import PeriodRun
from orpipe.runs.stranded import stranded_cases
from orpipe.store.connection import warehouse
from orpipe.store.results import Period
from orpipe.store.versions import Pending, periods_holding


def followers(run: PeriodRun) -> list[PeriodRun]:
    """The runs that must be published with this one. Each is made as if those before it were published."""
    if run.period.scope not in ("week", "day") or run.cause == "simulate":
        return []
    placed, stranded = run.placed, stranded_cases(run)
    dates = dict.fromkeys(stranded, dt.date.max) | placed
    with warehouse(run.site) as connection:
        periods = periods_holding(connection, dates, run.origin.is_rehearsal) - {
            each.period for each in run.together
        }
    if run.period.scope == "week":
        periods |= {Period("day", date) for each in run.together for date in each.commitments.days}
    # A day's emergency or overrun may take a bed, or someone's hours, from a later day.
    scheduled = run.commitments.timetable["daily_schedule"]["date"] if run.period.scope == "day" else ()
    later = {Period("day", date) for date in scheduled if date > run.period.start} - periods
    changed = list(run.together)
    waiting = sorted(periods | later, key=lambda period: (period.scope == "day", period.start))
    while waiting:
        period = waiting.pop(0)
        pending = (*(done.pending for done in changed), *_outdated(run, placed, waiting))
        try:
            if period in later and not DayRun(replace(run.job, pending=pending), period.start).is_overtaken:
                continue
            follower = _follower(run, period, placed, stranded, pending)
            if follower.is_new:
                if not (
                    run.scope and any(period.start in each.dates for each in run.together)
                ):  # Else it has judged these cases itself.
                    refuse_lost_cases(follower, is_asked_for=False)
                changed.append(follower)
        except InputError as error:
            said = f"The {period.scope} of {day_text(period.start)} cannot follow this change."
            if run.cause != "reschedule":
                raise InputError([Fault(said), *error.faults]) from None
            # A repair is urgent, and goes out all the same.
            run.job.report(f"Warning: {said} Mend this and run it again: {error}")
    return changed[len(run.together) :]


def _follower(
    run: PeriodRun,
    period: Period,
    placed: Mapping[str, dt.date],
    stranded: Mapping[str, LeftOut],
    pending: tuple[Pending, ...],
) -> PeriodRun:
    job = replace(run.job, fresh=False, pending=pending)
    if period.scope == "week":
        return WeekLosingCases(job, period.start, placed, stranded, run.cause)
    if not job.settings.stages_of("day"):
        message = "It is published, and the daily stages are off. Switch them on again in `stages`."
        raise InputError(Fault(message, "orpipe.toml", rule="setting"))
    if period.start >= run.now.date() or run.origin.is_rehearsal:  # A day that is over stays as it is.
        job.report(f"Bringing {day_text(period.start)} into line")
    return run_for(job, Request(period))


def _outdated(run: PeriodRun, placed: Mapping[str, dt.date], waiting: Sequence[Period]) -> Iterator[Pending]:
    """The week's days that are yet to follow it, and whose old cases must not hinder the others."""
    schedules = run.commitments.timetable["daily_schedule"]
    days = {date: repaired_at for each in run.together for date, repaired_at in each.commitments.days.items()}
    for period in waiting if run.period.scope == "week" else ():
        date = period.start
        if period.scope == "day" and date in days and date > run.now.date() and not days[date]:
            scheduled = set(schedules.filter(pl.col("date") == date)["case_id"])
            if any(placed.get(case_id) != date for case_id in scheduled):
                yield Pending(period)

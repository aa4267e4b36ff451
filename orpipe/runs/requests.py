"""The kind of run that a request calls for."""

import datetime as dt
from dataclasses import dataclass

from orpipe.errors import InputError
from orpipe.runs.amendments import DayChoice, DaySimulation, WeekChoice
from orpipe.runs.audit import AuditRun
from orpipe.runs.day import DayRun
from orpipe.runs.day_audit import DayAuditRun
from orpipe.runs.job import Job
from orpipe.runs.repair import DayRepair, DayUnderWay
from orpipe.runs.run import PeriodRun
from orpipe.runs.weeks import weeks_run
from orpipe.store.results import Period


@dataclass(frozen=True)
class Request:
    """What a command or job asks of a period. `at` is the moment of a repair."""

    period: Period
    cause: str = "run"
    at: dt.datetime | None = None
    choice: int | None = None
    # Which of the week's fronts `choice` is a point of: teams, beds or plan.
    front: str = "teams"
    # How many weeks a weekly run plans. By default, as many as the settings say.
    weeks: int | None = None


def run_for(job: Job, request: Request) -> PeriodRun:
    """Makes the run that the request calls for, and lets it be made again if another publishes first."""
    run = _run(job, request)
    run.again = lambda: run_for(run.job, request)
    return run


def _run(job: Job, request: Request) -> PeriodRun:
    scope, date = request.period.scope, request.period.start
    if request.cause == "choose":
        if request.choice is None:
            raise InputError("Give the point or option to choose, as `choice` in the run's config.")
        if scope == "week":
            return WeekChoice(job, date, request.front, request.choice)
        return DayChoice(job, date, request.choice)
    if scope == "week":
        return weeks_run(job, date, request.weeks or job.settings.booking.weeks)
    if scope == "audit":
        return AuditRun(job, date)
    if scope == "day_audit":
        return DayAuditRun(job, date)
    if request.cause == "simulate":
        return DaySimulation(job, date)
    if request.cause == "reschedule":
        return DayRepair(job, date, request.at)
    day = DayRun(job, date)
    return DayUnderWay(job, date) if day.has_a_past_to_keep else day

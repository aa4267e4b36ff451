"""Opens the kind of run that a request calls for, in its turn."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from orpipe.domain.clock import monday_of
from orpipe.errors import InputError
from orpipe.pipeline.amendments import Choice, DaySimulation
from orpipe.pipeline.audit import AuditRun
from orpipe.pipeline.day import DayRun
from orpipe.pipeline.ingest import inputs_are_validated
from orpipe.pipeline.job import Job
from orpipe.pipeline.publish import files_are_current, publish
from orpipe.pipeline.repair import DayRepair
from orpipe.pipeline.run import PeriodRun
from orpipe.pipeline.week import WeekRun
from orpipe.site import Site
from orpipe.warehouse.connection import warehouse
from orpipe.warehouse.locks import turn
from orpipe.warehouse.results import Period
from orpipe.warehouse.versions import latest_version, published_periods


@dataclass(frozen=True)
class Request:
    period: Period
    cause: str = "run"
    at: dt.datetime | None = None
    choice: int | None = None
    # Which of the week's fronts `choice` is a point of: teams, beds or plan.
    front: str = "teams"


_kept_runs: ContextVar[dict[Request, PeriodRun]] = ContextVar("kept_runs")


@contextmanager
def opened(job: Job, request: Request) -> Iterator[PeriodRun]:
    if request.cause == "run" and lacks_its_week(job, request.period):
        job.report("The week has no plan yet, so it is planned first")
        with opened(replace(job, fresh=False), Request(week_of(request.period))) as week:
            publish(week)
    with _period_turn(job.site, request, job.report):
        kept = _kept_runs.get({})
        if request not in kept:
            kept[request] = _run(job, request)
        run = kept[request]
        run.job = replace(run.job, report=job.report)
        yield run


@contextmanager
def unbroken_turn(site: Site, request: Request, report: Callable[[str], None]) -> Iterator[None]:
    """For a run whose steps all go in this process. Nothing can come between them, so one look serves all."""
    with _period_turn(site, request, report):
        token = _kept_runs.set({})
        try:
            yield
        finally:
            _kept_runs.reset(token)


@contextmanager
def _period_turn(site: Site, request: Request, report: Callable[[str], None]) -> Iterator[None]:
    """Weeks are planned around each other, and so are days. A repair waits only for its own day."""
    period = request.period
    with ExitStack() as held:
        held.enter_context(
            turn(site, "weeks" if period.scope == "week" else f"{period.scope}-{period.start}", report)
        )
        if (period.scope, request.cause) == ("day", "run"):
            held.enter_context(turn(site, "days", report))
        yield


def has_nothing_to_do(job: Job, period: Period) -> bool:
    """Whether the run would find its period published from the inputs as they are. It stores nothing."""
    if not job.site.database.exists():
        return False
    try:
        with warehouse(job.site) as connection:
            if not files_are_current(connection, job.site, period):
                return False
        if not inputs_are_validated(job) or lacks_its_week(job, period):
            return False
        with opened(job, Request(period)) as run:
            published = run.current.results if run.current else {}
            return published.keys() == run.steps.keys() and all(map(run.is_published, run.steps))
    except InputError:
        return False  # The run itself reports it, and so leaves a record in Dagster.


def week_of(period: Period) -> Period:
    return Period("week", monday_of(period.start))


def lacks_its_week(job: Job, period: Period) -> bool:
    """Whether this is a day that needs a weekly plan and has none."""
    if period.scope != "day" or not job.settings.stages_of("week"):
        return False
    with warehouse(job.site) as connection:
        week = latest_version(connection, week_of(period))
    return week is None or not set(job.settings.stages_of("week")) <= week.results.keys()


def _run(job: Job, request: Request) -> PeriodRun:
    period, date = request.period, request.period.start
    if request.cause == "choose":
        if request.choice is None:
            raise InputError("Give the point or option to choose, as `choice` in the run's config.")
        return Choice(job, period, request.choice)
    if period.scope != "day":
        return WeekRun(job, date) if period.scope == "week" else AuditRun(job, date)
    if request.cause == "simulate":
        return DaySimulation(job, date)
    if request.cause == "reschedule":
        return DayRepair(job, date, request.at)
    with warehouse(job.site) as connection:
        repaired_at = published_periods(connection).get(period)
    # A day that is under way keeps its past.
    return DayRepair(job, date, repaired_at) if repaired_at and not job.fresh else DayRun(job, date)

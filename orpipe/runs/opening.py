"""Opens a run in its turn."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from orpipe.errors import InputError
from orpipe.model.clock import monday_of, time_zone
from orpipe.model.site import Site
from orpipe.runs.finishing import finish
from orpipe.runs.inputs.event_log import note_refused_events
from orpipe.runs.inputs.faults import located_faults
from orpipe.runs.inputs.validating import inputs_are_validated
from orpipe.runs.job import Job
from orpipe.runs.publish import files_are_current
from orpipe.runs.requests import Request, run_for
from orpipe.runs.run import PeriodRun
from orpipe.store.connection import warehouse
from orpipe.store.locks import turn
from orpipe.store.results import Period
from orpipe.store.versions import ONLY_MOVES, latest_version

__all__ = ["Request", "has_nothing_to_do", "held", "lacks_its_week", "opened", "planning", "week_of"]


@contextmanager
def opened(job: Job, request: Request) -> Iterator[PeriodRun]:
    """Combines `held` and `planning`, for work that is done in one piece."""
    with held(job, request) as run, planning(job):
        yield run


@contextmanager
def held(job: Job, request: Request) -> Iterator[PeriodRun]:
    """Takes the period's lock and yields its run, so that one snapshot serves every step.

    If a day's week has no plan, it plans and publishes the week first. Use the run within `planning`.
    """
    if request.cause == "run" and lacks_its_week(job, request.period):
        job.report("The week has no plan yet, so it is planned first")
        with opened(replace(job, fresh=False), Request(week_of(request.period), weeks=1)) as week:
            finish(week)
    with _period_turn(job.site, request, job.report):
        with time_zone(job.settings.schedule.zone), located_faults(job.site):
            run = run_for(job, request)
        yield run


@contextmanager
def planning(job: Job) -> Iterator[None]:
    """Within it, times are in the site's zone, and a fault names the file and row that the user knows."""
    with time_zone(job.settings.schedule.zone), located_faults(job.site):
        try:
            yield
        except InputError as error:
            note_refused_events(job.site, error.faults)
            raise


@contextmanager
def _period_turn(site: Site, request: Request, report: Callable[[str], None]) -> Iterator[None]:
    """Takes the period's locks.

    Weeks are planned around each other and so share one, as do days. A repair waits only for its own day.
    """
    period = request.period
    with ExitStack() as locks:
        locks.enter_context(turn(site, period.lock_name, report))
        if (period.scope, request.cause) == ("day", "run"):
            locks.enter_context(turn(site, "days", report))
        yield


def has_nothing_to_do(job: Job, period: Period, weeks: int | None = None) -> bool:
    """Whether the run would find its period published from the inputs as they are. It stores nothing."""
    if not job.site.database.exists():
        return False
    try:
        with warehouse(job.site) as connection:
            if not files_are_current(connection, job, period):
                return False
        if not inputs_are_validated(job) or lacks_its_week(job, period):
            return False
        with opened(job, Request(period, weeks=weeks)) as run:
            return all(map(_is_published, run.together))
    except InputError:
        return False  # The run itself reports it, and so leaves a record in Dagster.


def _is_published(run: PeriodRun) -> bool:
    published = run.current.results if run.current else {}
    return published.keys() == run.steps.keys() and all(map(run.is_published, run.steps))


def week_of(period: Period) -> Period:
    """The week that the period starts in."""
    return Period("week", monday_of(period.start))


def lacks_its_week(job: Job, period: Period) -> bool:
    """Whether this is a day that needs a weekly plan and has none.

    With `approval`, it raises InputError instead, since only a person may publish a week.
    """
    if period.scope != "day" or not job.settings.stages_of("week"):
        return False
    with warehouse(job.site) as connection:
        week = latest_version(connection, week_of(period))
    if job.settings.booking.approval:
        if week is None:
            monday = week_of(period).start
            raise InputError(
                f"The week of {monday} has no approved plan. Publish its draft with `orpipe approve SITE`. "
                f"If none waits, `orpipe run SITE --week {monday}` makes one."
            )
        return False
    if week is None or week.origin.settings_fingerprint == ONLY_MOVES:
        return True
    return not set(job.settings.stages_of("week")) <= week.results.keys()

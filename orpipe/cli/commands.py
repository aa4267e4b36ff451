"""The commands that run a Dagster job: each launches it, then says what came of it."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import click

from orpipe.cli import summary
from orpipe.cli.draft_summary import print_draft
from orpipe.inputs.validation.worker import have_worker_ready
from orpipe.model.clock import monday_of
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.outputs.database.staging import held_files
from orpipe.progress import say
from orpipe.runs.drafts.drafting import waiting_draft
from orpipe.runs.hospital_database import copy_publication
from orpipe.runs.inputs.ingest import have_changed
from orpipe.runs.job import Job
from orpipe.runs.opening import has_nothing_to_do, lacks_its_week, week_of
from orpipe.runs.prune import apply_retention
from orpipe.store.connection import require_known_format
from orpipe.store.results import Period, Scope


def open_site(site: Site) -> Settings:
    """Returns the site's settings, once it has refused what can be refused before anything is written."""
    site.require()
    settings = read_settings(site.settings_file)
    said = click.get_current_context().meta
    if "orpipe.opened" not in said:
        require_known_format(site)
        said["orpipe.opened"] = True
        if notice := settings.schedule.clock_notice:
            say(notice)
    return settings


def launch_job(site: Site, job: str, start: dt.date | None = None, /, **options: object) -> str:
    """Runs the job for the week or day that begins on `start`, and returns the run's id."""
    settings = open_site(site)
    if have_changed(Job(site, "")):
        have_worker_ready()
    # Imported late: a command that finds nothing to do need not load Dagster.
    from orpipe.cli.launching import launch

    return launch(site, settings, job, start, options)


def check(site: Site) -> None:
    """Validates the inputs, and prints how many rows of each table were read and set aside."""
    launch_job(site, "check")
    summary.print_check(site)


def run_week(
    site: Site,
    date: dt.date,
    time_limit: float | None = None,
    fresh: bool = False,
    force: bool = False,
    weeks: int | None = None,
    draft: bool = False,
) -> None:
    """Plans the weeks from the one that holds this date, and publishes them or makes a draft."""
    period = Period("week", monday_of(date))
    _publish_unless_current(
        site, "weekly", period, time_limit=time_limit, fresh=fresh, force=force, weeks=weeks, draft=draft
    )


def run_day(
    site: Site, date: dt.date, time_limit: float | None = None, fresh: bool = False, force: bool = False
) -> None:
    """Plans and publishes a day. If its week needs a plan and has none, that is made first."""
    period = Period("day", date)
    open_site(site).require_stages("day")
    if lacks_its_week(Job(site, ""), period):
        click.echo("The week has no plan yet, so it is planned first", err=True)
        run_week(site, week_of(period).start, time_limit, force=force, weeks=1)
    _publish_unless_current(site, "daily", period, time_limit=time_limit, fresh=fresh, force=force)


def reschedule(site: Site, at: dt.datetime | None, time_limit: float | None, force: bool) -> None:
    """Repairs the day that holds `at`, from that moment on. By default, from now."""
    schedule = open_site(site).schedule
    at = schedule.local(at) if at else schedule.now()
    _publish(
        site, "reschedule", Period("day", at.date()), at=at.isoformat(), time_limit=time_limit, force=force
    )


def simulate(site: Site, date: dt.date) -> None:
    """Replays a published day, publishes its risk, and prints each room's."""
    _publish(site, "simulate", Period("day", date))
    summary.print_risk(site, date)


def choose(site: Site, scope: Scope, date: dt.date, number: int, **options: Any) -> None:
    """Puts the point or option with this number in force, for a published week or day."""
    _publish(
        site,
        f"choose_{scope}",
        Period(scope, monday_of(date) if scope == "week" else date),
        choice=number,
        **options,
    )


def audit(site: Site, date: dt.date) -> None:
    """Judges the bookings of the week that holds this date."""
    _publish_unless_current(site, "audit", Period("audit", monday_of(date)))


def audit_day(site: Site, date: dt.date) -> None:
    """Judges the hospital's own nurse roster of this date."""
    summary.print_period(site, Period("day_audit", date), launch_job(site, "audit_day", date))


def _publish_unless_current(site: Site, job: str, period: Period, **options: Any) -> None:
    """Launches the job only if it has work.

    A run with none need not wait for Dagster, nor fill its history.
    """
    settings, asked = _opened_for(site, period), _job_of(site, options)
    is_needed = options.get("fresh") or (asked.drafts(period.scope) and waiting_draft(site))
    if is_needed or not has_nothing_to_do(asked, period, options.get("weeks")):
        _print_outcome(asked, period, launch_job(site, job, period.start, **options))
        return
    summary.print_list_age(site, settings.schedule.now().date())
    held_files(site)
    copy_publication(site, settings, say)
    for line in apply_retention(Job(site, "", say), period):
        say(line)
    summary.print_period(site, period, None)


def _publish(site: Site, job: str, period: Period, **options: object) -> None:
    _opened_for(site, period)
    _print_outcome(_job_of(site, options), period, launch_job(site, job, period.start, **options))


def _print_outcome(asked: Job, period: Period, run_id: str) -> None:
    if asked.drafts(period.scope):
        print_draft(asked.site, run_id)
    else:
        summary.print_period(asked.site, period, run_id)


def _opened_for(site: Site, period: Period) -> Settings:
    settings = open_site(site)
    if period.scope != "audit":
        settings.require_stages(period.scope)
    return settings


def _job_of(site: Site, options: Mapping[str, object]) -> Job:
    return Job(site, "", force=bool(options.get("force")), draft=bool(options.get("draft")))

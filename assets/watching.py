"""What the schedules, sensors and freshness checks decide."""

import datetime as dt
from collections.abc import Collection

import polars as pl

from orpipe.assets.layout import Scope
from orpipe.errors import InputError
from orpipe.inputs.files.reading import inbox_signature
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.clock import monday_of
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import EVENTS, INPUT_TABLES
from orpipe.runs.calendar import coming_week, day_due, next_operating_day, week_due
from orpipe.runs.hospital_database import lag
from orpipe.runs.inputs.feeds import feeds_sighting, read_inputs
from orpipe.runs.inputs.server import ask_server_urgently
from orpipe.runs.outbox import refused_changes
from orpipe.store.connection import warehouse
from orpipe.store.fingerprints import content_fingerprint, fingerprint
from orpipe.store.results import Period
from orpipe.store.versions import is_planned

# Tags a repair with the fingerprint of the events that it was asked for, and the number of the try.
EVENTS_TAG = "orpipe/events"


def week_to_plan(tick: dt.date, today: dt.date) -> dt.date:
    """The Monday of the week after the tick's.

    Dagster replays a missed tick, however old, so this is never a week that is over.
    """
    return max(coming_week(tick), monday_of(today))


def day_to_plan(site: Site, tick: dt.date, today: dt.date) -> dt.date | None:
    """The first operating day after the tick, but none before today. None if no room opens soon."""
    return next_operating_day(site, max(tick, today - dt.timedelta(days=1)))


def freshness(site: Site, scope: Scope) -> tuple[bool, str, dt.date | None]:
    """Checks that the period that is due is published. Returns the verdict, a sentence and its first day."""
    try:
        schedule = read_settings(site.settings_file).schedule
    except (InputError, OSError) as error:
        return False, f"Nothing can be planned until this is mended: {error}", None
    now = schedule.now()
    due = week_due(schedule, now) if scope == "week" else day_due(site, schedule, now)
    if due is None:
        return True, "No room is open in the coming weeks.", None
    passed = _is_published(site, Period(scope, due))
    return passed, f"The {scope} of {due} is {'published' if passed else 'missing'}.", due


def delivery(site: Site) -> tuple[bool, str]:
    """Checks that other systems have refused no change. Returns the verdict and a sentence."""
    try:
        refused = refused_changes(site, read_settings(site.settings_file))
    except (InputError, OSError) as error:
        return False, f"Nothing can be sent until this is mended: {error}"
    return not refused, " ".join(refused) or "No change was refused."


def copying(site: Site) -> tuple[bool, str]:
    """Checks that the hospital's database has the last publication. Returns the verdict and a sentence."""
    try:
        problem = lag(site, read_settings(site.settings_file))
    except (InputError, OSError) as error:
        return False, f"Nothing can be written until this is mended: {error}"
    return not problem, problem or "It has the last publication."


def exports_seen(site: Site, hosted: Collection[str]) -> str:
    """A fingerprint that changes when an export, a feed or a setting does. Events do not count."""
    names = [name for name in INPUT_TABLES if name != "events" and name not in hosted]
    try:
        settings = read_settings(site.settings_file)
    except (InputError, OSError) as error:
        return fingerprint(str(error))  # The run will fail with the same message, where people look for it.
    return fingerprint(inbox_signature(site.inbox, settings, names), feeds_sighting(site, settings), settings)


def events_seen(site: Site, settings: Settings) -> tuple[str, dt.date] | None:
    """A fingerprint of the events so far, and the published day that they concern.

    None if there is no event or no such day. It goes by the rows and not the file, since events may come from
    a database, or be stamped ahead of their time.
    """
    now = settings.schedule.now()
    ask_server_urgently(site, settings)  # The check that exports_sensor asks for reports a failure.
    try:
        tables = typed_tables(read_inputs(site, settings, ["events"], asks_server=False), settings)
    except InputError as error:
        return fingerprint(str(error)), now.date()
    events = tables.get("events", EVENTS.frame())
    days = set(events["at"].dt.date())
    day = now.date() if now.date() in days else max(days, default=now.date())
    events = events.filter(pl.col("at") <= now) if day == now.date() else events
    if events.is_empty() or not _is_published(site, Period("day", day)):
        return None
    return content_fingerprint(events), day


def _is_published(site: Site, period: Period) -> bool:
    with warehouse(site) as connection:
        return is_planned(connection, period)

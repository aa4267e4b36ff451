"""Which periods should be planned, by the site's clock and its rooms' hours."""

import datetime as dt
from contextlib import suppress

import polars as pl

from orpipe.errors import InputError
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.calendar import SiteCalendar
from orpipe.model.clock import days_from, monday_of
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.site import Site
from orpipe.model.tables.schema import WEEKDAYS
from orpipe.store import inputs
from orpipe.store.connection import warehouse
from orpipe.store.locks import BusyError

# How long after its scheduled time a plan counts as missing.
GRACE = dt.timedelta(hours=1)
_LOOK_AHEAD_DAYS = 28


def coming_week(today: dt.date) -> dt.date:
    """The Monday of next week."""
    return monday_of(today) + dt.timedelta(days=7)


def next_operating_day(site: Site, today: dt.date) -> dt.date | None:
    """The first day after today with an open room. Until rooms have been read, the next weekday."""
    settings = read_settings(site.settings_file)
    calendar, tables = settings.calendar, _room_tables(site, settings)
    days = days_from(today + dt.timedelta(days=1), _LOOK_AHEAD_DAYS)
    if "rooms" not in tables:
        return next(
            (d for d in days if d.weekday() < 5 and not SiteCalendar(**dict(calendar)).closure(d)), None
        )
    return next(filter(derive_hospital(tables, settings=settings).sessions, days), None)


def _room_tables(site: Site, settings: Settings) -> dict[str, pl.DataFrame]:
    names = ("rooms", "absences")
    try:
        with warehouse(site) as connection:
            stored = inputs.stored_tables(connection, "validated")
            return {
                name: inputs.load_table(connection, "validated", name) for name in names if name in stored
            }
    except BusyError:  # A schedule's tick cannot wait, for the lock or a query, and the inbox knows as much.
        files = [name for name in names if not any(source.query for source in settings.sources_of(name))]
        with suppress(InputError):
            return validate_tables(read_tables(site.inbox, settings, files), settings).tables
        return {}


def week_due(schedule: ScheduleSettings, now: dt.datetime) -> dt.date:
    """The week that the last weekly run should have planned."""
    then = now - GRACE
    has_run = (then.weekday(), then.time()) >= (WEEKDAYS.index(schedule.weekly_day), schedule.weekly_time)
    return coming_week(then.date()) if has_run else monday_of(then.date())


def day_due(site: Site, schedule: ScheduleSettings, now: dt.datetime) -> dt.date | None:
    """The day that the last daily run should have planned."""
    then = now - GRACE
    return next_operating_day(site, then.date() - dt.timedelta(days=then.time() < schedule.daily_time))

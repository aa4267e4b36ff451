"""Which periods should be planned, by the site's clock and its rooms' hours."""

import datetime as dt

from orpipe.domain.clock import days_from, monday_of
from orpipe.parameters.hospital import derive_hospital
from orpipe.settings.schedule import ScheduleSettings
from orpipe.site import Site
from orpipe.tables.schema import WEEKDAYS
from orpipe.warehouse import inputs
from orpipe.warehouse.connection import warehouse

# How long after its scheduled time a plan counts as missing.
GRACE = dt.timedelta(hours=1)
_LOOK_AHEAD_DAYS = 28


def coming_week(today: dt.date) -> dt.date:
    return monday_of(today) + dt.timedelta(days=7)


def next_operating_day(site: Site, today: dt.date) -> dt.date | None:
    """The first day after today with an open room. Until rooms have been read, the next weekday."""
    with warehouse(site) as connection:
        known = "rooms" in inputs.stored_tables(connection, "validated")
        rooms = inputs.load_table(connection, "validated", "rooms") if known else None
    hospital = None if rooms is None else derive_hospital({"rooms": rooms})
    days = days_from(today + dt.timedelta(days=1), _LOOK_AHEAD_DAYS)
    return next((day for day in days if (hospital.sessions(day) if hospital else day.weekday() < 5)), None)


def week_due(schedule: ScheduleSettings, now: dt.datetime) -> dt.date:
    """The week that the last weekly run should have planned."""
    then = now - GRACE
    has_run = (then.weekday(), then.time()) >= (WEEKDAYS.index(schedule.weekly_day), schedule.weekly_time)
    return coming_week(then.date()) if has_run else monday_of(then.date())


def day_due(site: Site, schedule: ScheduleSettings, now: dt.datetime) -> dt.date | None:
    """The day that the last daily run should have planned."""
    then = now - GRACE
    return next_operating_day(site, then.date() - dt.timedelta(days=then.time() < schedule.daily_time))

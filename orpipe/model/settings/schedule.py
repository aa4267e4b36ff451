import datetime as dt
import os
import time
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, field_validator

from orpipe.errors import Fault, InputError
from orpipe.model.clock import wall_time
from orpipe.model.settings.base import Section

_YEARS = range(1970, 2200)
_YEAR_SECONDS = 366 * 24 * 3600


class ScheduleSettings(Section):
    enabled: bool = Field(default=False, description="Start the schedules and sensors switched on.")
    timezone: str | None = Field(
        default=None,
        examples=["Europe/London"],
        description="The site's IANA time zone. By default, the machine's.",
    )
    weekly_day: Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"] = Field(
        default="thu", description="The day on which the weeks are planned."
    )
    weekly_time: dt.time = Field(default=dt.time(12), description="The time of that run.")
    daily_time: dt.time = Field(default=dt.time(15), description="When the next operating day is planned.")
    first_date: dt.date = Field(
        default=dt.date(2020, 1, 1), description="The first day that the Dagster UI offers."
    )
    weeks_ahead: int = Field(
        default=26, ge=2, le=520, description="How far ahead the Dagster UI offers periods."
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("no such time zone; write one like Europe/London") from None

    @property
    def zone(self) -> ZoneInfo:
        """The site's time zone, or else the machine's."""
        return ZoneInfo(self.timezone) if self.timezone else _machine_zone(os.environ.get("TZ"))

    def now(self) -> dt.datetime:
        """The site's wall-clock time. This is the only clock, and ORPIPE_NOW sets it."""
        return self.local(_set_moment() or dt.datetime.now(dt.UTC))

    def local(self, when: dt.datetime) -> dt.datetime:
        """Converts a time to the site's wall clock. One with no offset is taken to be on it already."""
        return wall_time(when, self.zone) if when.tzinfo else when

    @property
    def clock_notice(self) -> str | None:
        """What every run must say while the clock is set."""
        if _set_moment() is None:
            return None
        return f"The clock is set to {self.now():%a %Y-%m-%d %H:%M} by ORPIPE_NOW."


def _set_moment() -> dt.datetime | None:
    text = os.environ.get("ORPIPE_NOW", "").strip()
    try:
        moment = dt.datetime.fromisoformat(text) if text else None
    except ValueError:
        moment = dt.datetime.min
    if moment and moment.year not in _YEARS:
        raise InputError(
            f"ORPIPE_NOW is {text!r}, which is no date and time of {_YEARS[0]} to {_YEARS[-1]}. "
            "Write it like 2027-01-04T17:00, or unset it."
        )
    return moment


@cache
def _machine_zone(tz: str | None) -> ZoneInfo:
    """Dagster and Polars need a zone's name. For a POSIX-style TZ, one that keeps its time is found."""
    from tzlocal import get_localzone_name

    if not tz or not hasattr(time, "tzset"):
        return ZoneInfo(get_localzone_name() or "UTC")
    names = sorted(available_timezones(), key=lambda name: (name != "UTC", not name.startswith("Etc/"), name))
    path = os.path.realpath(tz.lstrip(":"))
    if named := [name for name in names if path.endswith(f"/{name}")]:
        return ZoneInfo(max(named, key=len))
    time.tzset()
    start = int(time.time())
    hours = {at: time.localtime(at).tm_gmtoff for at in range(start, start + _YEAR_SECONDS, 3600)}
    for zone in map(ZoneInfo, names):
        if all(
            dt.datetime.fromtimestamp(at, zone).utcoffset() == dt.timedelta(seconds=hours[at]) for at in hours
        ):
            return zone
    message = (
        f"This machine's TZ is {tz!r}, and no named time zone keeps that time. "
        'Give the site\'s own, such as [schedule] timezone = "Europe/London".'
    )
    raise InputError(Fault(message, "orpipe.toml", rule="setting"))

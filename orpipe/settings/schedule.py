import datetime as dt
import os
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from orpipe.settings.base import Section


class ScheduleSettings(Section):
    enabled: bool = Field(default=False, description="Start the schedules and sensors switched on.")
    timezone: str | None = Field(
        default=None,
        examples=["Europe/London"],
        description="The site's IANA time zone. By default, the machine's.",
    )
    weekly_day: Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"] = Field(
        default="thu", description="The day on which the coming week is planned."
    )
    weekly_time: dt.time = Field(
        default=dt.time(12), description="The time at which the coming week is planned."
    )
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
        from tzlocal import get_localzone_name

        return ZoneInfo(self.timezone or get_localzone_name() or "UTC")

    def now(self) -> dt.datetime:
        """The site's wall-clock time."""
        if text := os.environ.get("ORPIPE_NOW"):
            return dt.datetime.fromisoformat(text)
        return dt.datetime.now(self.zone).replace(tzinfo=None)

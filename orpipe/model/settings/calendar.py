import datetime as dt
from functools import cache
from typing import Self

from pydantic import Field, field_validator, model_validator

from orpipe.model.settings.base import Section

_LONGEST_CLOSURE_DAYS = 366
# In place of a region, for a site that keeps only the holidays of its whole country.
NATIONAL = "national"
# A state's own holidays there close its offices, and hospitals keep the federal ones.
_REGIONS_CLOSE_NO_HOSPITAL = ("US",)


class CalendarSettings(Section):
    holidays: str | None = Field(
        default=None,
        examples=["GB-ENG"],
        description="The ISO code of the country or region on whose public holidays the rooms are closed.",
    )
    closed: tuple[dt.date, ...] = Field(
        default=(),
        description='Other dates on which they are closed. A range is written "2027-12-24..2027-12-31".',
    )
    cycle_weeks: int = Field(
        default=1, ge=1, le=52, description="The weeks after which rows with `weeks` recur."
    )
    cycle_start: dt.date | None = Field(
        default=None, examples=[dt.date(2027, 1, 4)], description="Any day of a week 1 of that cycle."
    )

    @field_validator("holidays")
    @classmethod
    def _known_place(cls, code: str | None) -> str | None:
        if not code:
            return None
        import holidays

        country, _, region = code.upper().replace("_", "-").partition("-")
        try:
            regions = holidays.country_holidays(country).subdivisions
        except (NotImplementedError, TypeError):
            raise ValueError("no such country; write its ISO code, like US, or GB-ENG for a region") from None
        if not region and _regions_differ(country):
            raise ValueError(
                f"its regions have holidays of their own. Add yours, as in {country}-{regions[0]}, from "
                f"{', '.join(regions)}; or write {country}-{NATIONAL} for only the national ones"
            )
        named = [known for known in (*regions, NATIONAL) if known.upper() == region]
        if region and not named:
            raise ValueError(f"no such region; {country} has {', '.join(regions) or 'none'}")
        return "-".join([country, *named])

    @field_validator("closed", mode="before")
    @classmethod
    def _each_date(cls, entries: object) -> list[object]:
        dates: list[object] = []
        for entry in entries if isinstance(entries, list | tuple) else [entries]:
            if isinstance(entry, str) and ".." in entry:
                first, last = (dt.date.fromisoformat(end.strip()) for end in entry.split("..", 1))
                if not 0 <= (last - first).days < _LONGEST_CLOSURE_DAYS:
                    raise ValueError("a range runs forwards, for a year at most")
                dates += [first + dt.timedelta(days) for days in range((last - first).days + 1)]
            else:
                dates.append(entry)
        return dates

    @model_validator(mode="after")
    def _anchored(self) -> Self:
        if self.cycle_weeks > 1 and self.cycle_start is None:
            raise ValueError("a cycle needs cycle_start, a day of its first week")
        return self


@cache
def _regions_differ(country: str) -> bool:
    import holidays

    year = dt.date.today().year
    common = holidays.country_holidays(country, years=year)
    own = (holidays.country_holidays(country, region, years=year).keys() for region in common.subdivisions)
    return country not in _REGIONS_CLOSE_NO_HOSPITAL and any(dates != common.keys() for dates in own)


class UrgencyClass(Section):
    days: int | None = Field(
        default=None, ge=0, le=3650, description="Fills an empty `due_by`: so many days after `listed_on`."
    )
    priority: float | None = Field(default=None, ge=0, le=1_000_000, description="Fills an empty `priority`.")
    notice_days: int | None = Field(default=None, ge=0, le=365, description="Fills an empty `notice_days`.")

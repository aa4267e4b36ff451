"""On which dates a row applies. Rows recur on a weekday, unless rows for that very date replace them."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Generic, TypeVar

from orpipe.model.clock import monday_of
from orpipe.model.tables.schema import Row

T = TypeVar("T")
LAST = "last"
_WEEK = dt.timedelta(days=7)
_ANY_DATE = dt.date(2027, 1, 4)
# After this many weeks the months fall on the same weekdays again.
_WEEKS_TO_RECUR = 28 * 53


@dataclass(frozen=True)
class SiteCalendar:
    """The site's public holidays, closed days and cycle of weeks, as `[calendar]` sets them."""

    holidays: str | None = None
    closed: tuple[dt.date, ...] = ()
    cycle_weeks: int = 1
    cycle_start: dt.date | None = None

    def week_of_cycle(self, date: dt.date) -> int:
        """The week of the cycle that holds this date, counted from 1."""
        return (date - monday_of(self.cycle_start or date)).days // 7 % self.cycle_weeks + 1

    def closure(self, date: dt.date) -> str | None:
        """Why the rooms are closed on this date, if they are."""
        if self.holidays and (name := _holidays(self.holidays, date.year).get(date)):
            return name
        return "a closed day" if date in self.closed else None


@cache
def _holidays(place: str, year: int) -> dict[dt.date, str]:
    import holidays

    country, _, region = place.partition("-")
    subdivision = region if region in holidays.country_holidays(country).subdivisions else None
    # A holiday may be taken in the year before or after its own.
    return dict(holidays.country_holidays(country, subdivision, years=range(year - 1, year + 2)))


@dataclass(frozen=True)
class When:
    """Limits a recurring row to a range of dates, to some weeks of the cycle, or to some of the month."""

    valid_from: dt.date | None = None
    valid_to: dt.date | None = None
    weeks: tuple[str, ...] = ()
    nth: tuple[str, ...] = ()

    @classmethod
    def of_row(cls, row: Row) -> "When":
        """Reads the four limiting columns of an input row."""
        return cls(row["valid_from"], row["valid_to"], tuple(row["weeks"] or ()), tuple(row["nth"] or ()))

    def holds(self, date: dt.date, site: SiteCalendar) -> bool:
        """Whether this date passes every limit. The caller has already matched the weekday."""
        if not (self.valid_from or date) <= date <= (self.valid_to or date):
            return False
        if self.weeks and str(site.week_of_cycle(date)) not in self.weeks:
            return False
        is_last = LAST in self.nth and (date + _WEEK).month != date.month
        return not self.nth or str((date.day + 6) // 7) in self.nth or is_last


UNLIMITED = When()


@lru_cache(maxsize=100_000)
def ever_meet(one: When, weekday: int, other: When, days_before: int, site: SiteCalendar) -> bool:
    """Whether `one` ever holds on this weekday, with `other` holding so many days before."""
    gap = dt.timedelta(days=days_before)
    starts = [date for date in (one.valid_from, other.valid_from and other.valid_from + gap) if date]
    ends = [date for date in (one.valid_to, other.valid_to and other.valid_to + gap) if date]
    last = min(ends, default=dt.date.max)
    first = max(starts, default=min(last, _ANY_DATE) - _WEEKS_TO_RECUR // 2 * _WEEK)
    return any(
        one.holds(date, site) and other.holds(date - gap, site) for date in _weekly(weekday, first, last)
    )


def _weekly(weekday: int, first: dt.date, last: dt.date) -> Iterable[dt.date]:
    first += dt.timedelta(days=(weekday - first.weekday()) % 7)
    return (first + n * _WEEK for n in range(min(_WEEKS_TO_RECUR, (last - first).days // 7 + 1)))


@dataclass(frozen=True)
class Recurring(Generic[T]):
    """The rows of one weekday. `merge` gives what the rows with these numbers say together."""

    rows: tuple[tuple[When, int], ...]
    merge: Callable[[tuple[int, ...]], T] = field(compare=False)

    def on(self, date: dt.date, site: SiteCalendar) -> T | None:
        """What the rows that apply on this date say together, or None if none applies."""
        numbers = tuple(n for when, n in self.rows if when is UNLIMITED or when.holds(date, site))
        return self.merge(numbers) if numbers else None


@dataclass(frozen=True)
class Calendar(Generic[T]):
    """The hours, beds or stock of one room, person, ward or resource, for any date."""

    weekdays: Mapping[int, T] = field(default_factory=dict)
    dates: Mapping[dt.date, T] = field(default_factory=dict)
    # The weekdays whose rows apply on only some dates. The key None has the rows for any day without its own.
    recurring: Mapping[int | None, Recurring[T]] = field(default_factory=dict)
    site: SiteCalendar = SiteCalendar()

    def on(self, date: dt.date) -> T | None:
        """The date's own rows or, unless the site is closed, its weekday's. None if no row applies."""
        if date in self.dates:
            return self.dates[date]
        if self.site.closure(date):
            return None
        found = self.weekdays.get(date.weekday())
        for day in (date.weekday(), None):
            if found is None and day in self.recurring:
                found = self.recurring[day].on(date, self.site)
        return found

    def sets_hours(self) -> bool:
        """Whether any row gives hours, as against only naming days off."""
        weekly = (when is UNLIMITED or r.merge((n,)) for r in self.recurring.values() for when, n in r.rows)
        return bool(self.weekdays) or any(weekly) or any(self.dates.values())

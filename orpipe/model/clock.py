"""Dates, and times as minutes that really pass.

A time is a date and the whole minutes since its midnight. Past the next midnight they exceed 1,440.
Minutes are counted on the clock of their week's Monday, so each day starts 1,440 minutes after the one
before, and an end less a start is real time. Once the clocks have gone forward, 08:00 is therefore minute 420
for the rest of that week. Inputs and published tables have the wall clock's times, and this module converts.
"""

import datetime as dt
from calendar import isleap
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

DAY = 24 * 60
ONE_MINUTE, ONE_DAY, ONE_WEEK = dt.timedelta(minutes=1), dt.timedelta(days=1), dt.timedelta(days=7)
# When the clocks go back, an hour comes twice. SQL's timestamps have no way to say which, so a time in the
# second has this many microseconds.
SECOND_PASS = 1

_zone: ContextVar[dt.tzinfo] = ContextVar("zone", default=dt.UTC)


@contextmanager
def time_zone(zone: dt.tzinfo) -> Iterator[None]:
    """Within it, the clocks change as they do in this zone. Outside any, they never change."""
    token = _zone.set(zone)
    try:
        yield
    finally:
        _zone.reset(token)


@lru_cache(maxsize=4096)
def monday_of(date: dt.date) -> dt.date:
    return date - dt.timedelta(days=date.weekday())


def days_from(first: dt.date, count: int) -> tuple[dt.date, ...]:
    return tuple(first + dt.timedelta(days=offset) for offset in range(count))


def absolute(date: dt.date, minute: int) -> int:
    """A minute that can be compared across dates."""
    return _minute_zero(date, _zone.get()) + minute


def day_length(date: dt.date) -> int:
    """The minutes from this date's minute 0 to the next date's."""
    return absolute(date + ONE_DAY, 0) - absolute(date, 0)


def moment(date: dt.date, minute: int) -> dt.datetime:
    """What the wall clock shows at this minute."""
    return _moment(date, int(minute), _zone.get())


def minute_of(date: dt.date, when: dt.datetime) -> int:
    """The minute at which the wall clock shows this. A time that the clocks skip is read as their jump."""
    zone = _zone.get()
    return _absolute(when, when.fold, zone) - _minute_zero(date, zone)


def minute_at(date: dt.date, clock_minute: int) -> int:
    """The minute for a time of day from the inputs, which give 08:00 as 480 on every date."""
    return minute_of(date, _midnight(date) + clock_minute * ONE_MINUTE)


def clock_minute(date: dt.date, when: dt.datetime) -> int:
    """Where a time lies on a chart of this date, whose axis is the wall clock."""
    return (when - _midnight(date)) // ONE_MINUTE


def wall_time(when: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """A time that has an offset, as we store it: on the zone's wall clock, to the second."""
    local = when.astimezone(zone)
    return local.replace(tzinfo=None, fold=0, microsecond=SECOND_PASS * local.fold)


def utc_time(when: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """The reverse of `wall_time`."""
    fold = int(when.fold or when.microsecond == SECOND_PASS)
    return when.replace(tzinfo=zone, fold=fold, microsecond=0).astimezone(dt.UTC)


def changes_of_clocks(zone: dt.tzinfo, year: int) -> Iterator[tuple[dt.datetime, int]]:
    """Each as the time that the wall clock jumps to, and by how many minutes it jumps."""

    def offset(utc: dt.datetime) -> int:
        return (utc.astimezone(zone).utcoffset() or dt.timedelta()) // ONE_MINUTE

    for date in days_from(dt.date(year, 1, 1), 365 + isleap(year)):
        midnight = _midnight(date).replace(tzinfo=dt.UTC)
        if jump := offset(midnight + ONE_DAY) - offset(midnight):
            minutes = (midnight + minute * ONE_MINUTE for minute in range(DAY + 1))
            yield wall_time(next(utc for utc in minutes if offset(utc) != offset(midnight)), zone), jump


def overlap(start: int, end: int, other_start: int, other_end: int) -> int:
    return max(0, min(end, other_end) - max(start, other_start))


def clock_text(clock_minute: int) -> str:
    """For a time of day that belongs to no date."""
    return f"{clock_minute % DAY // 60:02}:{clock_minute % 60:02}"


def time_text(date: dt.date, minute: int) -> str:
    return f"{moment(date, minute):%H:%M}"


def day_text(date: dt.date) -> str:
    return f"{date:%a} {date.isoformat()}"


def _midnight(date: dt.date) -> dt.datetime:
    return dt.datetime.combine(date, dt.time())


@lru_cache(maxsize=4096)
def _minute_zero(date: dt.date, zone: dt.tzinfo) -> int:
    return _absolute(_midnight(monday_of(date)), 0, zone) + DAY * date.weekday()


# A day has few moments, and its rosters ask for each many times.
@lru_cache(maxsize=2**14)
def _moment(date: dt.date, minute: int, zone: dt.tzinfo) -> dt.datetime:
    days, minutes = divmod(_minute_zero(date, zone) + minute, DAY)
    utc = dt.datetime.fromordinal(days).replace(tzinfo=dt.UTC) + minutes * ONE_MINUTE
    return wall_time(utc, zone)


@lru_cache(maxsize=2**14)
def _absolute(when: dt.datetime, fold: int, zone: dt.tzinfo) -> int:
    """`fold` is given apart, since two times that differ only in it are equal as keys of the cache."""
    first, second = (zone.utcoffset(when.replace(fold=each)) or dt.timedelta() for each in (0, 1))
    if first < second:
        return _absolute(when + ONE_MINUTE, 0, zone)
    offset = second if fold or when.microsecond == SECOND_PASS else first
    return when.toordinal() * DAY + when.hour * 60 + when.minute - offset // ONE_MINUTE

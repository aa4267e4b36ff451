"""Times are whole minutes after the midnight that starts their date. Past midnight they exceed 1,440."""

import datetime as dt
from functools import lru_cache

DAY = 24 * 60
ONE_DAY, ONE_WEEK = dt.timedelta(days=1), dt.timedelta(days=7)


@lru_cache(maxsize=4096)
def monday_of(date: dt.date) -> dt.date:
    return date - dt.timedelta(days=date.weekday())


def days_from(first: dt.date, count: int) -> tuple[dt.date, ...]:
    return tuple(first + dt.timedelta(days=offset) for offset in range(count))


# A day has few moments, and its rosters ask for each many times.
@lru_cache(maxsize=2**14)
def moment(date: dt.date, minute: int) -> dt.datetime:
    return dt.datetime.combine(date, dt.time()) + dt.timedelta(minutes=int(minute))


@lru_cache(maxsize=2**14)
def minute_of(date: dt.date, when: dt.datetime) -> int:
    return (when - moment(date, 0)) // dt.timedelta(minutes=1)


def absolute(date: dt.date, minute: int) -> int:
    """A minute that can be compared across dates."""
    return date.toordinal() * DAY + minute


def overlap(start: int, end: int, other_start: int, other_end: int) -> int:
    return max(0, min(end, other_end) - max(start, other_start))


def clock_text(minute: int) -> str:
    return f"{minute % DAY // 60:02}:{minute % 60:02}"


def day_text(date: dt.date) -> str:
    return f"{date:%a} {date.isoformat()}"

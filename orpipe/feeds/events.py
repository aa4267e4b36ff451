"""The rows of `events` that a case's state implies."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from zoneinfo import ZoneInfo

from orpipe.feeds.cases import State, date_of
from orpipe.feeds.notices import local

_MINUTE = dt.timedelta(minutes=1)


class PublishedDay(NamedTuple):
    """A day's schedule before any repair, from which its delays count."""

    published_at: dt.datetime
    starts: Mapping[str, dt.datetime]


class Event(NamedTuple):
    at: dt.datetime
    kind: str
    room_id: str | None = None
    minutes: int | None = None


def events_of(
    case_id: str, case: State, days: Mapping[dt.date, PublishedDay], zone: ZoneInfo
) -> Iterator[Event]:
    if case.status == "withdrawn" and case.status_at:
        yield Event(local(case.status_at, zone), "cancelled")
    if case.status in ("withdrawn", "removed"):
        return
    if case.started:
        yield Event(local(case.started, zone), "started", case.begun_in)
        for at, minutes in case.overruns if case.is_live else ():
            yield Event(local(at, zone), "delayed", minutes=minutes)
    elif case.moved_at and case.is_live:
        yield from _moves(case_id, case, local(case.moved_at, zone), days, zone)
    if case.finished:
        yield Event(local(case.finished, zone), "finished")


def _moves(
    case_id: str, case: State, at: dt.datetime, days: Mapping[dt.date, PublishedDay], zone: ZoneInfo
) -> Iterator[Event]:
    """What a booking that changed on the day does to that day's published schedule."""
    day = days.get(at.date())
    if day is None or at < day.published_at.replace(second=0, microsecond=0):
        return
    planned = day.starts.get(case_id)
    if not case.start or case.status == "waiting" or date_of(case.start, zone) != at.date():
        if planned:
            yield Event(at, "cancelled")
        return
    if planned is None:
        yield Event(at, "added")
    # Dated after its planned start, a delay would mean that the case had begun.
    since = min(at, planned or at)
    if isinstance(case.start, float) and (late := (local(case.start, zone) - (planned or at)) // _MINUTE) > 0:
        yield Event(since, "delayed", minutes=late)

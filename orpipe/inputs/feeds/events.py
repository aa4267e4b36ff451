"""The rows of `events` that a case's state implies."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.bookings import Booking
from orpipe.inputs.feeds.details import Case
from orpipe.inputs.feeds.notices import Instant, date_of, minutes_between
from orpipe.model.clock import utc_time


class PublishedDay(NamedTuple):
    """A day's schedule before any repair, from which its delays count."""

    published_at: dt.datetime
    starts: Mapping[str, dt.datetime]


class Event(NamedTuple):
    """A row of `events`, before it is given its case."""

    at: Instant
    kind: str
    room_id: str | None = None
    minutes: int | None = None


def events_of(case: Case, days: Mapping[dt.date, PublishedDay], zone: ZoneInfo) -> Iterator[Event]:
    """The case's cancellation, addition, start, delays and finish, as far as they have happened."""
    if case.cancelled_at:
        day = days.get(date_of(case.cancelled_at, zone))
        # A case that is only suspended needs the event only to leave a day that is under way.
        if case.status != "held" or (day and case.case_id in day.starts):
            yield Event(case.cancelled_at, "cancelled")
    visit = case.visit or case.entry
    if visit is None:
        return
    if visit.started and case.visit:
        yield Event(visit.started, "started", visit.begun_in)
        for at, minutes in visit.overruns if case.is_live else ():
            yield Event(at, "delayed", minutes=minutes)
    elif days and visit.moved_at and case.is_live and not case.hold:
        yield from _moves(case, visit, visit.moved_at, days, zone)
    if visit.finished and case.visit:
        yield Event(visit.finished, "finished")


def _moves(
    case: Case, visit: Booking, at: Instant, days: Mapping[dt.date, PublishedDay], zone: ZoneInfo
) -> Iterator[Event]:
    """What a booking that changed on the day does to that day's published schedule."""
    day = days.get(date_of(at, zone))
    if day is None or minutes_between(utc_time(day.published_at, zone).timestamp(), at) < 0:
        return
    planned = utc_time(day.starts[case.case_id], zone).timestamp() if case.case_id in day.starts else None
    if not visit.start or case.visit is None or date_of(visit.start, zone) != date_of(at, zone):
        if planned and not case.cancelled_at:
            yield Event(at, "cancelled")
        return
    if planned is None:
        yield Event(at, "added")
    if isinstance(visit.start, float) and (late := minutes_between(planned or at, visit.start)) > 0:
        # Dated after its planned start, a delay would mean that the case had begun.
        yield Event(min(at, planned or at), "delayed", minutes=late)

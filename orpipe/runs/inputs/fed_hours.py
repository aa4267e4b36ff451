"""What the feeds need of the site's own rooms and staff, and the hours that free slots add to theirs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import polars as pl

from orpipe.inputs.feeds.notices import local
from orpipe.inputs.feeds.people import Directory
from orpipe.inputs.feeds.rows import ORIGIN, frame_of
from orpipe.inputs.feeds.slots import Hours, Span, without
from orpipe.inputs.files.cells import value_text
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.parameters.calendars import calendars, past_midnight
from orpipe.inputs.validation.names import name_key
from orpipe.inputs.validation.parsing import parse_table
from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.calendar import Calendar, SiteCalendar
from orpipe.model.clock import DAY, ONE_MINUTE, clock_text
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import DAY_LIMITS, INPUT_TABLES
from orpipe.model.tables.schema import Row, Table
from orpipe.runs.inputs.raw_tables import stored_raws
from orpipe.store.connection import warehouse

_TABLES = {"room_id": "rooms", "staff_id": "availability"}
_Cells = dict[str, str | None]


def own_tables(site: Site, raws: Mapping[str, RawTable], names: Collection[str]) -> dict[str, RawTable]:
    """The site's rooms and staff, without the feeds' rows.

    A table among `names` comes from `raws`, and any other from the warehouse.
    """
    own = {name: raws[name] for name in ("rooms", "staff") if name in raws}
    if (unread := {"rooms", "staff"} - set(names)) and site.warehouse.exists():
        with warehouse(site) as connection:
            own |= stored_raws(connection, unread)
    return {
        name: replace(raw, frame=raw.frame.head(raw.frame.height - len(raw.fed_from)))
        for name, raw in own.items()
    }


def directory_of(own: Mapping[str, RawTable], settings: Settings) -> Directory:
    """The rooms, and each person's role, as these tables have them."""

    def rows(name: str, *columns: str) -> Iterator[tuple[str, ...]]:
        if name in own:
            yield from (
                parse_table(own[name], settings.schedule).select(columns).drop_nulls(columns[0]).iter_rows()
            )

    key = cache(name_key)
    theatres = frozenset(key(room) for (room,) in rows("rooms", "room_id"))
    return Directory(theatres, {key(person): role for person, role in rows("staff", "staff_id", "role")}, key)


def opened_hours(
    hours: Hours,
    raws: Mapping[str, RawTable],
    names: Collection[str],
    directory: Directory,
    settings: Settings,
) -> dict[str, pl.DataFrame]:
    """The rows that the feeds' free slots add to `rooms` and `availability`.

    Dated rows replace a weekday's, so a day that gains hours gets a copy of its weekday's rows too.
    """
    frames = {}
    for column, name in _TABLES.items():
        opened = {who: spans for (kind, who), spans in hours.opened.items() if kind == column and spans}
        if not opened or name not in names:
            continue
        table, rows = INPUT_TABLES[name], []
        own = _own_hours(table, raws, settings)
        for who, spans in opened.items():
            calendar, all_rows = own.get(directory.key(who), (Calendar[list[Row]](), []))
            # A surgeon with no hours is always there, and gains nothing.
            is_surgeon = name != "rooms" and directory.role_of(who) in ("surgeon", None)
            if is_surgeon and not calendar.sets_hours():
                continue
            usual = {column: who, ORIGIN: hours.origins[column, who], **_fitted(all_rows)}
            rows += [usual | cells for cells in _added(table, calendar, spans, settings.schedule.zone)]
        if rows:
            frames[name] = frame_of(rows)
    return frames


def _own_hours(
    table: Table, raws: Mapping[str, RawTable], settings: Settings
) -> dict[str, tuple[Calendar[list[Row]], Sequence[Row]]]:
    """By the key of each name: the rows that give hours on a date, and all its rows."""
    if table.name not in raws:
        return {}
    frame = validate_tables({table.name: raws[table.name]}, settings).tables[table.name]
    frame, owner, start = past_midnight(frame, *table.hours), table.key[0], table.hours[0]
    site = SiteCalendar(**dict(settings.calendar))
    site = site if table.name == "rooms" else replace(site, holidays=None, closed=())
    found = calendars(
        frame, owner, lambda rows: [] if any(row[start] is None for row in rows) else rows, site
    )
    return {
        name_key(who): (hours, frame.filter(pl.col(owner) == who).to_dicts()) for who, hours in found.items()
    }


def _fitted(rows: Sequence[Row]) -> _Cells:
    """The `specialties` cell for a room's new hours: all that it is ever fitted for."""
    lists = [row.get("specialties") for row in rows if row.get("open") is not None]
    if not lists or not all(lists):
        return {}
    return {"specialties": "|".join(sorted({specialty for each in lists for specialty in each or ()}))}


def _added(
    table: Table, calendar: Calendar[list[Row]], spans: Sequence[Span], zone: ZoneInfo
) -> Iterator[_Cells]:
    """Rows for the parts of these spans that the calendar lacks.

    Times here are the wall clock's minutes since the year 1.
    """
    start, end = table.hours

    def cells(first: int, last: int) -> _Cells:
        later = "+1" if last // DAY > first // DAY else ""
        day = dt.date.fromordinal(first // DAY).isoformat()
        return {"day": day, start: clock_text(first), end: clock_text(last) + later}

    def span(date: dt.date, row: Row) -> tuple[int, int]:
        return date.toordinal() * DAY + row[start], date.toordinal() * DAY + row[end]

    free = [(_wall_minute(first, zone), _wall_minute(last, zone)) for first, last in spans]
    dates = {dt.date.fromordinal(n) for first, last in free for n in range(first // DAY - 1, last // DAY + 1)}
    covered = [span(date, row) for date in dates for row in calendar.on(date) or ()]
    gained: dict[dt.date, list[_Cells]] = defaultdict(list)
    for first, last in ((int(first), int(last)) for first, last in without(free, covered)):
        cuts = range((first // DAY + 1) * DAY, last, DAY) if last - first > DAY else ()
        for since, until in pairwise([first, *cuts, last]):
            gained[dt.date.fromordinal(since // DAY)].append(cells(since, until))
    others = [name for name in table.schema if name not in (*table.key, *table.hours, "day", *DAY_LIMITS)]
    for date, rows in sorted(gained.items()):
        # A dated row of the site's own that closes the day stands.
        if calendar.dates.get(date) != []:
            yield from rows
        for row in () if date in calendar.dates else calendar.on(date) or ():
            yield {name: value_text(row[name]) for name in others} | cells(*span(date, row))


def _wall_minute(at: float, zone: ZoneInfo) -> int:
    return DAY + (local(at, zone) - dt.datetime.min) // ONE_MINUTE

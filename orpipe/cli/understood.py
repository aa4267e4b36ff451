"""What `orpipe check` understood: the rows that filters dropped, and a week's hours with their rows."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace

import click
import polars as pl

from orpipe.cli.query import print_table
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.inputs.parameters.origins import Origins
from orpipe.model.calendar import SiteCalendar
from orpipe.model.clock import DAY, clock_text, day_text, days_from, monday_of
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.store.connection import warehouse
from orpipe.store.inputs import load_table, stored_tables

_FOR_HOURS = ("rooms", "availability", "absences", "staff", "proposals", "surgeon_times", "blocks")


def print_understood(site: Site, week: dt.date | None) -> None:
    """Prints how many rows each filter dropped and, with a `week`, each room's and person's hours in it."""
    settings = read_settings(site.settings_file)
    filtered = [name for name in settings.sources if any(s.where for s in settings.sources_of(name))]
    if not filtered and week is None:
        return
    with warehouse(site) as connection:
        stored = stored_tables(connection, "raw")
        tables = {n: load_table(connection, "validated", n) for n in _FOR_HOURS if week and n in stored}
    raws = {name: RawTable.restore(name, pl.DataFrame(), table.details) for name, table in stored.items()}
    for name in (name for name in filtered if name in raws):
        dropped = raws[name].dropped
        click.echo(f"{name}: the filter dropped {dropped:,} row{'s' * (dropped != 1)} of {raws[name].file}.")
    if week:
        for title, rows in _week(tables, raws, settings, days_from(monday_of(week), 7)).items():
            if rows:
                click.echo()
                print_table((title, "day", "hours", "from"), rows)


def _week(
    tables: Mapping[str, pl.DataFrame],
    raws: Mapping[str, RawTable],
    settings: Settings,
    dates: tuple[dt.date, ...],
) -> dict[str, list[tuple[str, ...]]]:
    hospital = derive_hospital(tables, settings=settings)
    site = SiteCalendar(**dict(settings.calendar))
    of_rooms = Origins("rooms", tables, site, dates)
    of_people = Origins("availability", tables, replace(site, holidays=None, closed=()), dates)

    def places(origins: list[tuple[str, int]]) -> str:
        named = (f"{raws[t].export_of(row).file} row {raws[t].file_row(row)}" for t, row in origins)
        return ", ".join(dict.fromkeys(named))

    def room(room_id: str) -> Iterator[tuple[str, ...]]:
        for date in dates:
            hours = [(s.open, s.close) for s in hospital.sessions_of(room_id, date)]
            origin = places(of_rooms.of(room_id, date, hours[-1][1] if hours else 0)) or site.closure(date)
            if hours or origin:
                yield room_id, day_text(date), _spans(hours) or "closed", origin or "the night before"

    def person(staff_id: str) -> Iterator[tuple[str, ...]]:
        is_free = hospital.has_no_hours(staff_id)
        if is_free:
            yield staff_id, "any other", "any time", "a surgeon with no hours"
        for date in dates:
            hours = [
                (s.start, min(s.end, DAY) if is_free else s.end) for s in hospital.own_shifts(staff_id, date)
            ]
            origin = places(of_people.of(staff_id, date, hours[-1][1] if hours else 0))
            if origin or (hours and not is_free):
                yield staff_id, day_text(date), _spans(hours) or "off", origin or "the night before"

    return {
        "room": [
            r
            for who in hospital.room_hours
            for r in list(room(who)) or [(who, "all week", "closed", "no row")]
        ],
        "person": [
            r for who in hospital.people for r in list(person(who)) or [(who, "all week", "off", "no row")]
        ],
    }


def _spans(hours: list[tuple[int, int]]) -> str:
    ends = ("24:00" if end == DAY else clock_text(end) + "+1" * (end > DAY) for _, end in hours)
    return ", ".join(f"{clock_text(start)}-{end}" for (start, _), end in zip(hours, ends, strict=True))

"""How old each export is, by the date in its name or else by when its content was first read."""

import datetime as dt
from collections.abc import Iterable, Iterator

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import RawTable
from orpipe.model.clock import day_text
from orpipe.store import inputs
from orpipe.store.connection import Connection

_FIRST_READ = "first read"
# How many contents are remembered for each table, so that an old export is still old when copied back.
_MOST_REMEMBERED = 400


def note_first_reading(connection: Connection, raws: Iterable[RawTable], today: dt.date) -> None:
    """Dates each export whose content has not been seen before."""
    noted = inputs.load_note(connection, _FIRST_READ) or {}
    for raw in raws:
        days = noted.get(raw.name, {})
        for digest in filter(None, (export.digest for export in raw.parts or [raw])):
            days[digest] = min(days.pop(digest, str(today)), str(today))
        noted[raw.name] = dict(list(days.items())[-_MOST_REMEMBERED:])
    inputs.save_note(connection, _FIRST_READ, noted)


def export_date(connection: Connection, table: str) -> dt.date | None:
    """The date of the table's oldest export. None if only feeds fill it, which have no age."""
    return min((date for export, date in _dated(connection) if export.name == table), default=None)


def stale_exports(connection: Connection, day: dt.date) -> Iterator[Fault]:
    """A fault for each export that is older than its `max_age_days` on this day."""
    for export, date in _dated(connection):
        if export.max_age_days is not None and (age := (day - date).days) > export.max_age_days:
            since = "Its name dates it" if export.exported_on else "It has not changed since"
            message = (
                f"{since} {day_text(date)}, so {export.name} is {age:,} day{'s' * (age > 1)} old. Export it "
                f"again, raise max_age_days ({export.max_age_days}) under [sources.{export.name}], or add "
                "--force (`force` in a job's config)."
            )
            yield Fault(message, export.file, rule="max_age")


def _dated(connection: Connection) -> Iterator[tuple[RawTable, dt.date]]:
    noted = inputs.load_note(connection, _FIRST_READ) or {}
    for name, table in inputs.stored_tables(connection, "raw").items():
        raw = RawTable.restore(name, pl.DataFrame(), table.details)
        for export in raw.parts or [raw]:
            if date := export.exported_on or noted.get(name, {}).get(export.digest):
                yield export, dt.date.fromisoformat(str(date))

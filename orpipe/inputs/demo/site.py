"""Writes the demo site."""

import csv
import datetime as dt
import io
import random
from collections.abc import Container, Iterable
from pathlib import Path

from orpipe.inputs.demo import cases, department
from orpipe.model.clock import days_from, monday_of
from orpipe.model.site import SHARED_FILE, SHARED_FOLDER, Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import Row

SEED = 1
HOLIDAYS = "GB-ENG"
SETTINGS = f"""\
# A generated hospital: none of its patients or staff are real.

[calendar]
holidays = "{HOLIDAYS}"

[booking]
weeks = 5
notice_days = 14
release_days = 7

[risk]
overrun = 0.25

[sequence]
pause_minutes = 10
"""


def write_demo_site(path: Path, monday: dt.date, today: dt.date | None = None) -> None:
    """Writes settings and inputs for the weeks from `monday`, over any files of the same names."""
    site = Site(path)
    site.root.mkdir(SHARED_FOLDER, parents=True, exist_ok=True)
    site.inbox.mkdir(SHARED_FOLDER, exist_ok=True)
    _write(site.settings_file, SETTINGS)
    for name, rows in _tables(monday, today or monday).items():
        _write(site.inbox / f"{name}.csv", _as_csv(name, list(rows)))
    saturday = site.root / "scenarios" / "saturday"
    for folder in (saturday.parent, saturday):
        folder.mkdir(SHARED_FOLDER, exist_ok=True)
    for name, rows in {
        "rooms": department.saturday_list(),
        "blocks": department.saturday_blocks(),
        "availability": department.saturday_shifts(),
    }.items():
        _write(saturday / f"{name}.csv", _as_csv(name, list(rows)))


def first_full_week(today: dt.date) -> dt.date:
    """The Monday of the first week to come that has no public holiday."""
    closed, monday = _holidays(), monday_of(today) + dt.timedelta(weeks=1)
    while any(date in closed for date in days_from(monday, 5)):
        monday += dt.timedelta(weeks=1)
    return monday


def _holidays() -> Container[dt.date]:
    import holidays

    country, region = HOLIDAYS.split("-")
    return holidays.country_holidays(country, region)


def _tables(monday: dt.date, today: dt.date) -> dict[str, Iterable[Row]]:
    rng, closed = random.Random(SEED), _holidays()
    proposals, bookings = cases.waiting_list(rng, monday)
    return {
        "proposals": proposals,
        "bookings": bookings,
        "rooms": department.rooms(),
        "blocks": department.blocks(),
        "beds": department.beds(),
        "staff": department.staff(),
        "availability": department.availability(),
        "skills": department.skills(),
        "affinities": department.affinities(rng),
        "surgeon_times": department.surgeon_times(),
        "resources": department.resources(),
        "needs": department.needs(),
        "pairings": department.pairings(),
        "case_demand": department.case_demand(),
        "history": cases.history(rng, monday, lambda date: date < today and date not in closed),
    }


def _as_csv(name: str, rows: list[Row]) -> str:
    text = io.StringIO()
    columns = [column for column in INPUT_TABLES[name].schema if any(column in row for row in rows)]
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _write(file: Path, text: str) -> None:
    file.touch(SHARED_FILE)
    file.write_text(text, encoding="utf-8")

"""Writes the demo site."""

import csv
import datetime as dt
import io
import random
from collections.abc import Iterable
from pathlib import Path

from orpipe.demo import cases, department
from orpipe.site import SHARED_FILE, SHARED_FOLDER, Site
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.schema import Row

SEED = 1
SETTINGS = """\
# A generated hospital: none of its patients or staff are real.
# The time limits keep the demo short. Without them, each stage sets its own by the size of its problem.

[beds]
time_limit = 5

[plan]
time_limit = 6

[teams]
time_limit = 5

[sequence]
time_limit = 3
pause_minutes = 10

[nurses]
time_limit = 5
"""


def write_demo_site(path: Path, monday: dt.date) -> None:
    """Writes settings and inputs for the week of `monday`, over any files of the same names."""
    site = Site(path)
    site.root.mkdir(SHARED_FOLDER, parents=True, exist_ok=True)
    site.inbox.mkdir(SHARED_FOLDER, exist_ok=True)
    _write(site.settings_file, SETTINGS)
    for name, rows in _tables(monday).items():
        _write(site.inbox / f"{name}.csv", _as_csv(name, list(rows)))


def _tables(monday: dt.date) -> dict[str, Iterable[Row]]:
    rng = random.Random(SEED)
    proposals, bookings = cases.waiting_list(rng, monday)
    return {
        "proposals": proposals,
        "bookings": bookings,
        "rooms": department.rooms(),
        "beds": department.beds(),
        "staff": department.staff(),
        "availability": department.availability(),
        "skills": department.skills(),
        "affinities": department.affinities(rng),
        "surgeon_times": department.surgeon_times(),
        "history": cases.history(rng, monday),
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

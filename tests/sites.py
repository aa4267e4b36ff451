"""Site folders for tests, and three ways to run them: the pipeline alone, the command, and a real process."""

import csv
import datetime as dt
import os
import subprocess
import sys
import time
import uuid

import duckdb

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.finishing import finish
from orpipe.runs.inputs.ingest import ingest_files
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.job import Job
from orpipe.runs.opening import Request, opened
from orpipe.store.results import Period
from tests.builders import MONDAY, case, person, room, shift

ORPIPE = (sys.executable, "-m", "orpipe")


def write_site(folder, settings=None, **tables):
    """Writes these tables and leaves the site's others as they are."""
    site = Site.at(folder)
    site.inbox.mkdir(parents=True, exist_ok=True)
    if settings is not None:
        site.settings_file.write_text(settings)
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row)) or INPUT_TABLES[name].schema
        with (site.inbox / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(rows)
        # Intake waits for a file that has only just been written.
        os.utime(file.name, (time.time() - 10,) * 2)
    return site


def small_hospital():
    """Two days of one room, with one more case than fits. N1 and N3 suit S1, and N2 and N4 suit S2."""
    nurses = ("N1", "N2", "N3", "N4")
    return {
        "proposals": [
            case(
                f"P{n}", 100, surgeon_id=f"S{1 + n % 2}", prep_minutes=10, cleanup_minutes=10, priority=10 - n
            )
            | {"stay_days": n % 2, "listed_on": "2026-12-01"}
            for n in range(1, 6)
        ],
        "rooms": [room(day=day, close="12:00", overtime_minutes=60) for day in ("mon", "tue")],
        "staff": [
            *(person(name, "surgeon") for name in ("S1", "S2")),
            person("A1", "anaesthetist"),
            *(person(name, "nurse") for name in nurses),
        ],
        "availability": [shift(name, day, end="14:00") for name in ("A1", *nurses) for day in ("mon", "tue")],
        "affinities": [
            {"surgeon_id": f"S{s}", "nurse_id": f"N{n}", "score": 9 if s % 2 == n % 2 else 2}
            for s in (1, 2)
            for n in (1, 2, 3, 4)
        ],
        "beds": [{"ward": "A", "day": day, "beds": 3} for day in ("mon", "tue")],
    }


def run(site, scope="week", date=MONDAY, cause="run", fresh=False, force=False, time_limit=20, **request):
    """What a Dagster job would do, without Dagster's start-up time."""
    job = Job(site, uuid.uuid4().hex, time_limit=time_limit, fresh=fresh, force=force)
    ingest_files(job, INPUT_TABLES, cause)
    if faults := validate_inputs(job, cause).faults:
        raise InputError(faults)
    period = Period(scope, date if scope == "day" else monday_of(date))
    with opened(job, Request(period, cause, **request)) as period_run:
        return finish(period_run)


def reschedule(site, at):
    moment = dt.datetime.fromisoformat(at)
    return run(site, "day", moment.date(), "reschedule", at=moment)


def rows(site, sql):
    with duckdb.connect(site.database, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def column(site, sql):
    return [value for (value,) in rows(site, sql)]


def orpipe(*arguments, **options):
    return subprocess.run(
        [*ORPIPE, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )

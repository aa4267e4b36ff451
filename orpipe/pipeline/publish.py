"""Makes a run's results a version, and brings the published files up to date."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path

import polars as pl

from orpipe.pipeline.changes import COMPARED_TABLES, changes_between
from orpipe.pipeline.ingest import last_verdict
from orpipe.pipeline.run import PeriodRun
from orpipe.site import SHARED_FOLDER, Site
from orpipe.tables.published.records import CHANGES, REJECTED_ROWS
from orpipe.warehouse import inputs
from orpipe.warehouse.connection import Connection, connect, execute_with, warehouse
from orpipe.warehouse.fingerprints import fingerprint
from orpipe.warehouse.locks import turn
from orpipe.warehouse.results import Period, Result
from orpipe.warehouse.staging import Staging, files_signature, staging
from orpipe.warehouse.versions import add_version, version_frames

_NOTE = "published"


@dataclass(frozen=True)
class Publication:
    version: int
    is_new: bool


def publish(run: PeriodRun) -> Publication:
    """A version counts once its files are built. If they then miss their place, the next run sees to it."""
    site, current = run.site, run.current
    results = [run.result(step) for step in run.steps]
    with turn(site, "publication", run.job.report), staging(site) as area:
        with warehouse(site) as connection:
            if current and set(results) == set(current.results.values()):
                publication = Publication(current.number, is_new=False)
            else:
                publication = Publication(_add_version(connection, run, results), is_new=True)
            if files_are_current(connection, site, run.period):
                return publication
            run.job.report("Publishing")
            content, written = _content(connection), inputs.load_note(connection, _NOTE)
            area.build(connection, _rejected(connection))
        area.move_into_place()
        files = files_signature(site)
        _write_reports(
            run, area, written["newest"] if written and site.reports.exists() else 0, publication.version
        )
        with warehouse(site) as connection:
            inputs.save_note(connection, _NOTE, content | {"files": files})
    return publication


def files_are_current(connection: Connection, site: Site, period: Period) -> bool:
    expected = _content(connection) | {"files": files_signature(site)}
    return inputs.load_note(connection, _NOTE) == expected and report_path(site, period).exists()


def _content(connection: Connection) -> dict[str, object]:
    """All that decides what the published files hold."""
    [(newest,)] = connection.execute("SELECT max(version) FROM versions").fetchall()
    return {"newest": newest, "rejected": fingerprint(_rejected(connection)), "release": version("orpipe")}


def _rejected(connection: Connection) -> pl.DataFrame:
    verdict = last_verdict(connection)
    return REJECTED_ROWS.frame(map(asdict, verdict.rejected if verdict else ()))


def report_path(site: Site, period: Period) -> Path:
    return site.reports / f"{period.scope}-{period.start}.html"


def _add_version(connection: Connection, run: PeriodRun, results: Sequence[Result]) -> int:
    number = add_version(connection, run.period, run.origin, results, run.job.now())
    if run.current is not None:
        before, after = (version_frames(connection, n, COMPARED_TABLES) for n in (run.current.number, number))
        period = {"version": number, "scope": run.period.scope, "period": run.period.start}
        rows = CHANGES.frame({**row, **period} for row in changes_between(before, after))
        execute_with(connection, "INSERT INTO changes BY NAME FROM incoming", rows)
    return number


def _write_reports(run: PeriodRun, area: Staging, written_up_to: int, own_version: int) -> None:
    """This run's, and any that a killed run still owes."""
    from orpipe.report.writing import write_reports

    run.site.reports.mkdir(SHARED_FOLDER, exist_ok=True)
    with connect(area.private_copy, read_only=True) as published:
        owed = published.execute(
            "SELECT scope, period FROM versions WHERE is_current AND (version > ? OR version = ?)",
            [written_up_to, own_version],
        )
        for scope, start in owed.fetchall():
            write_reports(published, scope, start, run.site.reports, run.settings.schedule.zone)

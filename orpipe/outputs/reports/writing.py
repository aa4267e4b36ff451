"""Writes every file that one publication calls for."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from duckdb import DuckDBPyConnection

from orpipe.model.clock import monday_of
from orpipe.model.settings import Settings
from orpipe.outputs.reports.ahead import ahead_report, weeks_ahead
from orpipe.outputs.reports.audit import audit_report, roster_audit_report
from orpipe.outputs.reports.calendars import render_calendars
from orpipe.outputs.reports.comparison import comparison_report
from orpipe.outputs.reports.day import day_report
from orpipe.outputs.reports.draft import draft_reports
from orpipe.outputs.reports.files import write_atomically
from orpipe.outputs.reports.forecast import forecast_report
from orpipe.outputs.reports.lists import lists_report
from orpipe.outputs.reports.page import render_page
from orpipe.outputs.reports.palette import palette
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.review import review_report
from orpipe.outputs.reports.week import week_report
from orpipe.outputs.reports.workbook import render_workbook

_PLANS = ("week", "day")
_REPORTS = {
    "week": week_report,
    "day": day_report,
    "audit": audit_report,
    "day_audit": roster_audit_report,
    "forecast": forecast_report,
    "compare": comparison_report,
    "review": review_report,
}


def write_reports(
    connection: DuckDBPyConnection, periods: Sequence[tuple[str, dt.date]], folder: Path, settings: Settings
) -> list[Path]:
    """Writes the pages, workbooks and calendars that these periods change, and returns their paths.

    `periods` holds the scope and first day of each period that has a new version.
    """
    planned = [period for scope, period in periods if scope in _PLANS]
    # A week's page shows its days as they now stand, so it is written again with each of them.
    weeks = connection.execute(
        "SELECT scope, period FROM versions WHERE scope = 'week' AND is_current"
    ).fetchall()
    touched = [week for week in weeks if week[1] in map(monday_of, planned)]
    publications = [Publication(connection, *period) for period in dict.fromkeys([*periods, *touched])]
    # The calendars are made and written beside the rest, since their query and their files need no Python.
    with _twin_of(connection) as twin, ThreadPoolExecutor(1) as pool:
        calendars = pool.submit(lambda: _write_calendars(render_calendars(twin, planned, settings), folder))
        paths = [path for publication in publications for path in _write_period(publication, folder)]
        return [*paths, *_write_ahead(connection, folder), *calendars.result()]


def write_draft_reports(connection: DuckDBPyConnection, folder: Path) -> list[Path]:
    """Writes the draft's pages, removes those of an earlier draft, and returns the paths written."""
    with _twin_of(connection, "draft") as draft:
        paths = [
            write_atomically(folder / name, render_page(report, publication, palette(publication)))
            for name, report, publication in draft_reports(draft)
        ]
    for path in set(folder.glob("draft*.html")) - set(paths):
        path.unlink()
    return paths


def _write_period(publication: Publication, folder: Path) -> Iterator[Path]:
    name = f"{publication.scope}-{publication.period}"
    report, paints = _REPORTS[publication.scope](publication), palette(publication)
    yield write_atomically(folder / f"{name}.html", render_page(report, publication, paints))
    if publication.scope in _PLANS:
        yield write_atomically(folder / f"{name}.xlsx", render_workbook(report, publication, paints))
    if publication.scope == "day":
        page = render_page(lists_report(publication), publication, paints)
        yield write_atomically(folder / f"lists-{publication.period}.html", page)


def _write_ahead(connection: DuckDBPyConnection, folder: Path) -> Iterator[Path]:
    """Writes or removes `ahead.html` each time. It has no date in its name, and must not outlive a prune."""
    path = folder / "ahead.html"
    if weeks := weeks_ahead(connection):
        publication = Publication(connection, "week", *weeks)
        yield write_atomically(
            path, render_page(ahead_report(publication), publication, palette(publication))
        )
    else:
        path.unlink(missing_ok=True)


def _write_calendars(calendars: Iterable[tuple[str, bytes]], folder: Path) -> list[Path]:
    return [write_atomically(folder / "calendars" / name, content) for name, content in calendars]


def _twin_of(connection: DuckDBPyConnection, schema: str = "main") -> DuckDBPyConnection:
    """A second connection to the same database, for another thread or another schema."""
    [(name,)] = connection.execute("SELECT current_database()").fetchall()
    return connection.cursor().execute(f'USE "{name}".{schema}')

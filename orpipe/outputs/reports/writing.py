"""Writes every file that one publication calls for."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from duckdb import DuckDBPyConnection

from orpipe.model.settings import Settings
from orpipe.outputs.reports.audit import audit_report, roster_audit_report
from orpipe.outputs.reports.calendars import render_calendars
from orpipe.outputs.reports.day import day_report
from orpipe.outputs.reports.files import write_atomically
from orpipe.outputs.reports.outlook import comparison_report, forecast_report
from orpipe.outputs.reports.page import render_page
from orpipe.outputs.reports.palette import palette
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.week import week_report
from orpipe.outputs.reports.workbook import render_workbook

_REPORTS = {
    "week": week_report,
    "day": day_report,
    "audit": audit_report,
    "day_audit": roster_audit_report,
    "forecast": forecast_report,
    "compare": comparison_report,
}


def write_reports(
    connection: DuckDBPyConnection, scope: str, period: dt.date, folder: Path, settings: Settings
) -> list[Path]:
    """The paths written: the HTML page and then, for a week or a day, the workbook and the calendars."""
    publication = Publication(connection, scope, period)
    # The calendars are made and written beside the rest, since their query and their files need no Python.
    with _twin_of(connection) as twin, ThreadPoolExecutor(1) as pool:
        is_plan = scope in ("week", "day")
        calendars = pool.submit(lambda: list(render_calendars(twin, period, settings)) if is_plan else [])
        report, paints = _REPORTS[scope](publication), palette(publication)
        page = render_page(report, publication, paints)
        paths = [write_atomically(folder / f"{scope}-{period}.html", page)]
        written = pool.submit(lambda: _write_calendars(calendars.result(), folder))
        if is_plan:
            workbook = render_workbook(report, publication, paints)
            paths.append(write_atomically(folder / f"{scope}-{period}.xlsx", workbook))
        return [*paths, *written.result()]


def _write_calendars(calendars: list[tuple[str, bytes]], folder: Path) -> list[Path]:
    return [write_atomically(folder / "calendars" / name, content) for name, content in calendars]


def _twin_of(connection: DuckDBPyConnection) -> DuckDBPyConnection:
    """For another thread."""
    [(name,)] = connection.execute("SELECT current_database()").fetchall()
    return connection.cursor().execute(f'USE "{name}"')

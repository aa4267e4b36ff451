"""Writes every file that one publication calls for."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

from duckdb import DuckDBPyConnection

from orpipe.report.audit import audit_report, roster_audit_report
from orpipe.report.calendars import render_calendars
from orpipe.report.day import day_report
from orpipe.report.files import write_atomically
from orpipe.report.outlook import comparison_report, forecast_report
from orpipe.report.page import render_page
from orpipe.report.palette import palette
from orpipe.report.publication import Publication
from orpipe.report.week import week_report
from orpipe.report.workbook import render_workbook

_REPORTS = {
    "week": week_report,
    "day": day_report,
    "audit": audit_report,
    "day_audit": roster_audit_report,
    "forecast": forecast_report,
    "compare": comparison_report,
}


def write_reports(
    connection: DuckDBPyConnection, scope: str, period: dt.date, folder: Path, zone: ZoneInfo
) -> list[Path]:
    """The paths written: the HTML page and then, for a week or a day, the workbook and the calendars."""
    publication = Publication(connection, scope, period)
    report = _REPORTS[scope](publication)
    paints = palette(publication)
    paths = [write_atomically(folder / f"{scope}-{period}.html", render_page(report, publication, paints))]
    if scope in ("week", "day"):
        workbook = render_workbook(report, publication, paints)
        paths.append(write_atomically(folder / f"{scope}-{period}.xlsx", workbook))
        for name, content in render_calendars(publication, zone):
            paths.append(write_atomically(folder / "calendars" / name, content))
    return paths

"""`orpipe demo`: a generated site, planned for a week and a day."""

import datetime as dt
import shlex

import click

from orpipe.cli import commands
from orpipe.cli.query import print_query
from orpipe.errors import InputError
from orpipe.inputs.demo.site import first_full_week, write_demo_site
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.site import Site
from orpipe.runs.publish import report_path
from orpipe.store.results import Period

_ROSTER = (
    "SELECT room_id, case_id, duty, staff_id, starts_at, ends_at "
    "FROM nurse_roster JOIN daily_schedule USING (date, case_id) ORDER BY room_id, starts_at, duty LIMIT 8"
)


def run_demo(site: Site) -> None:
    monday = _make_site(site)
    commands.run_week(site, monday)
    click.echo()
    commands.run_day(site, monday)
    folder = shlex.quote(str(site.root))
    click.echo(f'\n$ orpipe sql {folder} "{_ROSTER}"')
    print_query(site, _ROSTER)
    click.echo(
        f"\nAll of this data is generated. Open next:\n"
        f"  the week    {report_path(site, Period('week', monday))}\n"
        f"  the day     {report_path(site, Period('day', monday))}\n"
        f"  Dagster     orpipe ui {folder}"
    )


def _make_site(site: Site) -> dt.date:
    """A demo that is already there is run again as it stands. Anything else is left alone."""
    marker = site.root / ".demo"
    if marker.exists():
        return dt.date.fromisoformat(marker.read_text().strip())
    if site.root.exists() and any(site.root.iterdir()):
        raise InputError(f"{site.root} is not empty. Give the demo a new folder.")
    monday = first_full_week(ScheduleSettings().now().date())
    write_demo_site(site.root, monday)
    marker.write_text(f"{monday}\n")
    return monday

"""`orpipe demo`: a generated site, booked five weeks ahead through a draft, and planned for a day."""

import datetime as dt
import shlex

import click

from orpipe.cli import commands, draft_commands
from orpipe.cli.query import print_query
from orpipe.errors import InputError
from orpipe.inputs.demo.site import first_full_week, write_demo_site
from orpipe.model.clock import ONE_DAY, ONE_WEEK
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.site import Site
from orpipe.runs.publish import report_path
from orpipe.store.connection import connect
from orpipe.store.results import Period

# The effort of each weekly stage. A first use has the searches to compile as well.
_SECONDS = 4
_ROSTER = (
    "SELECT room_id, case_id, duty, staff_id, starts_at, ends_at "
    "FROM nurse_roster JOIN daily_schedule USING (date, case_id) ORDER BY room_id, starts_at, duty LIMIT 8"
)
# A day case of the second week that could as well go on the same list a week later.
_MOVABLE = """
SELECT p.case_id, later.date FROM draft.weekly_plan p
JOIN draft.case_details d ON d.case_id = p.case_id AND d.period = p.week
JOIN draft.weekly_plan later
    ON (later.room_id, later.surgeon_id, later.date) = (p.room_id, p.surgeon_id, p.date + 7)
WHERE p.week > ? AND d.stay_days = 0 AND d.due_by IS NULL ORDER BY p.date, p.case_id LIMIT 1"""


def run_demo(site: Site) -> None:
    """Makes the demo site and takes it through the commands, printing each as a user would type it."""
    monday, folder = _make_site(site), shlex.quote(str(site.root))
    if not report_path(site, Period("week", monday)).exists():
        click.echo(f"$ orpipe run {folder} --week {monday} --draft --time-limit {_SECONDS}")
        commands.run_week(site, monday, _SECONDS, draft=True)
        with connect(site.database, read_only=True) as published:
            movable = published.execute(_MOVABLE, [monday]).fetchall()
        for case_id, date in movable:
            click.echo(f"\n$ orpipe move {folder} {case_id} --to {date}")
            draft_commands.change(site, "move", case_id=case_id, to=str(date))
        click.echo(f"\n$ orpipe approve {folder}")
        draft_commands.approve(site, None, None)
    click.echo(f"\n$ orpipe run {folder} --day {monday}")
    commands.run_day(site, monday)
    click.echo(f'\n$ orpipe sql {folder} "{_ROSTER}"')
    print_query(site, _ROSTER)
    logged = f"--from {monday - 6 * ONE_WEEK} --to {monday - 3 * ONE_WEEK - ONE_DAY}"
    click.echo(
        f"\nAll of this data is generated. Open next:\n"
        f"  five weeks  {site.reports / 'ahead.html'}\n"
        f"  the week    {report_path(site, Period('week', monday))}\n"
        f"  the day     {report_path(site, Period('day', monday))}\n"
        f"  look back   orpipe review {folder} {logged}\n"
        f"  Dagster     orpipe ui {folder}"
    )


def _make_site(site: Site) -> dt.date:
    """Generates the site, and returns its first Monday.

    An earlier demo is kept, and any other content is refused.
    """
    marker = site.root / ".demo"
    if marker.exists():
        return dt.date.fromisoformat(marker.read_text().strip())
    if site.root.exists() and any(site.root.iterdir()):
        raise InputError(f"{site.root} is not empty. Give the demo a new folder.")
    today = ScheduleSettings().now().date()
    monday = first_full_week(today)
    write_demo_site(site.root, monday, today)
    marker.write_text(f"{monday}\n")
    return monday

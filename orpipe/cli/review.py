"""`orpipe review`."""

import datetime as dt

import click

from orpipe.cli.options import DATE, site_argument
from orpipe.model.site import Site


@click.command()
@site_argument()
@click.option("--from", "first", type=DATE, required=True, help="The first day.")
@click.option("--to", "last", type=DATE, required=True, help="The last day.")
def review(site: Site, first: dt.date, last: dt.date) -> None:
    """Set what happened beside what was planned, and show where the time went."""
    from orpipe.cli import commands
    from orpipe.outputs.reports.review import headlines
    from orpipe.runs.publish import report_path
    from orpipe.store.connection import warehouse
    from orpipe.store.results import Period
    from orpipe.store.versions import latest_version, version_frames

    commands.launch_job(site, "review", None, first_day=str(first), last_day=str(last))
    period = Period("review", first)
    with warehouse(site) as connection:
        version = latest_version(connection, period)
        assert version is not None
        frames = version_frames(connection, version.number, ("case_outcomes", "list_performance", "warnings"))
    for message in frames["warnings"]["message"]:
        click.echo(f"Warning: {message}", err=True)
    for line in headlines(frames["case_outcomes"], frames["list_performance"]):
        click.echo(line)
    click.echo(f"Report: {report_path(site, period)}")

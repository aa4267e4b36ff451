"""`orpipe forecast` and `orpipe compare`."""

import datetime as dt
from typing import Literal

import click

from orpipe.cli.options import DATE, site_argument, time_limit_option
from orpipe.model.clock import monday_of
from orpipe.model.site import Site

_WEEK = click.option("--week", type=DATE, required=True, help="Any date of the first week.")
_WEEKS = click.IntRange(1, 104)


@click.command()
@site_argument()
@_WEEK
@click.option("--weeks", type=_WEEKS, default=12, show_default=True, help="How many weeks to look at.")
def forecast(site: Site, week: dt.date, weeks: int) -> None:
    """Say when each patient can expect surgery, and how each list will grow or shrink."""
    from orpipe.cli import commands

    monday = monday_of(week)
    commands.launch_job(site, "forecast", monday, weeks=weeks)
    _print(site, "forecast", monday)


@click.command()
@site_argument()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@_WEEK
@click.option("--weeks", type=_WEEKS, default=1, show_default=True, help="How many weeks to plan.")
@time_limit_option
def compare(site: Site, names: tuple[str, ...], week: dt.date, weeks: int, time_limit: float | None) -> None:
    """Plan the site as it is and as in each SITE/scenarios/NAME, side by side. Changes no plan."""
    from orpipe.cli import commands
    from orpipe.runs.outlook_scenarios import scenario_names

    monday = monday_of(week)
    commands.open_site(site)
    scenarios = scenario_names(site, names)
    commands.launch_job(site, "compare", monday, weeks=weeks, scenarios=scenarios, time_limit=time_limit)
    _print(site, "compare", monday)


def _print(site: Site, scope: Literal["forecast", "compare"], monday: dt.date) -> None:
    import polars as pl

    from orpipe.cli.query import print_table
    from orpipe.runs.publish import report_path
    from orpipe.store.connection import warehouse
    from orpipe.store.results import Period
    from orpipe.store.versions import latest_version, version_frames

    period = Period(scope, monday)
    with warehouse(site) as connection:
        version = latest_version(connection, period)
        names = ("outlook", "waiting_forecast", "scenario_kpis", "scenario_changes", "warnings")
        frames = version_frames(connection, version.number if version else None, names)
    for message in frames["warnings"]["message"].unique(maintain_order=True):
        click.echo(f"Warning: {message}", err=True)
    if scope == "compare":
        for scenario, change in frames["scenario_changes"].select("scenario", "change").rows():
            click.echo(f"{scenario}: {change}")
        low, high = pl.col("change_low"), pl.col("change_high")
        is_noise = (low <= 0) & (high >= 0) & (low < high)
        value = pl.col("value").cast(pl.String).str.strip_suffix(".0") + pl.when(is_noise).then(
            pl.lit(" ~")
        ).otherwise(pl.lit(""))
        figures = frames["scenario_kpis"].select("scenario", pl.col("name").alias("figure "), value)
        table = figures.pivot("scenario", index="figure ", values="value")
    else:
        cases = frames["outlook"]
        click.echo(
            f"Of {len(cases):,} patients, {cases['expected_date'].count():,} can expect surgery by then, "
            f"and {(cases['late_probability'] > 0.5).sum():,} are likely to be late. The lists at the end:"
        )
        last = frames["waiting_forecast"].filter(pl.col("future_week") == pl.col("future_week").max())
        table = last.drop("week", "future_week")
    print_table([name.strip() for name in table.columns], table.rows())
    if scope == "compare":
        click.echo("~ marks a difference from current that may be noise.")
    click.echo(f"Report: {report_path(site, period)}")

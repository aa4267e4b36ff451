"""The commands and their flags."""

import datetime as dt
import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import click

from orpipe.errors import InputError
from orpipe.site import Site

BAD_INPUT, FAILED = 2, 1


class IsoMoment(click.ParamType):
    def __init__(self, name: str, example: str, parse: Callable[[str], dt.date]) -> None:
        self.name, self._example, self._parse = name, example, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> dt.date:
        try:
            moment = self._parse(value)
        except ValueError:
            self.fail(f"{value!r} is no {self.name}. Write it like {self._example}.", param, ctx)
        if not 1970 < moment.year < 2200:
            self.fail(f"{value!r} has an unlikely year. Write it like {self._example}.", param, ctx)
        return moment


def _date_and_time(text: str) -> dt.datetime:
    if ":" not in text:
        raise ValueError(text)
    return dt.datetime.fromisoformat(text)


DATE = IsoMoment("date", "2027-01-04", dt.date.fromisoformat)
MOMENT = IsoMoment("moment", "2027-01-05T10:40", _date_and_time)


def site_argument(**more: Any) -> Callable:
    folder = click.Path(file_okay=False, path_type=Path)
    return click.argument(
        "site", type=folder, callback=lambda _context, _parameter, path: Site.at(path), **more
    )


def _seconds(_context: click.Context, _parameter: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < float("inf"):
        raise click.BadParameter("Give a number of seconds above 0.")
    return seconds


time_limit_option = click.option(
    "--time-limit", type=float, callback=_seconds, metavar="SECONDS", help="Wall time for each stage."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="orpipe")
def cli() -> None:
    """Plans a hospital's operating rooms. SITE is a folder with orpipe.toml and an inbox of exports."""


@cli.command()
@site_argument(default="demo-site")
def demo(site: Site) -> None:
    """Make a generated site, and plan a week and a day of it."""
    from orpipe.cli.demo import run_demo

    run_demo(site)


@cli.command()
@site_argument()
def init(site: Site) -> None:
    """Write commented settings and empty templates. Overwrites nothing."""
    from orpipe.cli.scaffold import write_templates

    written = write_templates(site)
    click.echo(
        f"Wrote {len(written)} files in {site.root}. Put your exports in its inbox, then run `orpipe check`."
    )


@cli.command()
@site_argument()
def check(site: Site) -> None:
    """Read and validate the inputs, and plan nothing."""
    from orpipe.cli import commands

    commands.check(site)


@cli.command()
@site_argument()
@click.option("--week", type=DATE, help="Run the weekly stages for the week that holds this date.")
@click.option("--day", type=DATE, help="Run the daily stages for this date.")
@time_limit_option
@click.option("--fresh", is_flag=True, help="Disregard the plan already published.")
def run(site: Site, week: dt.date | None, day: dt.date | None, time_limit: float | None, fresh: bool) -> None:
    """Plan a week or a day, and publish it."""
    if (week is None) == (day is None):
        raise click.UsageError("Give either --week DATE or --day DATE.")
    from orpipe.cli import commands

    if week:
        commands.run_week(site, week, time_limit, fresh)
    elif day:
        commands.run_day(site, day, time_limit, fresh)


@cli.command()
@site_argument()
@click.option("--at", type=MOMENT, help="The moment from which to repair. By default, now.")
@time_limit_option
def reschedule(site: Site, at: dt.datetime | None, time_limit: float | None) -> None:
    """Repair the rest of a day from its events."""
    from orpipe.solving.standby import standing_by

    with standing_by("orpipe.chain.repairing"):
        from orpipe.cli import commands

        commands.reschedule(site, at, time_limit)


@cli.command()
@site_argument()
@click.option("--day", type=DATE, required=True, help="A day that is published.")
def simulate(site: Site, day: dt.date) -> None:
    """Publish the risk of a day's schedule."""
    from orpipe.cli import commands

    commands.simulate(site, day)


@cli.command()
@site_argument()
@click.option("--week", type=DATE, help="A week that is published.")
@click.option("--point", type=int, help="A point of its team_front.")
@click.option("--day", type=DATE, help="A day that is published.")
@click.option("--option", type=int, help="One of its nurse_options.")
def choose(
    site: Site, week: dt.date | None, point: int | None, day: dt.date | None, option: int | None
) -> None:
    """Publish another team roster or nurse roster."""
    from orpipe.cli import commands

    if week and point is not None and day is None and option is None:
        commands.choose(site, "week", week, point)
    elif day and option is not None and week is None and point is None:
        commands.choose(site, "day", day, option)
    else:
        raise click.UsageError("Give either --week DATE --point N, or --day DATE --option N.")


@cli.command()
@site_argument()
@click.option("--week", type=DATE, required=True, help="Any date of the week.")
def audit(site: Site, week: dt.date) -> None:
    """Judge the schedule in bookings, solving nothing."""
    from orpipe.cli import commands

    commands.audit(site, week)


@cli.command()
@site_argument()
@click.argument("case_id")
@click.option(
    "--week", type=DATE, help="By default, the week that holds the case, or the last to leave it out."
)
def explain(site: Site, case_id: str, week: dt.date | None) -> None:
    """Say where a case went, or why it was left out and what would let it in."""
    from orpipe.pipeline.explain import explain_case

    click.echo("\n".join(explain_case(site, case_id, week)))


@cli.command()
@site_argument()
@click.argument("query")
@click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True
)
def sql(site: Site, query: str, form: str) -> None:
    """Run a read-only query on the published database."""
    from orpipe.cli.query import print_query

    print_query(site, query, form)


@cli.command()
@site_argument()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(site: Site, port: int) -> None:
    """Start the Dagster UI and daemon on loopback."""
    from orpipe.cli.ui import serve

    serve(site, port)


def main() -> None:
    os.umask(os.umask(0o027) | 0o027)  # Patient data: nothing that we or Dagster write is world-readable.
    gc.set_threshold(50_000)  # Importing Dagster makes many objects, and no garbage.
    try:
        cli(prog_name="orpipe")
    except InputError as error:
        _stop(error, BAD_INPUT)
    except Exception as error:
        import duckdb

        if not isinstance(error, OSError | duckdb.IOException):
            raise
        _stop(error, FAILED)
    finally:
        gc.freeze()  # Spares the exit a second of collecting what the system is about to free.


def _stop(error: Exception, status: int) -> NoReturn:
    click.echo(f"Error: {error}", err=True)
    sys.exit(status)

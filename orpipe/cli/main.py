"""The commands and their flags."""

import datetime as dt
import io
import os
import sys
from typing import NoReturn

import click

from orpipe.cli.drafts import approve, discard, move, restore
from orpipe.cli.listen import listen, send
from orpipe.cli.options import DATE, MOMENT, site_argument, time_limit_option
from orpipe.cli.outlook import compare, forecast
from orpipe.cli.prune import prune
from orpipe.cli.review import review
from orpipe.cli.setting_up import check, init
from orpipe.cli.suggest import suggest
from orpipe.errors import InputError
from orpipe.model.clock import time_zone
from orpipe.model.site import Site
from orpipe.progress import bars_on_terminal, say

BAD_INPUT, FAILED = 2, 1
_FRONT_OF_FLAG = {"point": "teams", "bed_point": "beds", "plan_point": "plan"}
_force_option = click.option("--force", is_flag=True, help="Go on although the inputs look cut short.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="orpipe")
def cli() -> None:
    """Plans a hospital's operating rooms. SITE is a folder with orpipe.toml and an inbox of exports."""


@cli.command()
@site_argument(default="demo-site")
def demo(site: Site) -> None:
    """Make a generated site, book five weeks through a draft, and plan a day."""
    from orpipe.cli.demo import run_demo

    run_demo(site)


@cli.command()
@site_argument()
@click.option("--week", type=DATE, help="Run the weekly stages for the week that holds this date.")
@click.option(
    "--weeks",
    type=click.IntRange(1),
    metavar="N",
    help="Plan this many weeks together, from that one. By default, [booking] weeks.",
)
@click.option("--day", type=DATE, help="Run the daily stages for this date.")
@time_limit_option
@click.option("--fresh", is_flag=True, help="Disregard the plan already published.")
@click.option(
    "--draft", is_flag=True, help="Tell nobody: make a draft of the weeks, for `approve` to publish."
)
@_force_option
def run(
    site: Site,
    week: dt.date | None,
    weeks: int | None,
    day: dt.date | None,
    time_limit: float | None,
    fresh: bool,
    draft: bool,
    force: bool,
) -> None:
    """Plan a week or a day, and publish it."""
    if (week is None) == (day is None):
        raise click.UsageError("Give either --week DATE or --day DATE.")
    if (weeks or draft) and not week:
        raise click.UsageError(f"--{'weeks' if weeks else 'draft'} goes with --week DATE.")
    from orpipe.cli import commands

    if week:
        commands.run_week(site, week, time_limit, fresh, force, weeks, draft)
    elif day:
        commands.run_day(site, day, time_limit, fresh, force)


@cli.command()
@site_argument()
@click.option("--at", type=MOMENT, help="The moment from which to repair. By default, now.")
@time_limit_option
@_force_option
def reschedule(site: Site, at: dt.datetime | None, time_limit: float | None, force: bool) -> None:
    """Repair the rest of a day from its events."""
    from orpipe.cli import commands

    commands.reschedule(site, at, time_limit, force)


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
@click.option("--bed-point", type=int, help="A point of its bed_front. The week is planned from it.")
@click.option("--plan-point", type=int, help="A point of its plan_front. The week is staffed from it.")
@click.option("--day", type=DATE, help="A day that is published.")
@click.option("--option", type=int, help="One of its nurse_options.")
@time_limit_option
def choose(
    site: Site, week: dt.date | None, day: dt.date | None, time_limit: float | None, **numbers: int | None
) -> None:
    """Publish another of a week's plans or rosters, or another of a day's rosters."""
    from orpipe.cli import commands

    given = [(flag, number) for flag, number in numbers.items() if number is not None]
    match week, day, given:
        case dt.date(), None, [(flag, number)] if flag in _FRONT_OF_FLAG:
            commands.choose(site, "week", week, number, front=_FRONT_OF_FLAG[flag], time_limit=time_limit)
        case None, dt.date(), [("option", number)]:
            commands.choose(site, "day", day, number)
        case _:
            raise click.UsageError(
                "Give either --week DATE --point N, or --day DATE --option N. "
                "A week takes --bed-point N or --plan-point N in place of --point."
            )


@cli.command()
@site_argument()
@click.option("--week", type=DATE, help="Judge the schedule in bookings, for the week that holds this date.")
@click.option("--day", type=DATE, help="Judge the nurse roster in rostered, for this date.")
def audit(site: Site, week: dt.date | None, day: dt.date | None) -> None:
    """Judge the hospital's own schedule or nurse roster, solving nothing."""
    if (week is None) == (day is None):
        raise click.UsageError("Give either --week DATE or --day DATE.")
    from orpipe.cli import commands

    if week:
        commands.audit(site, week)
    elif day:
        commands.audit_day(site, day)


@cli.command()
@site_argument()
@click.argument("case_id")
@click.option(
    "--week", type=DATE, help="By default, the week that holds the case, or the last to leave it out."
)
def explain(site: Site, case_id: str, week: dt.date | None) -> None:
    """Say where a case went, or why it was left out and what would let it in."""
    from orpipe.cli.commands import open_site
    from orpipe.runs.explain import explain_case

    with time_zone(open_site(site).schedule.zone):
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


@cli.command("compile")
def compile_searches() -> None:
    """Compile the searches ahead, so that no run waits for that."""
    from orpipe.planning.chain.warming import compile_all

    compile_all(say)


@cli.command()
@site_argument()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(site: Site, port: int) -> None:
    """Start the Dagster UI and daemon on loopback."""
    from orpipe.cli.ui import serve

    serve(site, port)


for command in (
    approve,
    discard,
    move,
    restore,
    check,
    compare,
    forecast,
    init,
    listen,
    prune,
    review,
    send,
    suggest,
):
    cli.add_command(command)


def main() -> None:
    """Runs a command. Bad input ends it with status 2 and a disk's failure with 1, each with no traceback."""
    os.umask(os.umask(0o027) | 0o027)  # Patient data: nothing that we or Dagster write is world-readable.
    for stream in (sys.stdout, sys.stderr):
        # Windows gives a pipe or file a code page, in which a name may have no form.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with bars_on_terminal():
            cli(prog_name="orpipe")
    except InputError as error:
        _stop(error, BAD_INPUT)
    except Exception as error:
        from orpipe.store.connection import DISK_ERRORS

        if not isinstance(error, DISK_ERRORS):
            raise
        _stop(error, FAILED)


def _stop(error: Exception, status: int) -> NoReturn:
    click.echo(f"Error: {error}", err=True)
    sys.exit(status)

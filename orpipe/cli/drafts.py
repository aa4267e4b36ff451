"""The commands that change, approve and drop the draft."""

import datetime as dt

import click

from orpipe.cli.options import DATE, site_argument
from orpipe.model.site import Site

_by_option = click.option("--by", metavar="NAME", help="Who does this. By default, the account's name.")
_number_option = click.option(
    "--draft", "number", type=int, metavar="N", help="The draft that you have read. Any other is refused."
)


@click.command()
@site_argument()
@click.argument("case_id")
@click.option("--to", type=DATE, help="The day that the patient has agreed to.")
@click.option("--room", help="Its room. By default, whichever disturbs least.")
@click.option("--start", metavar="HH:MM", help="When the patient enters the room.")
@click.option("--off", is_flag=True, help="Take the case off its week. It waits for a later one.")
@_by_option
def move(
    site: Site,
    case_id: str,
    to: dt.date | None,
    room: str | None,
    start: str | None,
    off: bool,
    by: str | None,
) -> None:
    """Give a case another day, in the draft, and say who else moves."""
    if off == bool(to) or (off and (room or start)):
        raise click.UsageError("Give either --to DATE or --off. --room and --start go with --to.")
    from orpipe.cli import draft_commands

    draft_commands.change(
        site, "move", case_id=case_id, to=to and str(to), room=room, start=start, off=off, by=by
    )


@click.command()
@site_argument()
@click.option("--version", type=int, required=True, help="A number in the table `versions`.")
@_by_option
def restore(site: Site, version: int, by: str | None) -> None:
    """Make a draft of the weeks as they stood at an earlier version."""
    from orpipe.cli import draft_commands

    draft_commands.change(site, "restore", version=version, by=by)


@click.command()
@site_argument()
@_number_option
@_by_option
def approve(site: Site, number: int | None, by: str | None) -> None:
    """Publish the draft exactly as it is."""
    from orpipe.cli import draft_commands

    draft_commands.approve(site, number, by)


@click.command()
@site_argument()
@_number_option
def discard(site: Site, number: int | None) -> None:
    """Drop the draft."""
    from orpipe.cli import draft_commands

    draft_commands.discard(site, number)

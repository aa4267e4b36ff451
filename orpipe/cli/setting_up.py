"""The commands that set a site up."""

import datetime as dt
from pathlib import Path

import click

from orpipe.cli.options import DATE, site_argument
from orpipe.model.site import Site


@click.command()
@site_argument()
@click.option(
    "--from",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Copy in this folder's exports, and map those that can be placed.",
)
def init(site: Site, folder: Path | None) -> None:
    """Write commented settings, and empty templates or your exports' mappings. Overwrites nothing."""
    if folder:
        from orpipe.cli.taking_in import take_in_exports

        take_in_exports(site, folder)
        return
    from orpipe.cli.scaffold import BOOKING_OFFER, write_templates

    written = write_templates(site)
    click.echo(
        f"Wrote {len(written)} files in {site.root}. Put your exports in its inbox, then run `orpipe check`."
    )
    click.echo(BOOKING_OFFER)


@click.command()
@site_argument()
@click.option("--week", type=DATE, help="Show each room's and person's hours in that week, with their rows.")
def check(site: Site, week: dt.date | None) -> None:
    """Read and validate the inputs, and plan nothing."""
    from orpipe.cli import commands
    from orpipe.cli.understood import print_understood

    commands.check(site)
    print_understood(site, week)

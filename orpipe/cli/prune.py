"""`orpipe prune`."""

import datetime as dt
from contextlib import suppress

import click

from orpipe.cli.options import DATE, site_argument
from orpipe.model.site import Site


@click.command()
@site_argument()
@click.option(
    "--before", type=DATE, help="Periods that end before this date go. By default, as [retention] says."
)
def prune(site: Site, before: dt.date | None) -> None:
    """Remove all that is stored and published of older periods, for good."""
    from orpipe.cli.commands import open_site
    from orpipe.progress import say
    from orpipe.runs import prune as pruning
    from orpipe.runs.job import Job

    open_site(site)
    job = Job(site, "", say)
    before = before or pruning.retention_date(job)
    if before is None:
        raise click.UsageError("Give --before DATE, or set [retention] days in orpipe.toml.")
    held = _bytes(site)
    pruned = pruning.prune(job, before)
    if pruned.went:
        click.echo(f"Removed, from before {before}: {', '.join(pruned.went)}.")
        click.echo(f"The site took {held / 1e6:,.1f} MB, and takes {_bytes(site) / 1e6:,.1f} MB.")
    else:
        click.echo(f"Nothing is stored of periods that end before {before}.")


def _bytes(site: Site) -> int:
    total = 0
    for file in (*site.state.rglob("*"), *site.published.rglob("*")):
        with suppress(FileNotFoundError):  # Another run's.
            total += file.stat().st_size
    return total

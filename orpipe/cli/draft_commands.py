"""Launches a job of the draft, and says what came of it."""

import click

from orpipe.cli.commands import launch_job, open_site
from orpipe.cli.draft_summary import print_approval, print_draft
from orpipe.model.site import Site
from orpipe.planning.chain.warming import warm_up_meanwhile
from orpipe.progress import say
from orpipe.runs.drafts.drafting import require_draft, waiting_draft
from orpipe.runs.job import Job


def change(site: Site, job: str, **options: object) -> None:
    """Runs the job "move" or "restore", and prints the draft that it leaves."""
    settings = open_site(site)
    settings.require_stages("week")
    if options.get("to"):
        warm_up_meanwhile(["plan" if "plan" in settings.stages else settings.stages[0]], ())
    print_draft(site, launch_job(site, job, None, **options))


def approve(site: Site, number: int | None, by: str | None) -> None:
    """Publishes the draft, and prints its versions. With a `number`, any other draft is refused."""
    print_approval(site, launch_job(site, "approve", None, draft_number=_meant(site, number), by=by))


def discard(site: Site, number: int | None) -> None:
    """Drops the draft. With a `number`, any other draft is refused."""
    number = _meant(site, number)
    launch_job(site, "discard", None, draft_number=number)
    click.echo(f"Draft {number} is discarded. What was published stays.")


def _meant(site: Site, number: int | None) -> int:
    """The draft's number. By default it is the one that waits now, and not one made while the job starts."""
    open_site(site).require_stages("week")
    return require_draft(Job(site, "", say), waiting_draft(site), number).number

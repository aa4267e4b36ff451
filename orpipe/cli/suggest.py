"""`orpipe suggest`. It loads neither Dagster nor a search, since a patient is waiting on the telephone."""

import click

from orpipe.cli.options import site_argument
from orpipe.model.clock import day_text, time_zone
from orpipe.model.site import Site

_COLUMNS = ("rank", "date", "day", "room_id", "surgeon_id", "days_late")


@click.command()
@site_argument()
@click.argument("case_id")
@click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True
)
def suggest(site: Site, case_id: str, form: str) -> None:
    """Offer the three best days that a case can have with nobody moved. Changes nothing."""
    from orpipe.cli.query import print_rows
    from orpipe.runs.job import Job
    from orpipe.runs.suggest import suggestions

    job = Job(site, "suggest")
    with time_zone(job.settings.schedule.zone):
        found = suggestions(job, case_id)
    due = found.case.due_by
    rows = [
        (rank, p.date, f"{p.date:%A}", p.room_id, p.surgeon_id, max(0, (p.date - due).days) if due else None)
        for rank, p in enumerate(found.places, 1)
    ]
    print_rows(_COLUMNS, rows, form)
    notes = (
        job.settings.schedule.clock_notice,
        found.has and f"{case_id} has {day_text(found.has)} now.",
        found.shortfall,
        rows and "None of these is held. To keep one, use `orpipe move` or add a booking.",
    )
    for note in filter(None, notes):
        click.echo(note, err=True)

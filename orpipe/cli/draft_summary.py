"""What a command says of the draft."""

import shlex

import click

from orpipe.cli.summary import MOST_LINES, capped, warn
from orpipe.model.clock import day_text
from orpipe.model.site import Site
from orpipe.runs.drafts.drafting import waiting_draft
from orpipe.runs.inputs.verdict import last_verdict
from orpipe.runs.publish import figures_of_draft, report_path
from orpipe.store.connection import warehouse
from orpipe.store.results import Period, load_frames


def print_draft(site: Site, run_id: str) -> None:
    """Prints the waiting draft's warnings, news and figures, and the command that would approve it."""
    if (draft := waiting_draft(site)) is None:
        click.echo("No draft waits: what is published stands.")
        return
    with warehouse(site) as connection:
        verdict = last_verdict(connection)
        # What a move leaves of the warnings was said when the week was planned.
        planned = (v.pending for v in draft.versions if v.pending.origin and v.pending.origin.cause != "move")
        own = (result for pending in planned for result in pending.results if result.run_id == run_id)
        tables = [frame for result in own for frame in load_frames(connection, result, ["warnings"]).values()]
    assert verdict is not None
    warn(site, verdict, dict.fromkeys(message for frame in tables for message in frame["message"]))
    first, *later = sorted(draft.of_scope("week"))
    weeks = f"{1 + len(later)} weeks from" if later else "the week of"
    span = f"{weeks} {day_text(first)}"
    if later and (later[-1] - first).days > 7 * len(later):
        span = f"the weeks of {' and '.join(map(day_text, (first, *later)))}"
    click.echo(f"Draft {draft.number}, of {span}. Nobody has been told.")
    news = (
        draft.news
        if draft.run_id == run_id
        else [f"Its last change is by {draft.drafted_by}, and not by this command."]
    )
    figures = [f"{figure.name}: {figure.text}" for figure in figures_of_draft(site)]
    for line in (
        *capped(list(news), "the report", 3 * MOST_LINES),
        *figures,
        f"Report: {site.draft_page}",
        f"To publish it: orpipe approve {shlex.quote(str(site.root))} --draft {draft.number}",
    ):
        click.echo(f"  {line}")


def print_approval(site: Site, run_id: str) -> None:
    """Prints who approved the draft, and each version that this run published."""
    with warehouse(site) as connection:
        sql = "SELECT scope, period, version, approved_by FROM versions WHERE run_id = ? ORDER BY 3, 2"
        published = connection.execute(sql, [run_id]).fetchall()
    click.echo(f"The draft is approved by {published[0][3]}, and published.")
    for scope, start, number, _ in published:
        report = report_path(site, Period(scope, start))
        click.echo(f"  The {scope} of {day_text(start)}, as version {number}: {report}")

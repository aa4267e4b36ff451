"""What a command says when it is done: a few lines that a manager can read."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import click
import polars as pl

from orpipe.cli.query import print_table
from orpipe.model.clock import day_text
from orpipe.model.site import Site
from orpipe.outputs.reports.text import counted
from orpipe.planning.audit.roster_text import comparison_lines
from orpipe.planning.chain.frames import Frames, placed_cases, rows_of
from orpipe.runs.inputs.raw_tables import with_cells
from orpipe.runs.inputs.verdict import Verdict, last_verdict
from orpipe.runs.job import Job
from orpipe.runs.publish import report_path
from orpipe.store.connection import Connection, query, warehouse
from orpipe.store.results import Period
from orpipe.store.versions import current_frames, latest_version, version_frames

MOST_LINES = 10


def print_check(site: Site) -> None:
    """Prints the last validation's warnings, and each table's rows read and set aside."""
    with warehouse(site) as connection:
        verdict = last_verdict(connection)
    assert verdict is not None
    warn(site, verdict, verdict.warnings)
    print_table(
        ("table", "rows read", "set aside"), [(name, *counts) for name, counts in verdict.counts.items()]
    )


def print_list_age(site: Site, today: dt.date) -> None:
    """Prints how old the waiting list is."""
    with warehouse(site) as connection:
        verdict = last_verdict(connection)
    assert verdict is not None
    click.echo(verdict.list_age(today), err=True)


def print_period(site: Site, period: Period, run_id: str | None) -> None:
    """Prints a summary of the period's latest version, and says whether this run published it."""
    title, describe, names = _SUMMARIES[period.scope]
    with warehouse(site) as connection:
        version, verdict = latest_version(connection, period), last_verdict(connection)
        assert version is not None and verdict is not None
        frames = version_frames(
            connection, version.number, (*names.split(), "solves", "warnings"), period.start
        )
        later = _later_weeks(connection, period, version.number)
        changes = query(connection, "FROM changes WHERE version = ?", version.number)
        followers = connection.execute(
            "SELECT scope, period, version FROM versions WHERE run_id = ? AND version <> ? ORDER BY version",
            [run_id, version.number],
        ).fetchall()
        if period.scope == "audit":
            plans = current_frames(connection, ["kpis"], period.start, period.start)["kpis"].filter(
                stage="plan"
            )
            frames["kpis"] = pl.concat([frames["kpis"], plans])
    is_new = version.origin.run_id == run_id
    state = (
        f"published as version {version.number}"
        if is_new
        else f"nothing changed, version {version.number} stands"
    )
    lines = [*describe(frames), *_solves(frames)]
    lines += [
        f"Week of {day_text(monday)}: {counted(len(placed_cases(own)), 'case')}."
        for monday, own in later.items()
    ]
    warnings = list(dict.fromkeys(m for own in (frames, *later.values()) for m in own["warnings"]["message"]))
    if is_new and len(changes):
        people = changes["staff_id"].drop_nulls().n_unique()
        cases = counted(changes["case_id"].drop_nulls().n_unique(), "case")
        lines.append(f"{cases} changed, and {people} of the staff must be told (see changes).")
    lines += [f"Brought into line: {scope} {day_text(start)} (version {n})." for scope, start, n in followers]
    warn(site, verdict, warnings)
    click.echo(f"{title} {day_text(period.start)}: {state}.")
    for line in (*lines, f"Report: {report_path(site, period)}"):
        click.echo(f"  {line}")


def _later_weeks(connection: Connection, period: Period, number: int) -> dict[dt.date, Frames]:
    """The tables of the later weeks that were published with this one and still stand, by Monday."""
    sql = "SELECT period FROM versions WHERE version = ? AND period > ? AND superseded_at IS NULL ORDER BY 1"
    mondays = connection.execute(sql, [number, period.start]).fetchall()
    names = ("admissions", "weekly_plan", "warnings")
    return {monday: version_frames(connection, number, names, monday) for (monday,) in mondays}


def print_risk(site: Site, date: dt.date) -> None:
    """Prints each room's chance of overtime and likely end, the riskiest first."""
    with warehouse(site) as connection:
        risk = current_frames(connection, ["day_risk"], date, date)["day_risk"]
    rows = [
        (
            row["room_id"],
            f"{row['overtime_probability']:.0%}",
            f"{row['end_p50']:%H:%M}",
            f"{row['end_p90']:%H:%M}",
        )
        for row in risk.sort("overtime_probability", descending=True).to_dicts()
    ]
    print_table(("room", "chance of overtime", "likely end", "end in 9 of 10"), rows)


def warn(site: Site, verdict: Verdict, warnings: Iterable[str]) -> None:
    """Prints the first rows that were set aside, and then the first of these warnings, to standard error."""
    set_aside = [f"Set aside: {fault}" for fault in verdict.rejected]
    lines = (*capped(set_aside, "rejected_rows"), *capped(list(warnings), "warnings", 2 * MOST_LINES))
    for line in with_cells(Job(site, ""), lines):
        click.echo(f"Warning: {line}", err=True)


def capped(lines: list[str], table: str, most: int = MOST_LINES) -> list[str]:
    """The first `most` lines and, if there are more, one that says to see `table` for them."""
    return (
        lines if len(lines) <= most else [*lines[:most], f"... and {len(lines) - most} more (see {table})."]
    )


def _figures(frames: Frames, stage: str) -> dict[str, float]:
    return dict(frames["kpis"].filter(stage=stage).select("name", "value").iter_rows())


def _week(frames: Frames) -> Iterator[str]:
    stages, figures = set(frames["solves"]["stage"]), _figures(frames, "plan")
    if "beds" in stages:
        blocks = counted(len(frames["block_plan"]), "block")
        yield f"{counted(len(frames['admissions']), 'case')} admitted to {blocks}."
    if stages - {"beds"}:
        used = (
            f", using {figures['room_utilisation']:.0%} of room time" if "room_utilisation" in figures else ""
        )
        yield f"{counted(len(frames['weekly_plan']), 'case')} planned{used}."
    last = "plan" if "plan" in stages else "teams" if "teams" in stages else "beds"
    yield from _left_out(frames, last)
    yield from _overdue(frames, last)
    if len(front := frames["team_front"]) > 1:
        for point in front.filter("is_chosen")["point"]:
            yield f"Nurse teams: point {point} of {len(front)}. `orpipe choose` puts another in force."


def _overdue(frames: Frames, stage: str) -> Iterator[str]:
    due = frames["case_details"].filter(pl.col("due_by") < pl.col("period") + pl.duration(days=7))
    done = frames["admissions" if stage == "beds" else "weekly_plan"].join(due, on="case_id")
    elsewhere = frames["unscheduled"].filter(stage=stage, reason="planned_elsewhere")
    late = len(done.filter(pl.col("date") > pl.col("due_by")))
    later = len(due.join(elsewhere, on="case_id", how="semi"))
    if len(due) and stage != "teams":
        held = f", {later} in later weeks" if later else ""
        missed = len(due) - len(done) - later
        yield f"Due by the week's end: {len(done) - late} on time, {late} late{held}, {missed} not planned."


def _day(frames: Frames) -> Iterator[str]:
    schedule, roster, gaps = frames["daily_schedule"], frames["nurse_roster"], frames["staffing_gaps"]
    rooms = counted(schedule["room_id"].drop_nulls().n_unique(), "room")
    ending = "".join(f", ending at {end:%H:%M}" for end in schedule["room_out"].top_k(1))
    yield f"{counted(len(schedule), 'case')} in {rooms}{ending}."
    stages = set(frames["solves"]["stage"])
    yield from _left_out(frames, "sequence" if "sequence" in stages else "nurses")
    if len(roster) or len(gaps):
        breaks = counted(len(roster.filter(duty="break")), "break")
        cover = f"{counted(len(gaps), 'staffing gap')}:" if len(gaps) else "no staffing gap."
        yield f"{counted(roster['staff_id'].n_unique(), 'nurse')} rostered, with {breaks} and {cover}"
    needs = [
        f"  {gap['case_id']} needs {gap['missing']} more as {gap['duty']}, "
        f"{gap['starts_at']:%H:%M}-{gap['ends_at']:%H:%M}"
        for gap in gaps.to_dicts()
    ]
    yield from capped(needs, "staffing_gaps")


def _audit(frames: Frames) -> Iterator[str]:
    violations = frames["violations"]["message"].to_list()
    yield f"{counted(len(frames['case_details']), 'booked case')}, {counted(len(violations), 'violation')}."
    yield from capped([f"  {message}" for message in violations], "violations")
    ours, theirs = _figures(frames, "plan"), _figures(frames, "audit")
    if ours:
        yield f"{'figure':<24}{'bookings':>14}{'our plan':>14}"
    for name in (name for name in theirs if name in ours):
        yield f"{name:<24}{round(theirs[name], 2):>14,.10g}{round(ours[name], 2):>14,.10g}"


def _left_out(frames: Frames, stage: str) -> Iterator[str]:
    reasons = Counter(frames["unscheduled"].filter(stage=stage)["reason"])
    if reasons:
        parts = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in reasons.most_common())
        yield f"{reasons.total():,} left out: {parts}."


def _solves(frames: Frames) -> Iterator[str]:
    words = {"optimal": "proven best", "feasible": "best found"}
    parts = [
        f"{row['stage']} {row['seconds']:.1f} s ({words[row['status']]})" for row in rows_of(frames, "solves")
    ]
    if parts:
        yield f"Solved: {', '.join(parts)}."


# By scope: the title, the lines, and the tables that they are made from.
_SUMMARIES: dict[str, tuple[str, Callable[[Frames], Iterator[str]], str]] = {
    "week": ("Week of", _week, "kpis block_plan admissions weekly_plan unscheduled case_details team_front"),
    "day": ("Day", _day, "daily_schedule nurse_roster staffing_gaps unscheduled"),
    "audit": ("Audit of the week of", _audit, "kpis violations case_details"),
    "day_audit": ("Audit of the roster of", comparison_lines, "roster_comparison violations"),
}

"""The weeks ahead, for whoever books patients."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from duckdb import DuckDBPyConnection

from orpipe.model.clock import monday_of
from orpipe.outputs.reports import attention, lateness, telling
from orpipe.outputs.reports.listings import FOLD_ABOVE, left_out_list
from orpipe.outputs.reports.parts import Grid, Line, Listing, Notice, Report, Section, Tile
from orpipe.outputs.reports.publication import Publication, Record, select
from orpipe.outputs.reports.text import counted, hours_text, long_day, named, natural, share, short_day
from orpipe.outputs.reports.timetables import list_cards, timetables, totals

TO_TELL = "To tell"
# A patient who falls due this soon after the last planned week has few lists left to go on.
_AT_RISK = dt.timedelta(days=14)
_RECENT_DAYS = 7


def weeks_ahead(connection: DuckDBPyConnection) -> tuple[dt.date, int] | None:
    """The first Monday and the number of weeks that `ahead.html` shows, or None if there are none.

    These are the published weeks that have not ended or, with none, those of a rehearsal that was published
    last.
    """
    weeks = select(connection, "FROM versions WHERE scope = 'week' AND is_current ORDER BY period")
    ahead = [v for v in weeks if v["period"] >= monday_of(_today(connection))]
    last = max(weeks, key=lambda version: version["published_at"], default=None)
    if last and not ahead and last["is_rehearsal"]:
        ahead = [version for version in weeks if version["run_id"] == last["run_id"]]
    return (ahead[0]["period"], (ahead[-1]["period"] - ahead[0]["period"]).days // 7 + 1) if ahead else None


def _today(connection: DuckDBPyConnection) -> dt.date:
    return select(connection, "SELECT max(published_at)::DATE AS today FROM versions")[0]["today"]


def ahead_report(publication: Publication) -> Report:
    """The page of the weeks in force. It leads with the patients whom the last change of dates concerns."""
    report = weeks_report(publication)
    today = _today(publication.connection)
    changes = publication.select(
        f"""FROM patient_changes
            JOIN (SELECT DISTINCT version, run_id, published_at FROM versions) USING (version)
            WHERE published_at::DATE >= DATE '{today}' - {_RECENT_DAYS}
                AND greatest(old_date, new_date) >= '{today}'
            ORDER BY version DESC"""
    )
    latest = [row for row in changes if row["run_id"] == changes[0]["run_id"]]
    earlier = [row for row in changes if row["run_id"] != changes[0]["run_id"]]
    lists = [
        telling.change_list(publication, "From the last change", latest),
        replace(
            telling.change_list(publication, f"Earlier in the last {_RECENT_DAYS} days", earlier),
            is_folded=True,
        ),
    ]
    notices = [Notice(f"{text} They must be told.", TO_TELL, is_bad) for text, is_bad in telling.news(latest)]
    lists_section, *others = report.sections
    return replace(
        report,
        sections=[
            lists_section,
            Section(TO_TELL, lists),
            *others,
            Section("Standby", [_standby(publication)]),
        ],
        notices=sorted([*notices, *report.notices], key=lambda notice: not notice.is_alert),
    )


def weeks_report(publication: Publication, changed: Sequence[Record] = ()) -> Report:
    """The lists, late patients and patients with no date, which the draft's page shows too."""
    today = _today(publication.connection)
    since = max(today, publication.period) if today <= publication.last_day else publication.period
    cards = list_cards(publication, since, changed)
    drafted = [version["period"] for version in publication.versions if version["version"] is None]
    minutes, booked, held, free = totals(cards)
    due = [case for case in lateness.due_cases(publication) if not case.date or case.date >= since]
    waiting, soon = _waiting(publication)
    notices = [*lateness.late_notices(publication, due), *attention.risky_lists(publication, "Lists", since)]
    if soon.lines:
        text = f"No date yet for {counted(len(soon.lines), 'patient')} due soon after these weeks"
        notices.append(Notice(f"{text}: {named(line.case_id or '' for line in soon.lines)}.", "No date"))
    dated = sum(row["date"] >= since for row in publication.placed)
    return Report(
        f"The weeks ahead, from {long_day(since)}",
        [
            Tile("Patients with a date", dated, f"to {short_day(publication.last_day)}"),
            Tile(
                "Without a date",
                len(waiting.lines),
                f"{len(soon.lines) + sum(not c.date for c in due):,} at risk",
            ),
            lateness.due_tile(due),
            Tile("Lists booked", share(booked, minutes), f"{hours_text(free)} free") if minutes else None,
            Tile("Held for urgent patients", hours_text(held), "emergencies included") if held else None,
        ],
        [
            Section(
                "Lists",
                [Grid(list(timetables(cards, drafted)))],
                "Each list's owner, and the share of it that is booked.",
            ),
            Section(lateness.SECTION, [lateness.late_list(publication, due)]),
            Section("No date", [soon, waiting]),
        ],
        notices=attention.or_all_is_well(
            notices, "Every patient who is due in these weeks has a date in time."
        ),
    )


def _waiting(publication: Publication) -> tuple[Listing, Listing]:
    """Everyone who has no date, and those of them who are next to fall due."""
    undated = {row["case_id"] for row in publication.waiting}
    lines = [
        line for line in left_out_list(publication, publication.last_day).lines if line.case_id in undated
    ]
    due = {line.case_id: publication.detail(line.case_id, "due_by") or dt.date.max for line in lines}
    soon = [
        line for line in lines if publication.last_day < due[line.case_id] <= publication.last_day + _AT_RISK
    ]
    soon.sort(key=lambda line: due[line.case_id])
    note = "For a patient's best days: orpipe suggest SITE CASE_ID"
    return (
        Listing("Everyone without a date", lines, "Most pressing first.", is_folded=True),
        Listing("Next to fall due", soon, note, is_folded=len(soon) > FOLD_ABOVE),
    )


def _standby(publication: Publication) -> Listing:
    rows = publication.select(f"FROM standby WHERE date >= '{_today(publication.connection)}'")
    lines = [
        Line(
            {
                "Day": row["date"],
                "Room": row["room_id"],
                "Ask": row["rank"],
                "Case": row["case_id"],
                "Procedure": publication.detail(row["case_id"], "procedure"),
                "Minutes": publication.detail(row["case_id"], "room_minutes"),
                "Due": publication.detail(row["case_id"], "due_by"),
            },
            row["case_id"],
            group=(row["date"], row["room_id"]),
            room_id=row["room_id"],
        )
        for row in sorted(rows, key=lambda row: (row["date"], natural(row["room_id"]), row["rank"]))
    ]
    note = "They have the notice, and could take a place on that list. Ask them in this order."
    return Listing("If a case drops out", lines, note, is_folded=len(lines) > FOLD_ABOVE)

"""A draft's pages: the usual ones, marked, and led by what differs from the plan in force."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from duckdb import DuckDBPyConnection

from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.outputs.reports import telling
from orpipe.outputs.reports.ahead import weeks_report
from orpipe.outputs.reports.day import day_report
from orpipe.outputs.reports.draft_figures import MORE_IS_BETTER, Figures, draft_figures
from orpipe.outputs.reports.listings import change_lists
from orpipe.outputs.reports.parts import Line, Listing, Notice, Report, Section, Tile
from orpipe.outputs.reports.publication import Publication, Record, select
from orpipe.outputs.reports.text import Share, counted, moment_text, named, shown, signed
from orpipe.outputs.reports.week import week_report

_SECTION = "Differences"


class Drafted(Publication):
    """A period as it would be. Its connection uses the schema `draft`, which keeps no history."""

    def _read(self, table: str, versions: list[Record]) -> list[Record]:
        columns, scope = PUBLISHED_TABLES[table].schema, versions[0]["scope"]
        periods = "IN (" + ", ".join(f"'{version['period']}'" for version in versions) + ")"
        if "scope" in columns:
            test = f"scope = '{scope}' AND period {periods}"
        elif "period" in columns:
            others = ("sequence", "nurses", "simulation") if scope == "week" else ("beds", "plan", "teams")
            test = f"period {periods} AND stage NOT IN {others}"
        elif table == "unscheduled":
            test = f"week {periods} AND date IS NULL" if scope == "week" else f"date {periods}"
        elif ("week" in columns) == (scope == "week"):
            test = f"{'week' if scope == 'week' else 'date'} {periods}"
        else:
            return []
        return self.select(f"FROM {table} WHERE {test}")

    @cached_property
    def changes(self) -> list[Record]:
        """What teams would be told if the draft were approved."""
        return self.select(f"FROM changes WHERE scope = '{self.scope}' AND period {self.within}")

    @property
    def stamp(self) -> str:
        """Which draft this is, and who made it and when."""
        (about,) = self.select("FROM about")
        by = f" by {about['drafted_by']}" if about["drafted_by"] else ""
        return f"Draft {about['number']}, made {moment_text(about['drafted_at'])}{by}."


def draft_reports(connection: DuckDBPyConnection) -> Iterator[tuple[str, Report, Publication]]:
    """Each page's file name, with what it is drawn from. The connection uses the schema `draft`."""
    versions = select(connection, "FROM versions WHERE scope IN ('week', 'day') ORDER BY period")
    own = [version for version in versions if version["version"] is None]
    weeks = [version["period"] for version in versions if version["scope"] == "week"]
    if not own:
        return
    changes = select(connection, "FROM patient_changes")
    whole = Drafted(connection, "week", weeks[0], (weeks[-1] - weeks[0]).days // 7 + 1)
    figures = draft_figures(connection)
    yield "draft.html", _overview(whole, changes, figures), whole
    for version in own:
        period = Drafted(connection, version["scope"], version["period"])
        report = week_report(period) if period.scope == "week" else day_report(period)
        here = [
            row
            for row in changes
            if any(
                date and period.period <= date <= period.last_day
                for date in (row["old_date"], row["new_date"])
            )
        ]
        report = replace(
            _marked(report, period, here, whole, figures), links={"The whole draft": "draft.html"}
        )
        yield f"draft-{period.scope}-{period.period}.html", report, period


def _overview(whole: Drafted, changes: list[Record], figures: Figures) -> Report:
    places = (
        "SELECT case_id, date, room_id, surgeon_id, room_in FROM {}.current_schedule WHERE date "
        + whole.within
    )
    drafted, in_force = places.format("draft"), places.format("main")
    # Against no plan at all, every list would be marked.
    changed = whole.select(
        f"""FROM (({drafted} EXCEPT {in_force}) UNION ({in_force} EXCEPT {drafted}))
            WHERE date IN (SELECT date FROM main.scheduled_days)"""
    )
    report = weeks_report(whole, changed)
    tiles = [_tile(name, *values) for name, values in figures.items()]
    return replace(
        _marked(report, whole, changes, whole, figures),
        tiles=tiles,
        links={"The plan in force": "ahead.html"} if _has_plan(whole) else {},
    )


def _has_plan(whole: Drafted) -> bool:
    return bool(whole.select(f"FROM main.versions WHERE scope = 'week' AND period {whole.within} LIMIT 1"))


def _tile(name: str, in_force: float, drafted: float) -> Tile:
    step = round(drafted - in_force, 3)
    difference = f"{signed(round(100 * step, 1))} points" if isinstance(drafted, Share) else signed(step)
    note = f"{difference}, from {shown(in_force)} in force" if step else "as in force"
    is_worse = step < 0 if name in MORE_IS_BETTER else step > 0
    return Tile(
        name, drafted, note, is_worse and name in ("Patients with a date", "Late patients", "Days late")
    )


def _marked(
    report: Report, period: Drafted, changes: list[Record], whole: Drafted, figures: Figures
) -> Report:
    (about,) = period.select("FROM about")
    notices = [Notice(text, _SECTION, is_bad) for text, is_bad in telling.news(changes)]
    of_cases, of_staff = change_lists(period)
    kept = {line.case_id for line in of_cases.lines if line.cells["Change"] == "moved"} - {
        r["case_id"] for r in changes
    }
    if not notices:
        notices.append(Notice("No patient's date changes.", is_alert=False))
    if retimed := sorted(filter(None, kept)):
        text = f"Same day, another time or room, for {counted(len(retimed), 'patient')}: {named(retimed)}."
        notices.append(Notice(text, _SECTION, False))
    notices.append(Notice(_effect(figures), is_alert=False))
    differences = [
        _moves(whole) if period is whole else None,
        telling.change_list(whole, "Patients who gain, lose or change a date", changes),
        replace(of_cases, title="What teams would be told", note="", is_folded=True),
        replace(of_staff, title="Duties that would change", note="", is_folded=True),
    ]
    number = about["number"]
    return replace(
        report,
        title=f"Draft {number}: {report.title}",
        notices=[*notices, *(notice for notice in report.notices if notice.section != "Changes")],
        sections=[
            Section(_SECTION, differences),
            *(s for s in report.sections if s.title != "Changes" and not s.layout),
        ],
        draft_note=f"Nobody has been told. To publish it: orpipe approve SITE --draft {number}",
    )


def _effect(figures: Figures) -> str:
    texts = {name: (shown(in_force), shown(drafted)) for name, (in_force, drafted) in figures.items()}
    steps = [f"{name.lower()} {was} → {now}" for name, (was, now) in texts.items() if was != now]
    return f"Over all the weeks: {'; '.join(steps) or 'lateness, use and risk stay as they are'}."


def _moves(whole: Drafted) -> Listing:
    lines = [
        Line(
            {
                "Case": row["case_id"],
                "To": row["date"] or "off the lists",
                "Room": row["room_id"],
                "Start": row["start"],
                "By": row["moved_by"],
            },
            row["case_id"],
        )
        for row in whole.select("FROM moves")
    ]
    return Listing("Moves that people asked for", lines)

"""The sentences that lead a week's page and a day's."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator

from orpipe.outputs.reports.charts import is_full
from orpipe.outputs.reports.parts import Listing, Notice
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import counted, long_day, named, natural, share, short_day, shown, span

LIKELY = 0.5
_LIKELY_CANCELLED = 0.25


def or_all_is_well(notices: Iterable[Notice], text: str) -> list[Notice]:
    """The notices, alerts first. If none is an alert, they are led by `text`, which says that all is well."""
    found = sorted(notices, key=lambda notice: not notice.is_alert)
    return found if any(notice.is_alert for notice in found) else [Notice(text, is_alert=False), *found]


def changed_days(publication: Publication) -> Iterator[Notice]:
    """How each of a week's published days differs from the week's plan."""
    planned, placed = grouped(publication.planned, "date"), grouped(publication.placed, "date")
    for date in sorted(publication.days):
        was, now = ({row["case_id"]: row for row in rows[date]} for rows in (planned, placed))
        lost, gained = sorted(was.keys() - now), sorted(now.keys() - was)
        moved = [c for c in now if c in was and _is_moved(was[c], now[c])]
        kinds = {"off": lost, "added": gained, "at another time or place": moved}
        what = "; ".join(f"{named(cases)} {kind}" for kind, cases in kinds.items() if cases)
        if what:
            text = f"{long_day(date)} has changed since the week was planned"
            yield Notice(f"{text}: {what}. It is shown as it now stands.", "Day by day", bool(lost or gained))


def _is_moved(was: Record, now: Record) -> bool:
    return any(was.get(column, now[column]) != now[column] for column in ("room_id", "room_in"))


def changed_cases(publication: Publication) -> Iterator[Notice]:
    """Names the cases that the last change took off, moved or added."""
    kinds = grouped(publication.changes, "change")
    verbs = {"dropped": "took off", "moved": "moved", "added": "added"}
    done = [
        f"{verb} {named(sorted({row['case_id'] for row in kinds[kind]}))}"
        for kind, verb in verbs.items()
        if kinds[kind]
    ]
    if done:
        yield Notice(f"The last change {'; '.join(done)}. Their teams must be told.", "Changes")


def risky_lists(
    publication: Publication, section: str = "Risk", since: dt.date = dt.date.min
) -> Iterator[Notice]:
    """Names the lists from `since` on that are at least as likely as not to overrun, the riskiest first."""
    rows = [r for r in publication.list_risks if r["date"] >= since]
    rows = sorted(
        (r for r in rows if r["overtime_probability"] >= LIKELY), key=lambda r: -r["overtime_probability"]
    )
    if rows:
        lists = Counter((r["date"], r["room_id"]) for r in publication.list_risks)
        each = (
            f"{row['room_id']}{'' if publication.scope == 'day' else ' on ' + short_day(row['date'])} "
            + f"to {shown(row['closes_at'])} " * (lists[row["date"], row["room_id"]] > 1)
            + f"({shown(share(row['overtime_probability']))})"
            for row in rows
        )
        yield Notice(f"{counted(len(rows), 'list')} will probably overrun: {named(each)}.", section)


def full_wards(publication: Publication) -> Iterator[Notice]:
    """A notice for each ward that is full on an operating day."""
    days = (
        row for row in publication.rows("bed_occupancy") if is_full(row) and row["date"] in publication.dates
    )
    for ward, own in sorted(grouped(days, "ward").items()):
        yield Notice(f"{ward} is full on {named(map(short_day, sorted(r['date'] for r in own)))}.", "Beds")


def troubles_of_a_day(publication: Publication, breaks: Listing) -> Iterator[Notice]:
    """Notices of gaps, cases left out, absences, closures, missed breaks and likely cancellations."""
    if gaps := sorted(publication.rows("staffing_gaps"), key=lambda gap: gap["starts_at"]):
        each = (
            f"{counted(gap['missing'], gap['duty'])} for {gap['case_id']} "
            f"at {span(gap['starts_at'], gap['ends_at'])}"
            for gap in gaps
        )
        yield Notice(f"Staff are still needed: {named(each, 4)}.", "Staffing gaps")
    if left_out := sorted((row["case_id"] for row in publication.left_out), key=natural):
        yield Notice(
            f"{counted(len(left_out), 'case')} will not go ahead today: {named(left_out)}.", "Left out"
        )
    for row in publication.rows("interruptions"):
        what = (
            f"{row['room_id']} is closed"
            if row["room_id"]
            else f"{publication.name(row['staff_id'])} is absent"
        )
        until = f" to {shown(row['ends_at'])}" if row["ends_at"].date() == row["date"] else ""
        yield Notice(f"{what} from {shown(row['starts_at'])}{until}.", "Rooms" if row["room_id"] else "")
    if missed := [shown(line.cells["Person"]) for line in breaks.lines if line.emphasis]:
        yield Notice(f"No break could be found for {named(missed)}.", "Nurses")
    chances = {row["case_id"]: row["cancellation_probability"] for row in publication.rows("case_risk")}
    if shaky := sorted((c for c in chances if chances[c] >= _LIKELY_CANCELLED), key=lambda c: -chances[c]):
        each = (f"{case_id} ({shown(share(chances[case_id]))})" for case_id in shaky)
        yield Notice(f"Time may run out for {named(each)}.", "Risk")

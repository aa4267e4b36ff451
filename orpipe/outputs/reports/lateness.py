"""Who misses their due date in one week or several: planned after it, or due by the end with no date."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from orpipe.outputs.reports.listings import FOLD_ABOVE
from orpipe.outputs.reports.parts import Line, Listing, Notice, Tile
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.text import counted, named, short_day

SECTION = "Late"


@dataclass(frozen=True)
class Due:
    """A case that is due by the period's last day, and the date that it has, if any."""

    case_id: str
    due_by: dt.date
    date: dt.date | None
    # Why it has no date.
    reason: str | None = None

    @property
    def is_late(self) -> bool:
        """A due case with no date counts as late."""
        return self.date is None or self.date > self.due_by


def due_cases(publication: Publication) -> list[Due]:
    """The cases that are due by the period's last day, the earliest first."""
    dates = {c: date for c, date in publication.later_dates.items() if c in publication.cases}
    dates |= {row["case_id"]: row["date"] for row in publication.placed}
    reasons = {row["case_id"]: row["detail"] for row in publication.waiting}
    cases = (
        Due(case_id, due_by, dates.get(case_id), reasons.get(case_id))
        for case_id in {*dates, *reasons}
        if (due_by := publication.detail(case_id, "due_by")) and due_by <= publication.last_day
    )
    return sorted(cases, key=lambda case: (case.due_by, case.case_id))


def due_tile(due: list[Due]) -> Tile | None:
    """The tile that counts the due cases that are on time, or None if none is due."""
    late, undated = sum(case.is_late for case in due), sum(case.date is None for case in due)
    note = f"{late - undated:,} late, {undated:,} with no date"
    return Tile("Due cases on time", f"{len(due) - late:,} of {len(due):,}", note, late > 0) if due else None


def late_list(publication: Publication, due: list[Due]) -> Listing:
    """The table of the due cases that are late, those with no date first."""
    lines = [
        Line(
            {
                "Case": case.case_id,
                "Specialty": publication.detail(case.case_id, "specialty"),
                "Procedure": publication.detail(case.case_id, "procedure"),
                "Surgeon": publication.name(publication.surgeon_of(case.case_id)),
                "Due": case.due_by,
                "Date": case.date or "none",
                "Days late": case.date and (case.date - case.due_by).days,
                "Why it has no date": publication.readable(case.reason),
            },
            case.case_id,
            emphasis="" if case.date else "alert",
        )
        for case in sorted(due, key=lambda case: case.date is not None)
        if case.is_late
    ]
    return Listing("Patients who miss their due date", lines, is_folded=len(lines) > FOLD_ABOVE)


def late_notices(publication: Publication, due: list[Due]) -> Iterator[Notice]:
    """One notice for the due patients with no date, and one for those whose date is too late."""
    if undated := [case.case_id for case in due if case.date is None]:
        who = f"{counted(len(undated), 'patient')} due by {short_day(publication.last_day)}"
        yield Notice(f"No date for {who}: {named(undated)}.", SECTION)
    days = {case.case_id: (case.date - case.due_by).days for case in due if case.date and case.is_late}
    if days:
        each = (f"{c} by {counted(days[c], 'day')}" for c in sorted(days, key=lambda c: -days[c]))
        yield Notice(f"{counted(len(days), 'patient')} will be late: {named(each)}.", SECTION)

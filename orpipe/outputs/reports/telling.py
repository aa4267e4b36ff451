"""The patients whose date changes, and so must be told."""

from collections.abc import Iterator

from orpipe.outputs.reports.listings import FOLD_ABOVE
from orpipe.outputs.reports.parts import Line, Listing
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import counted, named, natural, short_day

# The worst news first.
_NEWS = {"cancelled": "loses the date", "moved": "new date", "dated": "first date"}


def change_list(publication: Publication, title: str, changes: list[Record], note: str = "") -> Listing:
    """A table of these rows of `patient_changes`, the worst news first.

    One with `published_at` shows that date.
    """
    arrivals = {
        (row["case_id"], row["date"]): row["arrive_at"] for row in publication.select("FROM patient_dates")
    }
    lines = [
        Line(
            {
                "Case": row["case_id"],
                "News": _NEWS[row["kind"]],
                "Was": row["old_date"],
                "Now": row["new_date"],
                "Arrive": arrivals.get((row["case_id"], row["new_date"])),
                "Due": publication.detail(row["case_id"], "due_by"),
                "Specialty": publication.detail(row["case_id"], "specialty"),
                "Surgeon": publication.name(publication.surgeon_of(row["case_id"])),
                "Changed": row["published_at"].date() if "published_at" in row else None,
                "Why": publication.readable(row["reason"]) if row["kind"] != "dated" else None,
            },
            row["case_id"],
            emphasis="" if row["kind"] == "dated" else "alert",
        )
        for row in sorted(changes, key=_by_urgency)
    ]
    return Listing(title, lines, note, is_folded=len(lines) > FOLD_ABOVE)


def news(changes: list[Record]) -> Iterator[tuple[str, bool]]:
    """A sentence for each kind of change, and whether it takes away a date that was given."""
    kinds = grouped(sorted(changes, key=_by_urgency), "kind")
    if rows := kinds["cancelled"]:
        each = (f"{row['case_id']} ({short_day(row['old_date'])})" for row in rows)
        yield f"Date lost for {counted(len(rows), 'patient')}: {named(each)}.", True
    if rows := kinds["moved"]:
        each = (f"{r['case_id']} from {short_day(r['old_date'])} to {short_day(r['new_date'])}" for r in rows)
        yield f"Date changed for {counted(len(rows), 'patient')}: {named(each, 4)}.", True
    if rows := kinds["dated"]:
        first = short_day(rows[0]["new_date"])
        who = named(row["case_id"] for row in rows)
        yield (
            f"Date given to {counted(len(rows), 'patient')}, from {first}: {who}.",
            False,
        )


def _by_urgency(row: Record) -> tuple[object, ...]:
    soonest = min(filter(None, (row["old_date"], row["new_date"])))
    return list(_NEWS).index(row["kind"]), soonest, natural(row["case_id"])

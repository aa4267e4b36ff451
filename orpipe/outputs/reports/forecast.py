"""The report of a forecast."""

import datetime as dt
from collections.abc import Iterator

from orpipe.outputs.reports.attention import LIKELY, or_all_is_well
from orpipe.outputs.reports.listings import FOLD_ABOVE
from orpipe.outputs.reports.palette import BLUE, ORANGE, PALE_BLUE
from orpipe.outputs.reports.parts import (
    Axis,
    Chart,
    Grid,
    Line,
    Listing,
    Notice,
    Point,
    Report,
    Section,
    Series,
    Tile,
)
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import Cell, counted, long_day, named, share, short_day, signed

_MOST_TICKS = 6


def forecast_report(publication: Publication) -> Report:
    """The page that shows when each patient can expect surgery, and how each waiting list will change."""
    figures = {row["name"]: row["value"] for row in publication.rows("kpis")}
    cases = publication.rows("outlook")
    late = [row for row in cases if (row["late_probability"] or 0) > LIKELY]
    weeks = grouped(publication.rows("waiting_forecast"), "future_week")
    at_end = sum(row["waiting"] for row in weeks[max(weeks, default=None)])
    specialties = grouped(publication.rows("waiting_forecast"), "specialty")
    given, others = (
        [row for row in cases if bool(row["is_given"]) is has_date] for has_date in (True, False)
    )
    expected = sum(row["expected_date"] is not None for row in others)
    note = "At the end of each week. The band holds eight runs in ten. The orange line is those overdue."
    return Report(
        f"Forecast of {counted(int(figures.get('weeks', 0)), 'week')} from {long_day(publication.period)}",
        [
            Tile("On the list", len(cases)),
            Tile("Have a date", len(given), "given to the patient"),
            Tile("Can expect one", expected, "in these weeks, by our estimate"),
            Tile("Likely to be late", len(late), "of those on the list", bool(late)),
            Tile("Joining each week", figures.get("arrivals_per_week"), "new patients expected"),
            Tile(
                "Waiting at the end", round(at_end), f"{signed(round(at_end) - len(cases))} from today's list"
            ),
        ],
        [
            Section(
                "Waiting lists", [Grid([_list_chart(*item) for item in specialties.items()], True)], note
            ),
            Section("Late", [_patients(publication, "Patients who are likely to be late", late)]),
            Section(
                "Patients",
                [_patients(publication, "No date yet", others), _patients(publication, "With a date", given)],
            ),
        ],
        notices=or_all_is_well(_notices(late, specialties), "Nobody on the list is likely to be late."),
    )


def _notices(late: list[Record], specialties: dict[str, list[Record]]) -> Iterator[Notice]:
    if late:
        who = named(row["case_id"] for row in sorted(late, key=lambda row: -row["late_probability"]))
        yield Notice(f"{counted(len(late), 'patient')} will probably be late: {who}.", "Late")
    for specialty, weeks in sorted(specialties.items()):
        first, last = (pick(weeks, key=lambda row: row["future_week"]) for pick in (min, max))
        # Even the luckier runs end with a longer list.
        if last["waiting_p10"] > first["waiting"]:
            text = f"The {specialty} list grows from about {first['waiting']:,.0f} to {last['waiting']:,.0f}."
            yield Notice(text, "Waiting lists")


def _list_chart(specialty: str, weeks: list[Record]) -> Chart:
    def hover(row: Record) -> list[str]:
        waiting = f"{row['waiting']:,.0f} waiting ({row['waiting_p10']:,} to {row['waiting_p90']:,})"
        return [
            specialty,
            f"End of the week of {short_day(row['future_week'])}",
            waiting,
            f"{row['overdue']:,.0f} overdue",
        ]

    rows = list(enumerate(sorted(weeks, key=lambda row: row["future_week"])))
    ticks = [(x, f"{row['future_week'].day}\n{row['future_week']:%b}") for x, row in rows]
    series = [
        Series("band", [Point(x, row["waiting_p90"], low=row["waiting_p10"]) for x, row in rows], PALE_BLUE),
        Series("line", [Point(x, row["overdue"]) for x, row in rows], ORANGE),
        Series("line", [Point(x, row["waiting"]) for x, row in rows], BLUE),
        Series("dots", [Point(x, row["waiting"], hover(row)) for x, row in rows], BLUE),
    ]
    return Chart(specialty, series, Axis(ticks=ticks[:: -(-len(ticks) // _MOST_TICKS)]), height=190)


def _patients(publication: Publication, title: str, rows: list[Record]) -> Listing:
    lines = []
    for row in sorted(rows, key=lambda row: (row["expected_date"] or dt.date.max, row["case_id"])):
        case = publication.cases.get(row["case_id"], {})
        first, last = (short_day(row[at]) if row[at] else "later" for at in ("date_p10", "date_p90"))
        surgeon_id = row["surgeon_id"] or case.get("surgeon_id")
        cells: dict[str, Cell] = {
            "Case": row["case_id"],
            "Specialty": case.get("specialty"),
            "Procedure": case.get("procedure"),
            "Surgeon": publication.name(surgeon_id),
            "Listed": case.get("listed_on"),
            "Due": case.get("due_by"),
            "Date": row["expected_date"] or "later",
            "Given or estimated": "given" if row["is_given"] else "estimated",
            "Likely range": None if row["is_given"] or first == last else f"{first} to {last}",
            "Chance of being late": share(row["late_probability"]) if case.get("due_by") else None,
        }
        lines.append(
            Line(
                cells,
                row["case_id"],
                [surgeon_id or ""],
                emphasis="alert" if (row["late_probability"] or 0) > LIKELY else "",
            )
        )
    note = "Tell a patient only a given date. The range holds eight runs in ten."
    return Listing(title, lines, note, is_folded=len(lines) > FOLD_ABOVE)

"""The reports of a forecast and of a comparison of scenarios."""

import datetime as dt

from orpipe.outputs.reports.listings import FOLD_ABOVE, figure_value
from orpipe.outputs.reports.palette import BLUE, ORANGE, PALE_BLUE
from orpipe.outputs.reports.parts import (
    Axis,
    Chart,
    Grid,
    Line,
    Listing,
    Point,
    Report,
    Section,
    Series,
    Tile,
)
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import Cell, counted, long_day, share, short_day, shown, signed, words

_LIKELY = 0.5
_MOST_TICKS = 6
_CHARTED = {
    "cases": "Patients done",
    "late_patients": "Late patients",
    "overtime_hours": "Overtime, in hours",
    "peak_beds": "Most beds in use",
}


def forecast_report(publication: Publication) -> Report:
    figures = {row["name"]: row["value"] for row in publication.rows("kpis")}
    cases = publication.rows("outlook")
    late = [row for row in cases if (row["late_probability"] or 0) > _LIKELY]
    weeks = grouped(publication.rows("waiting_forecast"), "future_week")
    at_end = sum(row["waiting"] for row in weeks[max(weeks, default=None)])
    specialties = grouped(publication.rows("waiting_forecast"), "specialty")
    note = "At the end of each week. The band holds eight runs in ten. The orange line is those overdue."
    return Report(
        f"Forecast of {counted(int(figures.get('weeks', 0)), 'week')} from {long_day(publication.period)}",
        [
            Tile("On the list", len(cases)),
            Tile(
                "Can expect surgery",
                sum(row["expected_date"] is not None for row in cases),
                "within these weeks",
            ),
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
            Section("Patients", [_patients(publication, "When each can expect surgery", cases)]),
        ],
    )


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
        cells: dict[str, Cell] = {
            "Case": row["case_id"],
            "Specialty": case.get("specialty"),
            "Procedure": case.get("procedure"),
            "Listed": case.get("listed_on"),
            "Due": case.get("due_by"),
            "Expected": row["expected_date"] or "later",
            "8 runs in 10": first if first == last else f"{first} to {last}",
            "Chance of being late": share(row["late_probability"]) if case.get("due_by") else None,
        }
        lines.append(
            Line(cells, row["case_id"], emphasis="alert" if (row["late_probability"] or 0) > _LIKELY else "")
        )
    return Listing(title, lines, is_folded=len(lines) > FOLD_ABOVE)


def comparison_report(publication: Publication) -> Report:
    rows = publication.rows("scenario_kpis")
    names = list(dict.fromkeys(row["scenario"] for row in rows))
    figures = {name: {r["scenario"]: r["value"] for r in own} for name, own in grouped(rows, "name").items()}
    weeks = next((row["value"] for row in publication.rows("kpis") if row["name"] == "weeks"), 0)
    charts = [
        _figure_chart(title, names, figures[name]) for name, title in _CHARTED.items() if name in figures
    ]
    note = "Each is planned afresh, and meets the same new patients and the same drawn durations."
    return Report(
        f"Scenarios for {counted(int(weeks), 'week')} from {long_day(publication.period)}",
        [],
        [Section("Side by side", [Grid(charts, len(names) < 5), _figure_list(names, figures)], note)],
    )


def _figure_chart(title: str, names: list[str], values: dict[str, float]) -> Chart:
    bars = [
        Point(
            x,
            values[name],
            [name, f"{title}: {shown(values[name])}"],
            BLUE if x else PALE_BLUE,
            label=shown(values[name]),
        )
        for x, name in enumerate(names)
        if name in values
    ]
    return Chart(title, [Series("bars", bars, BLUE)], Axis(ticks=list(enumerate(names))), height=200)


def _figure_list(names: list[str], figures: dict[str, dict[str, float]]) -> Listing:
    lines = []
    for figure, values in figures.items():
        cells: dict[str, Cell] = {" Figure": words(figure)}
        for name in names:
            value, current = values.get(name), values.get(names[0])
            cells[name] = figure_value(figure, value)
            if name != names[0]:
                change = (
                    None
                    if value is None or current is None
                    else figure_value(figure, round(value - current, 3))
                )
                cells[f"{name}: change"] = signed(change) if isinstance(change, float) and change else None
        lines.append(Line(cells))
    return Listing("Every figure", lines)

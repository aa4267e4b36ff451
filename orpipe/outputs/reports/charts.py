"""Bed occupancy."""

import datetime as dt
from collections.abc import Mapping

from orpipe.outputs.reports.palette import BLACK, BLUE, ORANGE, PALE_BLUE
from orpipe.outputs.reports.parts import Axis, Chart, Grid, Line, Listing, Point, Series
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import natural, share, short_day, shown

# Long stays trail on for weeks; the chart stops at the end of the next one.
_CHARTED_DAYS = 14


def bed_charts(publication: Publication) -> Grid:
    """A chart for each ward, of its patients against its beds on each day."""
    wards = grouped(sorted(publication.rows("bed_occupancy"), key=lambda row: row["date"]), "ward")
    risks = grouped(publication.rows("ward_risk"), "ward")
    return Grid(
        [_ward_chart(ward, wards[ward], risks[ward]) for ward in sorted(wards, key=natural)], is_small=True
    )


def bed_list(publication: Publication) -> Listing:
    """The same figures as a table, for the workbook."""
    rows = sorted(publication.rows("bed_occupancy"), key=lambda row: (natural(row["ward"]), row["date"]))
    lines = [
        Line(
            {
                "Ward": row["ward"],
                "Day": row["date"],
                "Patients": row["occupied"],
                "Beds": row["beds"],
                "Occupancy": share(row["occupied"], row["beds"]),
            },
            group=row["ward"],
        )
        for row in rows
    ]
    return Listing("Bed occupancy", lines)


def is_full(day: Record) -> bool:
    """Whether a row of `bed_occupancy` has no free bed. A closed ward with no patient is not full."""
    return day["beds"] is not None and day["occupied"] >= max(day["beds"], 1)


def _occupancy_text(day: Record) -> str:
    if day["beds"] is None:
        return f"{day['occupied']} in beds, no limit"
    return f"{day['occupied']} of {day['beds']} beds"


def _ward_chart(ward: str, days: list[Record], risks: list[Record]) -> Chart:
    by_offset = {n: day for day in days if -7 < (n := (day["date"] - day["week"]).days) < _CHARTED_DAYS}
    chances = {
        row["date"]: f"Chance of too few beds {shown(share(row['full_probability']))}" for row in risks
    }
    patients = [
        Point(
            offset,
            day["occupied"],
            [ward, short_day(day["date"]), _occupancy_text(day), *filter(None, [chances.get(day["date"])])],
            ORANGE if is_full(day) else BLUE if 0 <= offset < 7 else PALE_BLUE,
        )
        for offset, day in by_offset.items()
    ]
    capacity = [
        Point(offset + half, day["beds"]) for offset, day in by_offset.items() for half in (-0.5, 0.5)
    ]
    ticks = day_ticks({offset: day["date"] for offset, day in by_offset.items()})
    return Chart(ward, [Series("bars", patients, BLUE), Series("line", capacity, BLACK)], ticks)


def day_ticks(dates: Mapping[int, dt.date]) -> Axis:
    """An axis that labels each of these positions with its weekday and day of the month."""
    letters = 2 if len(dates) <= 10 else 1
    return Axis(ticks=[(x, f"{date:%a}"[:letters] + f"\n{date.day}") for x, date in dates.items()])

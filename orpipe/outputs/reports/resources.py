"""Each resource's use against its stock."""

import datetime as dt
from collections.abc import Iterator
from itertools import pairwise

from orpipe.model.clock import clock_minute, clock_text
from orpipe.outputs.reports.charts import day_ticks
from orpipe.outputs.reports.palette import BLACK, BLUE, ORANGE
from orpipe.outputs.reports.parts import Axis, Chart, Grid, Line, Listing, Point, Series
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import natural, share, short_day

NOTE = "The line is the stock. Orange is where all of it is taken."
_LIMITS = {"at_once": "at once", "day": "a day", "week": "a week"}
_TICK_MINUTES = 120
Step = tuple[int, int, int, int]  # start, end, units in use, units there


def resource_charts(publication: Publication) -> Grid:
    """A chart for each resource: by day or, for units held at once on a day's page, through the day."""
    charts = []
    for name, per, uses, stock in _resources(publication):
        title = f"{name}, {_LIMITS[per]}"
        if per == "at_once" and publication.scope == "day":
            charts.append(_through_the_day(title, _steps(publication.period, uses, stock)))
        else:
            charts.append(_by_day(title, _days(publication, per, uses, stock)))
    return Grid(charts, is_small=True)


def resource_list(publication: Publication) -> Listing:
    """A line for each resource and day, with the most in use against the stock."""
    lines = [
        Line(
            {
                "Resource": name,
                "Limit": _LIMITS[per],
                "Day": date if publication.scope != "day" else None,
                "Cases": sum(use["date"] == date for use in uses),
                "Most in use": used,
                "Stock": units,
                "Taken": share(used, units),
            },
            group=(name, per),
        )
        for name, per, uses, stock in _resources(publication)
        for date, (used, units) in _days(publication, per, uses, stock).items()
    ]
    return Listing(
        "Use against stock", lines, "A week's stock is counted up through the week.", is_folded=True
    )


def _resources(publication: Publication) -> Iterator[tuple[str, str, list[Record], list[Record]]]:
    uses = grouped(publication.resource_use, "resource")
    stocks = grouped(publication.rows("resource_stock"), "resource")
    for name in sorted(stocks, key=natural):
        for per, stock in grouped(stocks[name], "per").items():
            # Admissions have no times.
            if per != "at_once" or all(use["starts_at"] for use in uses[name]):
                yield name, per, uses[name], stock


def _days(
    publication: Publication, per: str, uses: list[Record], stock: list[Record]
) -> dict[dt.date, tuple[int, int]]:
    def total(rows: list[Record], date: dt.date) -> int:
        return sum(row["units"] for row in rows if row["date"] == date)

    days = {}
    for date in publication.dates:
        if per == "at_once":
            steps = _steps(date, [use for use in uses if use["date"] == date], stock)
            most = max((units for start, _, _, units in steps if 0 <= start < 24 * 60), default=0)
            days[date] = max(((used, units) for *_, used, units in steps if used), default=(0, most))
        elif per == "day":
            days[date] = total(uses, date), total(stock, date)
        else:
            so_far = _earlier_in_the_week(publication, stock[0]["resource"])
            so_far += sum(use["units"] for use in uses if use["date"] <= date)
            days[date] = so_far, max(total(stock, row["date"]) for row in stock)
    return days


def _earlier_in_the_week(publication: Publication, resource: str) -> int:
    if publication.scope != "day":
        return 0
    day = publication.period
    rows = publication.select(
        f"FROM resource_use WHERE date < '{day}' AND week = date_trunc('week', DATE '{day}')"
    )
    return sum(row["units"] for row in rows if row["resource"] == resource)


def _steps(date: dt.date, uses: list[Record], stock: list[Record]) -> list[Step]:
    used, there = (
        [
            (clock_minute(date, row["starts_at"]), clock_minute(date, row["ends_at"]), row["units"])
            for row in rows
        ]
        for rows in (uses, stock)
    )

    def at(spans: list[tuple[int, int, int]], minute: int) -> int:
        return sum(units for start, end, units in spans if start <= minute < end)

    cuts = sorted({minute for span in (*used, *there) for minute in span[:2]})
    return [(start, end, at(used, start), at(there, start)) for start, end in pairwise(cuts)]


def _by_day(title: str, days: dict[dt.date, tuple[int, int]]) -> Chart:
    bars = [
        Point(x, used, [title, short_day(date), f"{used} of {units}"], ORANGE if used >= units else BLUE)
        for x, (date, (used, units)) in enumerate(days.items())
    ]
    limit = [Point(x + half, units) for x, (_, units) in enumerate(days.values()) for half in (-0.5, 0.5)]
    return Chart(
        title, [Series("bars", bars, BLUE), Series("line", limit, BLACK)], day_ticks(dict(enumerate(days)))
    )


def _through_the_day(title: str, steps: list[Step]) -> Chart:
    busy = [step for step in steps if step[2]] or steps
    first, last = (busy[0][0] // 60 * 60, -(-busy[-1][1] // 60) * 60) if busy else (0, 60)
    steps = [
        (max(a, first), min(b, last), used, units) for a, b, used, units in steps if a < last and b > first
    ]
    taken = [Point(minute, used) for *span, used, _ in steps for minute in span]
    full = [Point(minute, used * (used >= units)) for *span, used, units in steps for minute in span]
    limit = [Point(minute, units) for *span, _, units in steps for minute in span]
    every = _TICK_MINUTES * (1 + (last - first) // (6 * _TICK_MINUTES))
    ticks = Axis(ticks=[(minute, clock_text(minute)) for minute in range(first, last + 1, every)])
    return Chart(
        title,
        [Series("band", taken, BLUE), Series("band", full, ORANGE), Series("line", limit, BLACK)],
        ticks,
    )

"""Bed occupancy and the Pareto fronts."""

import datetime as dt
from collections.abc import Callable, Mapping

from orpipe.outputs.reports.palette import BLACK, BLUE, ORANGE, PALE_BLUE
from orpipe.outputs.reports.parts import Axis, Chart, Grid, Line, Listing, Point, Series
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import Cell, Share, natural, share, short_day, shown, signed

# Long stays trail on for weeks; the chart stops at the end of the next one.
_CHARTED_DAYS = 14


def bed_charts(publication: Publication) -> Grid:
    wards = grouped(sorted(publication.rows("bed_occupancy"), key=lambda row: row["date"]), "ward")
    risks = grouped(publication.rows("ward_risk"), "ward")
    return Grid(
        [_ward_chart(ward, wards[ward], risks[ward]) for ward in sorted(wards, key=natural)], is_small=True
    )


def bed_list(publication: Publication) -> Listing:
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
    letters = 2 if len(dates) <= 10 else 1
    return Axis(ticks=[(x, f"{date:%a}"[:letters] + f"\n{date.day}") for x, date in dates.items()])


def bed_front(publication: Publication) -> Grid:
    points = sorted(publication.rows("bed_front"), key=lambda point: point["level"])
    if any(point["level"] != int(point["level"]) for point in points):
        points = [point | {"level": Share(point["level"])} for point in points]

    def step(gain: float, loss: float) -> str:
        level = (
            f"{signed(round(gain * 100, 1))} points"
            if isinstance(points[0]["level"], Share)
            else signed(gain)
        )
        return f"{level} of level, {signed(loss)} score"

    return _front(
        "Even use of beds against urgency",
        "The level is the lowest occupancy of any ward on any operating day. "
        "The score weighs each admitted case's priority by its wait. Higher is better for both. "
        f"To take another point: orpipe choose SITE --week {publication.period} --bed-point N",
        points,
        {"level": "Level", "score": "Score"},
        step,
    )


def plan_front(publication: Publication) -> Grid:
    return _front(
        "Surgeons' requests against the block plan",
        "More is better for both. "
        f"To take another point: orpipe choose SITE --week {publication.period} --plan-point N",
        sorted(publication.rows("plan_front"), key=lambda point: point["request_minutes"]),
        {"request_minutes": "As requested (min)", "block_minutes": "In own blocks (min)"},
        lambda requests, blocks: f"{signed(requests)} min as requested, {signed(blocks)} min in blocks",
    )


def team_front(publication: Publication) -> Grid:
    def step(waiting: float, affinity: float) -> str:
        price = f" ({shown(round(waiting / affinity, 1))} min a point)" if affinity else ""
        return f"{signed(affinity)} affinity for {signed(waiting)} min{price}"

    return _front(
        "Nurses' waiting against affinity with the surgeons",
        "Less waiting and more affinity are better. "
        f"To take another point: orpipe choose SITE --week {publication.period} --point N",
        sorted(publication.rows("team_front"), key=lambda point: point["waiting_minutes"]),
        {"waiting_minutes": "Waiting (min)", "affinity": "Affinity"},
        step,
    )


def _front(
    title: str, note: str, points: list[Record], axes: dict[str, str], step: Callable[[float, float], str]
) -> Grid:
    if not points:
        return Grid([])
    x, y = axes
    lines = []
    for before, point in zip([None, *points], points, strict=False):
        cells: dict[str, Cell] = {"Point": point["point"], axes[x]: point[x], axes[y]: point[y]}
        cells["Step from the row above"] = step(point[x] - before[x], point[y] - before[y]) if before else ""
        states = {"chosen": point["is_chosen"], "proven": point.get("is_proven")}
        cells["Status"] = ", ".join(state for state, holds in states.items() if holds)
        lines.append(Line(cells, emphasis="chosen" if point["is_chosen"] else ""))
    dots = [
        Point(
            point[x],
            point[y],
            [f"{heading}: {shown(cell)}" for heading, cell in line.cells.items() if shown(cell)],
            ORANGE if point["is_chosen"] else BLUE,
            label=f"Chosen: point {point['point']}" if point["is_chosen"] else "",
        )
        for point, line in zip(points, lines, strict=True)
    ]
    series = [Series("line", [Point(dot.x, dot.y) for dot in dots], PALE_BLUE), Series("dots", dots, BLUE)]
    across = Axis(axes[x], is_share=isinstance(points[0][x], Share))
    chart = Chart(title, series, across, Axis(axes[y]), 280, note)
    return Grid([chart, Listing("What each step costs", lines, is_folded=len(lines) > 24)])

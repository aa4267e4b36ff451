"""Bed occupancy and the two Pareto fronts."""

from collections.abc import Callable
from typing import Any

from orpipe.report.parts import Chart, Grid, Line, Listing
from orpipe.report.publication import Publication, Record, grouped
from orpipe.report.text import Cell, Share, natural, share, short_day, shown, signed

_BLUE, _PALE_BLUE, _ORANGE, _BLACK = "#4477AA", "#B5CBE3", "#EE7733", "#111111"
# Long stays trail on for weeks; the chart stops at the end of the next one.
_CHARTED_DAYS = 14


def bed_charts(publication: Publication) -> Grid:
    wards = grouped(sorted(publication.rows("bed_occupancy"), key=lambda row: row["date"]), "ward")
    return Grid([_ward_chart(ward, wards[ward]) for ward in sorted(wards, key=natural)], is_small=True)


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


def _ward_chart(ward: str, days: list[Record]) -> Chart:
    days = [day for day in days if (day["date"] - day["week"]).days < _CHARTED_DAYS]
    offsets = [(day["date"] - day["week"]).days for day in days]
    patients = {
        "type": "bar",
        "x": offsets,
        "y": [day["occupied"] for day in days],
        "marker": {
            "color": [
                _ORANGE if is_full(day) else _BLUE if offset < 7 else _PALE_BLUE
                for day, offset in zip(days, offsets, strict=True)
            ]
        },
        "customdata": [{"lines": [ward, short_day(day["date"]), _occupancy_text(day)]} for day in days],
        "hoverinfo": "none",
    }
    capacity = {
        "type": "scatter",
        "mode": "lines",
        "x": [offset + half for offset in offsets for half in (-0.5, 0.5)],
        "y": [day["beds"] for day in days for _ in range(2)],
        "line": {"color": _BLACK, "width": 1.5},
        "hoverinfo": "skip",
    }
    letters = 2 if len(days) <= 10 else 1
    ticks = [f"{day['date']:%a}"[:letters] + f"<br>{day['date'].day}" for day in days]
    layout = {
        "height": 140,
        "margin": {"l": 28, "r": 4, "t": 6, "b": 32},
        "xaxis": {
            "tickvals": offsets,
            "ticktext": ticks,
            "tickangle": 0,
            "tickfont": {"size": 9},
            "showgrid": False,
        },
        "yaxis": {"rangemode": "tozero", "nticks": 4, "tickformat": "d"},
    }
    return Chart(ward, {"data": [patients, capacity], "layout": layout})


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
        "The score weighs each admitted case's priority by its wait. Higher is better for both.",
        points,
        {"level": "Level", "score": "Score"},
        step,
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
    chart = Chart(title, _front_figure(points, axes, lines), note)
    return Grid([chart, Listing("What each step costs", lines, is_folded=len(lines) > 24)])


def _front_figure(points: list[Record], axes: dict[str, str], lines: list[Line]) -> dict[str, Any]:
    x, y = axes
    trace = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": [point[x] for point in points],
        "y": [point[y] for point in points],
        "line": {"color": _PALE_BLUE},
        "marker": {
            "color": [_ORANGE if point["is_chosen"] else _BLUE for point in points],
            "symbol": ["diamond" if point["is_chosen"] else "circle" for point in points],
            "size": [15 if point["is_chosen"] else 8 for point in points],
            "opacity": 1,
        },
        "customdata": [
            {"lines": [f"{heading}: {shown(cell)}" for heading, cell in line.cells.items() if shown(cell)]}
            for line in lines
        ],
        "hoverinfo": "none",
        "cliponaxis": False,
    }
    chosen = [
        {"x": p[x], "y": p[y], "text": f"Chosen: point {p['point']}", "ax": 0, "ay": -30, "standoff": 8}
        for p in points
        if p["is_chosen"]
    ]
    ticks = {"tickformat": ",~%" if isinstance(points[0][x], Share) else ",~r"}
    layout = {
        "height": 280,
        "margin": {"l": 80, "r": 50, "t": 40, "b": 44},
        "xaxis": {"title": {"text": axes[x]}, **ticks}
        | ({"tickvals": trace["x"]} if len(points) == 1 else {}),
        "yaxis": {"title": {"text": axes[y], "standoff": 12}, "tickformat": ",~r", "automargin": True}
        | ({"tickvals": trace["y"]} if len(points) == 1 else {}),
        "annotations": chosen,
    }
    return {"data": [trace], "layout": layout}

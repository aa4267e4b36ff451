"""The other plans that a week could have, and what each gains and gives up. A lone option is no choice."""

from collections.abc import Callable

from orpipe.outputs.reports.palette import BLUE, ORANGE, PALE_BLUE
from orpipe.outputs.reports.parts import Axis, Chart, Grid, Line, Listing, Point, Section, Series
from orpipe.outputs.reports.publication import Publication, Record
from orpipe.outputs.reports.text import Cell, Share, shown, signed

Measure = Callable[[Record], float]


def options_section(publication: Publication) -> Section:
    """A chart and a table for each of the week's trade-offs that has more than one option."""
    choose = f"To take another: orpipe choose SITE --week {publication.period}"
    beds, plans, teams = (publication.rows(f"{stage}_front") for stage in ("bed", "plan", "team"))
    is_share = any(point["level"] != int(point["level"]) for point in beds)
    return Section(
        "Other options",
        [
            _front(
                "Even use of beds, or the most pressing patients first",
                f"More is better for both. {choose} --bed-point N",
                beds,
                {
                    "Emptiest ward on any day": lambda p: Share(p["level"]) if is_share else p["level"],
                    "Need met (best is 100)": _against_best(beds, "score"),
                },
            ),
            _front(
                "As surgeons ask, or in each specialty's own blocks",
                f"More is better for both. {choose} --plan-point N",
                plans,
                {"As requested (h)": _hours("request_minutes"), "In own blocks (h)": _hours("block_minutes")},
            ),
            _front(
                "Less waiting for nurses, or nurses with the surgeons they suit",
                f"Less waiting and a closer match are better. {choose} --point N",
                teams,
                {
                    "Nurses wait (h)": _hours("waiting_minutes"),
                    "Match with surgeons (best is 100)": _against_best(teams, "affinity"),
                },
            ),
        ],
    )


def _hours(column: str) -> Measure:
    return lambda point: round(point[column] / 60, 1)


def _against_best(points: list[Record], column: str) -> Measure:
    """Measures a score with the best as 100, since it has no unit and means nothing by itself."""
    best = max((point[column] for point in points), default=0)
    return lambda point: round(100 - 100 * (best - point[column]) / (abs(best) or 1), 1)


def _front(title: str, note: str, points: list[Record], measures: dict[str, Measure]) -> Grid | None:
    if len(points) < 2:
        return None
    (across, x), (up, y) = measures.items()
    points = sorted(points, key=x)
    chosen = next((point for point in points if point["is_chosen"]), points[0])
    lines, dots = [], []
    for point in points:
        cells: dict[str, Cell] = {"Option": point["point"], across: x(point), up: y(point)}
        steps = (signed(type(of(point))(round(of(point) - of(chosen), 3))) for of in (x, y))
        cells["Against the chosen"] = "chosen" if point is chosen else " and ".join(steps)
        lines.append(Line(cells, emphasis="chosen" if point is chosen else ""))
        hover = [f"{heading}: {shown(cell)}" for heading, cell in cells.items()]
        label = f"Chosen: option {point['point']}" if point is chosen else ""
        dots.append(Point(x(point), y(point), hover, ORANGE if label else BLUE, label=label))
    series = [Series("line", [Point(dot.x, dot.y) for dot in dots], PALE_BLUE), Series("dots", dots, BLUE)]
    chart = Chart(title, series, Axis(across, is_share=isinstance(x(chosen), Share)), Axis(up), 280, note)
    return Grid([chart, Listing("The options", lines, is_folded=len(lines) > 24)])

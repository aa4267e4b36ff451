"""A report as one HTML file that needs nothing else."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from orpipe.outputs.reports.listings import crew_duties
from orpipe.outputs.reports.palette import UNKNOWN, Paint
from orpipe.outputs.reports.parts import Board, Chart, FloorPlan, Line, Listing, Mark, Report
from orpipe.outputs.reports.publication import NURSES, Publication, Record, grouped
from orpipe.outputs.reports.text import counted, joined, natural, share, short_day, shown, span, words

_STATIC = Path(__file__).parent / "static"
_ROLE_GROUPS = {
    "Surgeons": ("surgeon",),
    "Anaesthetists": ("anaesthetist",),
    "Nurses": NURSES,
}
_SCRIPTS = ("drawing", "boards", "charts", "floor", "page")
# Shorter cells are kept on one line.
_UNBROKEN, _UNBROKEN_ON_PAPER = 24, 14


@cache
def page_template() -> Template:
    """The template `static/page.html`, loaded once. It escapes all text."""
    environment = Environment(
        loader=FileSystemLoader(_STATIC),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "shown": shown,
        "short_day": short_day,
        "rows": _rows,
        "figure_data": _figure_data,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html")


def render_page(report: Report, publication: Publication, paints: dict[str, Paint]) -> bytes:
    """The report as UTF-8 HTML, with its style, scripts and data inside."""
    sections = [section for section in report.sections if section]
    kinds = {part.kind for section in sections for part in section.parts if part}
    rooms = {row["room_id"] for row in (*publication.rows("room_hours"), *publication.placed)} - {None}
    listings = [part for section in sections for part in section.parts if isinstance(part, Listing)]
    rooms |= {line.room_id for listing in listings for line in listing.lines if line.room_id}
    groups = _ROLE_GROUPS | {words(role): (role,) for role in publication.own_roles}
    specialties = {case["specialty"] for case in publication.cases.values()}
    return (
        page_template()
        .render(
            report=report,
            sections=sections,
            anchors={section.title: f"section-{number}" for number, section in enumerate(sections, 1)},
            rooms=sorted(rooms, key=natural),
            version=publication.version["version"],
            paints=paints,
            unknown_paint=UNKNOWN,
            published=publication.stamp,
            warnings=list(dict.fromkeys(row["message"] for row in publication.rows("warnings"))),
            specialties=sorted(specialties),
            staff={
                group: [(who, publication.name(who)) for who in publication.staff(*roles)]
                for group, roles in groups.items()
            },
            data={
                "paints": [[specialty, asdict(paint)] for specialty, paint in paints.items()],
                "unknownPaint": asdict(UNKNOWN),
                "cases": _case_data(publication, "board" in kinds),
            },
            style=_static("page.css"),
            scripts=[_static(f"{name}.js") for name in _SCRIPTS if name != "floor" or name in kinds],
        )
        .encode()
    )


def _static(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def _rows(listing: Listing) -> Iterator[tuple[Line, str]]:
    """Each line with its cells as HTML. A page has thousands, and the template is slower."""
    row_name = listing.row_name
    columns = [
        (heading, "name " * (heading == row_name) + "number" * isinstance(sample, int | float))
        for heading, sample in listing.columns.items()
    ]
    for line in listing.lines:
        texts = ((shown(line.cells[heading]), classes) for heading, classes in columns)
        yield (
            line,
            "".join(_cell(text, classes) for text, classes in texts),
        )


def _cell(text: str, classes: str) -> str:
    classes += " long" if len(text) > _UNBROKEN else " wide" if len(text) > _UNBROKEN_ON_PAPER else ""
    return f'<td class="{classes.strip()}">{escape(text)}</td>' if classes else f"<td>{escape(text)}</td>"


def _figure_data(part: Board | Chart | FloorPlan) -> dict[str, Any]:
    if isinstance(part, Board):
        return _board_data(part)
    return part.data if isinstance(part, FloorPlan) else asdict(part)


def _board_data(board: Board) -> dict[str, Any]:
    dates = sorted({mark.date for mark in board.marks})
    return {
        "days": [short_day(date) for date in dates],
        "hours": board.hours,
        "flagMeans": board.flag_means,
        "lanes": [
            {
                "label": lane.label,
                "aside": lane.aside,
                "person": lane.staff_id,
                "room": lane.room_id,
                "marks": [_mark_data(mark, dates.index(mark.date)) for mark in lane.marks],
            }
            for lane in board.lanes
        ],
    }


def _mark_data(mark: Mark, day: int) -> list[Any]:
    """A mark as a list, in the order that boards.js reads. A page has thousands, so they carry no keys."""
    where = [mark.kind, day, mark.start, mark.end]
    return [*where, mark.label, mark.hover, mark.case_id, mark.specialty, int(mark.is_flagged)]


def _case_data(publication: Publication, has_hovers: bool) -> list[tuple[str, dict[str, Any]]]:
    """What the filters and the hovers know of each case."""
    risks = {row["case_id"]: row for row in publication.rows("case_risk")}
    troubles = grouped(_troubles(publication), "case_id")
    data = []
    for case_id, case in publication.cases.items():
        people = [publication.surgeon_of(case_id)]
        people += [duty["staff_id"] for duty in publication.crews.get(case_id, ())]
        about = {"specialty": case["specialty"], "people": list(dict.fromkeys(filter(None, people)))}
        if case_id in publication.place_of:
            about["room"] = publication.place_of[case_id]["room_id"]
        if has_hovers and case_id in publication.operation_of:
            about["hover"] = _hover(publication, case, risks.get(case_id))
            about["hover"] += [publication.readable(trouble["message"]) for trouble in troubles[case_id]]
        data.append((case_id, about))
    return data


def _troubles(publication: Publication) -> Iterator[Record]:
    yield from publication.rows("violations")
    for gap in publication.rows("staffing_gaps"):
        when = span(gap["starts_at"], gap["ends_at"])
        yield gap | {"message": f"Short of {counted(gap['missing'], gap['duty'])}, {when}"}


def _hover(publication: Publication, case: Record, risk: Record | None) -> list[str]:
    case_id = case["case_id"]
    at = publication.operation_of[case_id]
    asked: list[dt.date | dt.datetime | None] = [case["requested_date"], case["requested_start"]]
    facts = {
        "Surgery": span(at["incision"], at["closure"]) if at["incision"] and at["closure"] else None,
        **{words(duty): publication.crew(case_id, duty) for duty in ("surgeon", *crew_duties(publication))},
        "Priority": shown(case["priority"]),
        "Due": shown(case["due_by"]),
        "Intensive care": at.get("icu"),
        "Ward": at.get("ward"),
        "Needs": ", ".join(use["resource"] for use in publication.uses[case_id]),
        "Requested": joined(*map(shown, asked), *map(publication.name, case["requested_staff"] or ())),
        "Likely start": risk and shown(risk["start_p50"]),
        "Risk of cancellation": risk and shown(share(risk["cancellation_probability"])),
    }
    return [
        joined(case_id, case["specialty"], case["procedure"]),
        joined(at["room_id"], short_day(at["date"]), span(at["room_in"], at["room_out"])),
        *(f"{name}: {value}" for name, value in facts.items() if value),
    ]

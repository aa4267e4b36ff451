"""What a report is made of. The HTML page and the workbook each draw these in their own way."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from orpipe.outputs.reports.text import Cell


@dataclass(frozen=True)
class Tile:
    """A headline figure at the top of a page."""

    label: str
    value: Cell
    note: str = ""
    is_alert: bool = False


@dataclass(frozen=True)
class Notice:
    """A sentence at the top of a page: what needs someone's attention or, if it is no alert, what is well."""

    text: str
    # The title of the section that has the details.
    section: str = ""
    is_alert: bool = True


@dataclass(frozen=True, slots=True)
class Line:
    """One row of a listing, by heading. The filters judge it by its case, people, specialty and room."""

    cells: Mapping[str, Cell]
    case_id: str | None = None
    people: Sequence[str] = ()
    specialty: str | None = None
    emphasis: Literal["", "alert", "chosen"] = ""
    # Neighbouring lines of one group are ruled off together.
    group: object = None
    # A workbook starts a new printed page where this changes.
    page: object = None
    # The room by which it is filtered. By default, its case's room.
    room_id: str | None = None


@dataclass
class Listing:
    """A table, whose lines all have the same headings.

    A folded one shows only its title until it is opened.
    """

    kind: ClassVar[str] = "listing"
    title: str
    lines: list[Line]
    note: str = ""
    is_folded: bool = False

    def __bool__(self) -> bool:
        return bool(self.lines)

    @property
    def row_name(self) -> str:
        """The heading of the column that stays in sight when the table scrolls sideways."""
        return "Case" if "Case" in self.columns else next(iter(self.columns))

    @property
    def columns(self) -> dict[str, Cell]:
        """Each heading that has a value in some line, with the first such value."""
        return {
            heading: value
            for heading in self.lines[0].cells
            if (
                value := next(
                    (v for line in self.lines if (v := line.cells[heading]) not in (None, "")), None
                )
            )
            is not None
        }


@dataclass(frozen=True, slots=True)
class Mark:
    """A stretch of time on a board, in minutes after its date's midnight."""

    kind: Literal["open", "reserved", "block", "away", "case", "learner", "break", "gap", "risk"]
    date: dt.date
    start: int
    end: int
    label: Sequence[str] = ()
    hover: Sequence[str] = ()
    case_id: str | None = None
    specialty: str | None = None
    is_flagged: bool = False


@dataclass(frozen=True)
class Lane:
    """One row of a board, for a room or a person. `aside` is written at its right."""

    label: str
    marks: list[Mark]
    aside: str = ""
    staff_id: str | None = None
    room_id: str | None = None


@dataclass
class Board:
    """A Gantt chart. `flag_means` says in the key what an outlined bar stands for."""

    kind: ClassVar[str] = "board"
    title: str
    lanes: list[Lane]
    note: str = ""
    flag_means: str = "added or moved"

    def __bool__(self) -> bool:
        return bool(self.lanes)

    @property
    def marks(self) -> list[Mark]:
        return [mark for lane in self.lanes for mark in lane.marks]

    @property
    def hours(self) -> tuple[int, int]:
        """The whole hours around every mark, in minutes. Absences and last night do not stretch it."""
        marks = [mark for mark in self.marks if mark.kind != "away"] or self.marks
        first = min(max(mark.start, 0) if mark.kind in ("open", "reserved") else mark.start for mark in marks)
        return first // 60 * 60, max(first // 60 + 1, -(-max(mark.end for mark in marks) // 60)) * 60


@dataclass(frozen=True, slots=True)
class Point:
    """One value of a series, with the lines to show when the pointer is over it."""

    x: float
    y: float | None
    hover: Sequence[str] = ()
    colour: str | None = None
    # The lower edge of a band.
    low: float = 0
    # Written beside it. A dot that has one is drawn larger.
    label: str = ""


@dataclass(frozen=True)
class Series:
    """A line breaks at a point with no y. Bars are one unit of x wide."""

    kind: Literal["bars", "line", "dots", "band"]
    points: Sequence[Point]
    colour: str


@dataclass(frozen=True)
class Axis:
    """How one axis of a chart is labelled."""

    title: str = ""
    # A tick's text may have several lines. By default, round numbers.
    ticks: Sequence[tuple[float, str]] = ()
    is_share: bool = False
    from_zero: bool = False


@dataclass(frozen=True)
class Chart:
    """Bars, lines, dots or bands on one pair of axes."""

    kind: ClassVar[str] = "chart"
    title: str
    series: Sequence[Series]
    x: Axis = Axis()
    y: Axis = Axis(from_zero=True)
    height: int = 150
    note: str = ""


@dataclass(frozen=True)
class FloorPlan:
    """A day that can be played. See static/floor.js for the data."""

    kind: ClassVar[str] = "floor"
    title: str
    data: dict[str, Any]
    note: str = ""


@dataclass(frozen=True, slots=True)
class Card:
    """One list on a timetable."""

    date: dt.date
    room_id: str
    starts_at: dt.datetime
    owner: str
    specialty: str | None
    # Its length, and how much of that is booked and held for urgent patients.
    minutes: int
    booked: int
    held: int
    caption: str
    hover: Sequence[str] = ()
    people: Sequence[str] = ()
    case_ids: Sequence[str] = ()
    is_flagged: bool = False
    # It will probably overrun.
    is_alert: bool = False


@dataclass(frozen=True)
class Timetable:
    """A week's lists, with a row to a room and a column to a day."""

    kind: ClassVar[str] = "timetable"
    title: str
    dates: Sequence[dt.date]
    # By room, and then by date.
    cards: Mapping[str, Mapping[dt.date, Sequence[Card]]]
    note: str = ""
    # The file name of the week's own page.
    link: str = ""

    def __bool__(self) -> bool:
        return bool(self.cards)


@dataclass
class Grid:
    """Parts side by side."""

    kind: ClassVar[str] = "grid"
    parts: Sequence[Chart | Listing | Timetable]
    is_small: bool = False

    def __bool__(self) -> bool:
        return any(self.parts)


Part = Listing | Board | Chart | Grid | FloorPlan | Timetable


@dataclass(frozen=True)
class Section:
    """A titled part of a page. It is left out if all its parts are empty."""

    title: str
    parts: Sequence[Part | None]
    note: str = ""
    # A `sheet` is printed on a page of its own. The `own` sheet shows once a person is chosen, and then
    # nothing else is printed.
    layout: Literal["", "sheet", "own"] = ""

    def __bool__(self) -> bool:
        return any(self.parts)


@dataclass(frozen=True)
class Report:
    """All that one page and its workbook show."""

    title: str
    tiles: Sequence[Tile | None]
    sections: Sequence[Section]
    # The workbook's sheets, by name.
    sheets: dict[str, Listing | Board] = field(default_factory=dict)
    notices: Sequence[Notice] = ()
    # The file names of other pages in the same folder, by title.
    links: Mapping[str, str] = field(default_factory=dict)
    # Marks the page as a draft, on screen and on every printed page, and says what to do about it.
    draft_note: str = ""

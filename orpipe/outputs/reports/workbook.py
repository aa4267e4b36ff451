"""A report as an Excel workbook, each sheet set up to be printed and pinned on a wall."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from functools import cache
from io import BytesIO
from itertools import pairwise
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from orpipe.model.clock import clock_text
from orpipe.outputs.reports.palette import UNKNOWN, Paint
from orpipe.outputs.reports.parts import Board, Lane, Listing, Mark, Report
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.text import Cell, Share, joined, shown

# A cell's format, for a pattern of numbers or none.
_Look = Callable[[str | None], Any]
_A4 = 9
_HEADER_ROW = 2
_SLOT_MINUTES = 5
_BOARD_PIXELS = 1100
_PORTRAIT_WIDTH = 110
_LANDSCAPE_WIDTH = 160
_COLUMN_CAPS = (80, 60, 45, 35, 28, 22)
_PADDING = 4
_LINE_POINTS = 14
_BOARD_POINTS = 780
_TALLEST_LANE = 115
_ROOMY_LANES = 12  # So few fit one page with larger type and a fourth line of text.
_THICK = 5
_HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F2D3D", "valign": "vcenter"}
_BACKDROPS = {"open": "#E4E8EE", "reserved": "#FDE9DC", "away": "#8A94A0"}
_LEFT = {"align": "left", "indent": 1}
_RIGHT = {"align": "right", "indent": 2}  # Clear of the filter button.
_EMPHASIS: dict[str, dict[str, Any]] = {"": {}, "alert": {"bg_color": "#FDE9DC"}, "chosen": {"bold": True}}


def render_workbook(report: Report, publication: Publication, paints: dict[str, Paint]) -> bytes:
    """The report's sheets as the bytes of an .xlsx file. An empty sheet is left out."""
    buffer = BytesIO()
    stamp = publication.stamp
    # In memory, so that no patient data goes through the system's temporary folder.
    with Workbook(buffer, {"in_memory": True}) as workbook:
        styles = _Styles(workbook)
        sheets = {name: part for name, part in report.sheets.items() if part}
        for name, part in (sheets or {"Cases": Listing("Nothing is scheduled", [])}).items():
            sheet = _Sheet(workbook.add_worksheet(name), styles, stamp)
            sheet.write(0, 0, part.title, bold=True, font_size=15)
            key = _key(part) if isinstance(part, Board) else None
            sheet.write(1, 0, joined(report.title, part.note, key), font_color="#555555")
            if isinstance(part, Board):
                _draw_board(sheet, part, paints)
            elif part:
                _write_listing(sheet, part)
    return buffer.getvalue()


def _key(board: Board) -> str:
    marks = board.marks
    return joined(
        f"Thick outline: {board.flag_means}" if any(mark.is_flagged for mark in marks) else None,
        "▲: short of staff for a time, see Gaps" if any(mark.kind == "gap" for mark in marks) else None,
        "Pale orange: kept for emergencies" if any(mark.kind == "reserved" for mark in marks) else None,
        "Dark grey: absent or closed" if any(mark.kind == "away" for mark in marks) else None,
    )


class _Styles:
    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self.look = cache(self._look)

    def __call__(self, **properties: Any) -> Any:
        return self.look(tuple(properties.items()))(None)

    def _look(self, properties: tuple[tuple[str, Any], ...]) -> _Look:
        own = {"font_name": "Arial", "font_size": 10, **dict(properties)}
        return cache(lambda pattern: self._workbook.add_format(own | {"num_format": pattern or "General"}))


class _Sheet:
    def __init__(self, worksheet: Worksheet, styles: _Styles, stamp: str) -> None:
        self.worksheet = worksheet
        self._styles = styles
        worksheet.set_landscape()
        worksheet.set_paper(_A4)
        worksheet.fit_to_pages(1, 0)
        worksheet.set_margins(0.4, 0.4, 0.4, 0.6)
        worksheet.set_footer(f"&L&8{stamp.replace('&', '&&')[:200]}&R&8Page &P of &N")
        worksheet.repeat_rows(0, _HEADER_ROW)
        worksheet.freeze_panes(_HEADER_ROW + 1, 1)
        worksheet.hide_gridlines(2)
        worksheet.set_row(0, 22)
        worksheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def write(self, row: int, column: int, value: Cell, **style: Any) -> None:
        self.put(row, column, value, self.look(**style))

    def look(self, **style: Any) -> _Look:
        return self._styles.look(tuple(style.items()))

    def put(self, row: int, column: int, value: Cell, look: _Look) -> None:
        """Writes a cell by its value's type, so that text is never taken for a formula, number or link."""
        if value is None or value == "":
            self.worksheet.write_blank(row, column, None, look(None))
        elif isinstance(value, str) and value.startswith("<r>"):
            # XlsxWriter would take this for its own rich-text markup, unless it is split.
            font = look(None)
            self.worksheet.write_rich_string(row, column, font, value[0], font, value[1:], font)
        elif isinstance(value, str):
            self.worksheet.write_string(row, column, value, look(None))
        elif isinstance(value, dt.date):
            pattern = "hh:mm" if isinstance(value, dt.datetime) else "ddd d mmm yyyy"
            self.worksheet.write_datetime(row, column, value, look(pattern))
        else:
            pattern = "0%" if isinstance(value, Share) else "#,##0" if value == int(value) else "#,##0.0##"
            self.worksheet.write_number(row, column, value, look(pattern))

    def shade(self, row: int, colours: Mapping[int, str]) -> None:
        styles = {
            c: self._styles(bg_color=c, top=1, top_color="#FFFFFF") for c in dict.fromkeys(colours.values())
        }
        for column, colour in colours.items():
            self.worksheet.write_blank(row, column, None, styles[colour])

    def merge(self, row: int, first: int, last: int, text: str, **style: Any) -> None:
        if last > first:
            self.worksheet.merge_range(row, first, row, last, "", self._styles(**style))
        self.write(row, first, text, **style)


def _column_widths(lengths: dict[str, list[int]]) -> list[int]:
    """The longest columns wrap, so that fitting the page does not shrink the type too far."""
    for cap in _COLUMN_CAPS:
        widths = [max(len(name) + 1, min(cap, max(cells))) + _PADDING for name, cells in lengths.items()]
        if sum(widths) <= _LANDSCAPE_WIDTH:
            break
    return widths


def _write_listing(sheet: _Sheet, listing: Listing) -> None:
    lengths = {name: [len(shown(line.cells[name])) for line in listing.lines] for name in listing.columns}
    aligns = {
        name: _RIGHT if isinstance(cell, int | float) else _LEFT for name, cell in listing.columns.items()
    }
    widths = _column_widths(lengths)
    if sum(widths) <= _PORTRAIT_WIDTH:
        sheet.worksheet.set_portrait()
    for column, name in enumerate(lengths):
        sheet.worksheet.set_column(column, column, widths[column])
        sheet.write(_HEADER_ROW, column, name, **aligns[name], **_HEADER)

    @cache
    def looks(starts_group: bool, emphasis: str) -> list[tuple[str, _Look]]:
        rule = {"top": 1, "top_color": "#333333" if starts_group else "#DDDDDD"}
        style = {"valign": "vcenter", "text_wrap": True, **rule, **_EMPHASIS[emphasis]}
        return [(name, sheet.look(**align, **style)) for name, align in aligns.items()]

    group = None
    for index, line in enumerate(listing.lines):
        row = _HEADER_ROW + 1 + index
        for column, (name, look) in enumerate(looks(line.group != group, line.emphasis)):
            sheet.put(row, column, line.cells[name], look)
        wraps = max(
            length[index] / (width - _PADDING) for length, width in zip(lengths.values(), widths, strict=True)
        )
        sheet.worksheet.set_row(row, 3 + _LINE_POINTS * max(1, math.ceil(wraps)))
        group = line.group
    sheet.worksheet.autofilter(_HEADER_ROW, 0, _HEADER_ROW + len(listing.lines), len(lengths) - 1)
    pages = enumerate(pairwise(line.page for line in listing.lines), _HEADER_ROW + 2)
    sheet.worksheet.set_h_pagebreaks([row for row, (before, page) in pages if page != before])


def _draw_board(sheet: _Sheet, board: Board, paints: dict[str, Paint]) -> None:
    first, last = board.hours
    slots, per_hour = (last - first) // _SLOT_MINUTES, 60 // _SLOT_MINUTES
    sheet.worksheet.set_column(0, 0, min(30, max(len(lane.label) for lane in board.lanes) * 1.4 + 3))
    sheet.worksheet.set_column_pixels(1, slots, max(6, _BOARD_PIXELS // slots))
    sheet.worksheet.set_column(
        slots + 1, slots + 1, min(30, max(len(lane.aside) for lane in board.lanes) + 3)
    )
    for column in (0, slots + 1):
        sheet.write(_HEADER_ROW, column, None, **_HEADER)
    for slot in range(0, slots, per_hour):
        hour = clock_text(first + slot * _SLOT_MINUTES)
        sheet.merge(_HEADER_ROW, slot + 1, slot + per_hour, hour, left=1, left_color="#FFFFFF", **_HEADER)
    is_roomy = len(board.lanes) <= _ROOMY_LANES
    height = min(_TALLEST_LANE, _BOARD_POINTS / len(board.lanes)) if is_roomy else 3 * _LINE_POINTS
    for row, lane in enumerate(board.lanes, _HEADER_ROW + 1):
        sheet.worksheet.set_row(row, height)
        edge = {"valign": "vcenter", "bottom": 1, "bottom_color": "#BBBBBB"}
        sheet.write(row, 0, lane.label, bold=True, font_size=12, **edge)
        sheet.write(row, slots + 1, lane.aside, font_size=9, indent=1, **edge)
        _draw_lane(sheet, row, lane, (first, last), is_roomy, paints)


def _draw_lane(
    sheet: _Sheet, row: int, lane: Lane, hours: tuple[int, int], is_roomy: bool, paints: dict[str, Paint]
) -> None:
    first, last = hours

    def columns(mark: Mark) -> range:
        ends = (max(mark.start, first), min(mark.end, last))
        return range(*(1 + round((minute - first) / _SLOT_MINUTES) for minute in ends))

    shades = {c: _BACKDROPS[m.kind] for m in lane.marks if m.kind in _BACKDROPS for c in columns(m)}
    short = {mark.case_id for mark in lane.marks if mark.kind == "gap"}
    free = 1
    for mark in sorted(
        (mark for mark in lane.marks if mark.label and mark.kind not in _BACKDROPS),
        key=lambda mark: mark.start,
    ):
        # Rounding must neither lose a very short case nor lay it over the one before.
        start = max(free, columns(mark).start)
        free = max(start + 1, columns(mark).stop)
        fill = paints.get(mark.specialty or "", UNKNOWN).tint if mark.kind in ("case", "block") else "#FFFFFF"
        when = clock_text(mark.start) + (f"–{clock_text(mark.end)}" if mark.end - mark.start >= 60 else "")
        text = "\n".join(
            [f"{when} ▲" if mark.case_id in short else when, *filter(None, mark.label)][
                : None if is_roomy else 3
            ]
        )
        style = {"font_size": 12 if is_roomy else 10, "border": _THICK if mark.is_flagged else 1}
        sheet.merge(row, start, free - 1, text, bg_color=fill, text_wrap=True, valign="top", **style)
        for column in range(start, free):
            shades.pop(column, None)
    sheet.shade(row, shades)

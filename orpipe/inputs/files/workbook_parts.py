"""What a workbook says about its cells that the reader does not pass on."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from html import unescape

Cell = tuple[int, int]  # row and column, from 0
_CELL = rb"([A-Z]{1,3})(\d+)"
# The cell's attributes, and its stored result if it has one.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c( [^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*)<)?"
)
_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    "content.xml": rb"""<table:null-date [^>]*["']1904-""",
}
# In .xls, the record that sets the 1904 calendar and the start of the one that always follows it.
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
# In .xlsb, the record of the workbook's properties, its length, and the byte that holds the flag.
_XLSB_PROPERTIES = re.compile(rb"\x99\x01[\x0c-\x7f](.)", re.DOTALL)


class Parts:
    """Reads a workbook's own XML or binary records."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None

    def counts_from_1904(self) -> bool:
        """Whether the workbook's serial dates count from 1904 and not from 1900."""
        if self._archive is None:
            return _XLS_FROM_1904 in self._data
        if properties := _XLSB_PROPERTIES.search(self._part("xl/workbook.bin")):
            return bool(properties[1][0] & 1)
        return any(re.search(pattern, self._part(name)) for name, pattern in _FROM_1904.items())

    def uncalculated(self, sheet: str) -> Iterator[Cell]:
        """The cells whose formula was never calculated, as when a script wrote the file.

        They have no result, or all of their column's formulas have the stand-in 0.
        """
        xml = self._sheet(sheet)
        if not re.search(rb"[<:]f[ >]", xml):
            return
        is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", self._part("xl/workbook.xml"))
        zeros, calculated = defaultdict(list), set()
        for attributes, result in _FORMULA.findall(xml):
            if place := re.search(rb""" r=["']""" + _CELL, attributes):
                cell = _cell(*place.groups())
                if not result and not re.search(rb""" t=["'](str|inlineStr)""", attributes):
                    yield cell
                elif result == b"0" and is_stale:
                    zeros[cell[1]].append(cell)
                else:
                    calculated.add(cell[1])
        yield from (cell for column, cells in zeros.items() if column not in calculated for cell in cells)

    def merged(self, sheet: str) -> Iterator[tuple[Cell, Cell]]:
        """The first and last cell of each merged range."""
        for found in re.findall(rb"""mergeCell ref=["']""" + _CELL + b":" + _CELL, self._sheet(sheet)):
            yield _cell(*found[:2]), _cell(*found[2:])

    def _sheet(self, name: str) -> bytes:
        sheets = (s for s in self._tags("xl/workbook.xml", "sheet") if s.get("name") == name)
        link = next(sheets, {}).get("id")
        links = (r for r in self._tags("xl/_rels/workbook.xml.rels", "Relationship") if r.get("Id") == link)
        target = next(links, {}).get("Target", "")
        return self._part(target[1:] if target.startswith("/") else f"xl/{target}")

    def _tags(self, part: str, tag: str) -> Iterator[dict[str, str]]:
        text = self._part(part).decode(errors="replace")
        for attributes in re.findall(rf"""<(?:\w+:)?{tag}((?:\s+[\w:]+=(?:"[^"]*"|'[^']*'))*)""", text):
            pairs = re.findall(r"""(\w+)=(["'])(.*?)\2""", attributes)
            yield {key: unescape(value) for key, _, value in pairs}

    def _part(self, name: str) -> bytes:
        return self._archive.read(name) if self._archive and name in self._archive.namelist() else b""


def column_number(letters: bytes) -> int:
    """The number of the column with these letters, from 1 for A."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell(letters: bytes, row: bytes) -> Cell:
    return int(row) - 1, column_number(letters) - 1

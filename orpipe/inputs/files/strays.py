"""Files and sheets that no source reads, though they seem to hold a table."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.dated_names import named_moment, series_key
from orpipe.inputs.files.files import Inbox
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.headers import header_key, missing_headers, wanted_headers
from orpipe.inputs.files.locating import WORKBOOK_SUFFIXES, candidates, is_named, unmapped_files
from orpipe.inputs.files.mapping import find_header
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.roster_grid import as_rows
from orpipe.inputs.files.shift_codes import with_shift_column
from orpipe.inputs.files.split_times import with_time_columns
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES

_PUT_AWAY = re.compile(r"(?<![a-z])(old|bak|backup|archived?|previous)(?![a-z])", re.IGNORECASE)


class _Stray(NamedTuple):
    path: Path
    sheet: str | None
    label: str
    # Whether the settings and the file's name leave open what it is for.
    is_unclaimed: bool

    @property
    def titles(self) -> list[str]:
        return [*[self.path.stem] * self.is_unclaimed, *filter(None, [self.sheet])]


class Strays:
    """Looks through the inbox for exports that the settings would leave unread."""

    def __init__(self, folder: Path, settings: Settings, inbox: Inbox) -> None:
        self._folder, self._settings, self._inbox = folder, settings, inbox
        self._grids: dict[tuple[_Stray, str | None, str], Grid] = {}

    def second_files(self, name: str, read: Sequence[RawTable]) -> Iterator[Fault]:
        """A fault for each unread file or sheet that seems to hold this table, unless it is older."""
        message = (
            f"It seems to hold {name}, and is not read. To read it, give it and any other export of {name} a "
            f"section [[sources.{name}]] in orpipe.toml. Otherwise take it out of the inbox."
        )
        for stray in self._unread(name, read):
            if not self._is_older(stray, read) and self._holds(stray, name, read):
                yield Fault(message, stray.label, rule="file")

    def hints(self, name: str, read: Sequence[RawTable]) -> Iterator[str]:
        """A warning for each unread file or sheet whose name is like the table's."""
        for stray in self._unread(name, read):
            if any(_is_alike(title, name) for title in stray.titles) and not is_named(stray.path, name):
                remedy = f"If it holds {name}, rename it, or map it under [sources.{name}]."
                yield f"{stray.label} is not read. {remedy}"

    @cached_property
    def _unmapped(self) -> list[Path]:
        return unmapped_files(self._folder, self._settings)

    def _unread(self, name: str, read: Sequence[RawTable]) -> Iterator[_Stray]:
        others = [other for other in INPUT_TABLES if other != name]
        taken = {header_key(s.sheet or other) for other in others for s in self._settings.sources_of(other)}
        loose = [path for path in self._unmapped if not any(is_named(path, other) for other in others)]
        names_its_sheet = any(source.sheet for source in self._settings.sources_of(name))
        for path in sorted({*loose, *candidates(self._folder, self._settings, name)}):
            file, sheets = self._inbox.label(path), []
            with suppress(InputError, OSError):
                sheets = self._inbox.sheets(path) if path.suffix.lower() in WORKBOOK_SUFFIXES else []
            free = [sheet for sheet in sheets if header_key(sheet) not in taken]
            is_read = file in map(_file, read)
            is_unclaimed = path in loose and not (is_read and names_its_sheet)
            for sheet in free if sheets else [None]:
                stray = _Stray(path, sheet, f"{file} [{sheet}]" if len(sheets) > 1 else file, is_unclaimed)
                if all(raw.file != stray.label for raw in read) and not _PUT_AWAY.search(stray.label):
                    yield stray

    def _is_older(self, stray: _Stray, read: Sequence[RawTable]) -> bool:
        """Whether it is an earlier export of a series whose latest is read."""
        file, today = self._inbox.label(stray.path), self._settings.schedule.now().date()
        for raw in read:
            own = _file(raw)
            then, now = (named_moment(label, raw.date_order, today) for label in (file, own))
            if then and now and then < now and series_key(file) == series_key(own):
                return True
        return False

    def _holds(self, stray: _Stray, name: str, read: Sequence[RawTable]) -> bool:
        """Whether it has rows, and its name and headers are too like the table's for chance."""
        series = set(map(series_key, set(map(_file, read)) - {self._inbox.label(stray.path)}))
        is_sibling = stray.is_unclaimed and series_key(stray.path.name) in series
        is_alike = is_sibling or any(_is_alike(title, name) for title in stray.titles)
        if not is_alike and not stray.is_unclaimed:
            return False
        sources = self._settings.sources_of(name)
        for source in (*sources, *[SourceSettings()] * (name in self._settings.sources)):
            with suppress(InputError, OSError):  # what cannot be read as this table is some other file
                if self._fits(stray, name, source, is_alike):
                    return True
        return False

    def _fits(self, stray: _Stray, name: str, source: SourceSettings, is_alike: bool) -> bool:
        table, key = INPUT_TABLES[name], (stray, source.encoding, source.layout)
        if key not in self._grids:
            self._grids[key] = self._inbox.grid(stray.path, name, source, stray.sheet)
        grid = self._grids[key]
        if grid.cells.is_empty():
            return False
        if source.layout == "grid":
            return not as_rows(table, grid, source)[0].cells.is_empty()
        is_mapped = len(set(source.columns.values())) > 1
        above, header = find_header(table, grid, source)
        table, source = with_time_columns(
            with_shift_column(table, source, header), source, header, grid.cells.slice(above)
        )
        if grid.header is None and not any(cell.strip() for row in grid.head()[above:] for cell in row):
            return False
        if missing_headers(table, source, header):
            # With the table's very name or a slip of it, other headers only need a mapping.
            return any(_is_alike(t, name, whole=True) for t in stray.titles) and stray.sheet is None
        ours = set(map(header_key, wanted_headers(table, source).values()))
        is_all_ours = all(header_key(cell) in ours for cell in header if cell.strip())
        return is_alike or is_all_ours or is_mapped


def _file(raw: RawTable) -> str:
    """The name of a table's file, without its sheet."""
    return re.sub(r" \[[^\[]*\]$", "", raw.file)


def _is_alike(title: str, name: str, whole: bool = False) -> bool:
    """Whether a title holds the table's name or nearly is it. With `whole`, holding it is not enough."""
    key, wanted = header_key(title), header_key(name)
    if not whole and wanted in key:
        return True
    return difflib.SequenceMatcher(None, key, wanted).ratio() >= (0.87 if whole else 0.8)

"""Reads a table from the files of the inbox, opening each file once."""

import io
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.dated_names import named_moment
from orpipe.inputs.files.delimited import read_delimited
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.headers import header_key
from orpipe.inputs.files.limits import MEGABYTE, MOST_FILE_BYTES, most_rows, require_shape, require_within
from orpipe.inputs.files.locating import files_of, is_named, watched_files
from orpipe.inputs.files.mapping import raw_from_grid, sought_headers
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.settling import settled_stamps, stamp
from orpipe.inputs.files.workbooks import Workbook, is_workbook
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES


class Inbox:
    """The inbox's files for one reading. Creating it waits for files that are still being written."""

    def __init__(self, folder: Path, settings: Settings, names: Collection[str]) -> None:
        self._folder, self._settings = folder, settings
        self._stamps = settled_stamps(watched_files(folder, settings, names))
        self._contents: dict[Path, bytes | Workbook] = {}

    def read(self, name: str, source: SourceSettings) -> RawTable | None:
        """The table from this source's file or sheet, or None if the inbox has none."""
        paths = files_of(self._folder, self._settings, name, source)
        if source.file and len(paths) > 1:
            message = (
                f"{source.file!r} matches {' and '.join(map(self.label, paths))}, whose names do not show "
                "that one replaces the other. Remove the older, or give each name its date like 2027-01-04. "
                f"If both hold {name}, give each a section [[sources.{name}]]."
            )
            raise InputError(Fault(message, rule="file"))
        found = self._found(name, source, paths)
        # An empty template gives way to the export that was put beside it.
        filled = [raw for raw in found if not raw.frame.is_empty()] or found[:1]
        if len(filled) > 1:
            files = " and ".join(raw.file for raw in filled)
            remedy = f"Remove all but one, or give each a section [[sources.{name}]] in orpipe.toml."
            raise InputError(Fault(f"The table {name} is in {files}. {remedy}", rule="file"))
        # A day with no events yet has no file of them.
        if not filled and (source.file or source.sheet) and name != "events":
            sought = f"file {source.file!r}" if source.file else f"workbook with the sheet {source.sheet!r}"
            remedy = f"Put it there, or correct [sources.{name}] in orpipe.toml."
            raise InputError(Fault(f"The inbox has no {sought}. {remedy}", rule="file"))
        return filled[0] if filled else None

    def label(self, path: Path) -> str:
        """The file's name in messages."""
        # A name that is not valid Unicode could not be stored or printed.
        return path.relative_to(self._folder).as_posix().encode(errors="replace").decode()

    def sheets(self, path: Path) -> list[str]:
        """The names of a workbook's sheets, or an empty list for any other file."""
        content = self._content(path)
        return content.sheets if isinstance(content, Workbook) else []

    def grid(self, path: Path, name: str, source: SourceSettings, sheet: str | None = None) -> Grid:
        """The file's cells, whichever format it has."""
        content, file, limit = self._content(path), self.label(path), most_rows(name)
        if isinstance(content, Workbook):
            return content.grid(sheet or content.sheets[0], limit, unmerge=source.layout == "grid")
        if content.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
            return parquet_grid(content, file, limit)
        wanted = {header_key(header) for header in sought_headers(INPUT_TABLES[name], source)}
        return read_delimited(content, file, source.encoding, wanted, limit)

    def _found(self, name: str, source: SourceSettings, paths: Sequence[Path]) -> list[RawTable]:
        own = [path for path in paths if source.file or is_named(path, name)]
        found = [raw for path in own if (raw := self._read(name, source, path, is_its_own=True))]
        is_supplied = any(not raw.frame.is_empty() for raw in found)
        for path in paths:
            try:
                if path not in own and self.sheets(path):
                    found += filter(None, [self._read(name, source, path, is_its_own=False)])
            except InputError:
                # Beside the table's own file, a sheet that only shares its name is something else.
                if not is_supplied:
                    raise
        return found

    def _read(self, name: str, source: SourceSettings, path: Path, is_its_own: bool) -> RawTable | None:
        raw = (
            self._read_workbook(name, source, path, is_its_own)
            if self.sheets(path)
            else self._read_file(name, source, path)
        )
        if raw is None:
            return None
        today = self._settings.schedule.now().date()
        made = named_moment(self.label(path), source.date_order or raw.date_order, today)
        # A date to come is that of the week or month that the file is for.
        return replace(raw, exported_on=made.date()) if made and made.date() <= today else raw

    def _read_file(self, name: str, source: SourceSettings, path: Path) -> RawTable:
        grid = self.grid(path, name, source)
        # The mapping describes the export, not the empty template that may lie beside it.
        is_bare = grid.header is None and grid.cells.height == 1
        is_template = is_bare and set(grid.head()[0]) <= INPUT_TABLES[name].schema.keys()
        return raw_from_grid(name, grid, SourceSettings() if is_template else source, self._settings)

    def _read_workbook(
        self, name: str, source: SourceSettings, path: Path, is_its_own: bool
    ) -> RawTable | None:
        sheets, file, sought = self.sheets(path), self.label(path), source.sheet or name
        alike = [sheet for sheet in sheets if header_key(sheet) == header_key(sought)]
        named = [sought] if sought in sheets else alike
        if not named and not is_its_own:
            return None
        choose = f"Set `sheet` under [sources.{name}] to one of:"
        if not named and source.sheet:
            message = f"It has no sheet {source.sheet!r}. {choose} {', '.join(sheets)}."
            raise InputError(Fault(message, file, rule="file"))
        fitting, errors = {}, []
        for sheet in named or sheets:
            try:
                grid = self.grid(path, name, source, sheet)
                if not grid.cells.is_empty():
                    fitting[sheet] = raw_from_grid(name, grid, source, self._settings)
            except InputError as error:
                errors.append(error)
        if len(fitting) > 1:
            message = (
                f"Several sheets could be {name}. {choose} {', '.join(fitting)}. "
                f"If they all hold it, give each a section [[sources.{name}]]."
            )
            raise InputError(Fault(message, file, rule="file"))
        if not fitting and errors:
            # A sheet that has the table's headers says more than a cover sheet does.
            raise min(errors, key=lambda error: sum(fault.rule == "header" for fault in error.faults))
        if not fitting and is_its_own:
            message = "The sheet is empty. Export it again, or give it a header row."
            raise InputError(Fault(message, file, rule="format"))
        return next(iter(fitting.values()), None)

    def _content(self, path: Path) -> bytes | Workbook:
        if path not in self._contents:
            data = self._bytes(path)
            self._contents[path] = Workbook(data, self.label(path)) if is_workbook(data) else data
        return self._contents[path]

    def _bytes(self, path: Path) -> bytes:
        file = self.label(path)
        if path in self._stamps:
            if not path.is_file():
                raise InputError(
                    Fault("This is not a file, or is a broken link. Replace it.", file, rule="file")
                )
            require_within(path.stat().st_size // MEGABYTE, MOST_FILE_BYTES // MEGABYTE, "MB", file)
            data = path.read_bytes()
            if stamp(path) == self._stamps[path]:
                return data
        message = "The file is still being written. Run again when the export has finished."
        raise InputError(Fault(message, file, rule="incomplete"))


def parquet_grid(data: bytes, file: str, limit: int) -> Grid:
    """The typed cells of a Parquet file. Raises InputError if it is damaged or too large."""
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        require_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()), limit, file)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        message = "This is not a whole Parquet file: it is damaged or only partly written. Export it again."
        raise InputError(Fault(message, file, rule="format")) from None
    return Grid(file, frame, frame.columns)

"""Reads a table from the files of the inbox, opening each file once."""

import difflib
import io
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.intake.delimited import read_delimited
from orpipe.intake.grid import Grid
from orpipe.intake.headers import header_key
from orpipe.intake.limits import MEGABYTE, MOST_FILE_BYTES, most_rows, require_shape, require_within
from orpipe.intake.locating import all_candidates, candidates, is_named, source_of, table_files
from orpipe.intake.mapping import raw_from_grid, sought_headers
from orpipe.intake.raw import RawTable
from orpipe.intake.settling import settled_stamps, stamp
from orpipe.intake.workbooks import Workbook, is_workbook
from orpipe.settings import Settings
from orpipe.settings.sources import SourceSettings
from orpipe.tables.inputs import INPUT_TABLES


class Inbox:
    def __init__(self, folder: Path, settings: Settings, names: Collection[str]) -> None:
        self._folder, self._settings = folder, settings
        self._candidates = {name: candidates(folder, settings, name) for name in names}
        self._stamps = settled_stamps({path for paths in self._candidates.values() for path in paths})
        self._contents: dict[Path, bytes | Workbook] = {}

    def read(self, name: str) -> RawTable | None:
        source = source_of(self._settings, name)
        found = self._found(name)
        # An empty template gives way to the export that was put beside it.
        filled = [raw for raw in found if not raw.frame.is_empty()] or found[:1]
        if len(filled) > 1:
            files = " and ".join(raw.file for raw in filled)
            remedy = f"Remove all but one, or name it as `file` under [sources.{name}]."
            raise InputError(Fault(f"The table {name} is in {files}. {remedy}", rule="file"))
        # A day with no events yet has no file of them.
        if not filled and (source.file or source.sheet) and name != "events":
            sought = f"file {source.file!r}" if source.file else f"workbook with the sheet {source.sheet!r}"
            remedy = f"Put it there, or correct [sources.{name}] in orpipe.toml."
            raise InputError(Fault(f"The inbox has no {sought}. {remedy}", rule="file"))
        return filled[0] if filled else None

    def lookalikes(self, name: str) -> Iterator[str]:
        """Unread files and sheets that seem meant for this table."""
        titles = {path.name: path.stem for path in self._unclaimed}
        for path, content in self._contents.items():
            if isinstance(content, Workbook):
                titles |= {f"{path.name} [{sheet}]": sheet for sheet in content.sheets}
                titles[path.name] = path.stem
        sources = self._settings.sources
        mapped = all_candidates(self._folder, self._settings, [n for n in sources if sources[n].file])
        for label, title in titles.items():
            key, wanted = header_key(title), header_key(name)
            is_alike = wanted in key or difflib.SequenceMatcher(None, key, wanted).ratio() >= 0.8
            if is_alike and label not in map(self._label, mapped):
                yield f"{label} is not read. If it holds {name}, rename it, or map it under [sources.{name}]."

    @cached_property
    def _unclaimed(self) -> list[Path]:
        read = all_candidates(self._folder, self._settings, INPUT_TABLES)
        return [path for path in table_files(self._folder) if path not in read]

    def _found(self, name: str) -> list[RawTable]:
        paths = self._candidates[name]
        own = [path for path in paths if source_of(self._settings, name).file or is_named(path, name)]
        found = [raw for path in own if (raw := self._read(name, path))]
        is_supplied = any(not raw.frame.is_empty() for raw in found)
        for path in paths:
            try:
                if path not in own and isinstance(book := self._content(path), Workbook):
                    found += filter(None, [self._read_workbook(name, book, is_its_own=False)])
            except InputError:
                # Beside the table's own file, a sheet that only shares its name is something else.
                if not is_supplied:
                    raise
        return found

    def _label(self, path: Path) -> str:
        # A name that is not valid Unicode could not be stored or printed.
        return path.relative_to(self._folder).as_posix().encode(errors="replace").decode()

    def _read(self, name: str, path: Path) -> RawTable | None:
        source = source_of(self._settings, name)
        content, file = self._content(path), self._label(path)
        if isinstance(content, Workbook):
            return self._read_workbook(name, content, is_its_own=True)
        if content.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
            return raw_from_grid(name, parquet_grid(content, file, most_rows(name)), source)
        table = INPUT_TABLES[name]
        wanted = {header_key(header) for header in sought_headers(table, source)}
        grid = read_delimited(content, file, source.encoding, wanted, most_rows(name))
        # The mapping describes the export, not the empty template that may lie beside it.
        is_template = grid.cells.height == 1 and set(grid.head()[0]) <= table.schema.keys()
        return raw_from_grid(name, grid, SourceSettings() if is_template else source)

    def _read_workbook(self, name: str, book: Workbook, is_its_own: bool) -> RawTable | None:
        source = source_of(self._settings, name)
        sought = source.sheet or name
        alike = [sheet for sheet in book.sheets if header_key(sheet) == header_key(sought)]
        named = [sought] if sought in book.sheets else alike
        if not named and not is_its_own:
            return None
        choose = f"Set `sheet` under [sources.{name}] to one of:"
        if not named and source.sheet:
            message = f"It has no sheet {source.sheet!r}. {choose} {', '.join(book.sheets)}."
            raise InputError(Fault(message, book.file, rule="file"))
        fitting, errors = {}, []
        for sheet in named or book.sheets:
            try:
                grid = book.grid(sheet, most_rows(name), unmerge=source.layout == "grid")
                if not grid.cells.is_empty():
                    fitting[sheet] = raw_from_grid(name, grid, source)
            except InputError as error:
                errors.append(error)
        if len(fitting) > 1:
            message = f"Several sheets could be {name}. {choose} {', '.join(fitting)}."
            raise InputError(Fault(message, book.file, rule="file"))
        if not fitting and errors:
            raise errors[0]
        if not fitting and is_its_own:
            message = "The sheet is empty. Export it again, or give it a header row."
            raise InputError(Fault(message, book.file, rule="format"))
        return next(iter(fitting.values()), None)

    def _content(self, path: Path) -> bytes | Workbook:
        if path not in self._contents:
            data = self._bytes(path)
            self._contents[path] = Workbook(data, self._label(path)) if is_workbook(data) else data
        return self._contents[path]

    def _bytes(self, path: Path) -> bytes:
        file = self._label(path)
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
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        require_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()), limit, file)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        message = "This is not a whole Parquet file: it is damaged or only partly written. Export it again."
        raise InputError(Fault(message, file, rule="format")) from None
    return Grid(file, frame, frame.columns)

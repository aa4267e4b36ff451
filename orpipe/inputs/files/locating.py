"""Which files in the inbox may hold a table. Nothing is opened here."""

import unicodedata
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath

from orpipe.inputs.files.dated_names import newest
from orpipe.inputs.files.headers import header_key
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)
UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".bak", ".lock")


def candidates(inbox: Path, settings: Settings, name: str) -> list[Path]:
    """The files that any of the table's sources would read."""
    return sorted(
        {p for source in settings.sources_of(name) for p in files_of(inbox, settings, name, source)}
    )


def files_of(inbox: Path, settings: Settings, name: str, source: SourceSettings) -> list[Path]:
    """The mapped file; or the files named for the table, and the workbooks that may have its sheet."""
    if source.query is not None:
        return []
    if source.file is not None:
        return _newest_matches(inbox, settings, source)
    superseded = _superseded(inbox, settings)
    return [
        path
        for path in table_files(inbox)
        if is_named(path, name) or (path.suffix.lower() in WORKBOOK_SUFFIXES and path not in superseded)
    ]


def unmapped_files(inbox: Path, settings: Settings) -> list[Path]:
    """The inbox's table files that no source's `file` matches."""
    matched = {path for source in _mapped(settings) for path in _matches(inbox, source.file or "")}
    return [path for path in table_files(inbox) if path not in matched]


def watched_files(inbox: Path, settings: Settings, names: Collection[str]) -> list[Path]:
    """The files opened to read these tables: their own, and any that may be a second export of one."""
    others = [name for name in INPUT_TABLES if name not in names]
    strays = [p for p in unmapped_files(inbox, settings) if not any(is_named(p, name) for name in others)]
    return sorted({*strays, *(path for name in names for path in candidates(inbox, settings, name))})


def table_files(inbox: Path) -> list[Path]:
    """The inbox's files that have the suffix of a format that we read."""
    return [path for path in _entries(inbox) if path.suffix.lower() in SUFFIXES and not path.is_dir()]


def is_named(path: Path, name: str) -> bool:
    """Whether the file is named for this table, in any usual spelling."""
    # Windows hides extensions, so people save proposals.csv.csv.
    stem = Path(path.stem).stem if path.stem.lower().endswith(SUFFIXES) else path.stem
    return header_key(stem) == header_key(name)


def _mapped(settings: Settings) -> list[SourceSettings]:
    return [source for name in settings.sources for source in settings.sources_of(name) if source.file]


def _superseded(inbox: Path, settings: Settings) -> set[Path]:
    sources = _mapped(settings)
    current = {path for source in sources for path in _newest_matches(inbox, settings, source)}
    return {path for source in sources for path in _matches(inbox, source.file or "")} - current


def _newest_matches(inbox: Path, settings: Settings, source: SourceSettings) -> list[Path]:
    paths = _matches(inbox, source.file or "")
    if len(paths) < 2:
        return paths
    modified = {path.relative_to(inbox).as_posix(): path.stat().st_mtime_ns for path in paths}
    return [inbox / name for name in newest(modified, source.date_order, settings.schedule.now().date())]


def _entries(folder: Path) -> list[Path]:
    """A folder's entries, without hidden files and the lock files of Excel and LibreOffice."""
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))


def _matches(inbox: Path, pattern: str) -> list[Path]:
    parts = PureWindowsPath(pattern).parts
    if inbox.joinpath(*parts).is_file():
        return [inbox.joinpath(*parts)]
    paths = [inbox]
    for part in parts:
        paths = [path for folder in paths for path in _matching(folder, part)]
    files = [path for path in paths if path.is_file() and path.suffix.lower() not in UNFINISHED_SUFFIXES]
    return [path for path in files if path.suffix.lower() in SUFFIXES] or files


def _matching(folder: Path, pattern: str) -> Iterator[Path]:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    return (path for path in _entries(folder) if fnmatchcase(folded(path.name), folded(pattern)))

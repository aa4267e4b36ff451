"""Which files in the inbox may hold a table. Nothing is opened here."""

import unicodedata
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath

from orpipe.intake.headers import header_key
from orpipe.settings import Settings
from orpipe.settings.sources import SourceSettings

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)
UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".bak", ".lock")


def source_of(settings: Settings, name: str) -> SourceSettings:
    return settings.sources.get(name, SourceSettings())


def candidates(inbox: Path, settings: Settings, name: str) -> list[Path]:
    """The mapped file; or the files named for the table, and the workbooks that may have its sheet."""
    source = source_of(settings, name)
    if source.query is not None:
        return []
    if source.file is not None:
        return _matches(inbox, source.file)[-1:]
    superseded = {p for s in settings.sources.values() if s.file for p in _matches(inbox, s.file)[:-1]}
    return [
        path
        for path in table_files(inbox)
        if is_named(path, name) or (path.suffix.lower() in WORKBOOK_SUFFIXES and path not in superseded)
    ]


def all_candidates(inbox: Path, settings: Settings, names: Collection[str]) -> list[Path]:
    return sorted({path for name in names for path in candidates(inbox, settings, name)})


def table_files(inbox: Path) -> list[Path]:
    return [path for path in _entries(inbox) if path.suffix.lower() in SUFFIXES and not path.is_dir()]


def is_named(path: Path, name: str) -> bool:
    # Windows hides extensions, so people save proposals.csv.csv.
    stem = Path(path.stem).stem if path.stem.lower().endswith(SUFFIXES) else path.stem
    return header_key(stem) == header_key(name)


def _entries(folder: Path) -> list[Path]:
    """Without hidden files, and the lock files of Excel and LibreOffice."""
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))


def _matches(inbox: Path, pattern: str) -> list[Path]:
    """Oldest first."""
    parts = PureWindowsPath(pattern).parts
    if inbox.joinpath(*parts).is_file():
        return [inbox.joinpath(*parts)]
    paths = [inbox]
    for part in parts:
        paths = [path for folder in paths for path in _matching(folder, part)]
    files = [path for path in paths if path.is_file() and path.suffix.lower() not in UNFINISHED_SUFFIXES]
    tables = [path for path in files if path.suffix.lower() in SUFFIXES]
    return sorted(tables or files, key=lambda path: (path.stat().st_mtime_ns, path.name))


def _matching(folder: Path, pattern: str) -> Iterator[Path]:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    return (path for path in _entries(folder) if fnmatchcase(folded(path.name), folded(pattern)))

"""Reads a site's input tables from wherever its settings say they are."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.files import Inbox
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.limits import most_rows, require_within
from orpipe.inputs.files.locating import watched_files
from orpipe.inputs.files.mapping import raw_from_grid
from orpipe.inputs.files.raw import RawTable, stacked
from orpipe.inputs.files.settling import stamp
from orpipe.inputs.files.strays import Strays
from orpipe.inputs.files.values.times import spans
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import FILE_NAME
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import REQUIRED_TABLES


def read_tables(
    inbox: Path, settings: Settings, names: Collection[str], optional: Collection[str] = ()
) -> dict[str, RawTable]:
    """Reads those of the named tables that exist. Raises InputError with the faults of all of them."""
    raws: dict[str, RawTable] = {}
    faults: list[Fault] = []
    warnings: list[str] = []
    try:
        files = Inbox(inbox, settings, names)
    except OSError as error:
        raise InputError(_unreadable(error)) from None
    strays = Strays(inbox, settings, files)
    for name in names:
        try:
            exports = [
                raw for source in settings.sources_of(name) if (raw := _read(name, source, settings, files))
            ]
            second_files = list(strays.second_files(name, exports))
            faults += second_files
            is_empty = all(raw.frame.is_empty() for raw in exports)
            hints = list(strays.hints(name, exports)) if is_empty and not second_files else []
            if exports:
                raw = stacked(exports)
                require_within(raw.frame.height * (not raw.is_spread), most_rows(name), "rows", raw.file)
                raws[name] = raw
            elif name in REQUIRED_TABLES and name not in optional and not second_files:
                faults.append(_absent(name, hints))
            warnings += hints
        except InputError as error:
            faults += error.faults
        except OSError as error:
            faults.append(_unreadable(error))
    if faults:
        raise InputError(dict.fromkeys(faults))
    if raws:
        next(iter(raws.values())).warnings.extend(warnings)
    return raws


def read_frame(name: str, frame: pl.DataFrame, settings: Settings, origin: str) -> RawTable:
    """Reads a table from a frame, typed or text, by the first of its mappings that fits.

    Rows count from 1.
    """
    grid, errors = Grid(origin, frame, frame.columns), []
    for source in settings.sources_of(name):
        try:
            return raw_from_grid(name, grid, source, settings)
        except InputError as error:
            if any(fault.rule != "header" for fault in error.faults):
                raise
            errors.append(error)
    raise errors[0]


def inbox_signature(inbox: Path, settings: Settings, names: Collection[str]) -> str:
    """A hash that changes when any file opened for these tables does. It does not see into a SQL source."""
    try:
        files = [(path.relative_to(inbox), stamp(path)) for path in watched_files(inbox, settings, names)]
    except OSError:
        return "unreadable"
    return hashlib.sha256(ascii(files).encode()).hexdigest()[:32]


def _read(name: str, source: SourceSettings, settings: Settings, files: Inbox) -> RawTable | None:
    if problems := list(_contradictions(name, source)):
        raise InputError(Fault(f"[sources.{name}] {p}", FILE_NAME, rule="setting") for p in problems)
    if source.query is None or source.url_env is None:
        return files.read(name, source)
    from orpipe.inputs.files.database import query_grid  # SQLAlchemy is slow to import

    grid = query_grid(name, source.query, source.url_env, source.timeout_seconds)
    if len(queries := [other for other in settings.sources_of(name) if other.query]) > 1:
        grid = replace(grid, file=f"{name} query {queries.index(source) + 1}")
    return raw_from_grid(name, grid, source, settings)


def _contradictions(name: str, source: SourceSettings) -> Iterator[str]:
    if source.show and name != "proposals":
        yield "has `show`, which is only for proposals. Remove it."
    if (source.query is None) != (source.url_env is None):
        yield "needs both `query` and `url_env`, or neither."
    if source.query is not None and (source.file or source.sheet):
        yield "names both a query and a file. Keep one."
    for one, other in combinations(("columns", "constants", "expressions"), 2):
        for column in sorted(getattr(source, one).keys() & getattr(source, other).keys()):
            yield f"has {column} in both `{one}` and `{other}`. Keep one."
    for code, hours in source.shifts.items():
        try:
            spans(hours)
        except ValueError:
            yield f'has {code} = {hours!r} in `shifts`. Write hours like "07:00-15:00", or "" for a day off.'


def _absent(name: str, hints: list[str]) -> Fault:
    remedy = f"Put {name}.csv, .tsv, .xlsx or .parquet there, or set `file` under [sources.{name}]."
    return Fault(" ".join([f"The inbox has no {name} table. {remedy}", *hints]), rule="file")


def _unreadable(error: OSError) -> Fault:
    file = Path(error.filename).name if error.filename else "inbox"
    return Fault(f"It cannot be read: {error.strerror}. Check its permissions.", file, rule="file")

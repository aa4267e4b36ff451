"""Reads a site's input tables from wherever its settings say they are."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.intake.files import Inbox
from orpipe.intake.grid import Grid
from orpipe.intake.locating import all_candidates, source_of
from orpipe.intake.mapping import raw_from_grid
from orpipe.intake.raw import RawTable
from orpipe.intake.settling import stamp
from orpipe.intake.values.times import spans
from orpipe.settings import Settings
from orpipe.settings.reading import FILE_NAME
from orpipe.settings.sources import SourceSettings
from orpipe.tables.inputs import REQUIRED_TABLES


def read_tables(
    inbox: Path, settings: Settings, names: Collection[str], optional: Collection[str] = ()
) -> dict[str, RawTable]:
    """The named tables that exist. Raises InputError with the faults of all of them."""
    raws: dict[str, RawTable] = {}
    faults: list[Fault] = []
    warnings: list[str] = []
    try:
        files = Inbox(inbox, settings, names)
    except OSError as error:
        raise InputError(_unreadable(error)) from None
    for name in names:
        try:
            raw = _read(name, source_of(settings, name), files)
            hints = list(files.lookalikes(name)) if raw is None or raw.frame.is_empty() else []
        except InputError as error:
            faults += error.faults
        except OSError as error:
            faults.append(_unreadable(error))
        else:
            warnings += [hint for hint in hints if raw is None or not hint.startswith(f"{raw.file} ")]
            if raw is not None:
                raws[name] = raw if settings.urgency else without_urgency(raw)
            elif name in REQUIRED_TABLES and name not in optional:
                faults.append(_absent(name, hints))
    if faults:
        raise InputError(dict.fromkeys(faults))
    if raws:
        next(iter(raws.values())).warnings.extend(warnings)
    return raws


def raw_from_frame(name: str, frame: pl.DataFrame, source: SourceSettings, origin: str) -> RawTable:
    """A table from a frame of typed or text columns. Its rows count from 1."""
    return raw_from_grid(name, Grid(origin, frame, frame.columns), source)


def inbox_signature(inbox: Path, settings: Settings, names: Collection[str]) -> str:
    """Changes when a file that would be read does. It does not see into a SQL source."""
    try:
        files = [(path.relative_to(inbox), stamp(path)) for path in all_candidates(inbox, settings, names)]
    except OSError:
        return "unreadable"
    return hashlib.sha256(ascii(files).encode()).hexdigest()[:32]


def _read(name: str, source: SourceSettings, files: Inbox) -> RawTable | None:
    if problems := list(_contradictions(source)):
        raise InputError(Fault(f"[sources.{name}] {p}", FILE_NAME, rule="setting") for p in problems)
    if source.query is None or source.url_env is None:
        return files.read(name)
    from orpipe.intake.database import query_grid  # SQLAlchemy is slow to import

    return raw_from_grid(name, query_grid(name, source.query, source.url_env, source.timeout_seconds), source)


def _contradictions(source: SourceSettings) -> Iterator[str]:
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


def without_urgency(raw: RawTable) -> RawTable:
    """With no classes in the settings, the column is not used, and so not kept."""
    if "urgency" not in raw.frame.columns:
        return raw
    headers = {name: header for name, header in raw.headers.items() if name != "urgency"}
    header, warnings = raw.headers.get("urgency", "urgency"), list(raw.warnings)
    if header not in headers.values() and raw.frame["urgency"].count():
        remedy = "Give its classes under [urgency] in orpipe.toml, as in P2 = { days = 28, priority = 4 }."
        warnings.append(f"{raw.file}: The column {header!r} is not read. {remedy}")
    return replace(raw, frame=raw.frame.drop("urgency"), headers=headers, warnings=warnings)


def _absent(name: str, hints: list[str]) -> Fault:
    remedy = f"Put {name}.csv, .tsv, .xlsx or .parquet there, or set `file` under [sources.{name}]."
    return Fault(" ".join([f"The inbox has no {name} table. {remedy}", *hints]), rule="file")


def _unreadable(error: OSError) -> Fault:
    file = Path(error.filename).name if error.filename else "inbox"
    return Fault(f"It cannot be read: {error.strerror}. Check its permissions.", file, rule="file")

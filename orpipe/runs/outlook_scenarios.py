"""Reads `SITE/scenarios/NAME/`: tables that replace the inbox's, and settings laid over the site's."""

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.locating import candidates, is_named, table_files
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.results import Validation
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import FILE_NAME, parse_settings, read_settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.planning.chain.frames import Frames

CURRENT = "current"


def scenario_names(site: Site, asked: Sequence[str]) -> list[str]:
    """Checks that the named scenarios exist and returns them, or all if none is named."""
    folder = site.root / "scenarios"
    known = sorted(p.name for p in folder.glob("*") if p.is_dir() and not p.name.startswith("."))
    if not known:
        raise InputError(
            f"There is no scenario{f' {asked[0]!r}' if asked else ''}. Make a folder such as "
            f"{folder / 'saturday'}, with the tables or the {FILE_NAME} that differ from the site's."
        )
    for name in asked:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            remedy = f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(known)}."
            raise InputError(f"There is no scenario {name!r} in {folder}. {remedy}")
    if CURRENT in (names := list(dict.fromkeys(asked or known))):
        raise InputError(f"{CURRENT!r} stands for the site as it is. Rename {folder / CURRENT}.")
    return names


def read_scenario(
    site: Site,
    name: str,
    settings: Settings,
    raws: Mapping[str, RawTable],
    judge: Callable[[Mapping[str, RawTable], Settings], Validation],
) -> tuple[Settings, Frames, Mapping[str, str]]:
    """Reads and validates a scenario, and returns its settings, its tables and its cases on hold.

    `raws` are the site's own tables, as they were read.
    """
    folder, prefix = site.root / "scenarios" / name, f"scenarios/{name}/"
    with _faults_in(prefix):
        merged = _settings(folder, settings)
        own = _tables(folder, merged)
        if not own and merged == settings:
            raise InputError(Fault("It changes nothing. Put a table or settings of its own there."))
    remapped = [t for t in merged.sources if t not in own and merged.sources[t] != settings.sources.get(t)]
    tables = {**raws, **read_tables(site.inbox, merged, remapped)}
    validation = judge(tables | {t: r.under(prefix) for t, r in own.items()}, merged)
    # A row that a run would set aside would make this scenario quietly smaller than the others.
    lost = [fault for fault in validation.rejected if (fault.file or "").startswith(prefix)]
    if faults := [*validation.faults, *lost]:
        raise InputError(
            fault
            if (fault.file or "").startswith(prefix)
            else replace(fault, file=f"{fault.file} with {prefix}")
            for fault in faults
        )
    return merged, validation.tables, validation.holds


@contextmanager
def _faults_in(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(replace(f, file=prefix + (f.file or "")) for f in error.faults) from None


def _settings(folder: Path, settings: Settings) -> Settings:
    own = read_settings(folder / FILE_NAME).model_dump(exclude_unset=True, by_alias=True)
    return parse_settings(_laid_over(settings.model_dump(exclude_unset=True, by_alias=True), own))


def _laid_over(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _laid_over(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in own.items()
    }


def _tables(folder: Path, settings: Settings) -> dict[str, RawTable]:
    """Reads the scenario's own tables.

    A file that has the name of one of the site's exports is read by the site's mapping.
    """
    files = table_files(folder)
    named = {t for t in settings.sources if any(export.file for export in settings.sources_of(t))}
    queried = {t for t in settings.sources if any(export.query for export in settings.sources_of(t))}
    mapped = {t: s for t, s in settings.sources.items() if t in named and candidates(folder, settings, t)}
    plain = {t: s for t, s in settings.sources.items() if t not in named | queried}
    tables: dict[str, RawTable] = {}
    for table in INPUT_TABLES:
        bare = settings.model_copy(update={"sources": mapped})
        attempts = [settings.model_copy(update={"sources": plain | mapped}), bare][: 1 + (table in plain)]
        if table in mapped or any(is_named(f, table) or f.suffix.lower() != ".csv" for f in files):
            tables |= _first_read(folder, table, attempts)
    read = [export.file for raw in tables.values() for export in raw.exports()]
    for file in (
        f for f in files if f.suffix.lower() != ".txt" and not any(r.startswith(f.name) for r in read)
    ):
        near = difflib.get_close_matches(file.stem.lower(), INPUT_TABLES, n=1)
        remedy = f"Did you mean {near[0]}{file.suffix}?" if near else "Name it after a table, or remove it."
        raise InputError(Fault(f"This is no input table. {remedy}", file.name, rule="file"))
    return tables


def _first_read(folder: Path, table: str, attempts: list[Settings]) -> dict[str, RawTable]:
    """Reads the table with the site's headers or, if that fails, with orpipe's own."""
    try:
        return read_tables(folder, attempts[0], [table], optional=[table])
    except InputError:
        if len(attempts) == 1:
            raise
        return _first_read(folder, table, attempts[1:])

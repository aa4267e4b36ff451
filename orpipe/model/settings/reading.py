"""Reads `orpipe.toml`, and words what is wrong with it."""

import codecs
import difflib
import reprlib
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from orpipe.errors import Fault, InputError
from orpipe.model.settings import Settings
from orpipe.model.settings.calendar import UrgencyClass
from orpipe.model.settings.sources import SHIFT, SourceSettings, time_columns
from orpipe.model.tables.inputs import INPUT_TABLES

FILE_NAME = "orpipe.toml"
_shortened = reprlib.Repr()
_shortened.maxstring = _shortened.maxother = 200


def read_settings(path: Path) -> Settings:
    """The settings in `path`, or the defaults if there is no such file."""
    if not path.exists():
        return Settings()
    data = path.read_bytes()
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return parse_settings(tomllib.loads(data.decode(encoding)))
    except UnicodeDecodeError:
        raise InputError(Fault("This is not UTF-8 text. Save it as UTF-8.", FILE_NAME)) from None
    except RecursionError:
        message = "Its lists or tables are nested too deeply. No setting needs more than a few levels."
        raise InputError(Fault(message, FILE_NAME)) from None
    except ValueError as error:  # a number of thousands of digits is no TOMLDecodeError
        raise InputError(Fault(f"This is not valid TOML: {error}. Mend that line.", FILE_NAME)) from None


def parse_settings(values: Mapping[str, Any]) -> Settings:
    """Validates the values of `orpipe.toml`. An InputError names each key that is wrong, and the remedy."""
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        raise InputError(_fault(problem) for problem in error.errors()) from None
    if faults := list(_source_faults(settings)):
        raise InputError(faults)
    return settings


def _fault(problem: Mapping[str, Any]) -> Fault:
    path = [str(part) for part in problem["loc"]]
    if path[:1] == ["sources"] and len(path) > 2:
        form, *rest = path[2:]
        number = f"[{int(rest.pop(0)) + 1}]" if form == "several" and rest else ""
        path = ["sources", path[1] + number, *rest]
    if problem["type"] == "extra_forbidden":
        return _unknown(path, _section(path[:-1]).model_fields)
    message = problem["msg"].removeprefix("Value error, ")
    given = "" if isinstance(problem["input"], dict) else f" = {_shortened.repr(problem['input'])}"
    return Fault(f"{'.'.join(path)}{given}: {message}.", FILE_NAME, rule="setting")


def _section(path: Sequence[str]) -> type[BaseModel]:
    if path[:1] == ["sources"]:
        return SourceSettings
    if path[:1] == ["urgency"]:
        return UrgencyClass
    section: Any = Settings
    for name in path:
        section = section.model_fields[name].annotation
    return section


def _unknown(path: Sequence[str], known: Iterable[str]) -> Fault:
    known = list(known)
    nearest = difflib.get_close_matches(path[-1].lower(), known, n=1, cutoff=0.5)
    remedy = f"Did you mean {nearest[0]}?" if nearest else f"Use one of: {', '.join(known)}."
    return Fault(f"Unknown key {'.'.join(path)}. {remedy}", FILE_NAME, rule="setting")


def _source_faults(settings: Settings) -> Iterator[Fault]:
    for name in settings.sources:
        if name not in INPUT_TABLES:
            yield _unknown(["sources", name], INPUT_TABLES)
            continue
        table = INPUT_TABLES[name]
        known = [*table.names, *[SHIFT] * table.has_shifts, *time_columns(table).values()]
        for source in settings.sources_of(name):
            for part in ("columns", "constants", "values", "expressions"):
                columns = getattr(source, part)
                yield from (_unknown(["sources", name, part, c], known) for c in columns if c not in known)
            if (source.layout == "grid" or source.shifts) and SHIFT not in known:
                tables = ", ".join(each.name for each in INPUT_TABLES.values() if each.has_shifts)
                message = f"sources.{name} has `layout` or `shifts`, which are for {tables}. Remove them."
                yield Fault(message, FILE_NAME, rule="setting")

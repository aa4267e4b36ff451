"""Finds the header row, and which of its cells feeds each of our columns."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from orpipe.errors import Fault, InputError
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.schema import Table

# Words that exports use for our columns. They guide a suggestion, and never map a column.
_HINTS = {
    "case_id": ("case", "encounter", "caseno", "requestid"),
    "specialty": ("service", "department", "discipline"),
    "surgery_minutes": ("duration", "minutes", "bookedtime", "mins"),
    "procedure": ("cpt", "opcs", "operation"),
    "room_id": ("room", "theatre", "theater", "suite"),
    "day": ("date", "weekday"),
    "open": ("start", "from"),
    "close": ("end", "finish"),
    "staff_id": ("employee", "staff", "person"),
    "surgeon_id": ("surgeon", "consultant"),
    "role": ("job", "position", "profession"),
}
REPEATED_HEADER = "Several columns have this header. Rename or remove all but one."
_HISTORY_MEASURES = ({"surgery_minutes"}, {"incision", "closure"}, {"room_in", "room_out"})


@lru_cache(maxsize=4096)
def header_key(text: str) -> str:
    """A key that is the same for every usual spelling of a header, a sheet's name or a file's name."""
    key = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
    return key.replace("anaesth", "anesth").replace("specialit", "specialt")


def header_words(text: str) -> list[str]:
    """The words of a header, each as `header_key` gives it."""
    words = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", text)
    return [header_key(word) for word in words if word]


def wanted_headers(table: Table, source: SourceSettings) -> dict[str, str]:
    """The header to look for, for each of our columns that is not constant, computed or ignored."""
    ignored = set(map(_key, source.ignore))
    return {
        name: source.columns.get(name, name)
        for name in table.schema
        if name not in (*source.constants, *source.expressions)
        and (name in source.columns or _key(name) not in ignored)
    }


def header_row(head: Sequence[Sequence[str]], wanted: Iterable[str]) -> int:
    """The index of the first row with the most wanted headers or, if none has any, the most filled cells."""
    keys = {_key(header) for header in wanted}
    known = [len(keys & {_key(cell) for cell in row}) for row in head]
    filled = [sum(bool(cell.strip()) for cell in row) for row in head]
    # A lone match in a short row is a line of export details, such as "Date: ...", above the header.
    known = [0 if k == 1 and f <= 2 < max(filled) else k for k, f in zip(known, filled, strict=True)]
    merits = known if any(known) else filled
    return merits.index(max(merits))


def match_columns(
    table: Table, source: SourceSettings, header: Sequence[str], file: str, row: int | None
) -> dict[str, int]:
    """The position of each of our columns that the header has."""
    positions: dict[str, int] = {}
    faults = []
    keys = [_key(cell) for cell in header]
    for name, wanted in wanted_headers(table, source).items():
        alike = [index for index, key in enumerate(keys) if key == _key(wanted)]
        exact = [index for index in alike if header[index].strip() == wanted and name in source.columns]
        if alike:
            positions[name] = (exact or alike)[0]
        if len(exact or alike) > 1:
            faults.append(Fault(REPEATED_HEADER, file, row, wanted, rule="header"))
    spare = [cell.strip() for i, cell in enumerate(header) if cell.strip() and i not in positions.values()]
    missing = _missing(table, source, set(positions))
    if missing and not positions and any(re.fullmatch(r"[\d.,:/ -]+", cell) for cell in spare):
        # This row is data, so none of it may be quoted.
        message = f"No header row was found. Add one that names the columns: {', '.join(missing)}."
        raise InputError(Fault(message, file, rule="header"))
    for name in missing:
        nearest = nearest_header(source.columns.get(name, name), _HINTS.get(name, ()), spare)
        faults.append(Fault(_remedy(table, source, name, nearest), file, row, name, nearest, "header"))
    if faults:
        raise InputError(faults)
    return positions


def _key(header: str) -> str:
    """A header of signs alone, such as #, is its own key."""
    return header_key(header) or header.strip()


def _missing(table: Table, source: SourceSettings, found: set[str]) -> list[str]:
    given = found | source.constants.keys() | source.expressions.keys()
    needed = [c.name for c in table.columns if c.required or c.name in source.columns]
    if table.name == "history" and not any(names <= given | set(needed) for names in _HISTORY_MEASURES):
        needed.append("surgery_minutes")
    return [name for name in needed if name not in given]


def _remedy(table: Table, source: SourceSettings, name: str, nearest: str | None) -> str:
    """The message for a missing column.

    It omits the nearest header, which may be a patient's name and so goes only in the fault's value.
    """
    mapped = source.columns.get(name)
    problem = f"The header {mapped!r}, mapped to it, is missing." if mapped else "This column is missing."
    if nearest is None:
        return f"{problem} Add it. If it has another header, {mapping_remedy(table, name)}."
    return f"{problem} The value shown is the nearest header. If that is it, {mapping_remedy(table, name)}."


def mapping_remedy(table: Table, name: str) -> str:
    """The words that tell a user how to map a header to this column."""
    return f'write columns = {{ {name} = "its header" }} under [sources.{table.name}] in orpipe.toml'


def nearest_header(wanted: str, hints: Sequence[str], headers: Sequence[str]) -> str | None:
    """The header most like `wanted`, or None if none is close. One that holds a hint counts as close."""

    def likeness(header: str) -> float:
        key = header_key(header)
        ratio = difflib.SequenceMatcher(None, header_key(wanted), key).ratio()
        return max(ratio, 0.6 + ratio / 4) if any(word in key for word in (*hints, _key(wanted))) else ratio

    best = max(headers, key=likeness, default=None)
    return best if best is not None and likeness(best) >= 0.55 else None


def missing_headers(table: Table, source: SourceSettings, header: Sequence[str]) -> list[str]:
    """Our columns that must be there, and are not."""
    keys = set(map(_key, header))
    found = {name for name, wanted in wanted_headers(table, source).items() if _key(wanted) in keys}
    return _missing(table, source, found)

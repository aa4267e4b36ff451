"""What a scenario changes, in sentences."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from orpipe.model.clock import clock_text
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import Column, Kind, Table
from orpipe.planning.chain.frames import Frames

# More rows than this are only counted.
MOST_NAMED = 7
# Where the tables come from, and where results go, changes no plan.
_NOT_SHOWN = {"sources", "feeds", "publish", "alerts"}

_Cells = tuple[str, ...]


def setting_changes(before: Settings, after: Settings) -> Iterator[str]:
    was, now = (_flat(each.model_dump(mode="json", exclude=_NOT_SHOWN)) for each in (before, after))
    for key in dict.fromkeys([*was, *now]):
        if was.get(key) != now.get(key):
            name = f"[{'.'.join(key[:-1])}] {key[-1]}" if len(key) > 1 else key[0]
            yield f"{name} is {_setting(now.get(key))}, was {_setting(was.get(key))}"


def table_changes(before: Frames, after: Frames) -> Iterator[str]:
    """Rows about patients are counted, and never quoted."""
    for name, table in INPUT_TABLES.items():
        if name in before and name in after and before[name].equals(after[name]):
            continue
        was, now = _rows(table, before), _rows(table, after)
        for verb, rows in (("drops", was - now), ("adds", now - was)):
            count = rows.total()
            if count > MOST_NAMED or any(cell.startswith("case_id ") for row in rows for cell in row):
                yield f"{name}: {verb} {count:,} row{'s' * (count != 1)}"
            else:
                yield from (f"{name}: {verb} {', '.join(row)}" for row in rows)


def _rows(table: Table, tables: Frames) -> Counter[_Cells]:
    frame = table.with_defaults(tables.get(table.name, table.frame()))
    return Counter(
        tuple(_cell(c, row[c.name]) for c in table.columns if row[c.name] not in (None, c.default, []))
        for row in frame.iter_rows(named=True)
    )


def _cell(column: Column, value: Any) -> str:
    text = (
        clock_text(value)
        if column.kind is Kind.TIME
        else "|".join(value)
        if isinstance(value, list)
        else value
    )
    return f"{column.name} {text}"


def _flat(settings: Mapping[str, Any], within: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    found: dict[tuple[str, ...], Any] = {}
    for key, value in settings.items():
        found |= _flat(value, (*within, key)) if isinstance(value, dict) else {(*within, key): value}
    return found


def _setting(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "empty"
    return "not set" if value is None else str(value).lower() if isinstance(value, bool) else str(value)

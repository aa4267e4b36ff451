"""Optional columns that an export had and now lacks. Taken for empty, each would lift a rule."""

from collections.abc import Iterator, Mapping

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.lost_rows import in_force
from orpipe.model.tables.inputs import INPUT_TABLES

_LOGS = ("history", "events", "rostered")
# These columns may be lost, since no rule and no patient's urgency rests on them.
_DISPENSABLE = ("name", "listed_on", "margin", "requested_date", "requested_start", "requested_staff")


def given_columns(raws: Mapping[str, RawTable], known: Known) -> dict[str, list[list[str]]]:
    """The columns that each export has, for the next validation to compare with.

    A repair keeps the earlier record, since it may have read a last good copy, which has every column.
    """
    if known.earlier.is_repair:
        return known.earlier.carried.columns
    return {
        name: [sorted(export.headers) for export in raw.parts or [raw]]
        for name, raw in raws.items()
        if name not in _LOGS
    }


def lost_columns(raws: Mapping[str, RawTable], known: Known) -> Iterator[tuple[str, Fault]]:
    """Each table that has lost a column with values for days to come, and the fault to report."""
    for name, raw in raws.items():
        exports, before = raw.parts or [raw], known.earlier.carried.columns.get(name, [])
        for export, had in zip(exports, before, strict=True) if len(exports) == len(before) else ():
            has = export.headers if raw.parts else raw.frame.columns
            if lost := [column for column in had if column not in has and _mattered(name, column, known)]:
                message = (
                    f"It had values in {', '.join(lost)}, and now has no such column. Export {name} again, "
                    f"map a new header under [sources.{name}] or, if it is right, run with --force (`force` "
                    "in a job's config)."
                )
                yield name, Fault(message, export.file, rule="cut_short")


def _mattered(table: str, name: str, known: Known) -> bool:
    column = next((c for c in INPUT_TABLES[table].columns if c.name == name), None)
    if column is None or column.required or name in _DISPENSABLE:
        return False
    cells = known.earlier.rows(table).filter(in_force(table, known))[name].drop_nulls()
    if cells.dtype == pl.List:
        return bool(cells.list.len().sum())
    return any(cell != column.default for cell in cells.unique())

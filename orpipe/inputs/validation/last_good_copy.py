"""For a repair, which cannot wait for an export to be mended: the last good tables stand in for bad ones."""

from collections.abc import Callable, Mapping

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.lost_rows import IS_OWN
from orpipe.inputs.validation.results import Validation
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import FIRST_FED_ROW, SHOWN, SOURCE_ROW, Column, Kind

_Raws = Mapping[str, RawTable]


def last_copy_warning(name: str, fault: Fault) -> str:
    """What a repair says of a table that it has replaced."""
    return f"{name} cannot be read, so this repair uses the last good copy of it. {fault}"


def judge_with_stand_ins(
    raws: _Raws, judge: Callable[[_Raws], Validation], last_good: Callable[[str], RawTable | None]
) -> tuple[Validation, _Raws]:
    """Validates, and replaces each faulty table but events with its last good copy until all pass.

    Returns the verdict and the tables used. If the copies do not help, the tables are `raws` themselves.
    """
    first = found = judge(raws)
    used: _Raws = raws
    reasons: dict[str, Fault] = {}
    while found.first_faults:
        bad = {n: f for n, f in found.first_faults.items() if n != "events" and n not in reasons}
        if not bad and found.first_faults.keys() != {"events"}:
            # A copy disagrees with the newer tables beside it. The copies all agree with each other.
            cause = next(iter(reasons.values()))
            bad = {name: cause for name in raws if name != "events" and name not in reasons}
        if not bad:
            return found if reasons and "events" in found.first_faults else first, raws
        reasons |= bad
        copies = {name: last_good(name) for name in bad}
        used = {name: raw for name, raw in {**used, **copies}.items() if raw is not None}
        found = judge(used)
    found.warnings[:0] = [last_copy_warning(name, fault) for name, fault in reasons.items()]
    return found, used


def as_raw(name: str, validated: pl.DataFrame, file: str, holds: Mapping[str, str]) -> RawTable:
    """A validated table as text again, so that other tables can be judged beside it."""
    columns = [c for c in INPUT_TABLES[name].columns if c.name in validated.columns]
    frame = validated.select(*map(_text, columns), *{SHOWN} & set(validated.columns), SOURCE_ROW)
    # A row for several days has become several, and a row that was kept from an earlier export has no number.
    if frame[SOURCE_ROW].has_nulls() or not frame[SOURCE_ROW].is_unique().all():
        first = pl.when(IS_OWN).then(1).otherwise(FIRST_FED_ROW)
        frame = frame.with_columns((first + pl.int_range(pl.len())).alias(SOURCE_ROW))
    return RawTable(name, file, frame, {c.name: c.name for c in columns}, "ymd", ".", holds=dict(holds))


def _text(column: Column) -> pl.Expr:
    cells = pl.col(column.name)
    if column.kind is Kind.TIME:
        return pl.format("{}:{}", cells // 60, (cells % 60).cast(pl.String).str.zfill(2)).alias(column.name)
    if column.dtype == pl.Datetime:
        return cells.dt.to_string("%Y-%m-%d %H:%M")
    return cells.list.join("|") if column.dtype.is_nested() else cells.cast(pl.String)

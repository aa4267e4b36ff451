"""The feeds' rows beside the rows from other sources."""

from collections.abc import Collection, Mapping
from dataclasses import astuple, replace

import polars as pl

from orpipe.inputs.feeds.people import CREW
from orpipe.inputs.feeds.rows import ORIGIN, STAND_IN, Fed
from orpipe.inputs.files.raw import RawTable
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import FIRST_FED_ROW, SOURCE_ROW

FED_TABLES = ("proposals", "bookings", "events", "history", "rooms", "availability", "absences")
# For these cells a feed's value wins over the waiting list's.
_LIVE_CELLS = ("surgeon_id", "requested_date", "requested_start", "requested_staff")
_CREW_CELLS = ("assistants", "anaesthetists")


def with_fed_rows(
    raws: Mapping[str, RawTable], fed: Fed, frames: Mapping[str, pl.DataFrame], names: Collection[str]
) -> dict[str, RawTable]:
    """The raw tables with the feeds' rows added to those in `names`, and with one row for each case."""
    raws = dict(raws)
    for name in (name for name in FED_TABLES if name in names):
        rows = frames.get(name)
        if rows is None and name not in raws and name != "proposals":
            continue
        if rows is not None and CREW in rows.columns:
            rows = _with_assistants(rows, raws)
        raw = raws.get(name) or RawTable(name, "the feeds", pl.DataFrame(schema={SOURCE_ROW: pl.Int64}), {})
        if name in ("proposals", "bookings") and "case_id" in raw.frame.columns:
            raw, rows = _one_row_a_case(_still_listed(raw, fed), rows)
        raws[name] = raw if rows is None else _appended(raw, rows)
    if "proposals" in names:
        raws["proposals"] = _with_remarks(raws["proposals"], fed)
    return raws


def _with_assistants(rows: pl.DataFrame, raws: Mapping[str, RawTable]) -> pl.DataFrame:
    """With no staff table, the only people who are planned are the surgeons whom cases name."""
    frames = [rows, *(raws[name].frame for name in ("proposals", "surgeon_times") if name in raws)]
    named = [
        who
        for frame in frames
        if "surgeon_id" in frame.columns
        for who in frame["surgeon_id"].drop_nulls().unique()
    ]
    further = pl.col(CREW).str.split("|").list.eval(pl.element().is_in(named)).list.sum().cast(pl.Int64) - 1
    given = ["assistants"] if "assistants" in rows.columns else []
    return rows.with_columns(
        assistants=pl.coalesce(*given, pl.when(further > 0).then(further).cast(pl.String))
    )


def _is_among(ids: Collection[str] | pl.Series) -> pl.Expr:
    return pl.col("case_id").is_in(list(ids)).fill_null(False)


def _still_listed(raw: RawTable, fed: Fed) -> RawTable:
    """Drops the cases that a feed took off the list. One that was called off gets a hold that says so."""
    listed, renamed = set(raw.frame["case_id"]), {}
    for alias in sorted(fed.aliases.keys() & listed):
        if fed.aliases[alias] not in listed:
            listed.add(fed.aliases[alias])
            renamed[alias] = fed.aliases[alias]
    frame = raw.frame.with_columns(pl.col("case_id").replace(renamed)) if renamed else raw.frame
    frame = frame.filter(~_is_among(listed & (fed.taken_off.keys() | fed.aliases.keys())))
    reason = f"It takes the case off the list, though {raw.file} still has it. Correct one of them."
    called_off = sorted(listed & fed.taken_off.keys()) if raw.name == "proposals" else []
    holds = {case_id: f"{origin}: {reason}" for case_id in called_off if (origin := fed.taken_off[case_id])}
    return replace(raw, frame=frame, holds=raw.holds | holds)


def _one_row_a_case(raw: RawTable, rows: pl.DataFrame | None) -> tuple[RawTable, pl.DataFrame | None]:
    """Merges the rows of a case that both the site's table and a feed have.

    The feed wins on the booking, the surgeon and the requests. Otherwise the site's own row, which knows
    more, is kept, and the feed fills its gaps.
    """
    frame = raw.frame
    if rows is not None and raw.name == "bookings":
        frame = frame.filter(~_is_among(rows["case_id"].drop_nulls()))
    elif rows is not None:
        is_shared = _is_among(frame["case_id"].drop_nulls())
        shared, rows = rows.filter(is_shared).unique("case_id", keep="last"), rows.filter(~is_shared)
        for name in (n for n in INPUT_TABLES["proposals"].schema if n in shared.columns and n != "case_id"):
            if shared[name].is_not_null().any():
                theirs = pl.col("case_id").replace_strict(shared["case_id"], shared[name], default=None)
                own = pl.col(name) if name in frame.columns else pl.lit(None, pl.String)
                wins = pl.lit(name in _LIVE_CELLS)
                if name in _CREW_CELLS:
                    wins = theirs.cast(pl.Float64, strict=False) > own.cast(pl.Float64, strict=False)
                frame = frame.with_columns(pl.coalesce(pl.when(wins).then(theirs), own, theirs).alias(name))
    return replace(raw, frame=frame), rows


def _appended(raw: RawTable, rows: pl.DataFrame) -> RawTable:
    def cells(name: str) -> pl.Expr:
        given = [column for column in (name, STAND_IN + name) if column in rows.columns]
        return pl.coalesce(*given, pl.lit(None, pl.String)).alias(name)

    own = rows.with_columns(cells(name) for name in INPUT_TABLES[raw.name].schema)
    kept = [c.name for c in INPUT_TABLES[raw.name].columns if c.required or own[c.name].is_not_null().any()]
    numbers = pl.int_range(FIRST_FED_ROW, FIRST_FED_ROW + rows.height, eager=True).alias(SOURCE_ROW)
    frame = pl.concat([raw.frame, own.select(kept).with_columns(numbers)], how="diagonal")
    return replace(
        raw, frame=frame, fed_from=rows[ORIGIN].to_list(), decimal_mark=raw.decimal_mark or _mark(raw)
    )


def _mark(raw: RawTable) -> str | None:
    """A file that leaves its decimal mark open must still be asked about it."""
    return "." if raw.frame.is_empty() else None


def _with_remarks(raw: RawTable, fed: Fed) -> RawTable:
    reading = fed.reading
    missing = [
        c.name for c in INPUT_TABLES[raw.name].columns if c.required and c.name not in raw.frame.columns
    ]
    warnings = [*raw.warnings, *fed.warnings]
    if reading.faults:
        count = f"{reading.refused:,} message{' was' if reading.refused == 1 else 's were'}"
        warnings.append(f"{count} set aside (see rejected_rows). First: {reading.faults[0]}")
    return replace(
        raw,
        frame=raw.frame.with_columns(
            pl.Series(name, [None] * raw.frame.height, pl.String) for name in missing
        ),
        warnings=warnings,
        holds=raw.holds | dict(fed.holds),
        unread=[list(astuple(fault)) for fault in reading.faults],
    )

"""Facts about the rows that give hours: room sessions, blocks and shifts."""

import polars as pl

from orpipe.model.tables.inputs import DAY_MINUTES


def length(start: str, end: str) -> pl.Expr:
    """The minutes from start to end. An end at or before its start lies past midnight."""
    minutes = pl.col(end) - pl.col(start)
    return pl.when(minutes <= 0).then(minutes + DAY_MINUTES).otherwise(minutes)


def missing_times(start: str, end: str) -> dict[str, pl.Expr]:
    """The facts of a row that gives only one of its two times."""
    has_start, has_end = pl.col(start).is_not_null(), pl.col(end).is_not_null()
    return {
        "missing_start": pl.when(has_end & ~has_start).then(True),
        "missing_end": pl.when(has_start & ~has_end).then(True),
    }


def hours_facts(start: str, end: str) -> dict[str, pl.Expr]:
    """Missing times, the length of the hours, and that length again if they pass midnight."""
    ends_at_midnight = (pl.col(end) == 0) & (pl.col(start) > 0)
    return missing_times(start, end) | {
        "length_minutes": length(start, end),
        "overnight_minutes": pl.when((pl.col(end) <= pl.col(start)) & ~ends_at_midnight).then(
            length(start, end)
        ),
    }

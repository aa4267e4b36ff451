"""Facts about rows that share their key: repeats, which say the same, and clashes, which do not."""

from collections.abc import Mapping

import polars as pl

from orpipe.inputs.validation.days import limit_facts, overruled_rows, same_keys
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.parsing import UNREAD
from orpipe.model.tables.schema import SOURCE_ROW, Table


def day_facts(table: Table, frame: pl.DataFrame, known: Known) -> dict[str, pl.Expr]:
    """The facts about clashes, repeats and date limits in a table with a `day`.

    Two of its rows may share a key if they never apply on the same date.
    """
    keyed = frame.drop_nulls("row_key").with_columns(
        pl.col(name).fill_null(default) for name in table.key if (default := table.column(name).default)
    )
    clashes, repeats = same_keys(table, keyed, known.calendar)
    facts = limit_facts(frame, known.calendar) | {"clashes_with_row": by_row(clashes)}
    if repeats:
        facts["partly_repeats_row"] = by_row(repeats)
    if table.has_shifts:
        facts["overruled_by_row"] = by_row(overruled_rows(frame, table.key[0], *table.hours))
    return facts


def key_facts(table: Table, frame: pl.DataFrame) -> list[pl.Expr]:
    """Two facts: `repeats_row`, an earlier row that says the same, and `row_key`, which must be unique."""
    if not table.key:
        return []
    columns = [table.column(name) for name in table.key]
    parts = (pl.col(c.name).cast(pl.String).fill_null(str(c.default or "")) for c in columns)
    key = pl.concat_str(parts, separator=" | ")
    is_keyed = pl.all_horizontal(
        pl.col(c.name).is_not_null() if c.required and c.name not in table.hours else _was_read(c.name, frame)
        for c in columns
    )
    if table.name == "affinities":
        # Of two scores for a pair the lower stands, so that a "never together" is not lost.
        is_keyed &= pl.col("score").is_between(0, 9)
        ranked = frame.filter(is_keyed).sort("score", SOURCE_ROW)
        firsts = ranked.select(SOURCE_ROW, first=pl.col(SOURCE_ROW).first().over(table.key))
    else:
        content = [c for c in frame.columns if c != SOURCE_ROW]
        shared = frame.filter(is_keyed & key.is_duplicated())
        firsts = shared.select(SOURCE_ROW, first=pl.col(SOURCE_ROW).first().over(content))
    repeats = by_row(dict(firsts.filter(pl.col("first") != pl.col(SOURCE_ROW)).iter_rows()))
    return [repeats.alias("repeats_row"), pl.when(is_keyed & repeats.is_null()).then(key).alias("row_key")]


def _was_read(column: str, frame: pl.DataFrame) -> pl.Expr:
    return pl.col(UNREAD + column).is_null() if UNREAD + column in frame.columns else pl.lit(True)


def by_row(values: Mapping[int, int]) -> pl.Expr:
    """A column that has these values in these source rows, and is empty elsewhere."""
    return pl.col(SOURCE_ROW).replace_strict(values, default=None, return_dtype=pl.Int64)

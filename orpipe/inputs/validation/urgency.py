"""Urgency classes, which stand for a due date, a priority and a notice."""

from collections.abc import Mapping

import polars as pl

from orpipe.inputs.files.recoding import code_key
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.names import name_key
from orpipe.model.settings.calendar import UrgencyClass


def class_key(name: str) -> str:
    """A key that is equal for all spellings of one urgency class."""
    return name_key(code_key(name))


def with_urgency(
    proposals: pl.DataFrame, classes: Mapping[str, UrgencyClass], earlier: Earlier
) -> pl.DataFrame:
    """Fills each case's empty due date, priority and notice from its urgency class.

    Also adds the facts `unset_urgency`, `unknown_urgency` and `undated_urgency`.
    """
    if not classes:
        would_fill = pl.col("urgency").is_not_null() & pl.any_horizontal(
            pl.col("priority", "due_by").is_null()
        )
        return proposals.with_columns(
            urgency=pl.lit(None, pl.String), unset_urgency=pl.when(would_fill).then(True)
        )
    spellings = {class_key(name): name for name in classes}
    cells = {cell: spellings.get(class_key(cell)) for cell in proposals["urgency"].drop_nulls().unique()}
    known = pl.col("urgency").replace_strict(cells, default=None, return_dtype=pl.String)
    days = known.replace_strict({n: c.days for n, c in classes.items()}, default=None, return_dtype=pl.Int64)
    weights = {name: found.priority for name, found in classes.items()}
    notices = {name: found.notice_days for name, found in classes.items()}
    due = pl.coalesce("due_by", pl.col("listed_on") + pl.duration(days=days))
    # With no day to count from, a class counts from when the case was first read with it.
    entry = pl.concat_str("case_id", known, separator="|")
    before = earlier.rows("proposals").select(pl.concat_str("case_id", "urgency", separator="|"), "due_by")
    first = entry.replace_strict(dict(before.drop_nulls().rows()), default=None, return_dtype=pl.Date)
    return proposals.with_columns(
        urgency=pl.coalesce(known, "urgency"),
        due_by=pl.coalesce(
            due, pl.when(days.is_not_null()).then(first), earlier.today + pl.duration(days=days)
        ),
        priority=pl.coalesce(
            "priority", known.replace_strict(weights, default=None, return_dtype=pl.Float64)
        ),
        notice_days=pl.coalesce(
            "notice_days", known.replace_strict(notices, default=None, return_dtype=pl.Int64)
        ),
        unknown_urgency=pl.when(pl.col("urgency").is_not_null() & known.is_null()).then(
            pl.lit(", ".join(classes))
        ),
        undated_urgency=pl.when(days.is_not_null() & due.is_null()).then(True),
    )

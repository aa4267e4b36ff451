"""Urgency classes, which stand for a due date and a priority."""

from collections.abc import Mapping

import polars as pl

from orpipe.intake.recoding import code_key
from orpipe.settings.calendar import UrgencyClass
from orpipe.validation.names import name_key


def with_urgency(proposals: pl.DataFrame, classes: Mapping[str, UrgencyClass]) -> pl.DataFrame:
    """Fills the empty cells, and adds the facts `unknown_urgency` and `undated_urgency`."""
    if not classes:
        return proposals.with_columns(urgency=pl.lit(None, pl.String))
    spellings = {name_key(code_key(name)): name for name in classes}
    cells = {
        cell: spellings.get(name_key(code_key(cell))) for cell in proposals["urgency"].drop_nulls().unique()
    }
    known = pl.col("urgency").replace_strict(cells, default=None, return_dtype=pl.String)
    days = known.replace_strict({n: c.days for n, c in classes.items()}, default=None, return_dtype=pl.Int64)
    weights = {name: found.priority for name, found in classes.items()}
    due = pl.coalesce("due_by", pl.col("listed_on") + pl.duration(days=days))
    return proposals.with_columns(
        urgency=pl.coalesce(known, "urgency"),
        due_by=due,
        priority=pl.coalesce(
            "priority", known.replace_strict(weights, default=None, return_dtype=pl.Float64)
        ),
        unknown_urgency=pl.when(pl.col("urgency").is_not_null() & known.is_null()).then(
            pl.lit(", ".join(classes))
        ),
        undated_urgency=pl.when(days.is_not_null() & due.is_null()).then(True),
    )

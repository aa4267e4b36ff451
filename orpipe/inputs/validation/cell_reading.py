"""Reads a column of text with a Python function, which sees each distinct text once."""

import unicodedata
from collections.abc import Callable
from typing import Any

import polars as pl

from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS


def read_cells(text: pl.Series, reader: Callable[[str], tuple[Any, ...]], **dtypes: Any) -> pl.DataFrame:
    """A column for each value that `reader` returns, and `failed` where it raised ValueError."""
    rows = []
    for cell in text.drop_nulls().unique():
        try:
            if len(cell) > MOST_CELL_CHARACTERS:
                raise ValueError
            rows.append((cell, False, *reader(unicodedata.normalize("NFKC", cell).lower())))
        except ValueError:
            rows.append((cell, True, *[None] * len(dtypes)))
    known = pl.DataFrame(rows, {"text": pl.String, "failed": pl.Boolean, **dtypes}, orient="row")
    joined = text.to_frame("text").join(known, on="text", how="left", maintain_order="left")
    return joined.drop("text").with_columns(pl.col("failed").fill_null(False))

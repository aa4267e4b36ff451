"""Tells the headings of a roster grid, such as "Night staff", from its people."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from orpipe.inputs.files.raw import SPREAD, RawTable
from orpipe.inputs.validation.misspelling import nearly_matching
from orpipe.inputs.validation.names import name_key
from orpipe.inputs.validation.spelling import places_naming
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW


def without_headings(raw: RawTable, raws: Mapping[str, RawTable]) -> RawTable:
    """Drops a roster grid's headings, which are the rows with no hours and an unknown name.

    A row with no hours and a known name is someone who is off throughout.
    """
    if not raw.blank_rows:
        return raw
    owner = INPUT_TABLES[raw.name].columns[0]
    places = [
        (t, c)
        for t, c in places_naming(owner.names or "")
        if t != raw.name and t in raws and c in raws[t].frame
    ]
    known = {name for t, c in places for name in raws[t].frame[c].drop_nulls().unique()}
    names, keys = raw.frame[owner.name].drop_nulls().unique().to_list(), set(map(name_key, known))
    # A misspelt name stays too, to be refused.
    kept = [
        *(name for name in names if name_key(name) in keys),
        *nearly_matching(names, known, owner.names or ""),
    ]
    is_known = pl.col(owner.name).is_in(kept)
    return replace(
        raw, frame=raw.frame.filter(is_known | ~(pl.col(SOURCE_ROW) // SPREAD).is_in(raw.blank_rows))
    )

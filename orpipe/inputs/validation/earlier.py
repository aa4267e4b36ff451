"""What a site's earlier inputs and plans add to the judging of its present inputs."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import polars as pl

from orpipe.inputs.validation.results import Carried
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW


@dataclass(frozen=True)
class Earlier:
    """The state that earlier runs left, which validation compares new inputs with.

    A new site needs only `today`.
    """

    today: dt.date
    # The last validated tables.
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried)
    # The day of each case in a published plan.
    dates: Mapping[str, dt.date] = field(default_factory=dict)
    # The cases that a feed has taken off the list.
    taken_off: Collection[str] = ()
    # With --force, the inputs are accepted even if they have lost rows or columns.
    is_forced: bool = False
    is_repair: bool = False

    def rows(self, table: str) -> pl.DataFrame:
        """The table as it was last validated. Columns that an earlier release did not store are empty."""
        empty = empty_rows(table)
        return pl.concat([empty, self.tables.get(table, empty)], how="diagonal_relaxed").select(empty.columns)


def empty_rows(table: str) -> pl.DataFrame:
    """A validated table with no rows."""
    return INPUT_TABLES[table].frame().hstack([pl.Series(SOURCE_ROW, dtype=pl.Int64)])

"""The records that a validation returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from orpipe.errors import Fault


class Result(NamedTuple):
    """One expectation's outcome."""

    passed: bool
    # Where in the frame the rows that failed are. Empty for an expectation of a whole table or column.
    positions: list[int]
    observed: str | None = None
    # Why it could not be evaluated.
    error: str | None = None


class Check(NamedTuple):
    """An expectation's outcome, as an asset check shows it."""

    name: str
    passed: bool
    unexpected_rows: int


@dataclass(frozen=True)
class Carried:
    """What one validation leaves for the next."""

    # How many bad rows of proposals name no case, and the cases that have left the list and may be theirs.
    nameless: int = 0
    missing: list[str] = field(default_factory=list)
    # The ISO date of each case that has left the list, and that a listed one comes after.
    predecessors: dict[str, str] = field(default_factory=dict)
    # For each table that several exports fill, the last ISO date on which each of them has a row.
    last_days: dict[str, list[str]] = field(default_factory=dict)
    # For each table, the columns that each of its exports had.
    columns: dict[str, list[list[str]]] = field(default_factory=dict)


@dataclass
class Validation:
    """All that one validation found."""

    # The good rows of each table that was given: its full schema, and `source_row`.
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    rejected: list[Fault] = field(default_factory=list)
    # Any fault here stops the run.
    faults: list[Fault] = field(default_factory=list)
    # The first fault of each table that has one.
    first_faults: dict[str, Fault] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Rows read, and rows set aside.
    counts: dict[str, tuple[int, int]] = field(default_factory=dict)
    checks: dict[str, list[Check]] = field(default_factory=dict)
    # The cases that get no new date, each with where its row or message is in doubt.
    holds: dict[str, str] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried)

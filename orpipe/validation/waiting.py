"""Rows that wait for another row of their table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from orpipe.errors import Fault
from orpipe.intake.raw import RawTable
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.schema import SOURCE_ROW

_MOST_NAMED = 8


def circles(waits_for: Mapping[str, str]) -> dict[str, str]:
    """For each name that ends up waiting for itself, the circle in words."""
    found: dict[str, str] = {}
    seen: set[str] = set()
    for name in waits_for:
        path = []
        while name in waits_for and name not in seen:
            seen.add(name)
            path.append(name)
            name = waits_for[name]
        if name in path:
            circle = path[path.index(name) :]
            found |= dict.fromkeys(circle, " after ".join([*circle, name][:_MOST_NAMED]))
    return found


def stranded(raw: RawTable, frame: pl.DataFrame, bad: Sequence[Fault]) -> Iterator[Fault]:
    """The rows that wait for a bad one. With that gone from the list, they would pass for free to go."""
    table, bad_rows = INPUT_TABLES[raw.name], list({fault.row for fault in bad})
    for column in table.waits_for if bad else ():
        good = frame.filter(~pl.col(SOURCE_ROW).is_in(bad_rows))
        waiting = defaultdict(list)
        for row, name, before in good.select(SOURCE_ROW, table.key[0], column).drop_nulls().iter_rows():
            waiting[before].append((row, name))
        gone = list(set(frame[table.key[0]]) - set(good[table.key[0]]))
        for before in gone:
            for row, name in waiting.pop(before, ()):
                message = "It waits for that case, whose row was set aside. Mend that row."
                yield Fault(message, raw.file, row, raw.headers.get(column, column), before, "stranded")
                gone.append(name)

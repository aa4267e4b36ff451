"""Rows that wait for another row of their table."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import polars as pl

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


def stranded(proposals: pl.DataFrame, gone: Collection[str]) -> Iterator[str]:
    """The cases that wait, directly or not, for a case in `gone`. They would otherwise seem free to go."""
    waiting = defaultdict(list)
    for case_id, before in proposals.select("case_id", "after_case").drop_nulls().iter_rows():
        waiting[before].append(case_id)
    queue = list(gone)
    for before in queue:
        followers = waiting.pop(before, [])
        queue += followers
        yield from followers

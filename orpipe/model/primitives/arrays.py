"""Timed resources and budgets as flat arrays, for the kernels of `solvers.search` and for Pyomo models.

A case's entries are the slice `first[case]:first[case + 1]`, with cases numbered as they were given.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orpipe.model.clock import DAY
from orpipe.model.entities import Case
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Account, Mode, Timed

# A session may end on the next day, with a day of overtime after it, and a hold may last a day more.
DAYS_BEYOND = 3
UNLIMITED = 2**30


@dataclass(frozen=True, eq=False)
class Timelines:
    """The free units of each timed resource, and what each case holds of them."""

    # free[resource, minute], in `Scope.minute`. A search works on its own copy.
    free: NDArray[np.int32]
    first: NDArray[np.int64]
    # Rows of resource, units, since, until, minutes.
    holds: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Ledger:
    """What is left in each account, and each case's ways to draw on them."""

    accounts: tuple[Account, ...]
    modes: tuple[Mode, ...]
    # By account. A search works on its own copy.
    left: NDArray[np.int64]
    # mode_range[case, day] is the first of its modes on that day of the scope, and one past the last.
    mode_range: NDArray[np.int64]
    # By mode.
    first: NDArray[np.int64]
    # Rows of account, amount.
    charges: NDArray[np.int64]


def free_units(book: Book, timed: Timed) -> NDArray[np.int32]:
    """The resource's free units in each minute, indexed by `Scope.minute`."""
    free = np.zeros((len(book.scope.dates) + DAYS_BEYOND) * DAY, np.int32)
    for start, end, units in timed.supply:
        free[max(0, start) : max(0, end)] += units
    return np.maximum(free, 0)


def timelines(book: Book, cases: Sequence[Case]) -> Timelines:
    """The book's timed resources, for these cases."""
    minutes = (len(book.scope.dates) + DAYS_BEYOND) * DAY
    free = np.array([free_units(book, timed) for timed in book.timed], np.int32).reshape(-1, minutes)
    held = [[(n, h.units, h.since, h.until, h.minutes) for n, h in book.holds(case)] for case in cases]
    return Timelines(free, *_sliced(held, 5))


def ledger(book: Book, cases: Sequence[Case]) -> Ledger:
    """The book's budgets, for these cases."""
    modes: list[Mode] = []
    ranges: dict[tuple[int, ...], list[tuple[int, int]]] = {}
    kinds = [book.charge_kind(case) for case in cases]
    for case, kind in zip(cases, kinds, strict=True):
        if kind not in ranges:
            ranges[kind] = []
            for date in book.scope.dates:
                own = book.modes(case, date)
                ranges[kind].append((len(modes), len(modes) + len(own)))
                modes += own
    numbers: dict[Account, int] = {}
    charges = [[(numbers.setdefault(a, len(numbers)), amount) for a, amount in m.charges] for m in modes]
    return Ledger(
        tuple(numbers),
        tuple(modes),
        np.array([UNLIMITED if a.left is None else a.left for a in numbers], np.int64),
        np.array([ranges[kind] for kind in kinds], np.int64).reshape(len(cases), len(book.scope.dates), 2),
        *_sliced(charges, 2),
    )


def _sliced(groups: Sequence[Iterable[Any]], width: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    rows: list[Any] = []
    first = [0]
    for group in groups:
        rows.extend(group)
        first.append(len(rows))
    return np.array(first, np.int64), np.array(rows, np.int64).reshape(-1, width)

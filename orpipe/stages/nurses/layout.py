"""The arrays that the annealing's kernel works on. Times are indices of moments, except a break's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names])


STINT = _record("post", "start", "end")
POST = _record("case", "room", "start", "end", "candidates")
# A nurse's limits, and how many entries they have in the tables of these names.
NURSE = _record("minutes", "cases", "week_minutes", "breaks", "holds", "wishes")
BREAK = _record("minutes", "earliest", "latest", "best_start", "is_promised")


class Tables(NamedTuple):
    times: Array
    may_leave: Array
    posts: Array
    candidates: Array  # by post, the nurses who may fill it
    nurses: Array
    may_fill: Array
    away_before: Array  # by nurse and moment, the minutes so far in which they may not work
    overtime_before: Array
    breaks: Array
    holds: Array
    wishes: Array
    first_open: int
    period: int
    is_repair: bool
    new_post_minutes: int
    moved_break_minutes: int


class Rows(NamedTuple):
    stints: Array
    counts: Array
    costs: Array  # by row and level
    total: Array  # by level


class Walk(NamedTuple):
    now: Rows
    best: Rows
    trial: Rows  # what the move would make of its rows, and the change in the total
    chosen: Array  # the move's rows. Each passes its work to the next.
    uncovered: Array  # minutes, by post
    caps: Array
    weights: Array  # by level

"""The arrays that the annealing's kernel works on. Times are indices of moments, except a break's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.search.reference import by_reference

Array = NDArray[Any]

COSTS = (
    "uncovered_minutes",
    "breaks_missed",
    "change_minutes",
    "overtime_minutes",
    "off_request_minutes",
    "off_team_minutes",
    "over_caps",
    "total_minutes",
    "nurses",
    # The root of each nurse's minutes. It falls as work gathers on fewer people.
    "root_minutes",
)
LEVELS = len(COSTS)
UNCOVERED, BREAKS_MISSED, CHANGE, ALL_OVERTIME, OFF_REQUEST, OFF_TEAM = range(6)
OVER_CAPS, TOTALS, AT_WORK, ROOT_MINUTES = range(6, LEVELS)
DAWN, PLUS, MINUS = 0, 1, -1


def _record(*names: str) -> np.dtype:
    return np.dtype((np.record, [(name, np.int64) for name in names]))


STINT = _record("post", "start", "end")
WISH = _record("post", "start", "end", "is_requested")
POST = _record("case", "room", "start", "end", "candidates", "wishers")
# A nurse's limits, and how many entries they have in the tables of these names.
NURSE = _record("minutes", "cases", "breaks", "holds", "wishes", "foes")
BREAK = _record("minutes", "earliest", "latest", "best_start", "is_promised")


@by_reference
class Tables(NamedTuple):
    times: Array
    may_leave: Array
    posts: Array
    candidates: Array  # by post, the nurses who may fill it, with those who are wished for it first
    nurses: Array
    may_fill: Array
    away_before: Array  # by nurse and moment, the minutes so far in which they may not work
    overtime_before: Array
    breaks: Array
    holds: Array
    wishes: Array
    foes: Array
    first_open: int
    period: int
    is_repair: bool


@by_reference
class Rows(NamedTuple):
    stints: Array
    counts: Array
    costs: Array  # by row and cost
    total: Array


@by_reference
class Walk(NamedTuple):
    now: Rows
    best: Rows
    trial: Rows  # what the move would make of its rows, and the change in the total
    chosen: Array  # the move's rows. Each passes its work to the next.
    uncovered: Array  # minutes, by post
    caps: Array
    prices: Array  # by cost
    order: Array  # the costs that rank a roster, of which the first `faults` draw the moves to a row
    faults: int
    enough: Array  # by cost, the total below which nothing is gained
    is_changed: Array  # by row, since the best was kept
    random: Array
    is_local: bool

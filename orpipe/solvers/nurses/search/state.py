"""The arrays that the annealing's kernel works on. Times are indices of moments, except a break's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import Floats, Ints, Mask
from orpipe.solvers.search.chance import Stream
from orpipe.solvers.search.records import RecordRows, Records
from orpipe.solvers.search.reference import by_reference

# What a row can cost. The first eight and `total_minutes` are the figures of `objective`.
COSTS = (
    "uncovered_minutes",
    "breaks_missed",
    "unsafe_relief_minutes",
    "change_minutes",
    "overtime_minutes",
    "off_request_minutes",
    "off_team_minutes",
    "off_list_minutes",
    "over_caps",  # how far its deviations exceed their caps, with a period for each step
    "total_minutes",
    "nurses",  # 1 if it has any work
    "root_minutes",  # the root of its minutes, whose sum falls as work gathers on fewer people
)
COST_COUNT = len(COSTS)
UNCOVERED, BREAKS_MISSED, UNSAFE, CHANGE, ALL_OVERTIME, OFF_REQUEST, OFF_TEAM, OFF_LIST = range(8)
OVER_CAPS, TOTALS, AT_WORK, ROOT_MINUTES = range(8, COST_COUNT)
FIRST_MOMENT = 0
# A direction in time, or whether something is added or taken away.
PLUS, MINUS = 1, -1
# The most rows in one move.
MOST_ROWS = 3


@dataclass
class StintRecord:
    """Unbroken work in one post."""

    post: int
    start: int
    end: int


@dataclass
class Wish:
    """A stint of the week's teams, or of the roster that is being repaired."""

    post: int
    start: int
    end: int
    is_requested: bool


@dataclass
class PostRecord:
    """A post, with how many nurses may fill it, and how many of those are wished for it."""

    case: int
    room: int
    start: int
    end: int
    candidates: int
    wishers: int
    partner: int  # the other post of its case, or NONE
    is_unbroken: bool


@dataclass
class NurseRecord:
    """A nurse's limits, and how many entries they have in the tables of the other fields' names."""

    minutes: int
    cases: int
    breaks: int
    holds: int
    wishes: int
    kept_apart: int


@dataclass
class BreakRecord:
    """As `BreakDue`, in minutes of the day."""

    minutes: int
    earliest: int
    latest: int
    best_start: int
    is_promised: bool


@by_reference
class Tables(NamedTuple):
    """What is given, and never changes."""

    times: Ints  # by moment, its minute
    may_leave: Mask  # by moment, whether a nurse may be relieved then
    posts: Records[PostRecord]
    candidates: Ints  # by post, the nurses who may fill it, with those who are wished for it first
    nurses: Records[NurseRecord]
    may_fill: Mask  # by nurse and post
    away_before: Ints  # by nurse and moment, the minutes so far in which they may not work
    overtime_before: Ints  # likewise, those outside their regular hours
    breaks: RecordRows[BreakRecord]  # by nurse, as are the next three
    holds: RecordRows[StintRecord]  # what they are booked for
    wishes: RecordRows[Wish]
    kept_apart: Ints  # the nurses with whom they may not share a case
    first_open: int  # the first moment that is still to be decided
    period: int
    is_repair: bool
    keeps_lists: bool
    needs_relief: Mask  # by post and moment, whether someone who leaves then must be replaced


@by_reference
class Rows(NamedTuple):
    """A solution. A row is one nurse's stints in order of time. Later rows hold the uncovered work."""

    stints: RecordRows[StintRecord]  # by row
    counts: Ints  # of each row's stints
    costs: Ints  # by row and cost
    total: Ints  # by cost


@by_reference
class State(NamedTuple):
    """Of one run."""

    current: Rows
    best: Rows
    trial: Rows  # what the move would make of its rows, and the change in the total
    chosen: Ints  # the move's rows. Each passes its work to the next.
    uncovered: Ints  # minutes, by post
    relieved: NDArray[np.int8]  # by post and minute of its case, how many of its nurses are being relieved
    caps: Ints  # by deviation
    prices: Floats  # by cost
    order: Ints  # the costs that rank a roster, of which the first `faults` draw the moves to a row
    faults: int
    enough: Ints  # by cost, the total below which nothing is gained
    is_changed: Mask  # by row, since the best was kept
    random: Stream
    is_local: bool

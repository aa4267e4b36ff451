"""The arrays on which the kernels work.

Minutes count from Monday 00:00. A *point* is a minute at which some case may start. Two cases overlap
exactly when they cover a common point, so a calendar needs one cell for each point. A *resource* is a
room or a person. A *level* is an aim's place in the order.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.search.reference import by_reference

Array = NDArray[Any]
Record = Any  # an element of an array with named fields

NONE = -1
DAYS = 7
WHOLE_WEEK = DAYS  # the column of `spare` after the days
EVERY_DAY = 2**DAYS - 1
UNLIMITED = 10**9

# The levels of a score after the aims, counted from its end: the tie-breaks, then a guide for packing.
SURGEON_PAIRS, PROCEDURE_PAIRS, EARLY, STAYING, LOAD = range(-5, 0)
TIE_BREAKS = 5
# STAYING is minus the sessions in which each member of a crew works. Crews that roam leave each other's free
# time in scraps, and tie the rooms' timings together on the day.
# LOAD is the cases' least minutes, less what slower surgeons add. Free time counts too, by its square in each
# session over this, since it is of more use in one piece.
GATHERED_MINUTES = 400
# So does each case that follows another with no gap, as this many minutes.
BACK_TO_BACK_MINUTES = 10
# Effort is counted in steps of about equal time: one for each start looked at, and these for dearer work.
STEPS_TO_WEIGH, STEPS_TO_CONSIDER, STEPS_TO_LIST, STEPS_TO_BOOK, STEPS_TO_MOVE = 6, 10, 20, 40, 300
# On a finer grid, a search tries starts this far apart, and those at which something begins or ends.
SKIPPED_MINUTES = 15
# The columns of a spot, which is where a case lies. From ROOM on, they hold resources or NONE.
SESSION, DATE, START, MINUTES, FIRST, AFTER, MODE, ROOM, SURGEON, CREW = range(10)
# Bits of `duties`, in the order of ALL_DUTIES.
ASSISTS, ANAESTHETISES, CIRCULATES, SCRUBS = 1, 2, 4, 8
NURSES = CIRCULATES | SCRUBS
# Bits of `wishes`. SUGGESTED is the room or surgeon that the beds stage had in mind.
IS_REQUESTED, IS_PROMISED, IS_PINNED, IS_SUGGESTED, IS_BARRED = 1, 2, 4, 8, 16
# What keeps a case out of a spot, in the order of testing.
(
    NO_ROOM,
    OUT_OF_HOURS,
    OUT_OF_TURN,
    OUT_OF_RANK,
    SESSION_SPENT,
    SURGEON_BUSY,
    SURGEON_SPENT,
    NO_PAUSE,
    NO_REST,
    ACCOUNT_SPENT,
    NO_UNITS,
    NO_ASSISTANT,
    NO_ANAESTHETIST,
    NO_NURSES,
    NO_BOOKED,
    KEPT_APART,
    FITS,
) = range(17)


def _record(whole: str, real: str = "") -> np.dtype[Any]:
    fields = [(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()]
    return np.dtype(fields, align=True)


# Cases of one `shape` fit in the same places, and share the fields up to `booked`. `days` has a bit for each
# day allowed. `anchor` is the promised or listed start. `tier` is the first level to which the case, or one
# that waits for it, can add. `home` is its best day, and `density` its worth for a slot, from 1 up.
CASE = _record(
    "shape days window fit skill specialty first_option after_option shortest prep cleanup rank "
    "assistants anaesthetists circulators scrubs booked "
    "procedure requested_day requested_start anchor list_end details wards first_named after_named "
    "first_link after_link tier home density"
)
OPTION = _record("surgeon minutes")
LINK = _record("before follower days")
# `entry` is the place in `starts` of the only start allowed, or NONE.
WINDOW = _record("earliest latest entry")
SESSION_RECORD = _record("room day open close first_start after_start after_point")
SPAN = _record("start end")
SPARE = _record("minutes cases")
# The test that stopped a case where it came closest to fitting, and what that test was of.
BLOCKER = _record("test subject session start minutes surgeon")
# How one insertion chooses among spots. A survey tries even those that are plainly barred, to say why.
# It tries every `skip`-th start, shifted by `phase`.
MOOD = _record("is_survey move listing steps skip phase", "blend snug hint noise tilt late early")


@by_reference
class Tables(NamedTuple):
    slot: int
    skip: int  # the usual one of `mood`
    stride: int  # every case covers this many points, so no more need be looked at to find one
    pause: int
    request_weight: int
    block_weight: int
    has_ranks: bool
    groups: Array  # the first surgeon, anaesthetist and nurse, and the number of resources
    cases: Array
    measures: Array  # [level]
    worth: Array  # [case, level]
    counted: Array  # [case, level]: a bit for each day on which it has that worth
    otherwise: Array  # [case, level]: its worth on the other days
    ideal: Array  # [case, level]: the most that it can add
    day_appeal: Array  # [case, day]
    options: Array  # each shape's surgeons
    named: Array  # each case's requested, promised or booked people
    links: Array  # each case's Afters, of either direction
    wishes: Array  # [case, resource]
    sessions: Array  # in order of day
    first_session: Array  # [day]
    starts: Array  # each session's points on its grid, then the fixed ones
    time: Array  # [point], and a last one that no case reaches
    windows: Array  # [window, day]
    takes: Array  # [fit, session]
    blocks: Array  # [specialty, session, span]
    hours: Array  # [resource, day, span]: shifts, less the time away
    duties: Array  # [skill, resource]
    apart: Array  # [resource, resource]
    rests: Array  # [resource]
    versatility: Array  # [resource], from 0 to 1
    # As in `primitives.arrays`.
    first_hold: Array
    holds: Array
    mode_range: Array
    first_charge: Array
    charges: Array
    mode_wards: Array  # [mode]: the number of its pair of wards, or NONE


@by_reference
class Board(NamedTuple):
    """A valid plan, and room to work on it."""

    spots: Array  # [case, column]
    earned: Array  # [case, level]
    score: Array  # [level]
    load: Array  # [case]: what it adds to LOAD
    occupant: Array  # [resource, point]
    spare: Array  # [resource, day]
    session_left: Array
    free: Array  # of the timelines
    left: Array  # of the ledger
    random: Array
    mood: Array  # one record
    blocker: Array  # one record
    measured: Array  # [measure], of the case last put
    trial: Array  # a spot being tested
    chosen: Array  # the best spot tested
    tried: Array  # the sessions that an insertion looks at
    entries: Array  # the starts that it tries in one gap
    points: Array  # those that have an offer
    offers: Array  # [point]: the appeal of the best room then
    offered: Array  # [point]: its session
    opened: Array  # [session]: the last move that took a case from it
    regulars: Array  # [session, column]: its last crew
    usual: Array  # [resource, day]: the session in which they last worked
    visits: Array  # [session, resource]: their cases in it, as one of the crew
    listed: Array  # [resource]: the last listing that looked at them
    candidates: Array  # people who could join, the most appealing first
    appeals: Array  # by place in `candidates`
    seats: Array  # by duty bits
    seated: Array  # [column]: the place in `candidates`


@by_reference
class Walk(NamedTuple):
    """The state of an annealing run. A set has a row of members, one of places, and one for its size."""

    wanting: Array  # set: cases that could add more
    touched: Array  # set: cases in this move
    changed: Array  # set: cases that differ from the best plan
    old_spots: Array  # by place in `touched`
    old_score: Array
    turn: Array  # by place in `touched`: the lowest goes in first
    best_spots: Array
    best_score: Array

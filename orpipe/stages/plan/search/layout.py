"""The arrays on which the kernels work.

Minutes count from Monday 00:00. A *point* is a minute at which some case may start. Two cases overlap
exactly when they cover a common point, so a calendar needs one cell for each point. A *resource* is a
room or a person.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from orpipe.stages.plan.merit import OBJECTIVES

Array = NDArray[Any]
Record = Any  # an element of an array with named fields
# Kernels allocate nothing, so they can do without reference counts, which would take most of their time.
kernel = njit(cache=True, nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
inner = njit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

NONE = -1
DAYS = 7
WHOLE_WEEK = DAYS  # the column of `spare` after the days
EVERY_DAY = 2**DAYS - 1
UNLIMITED = 10**9

# The levels of a score after the objectives: the tie-breaks, then a guide for packing.
SURGEON_PAIRS, PROCEDURE_PAIRS, EARLY, LOAD, LEVELS = range(len(OBJECTIVES), len(OBJECTIVES) + 5)
# The columns of a spot, which is where a case lies. From ROOM on, they hold resources or NONE.
SESSION, FIRST, AFTER, MINUTES, WARD, ROOM, SURGEON, CREW = range(8)
# Bits of `duties`.
ANAESTHETISES, CIRCULATES, SCRUBS = 1, 2, 4
# Bits of `wishes`. SUGGESTED is the room or surgeon that the beds stage had in mind.
IS_REQUESTED, IS_PROMISED, IS_PINNED, IS_SUGGESTED = 1, 2, 4, 8
# What keeps a case out, in the order of testing.
NO_BED_AT_ALL, NO_ROOM, NO_SURGEON, SURGEON_LIMIT, NO_BED, NO_ANAESTHETIST, NO_NURSES, NO_BOOKED, FITS = (
    range(9)
)


def _record(fields: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in fields.split()], align=True)


# Cases of one shape fit in the same places. `days` has a bit for each day allowed.
SHAPE = _record(
    "days fit skill specialty first_option after_option shortest stay "
    "anaesthetists circulators scrubs pinned_start pinned_crew"
)
# `tier` is the first objective to which the case can add. `worth` ranks it within its tier, from 1 up.
CASE = _record(
    "shape procedure last_on_time admitted_day requested_day requested_start promised_start "
    "promised_ward promised_details suggested_ward first_named after_named tier worth"
)
OPTION = _record("surgeon minutes")
SESSION_RECORD = _record("room day open close first_start after_start")
SPAN = _record("start end")
SPARE = _record("minutes cases")
CONSTANTS = _record("slot request_weight block_weight rooms first_anaesthetist first_nurse resources")
# How one recreation chooses among spots.
MOOD = np.dtype([(name, np.float64) for name in ("blend", "snug", "hint", "noise", "tilt")], align=True)


class Tables(NamedTuple):
    constants: Array  # one record
    cases: Array
    shapes: Array
    ideal: Array  # [case, level]: the most that it can add
    options: Array  # each shape's surgeons
    named: Array  # each case's requested or promised anaesthetists and nurses
    wishes: Array  # [case, resource]
    sessions: Array  # in order of day
    first_session: Array  # [day]
    starts: Array  # each session's points on its grid, then the pinned ones
    time: Array  # [point], and a last one that no case reaches
    takes: Array  # [fit, session]
    blocks: Array  # [specialty, session, span]
    wards: Array  # [specialty, ward]
    shifts: Array  # [resource, day, span]
    duties: Array  # [skill, resource]
    never: Array  # [surgeon, resource]; the last row is for no surgeon
    versatility: Array  # [resource], from 0 to 1


class Board(NamedTuple):
    """A valid plan, and room to work on it."""

    spots: Array  # [case, column]
    earned: Array  # [case, level]
    score: Array  # [level]
    occupant: Array  # [resource, point]
    spare: Array  # [resource, day]
    beds: Array  # [ward, day]: free
    mood: Array  # one record
    trial: Array  # a spot being tested
    chosen: Array  # the best spot tested
    unstaffed: Array  # [point]: no crew was found for the case being tested
    free_people: Array
    free_appeal: Array


class Walk(NamedTuple):
    """The state of an annealing run. A set has a row of members, ended by its size, and one of places."""

    wanting: Array  # set: cases that could add more
    touched: Array  # set: cases in this move
    changed: Array  # set: cases that differ from the best plan
    old_spots: Array  # by place in `touched`
    old_score: Array
    turn: Array  # by place in `touched`: the lowest goes in first
    best_spots: Array
    best_score: Array

"""The arrays that the compiled search works on, and its random numbers."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

Array = Any  # of records, whose fields only Numba reads as attributes
Record = Any

# Kernels allocate nothing, and counting references to their arrays would take most of their time.
kernel = njit(nogil=True, _nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

# Resource 0 is the room of a case that is left out, and the surgeon of a case that needs none.
NONE = 0
# No case, and no person.
NOBODY = -1
MOST_PIECES = 3


def _record(integers: str, floats: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


SPAN = _record("start end")
# `lag` is how much more the schedule costs than the best so far.
CONTROL = _record(
    "seed pause placed focused count entrant stamp leeway timing_percent",
    "vacant waiting overtime overrun lag",
)
# `first_x` and `end_x` bound a slice of Board.choices, or of the array called x.
CASE = _record(
    "prep cleanup earliest latest tier is_anchored anchor anchor_room anchor_surgeon "
    "hint hint_room hint_surgeon first_room end_room first_surgeon end_surgeon first_post end_post nurses",
    "movement",
)
# What the search chooses for a case is its room and surgeon, a `key` that orders it, the `release` before
# which it does not start, and the start `until` which it is put off if that is free. The rest follows.
SLOT = _record("room surgeon key release until start incision closure end limit is_first overrun", "cost")
# A session or a surgeon. Those that share cases have the same `group`; `stamp` marks a group as edited.
RESOURCE = _record(
    "first_window end_window name idle_from close most_cases most_minutes group stamp free next cases minutes"
)
CREW_CONTROL = _record("period pieces touched", "shortage swap change")
POST = _record(
    "case duty is_booked hint wished first_person end_person is_saved shortage saved_shortage",
    "penalty saved_penalty",
)
PERSON = _record("holds minutes cases shift_end")
HOLD = _record("start end post")
PIECE = _record("person start end")
BREAK_WINDOW = _record("start end spare trial_spare")


class Board(NamedTuple):
    control: Array  # CONTROL, one of them
    cases: Array  # CASE
    held: Array  # SLOT by case: the current schedule
    trial: Array  # SLOT by case: the same, with the move that is being tried
    order: Array  # the `placed` cases by incision, then those left out
    members: Array  # the `count` cases that the move can affect
    focus: Array  # the `focused` cases that moves start from; all, if there are none
    resources: Array  # RESOURCE
    windows: Array  # SPAN
    choices: Array  # lists of resources
    minutes: Array  # by case and resource: 0 if not allowed, and for a surgeon their minutes


class Crews(NamedTuple):
    control: Array  # CREW_CONTROL, one of them
    posts: Array  # POST
    people: Array  # PERSON, with the minutes and cases that they have left
    holds: Array  # HOLD by person: when they are not free
    pieces: Array  # PIECE by post: who fills it when
    saved: Array  # PIECE by post, before the move
    touched: Array  # the posts that the move has changed
    queue: Array  # the cases that are being given crews
    choices: Array  # lists of people
    shuns: Array  # by surgeon and person: affinity 0
    breaks: Array  # BREAK_WINDOW


@kernel
def draw(control: Record, count: int) -> int:
    """A random number from 0 up to `count`, by Marsaglia's xorshift."""
    seed = control.seed ^ (control.seed << 13)
    seed ^= (seed >> 7) & (2**57 - 1)
    control.seed = seed ^ (seed << 17)
    return ((control.seed >> 33) & (2**31 - 1)) * count >> 31


@kernel
def chance(control: Record, percent: int) -> bool:
    return draw(control, 100) < percent

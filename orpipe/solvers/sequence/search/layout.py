"""The arrays that the compiled search works on."""

from typing import Any, NamedTuple

import numpy as np

from orpipe.solvers.search.reference import by_reference

Array = Any  # of records, whose fields only Numba reads as attributes
Record = Any

# Resource 0 is the room of a case that is left out, and the surgeon of a case that needs none.
NONE = 0
# No case, and no person.
NOBODY = -1
# In place of a post: a hold that a case's whole room time must keep clear of.
RESTING = -2
MOST_PIECES = 3
# The duties of posts. Surgeons have posts only on a day when some of them assist.
DUTIES = ("surgeon", "assistant", "anaesthetist", "circulator", "scrub")
SURGEON, ASSISTANT, ANAESTHETIST = range(3)


def _record(integers: str, floats: str = "", kind: str = "i4") -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, kind) for name in integers.split()]
    return np.dtype(fields, align=True)


SPAN = _record("start end")
# `lag` is how much more the schedule costs than the best so far. `work` counts effort, in cases timed.
# `has_ties` is whether anything but rooms' and surgeons' hours and limits bears on the timing.
# `lifted` is the case whose hand-offs of nurses a move ignores.
# `mixing` is a price on a room's change of specialty, which only steers a run.
CONTROL = _record(
    "work pause placed focused count entrant stamp leeway timing_percent adjusting_percent has_ties "
    "has_hand_offs lifted",
    "vacant waiting overtime request overrun mixing lag",
    "i8",
)
# `first_x` and `end_x` bound a slice of Board.choices, or of the array called x.
CASE = _record(
    "prep cleanup earliest latest tier rank bar is_elective nurses specialty "
    "is_anchored anchor anchor_room anchor_surgeon asked_from asked_until is_surgeon_asked "
    "hint hint_room hint_surgeon first_room end_room first_surgeon end_surgeon first_before end_before "
    "first_follower end_follower first_post end_post first_hold end_hold first_mode end_mode "
    "first_giver end_giver first_taker end_taker",
    "movement",
)
# What the search chooses for a case is its room, surgeon and mode, a `key` that orders it, the `release`
# before which it does not start, and the start `until` which it is put off if that is free. The rest follows.
# `early_x` is before it is put off. The totals, from `surgeon_cases` to `bar`, are of its lists up to it.
SLOT = _record(
    "room surgeon mode key release until room_before room_after surgeon_before surgeon_after "
    "start incision closure end early_closure early_end limit is_timed overrun "
    "surgeon_cases surgeon_minutes elective bar",
    "cost",
)
# A session or a surgeon. `stamp` marks its list as edited, and `last_case` serves to link that.
# A surgeon's `name` is their place among the people, and `clear` is the resource with their `Worker.clear`.
RESOURCE = _record(
    "first_window end_window clear name idle_from close most_cases most_minutes first_case last_case stamp"
)
CREW_CONTROL = _record("work period pieces touched", "shortage change", "i8")
# A post starts `lead` minutes after its case does, and ends `trail` before it. Its `pause` is held too.
POST = _record(
    "case duty lead trail pause is_booked hint wished first_person end_person "
    "is_saved shortage saved_shortage",
    "price penalty saved_penalty",
)
PERSON = _record("holds minutes cases shift_end")
HOLD = _record("start end post")
PIECE = _record("person start end")
BREAK_WINDOW = _record("start end spare trial_spare")


@by_reference
class Board(NamedTuple):
    random: Array
    control: Array  # CONTROL, one of them
    cases: Array  # CASE
    held: Array  # SLOT by case: the current schedule
    trial: Array  # SLOT by case: the same, with the move that is being tried
    order: Array  # the `placed` cases, then those left out
    stamps: Array  # by case: the last move of which it was a member
    members: Array  # the `count` cases that the move can affect
    focus: Array  # the `focused` cases that moves start from; all, if there are none
    resources: Array  # RESOURCE
    free: Array  # as in Timelines, less what the timed slots of `trial` hold
    left: Array  # as in Ledger, likewise
    windows: Array  # SPAN
    choices: Array  # lists of resources, and of cases
    minutes: Array  # by case and resource: 0 if not allowed, and for a surgeon their minutes
    holds: Array
    first_charge: Array
    charges: Array


@by_reference
class Crews(NamedTuple):
    control: Array  # CREW_CONTROL, one of them
    posts: Array  # POST
    people: Array  # PERSON, with the minutes and cases that they have left
    holds: Array  # HOLD by person: when they are not free
    pieces: Array  # PIECE by post: who fills it when
    saved: Array  # PIECE by post, before the move
    touched: Array  # the posts that the move has changed
    queue: Array  # the cases that are being given crews
    breaks: Array  # BREAK_WINDOW
    choices: Array  # lists of people
    apart: Array  # by person and person


def copied(board: Board, crews: Crews) -> tuple[Board, Crews]:
    """The arrays from `windows` and from `choices` on never change, and are shared."""
    own, crews_own = Board._fields.index("windows"), Crews._fields.index("choices")
    return (
        Board(*map(_copy, board[:own]), *board[own:]),
        Crews(*map(_copy, crews[:crews_own]), *crews[crews_own:]),
    )


def _copy(array: Array) -> Array:
    """As bytes: NumPy copies records field by field, which is far slower."""
    return np.ndarray(array.shape, array.dtype, bytearray(array.view(np.uint8)))

"""The arrays that the compiled search works on.

Cases, resources and people are numbered. A pair of fields `first_x` and `end_x` bounds a slice of `choices`,
or of the array of that name.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.search.chance import Stream
from orpipe.solvers.search.records import RecordRows, Records
from orpipe.solvers.search.reference import by_reference

# A resource with no limits: the room of a case that is left out, and the surgeon of a case that needs none.
NO_RESOURCE = 0
# In place of a post, for time that a case's whole room time must keep clear of.
RESTING = -2
# How many people may fill one post in turn.
MOST_PIECES = 3
# The duties of posts. Surgeons have posts only on a day when some of them assist. A hospital's own roles are
# held as anaesthetists are, and have that number.
DUTIES = ("surgeon", "assistant", "anaesthetist", "circulator", "scrub")
SURGEON, ASSISTANT, ANAESTHETIST = range(3)


@dataclass
class Window:
    """Time in which a room or a surgeon can be used."""

    start: int
    end: int


@dataclass
class Control:
    """The search's prices, switches and counters."""

    # The prices of a minute, and of a lost request.
    vacant: float
    waiting: float
    overtime: float
    request: float
    pause: int  # minutes between a surgeon's cases
    timing_percent: int  # of the moves in `moves`, those that only retime
    has_side_rules: bool  # whether more than the hours and limits of rooms and surgeons bears on the timing
    has_hand_offs: bool
    # Whether the list is the unit of work, and its prices, as in `Prices`.
    keeps_lists: bool
    late_start: float
    split: float
    new_surgeon: float
    leaving: float
    adjusting_percent: int = 0  # of the moves, those in `adjusting`
    # While a case is forced in: the minutes by which a list may pass its last window, and the price of each.
    allowed_overrun: int = 0
    overrun: float = 0.0
    mixing: float = 0.0  # the price of a room's change of specialty, which only steers the search
    above_best: float = 0.0  # how much more the current schedule costs than the best so far
    work: int = 0  # the effort of this call, in cases timed
    placed: int = 0
    focused: int = 0
    # Of the move that is being tried: its number, how many cases it affects, the case that it inserts, and
    # the case whose hand-offs it ignores.
    stamp: int = 0
    count: int = 0
    inserted: int = 0
    ignored: int = 0


@dataclass
class CaseRecord:
    """What is given for a case."""

    # The prices of a minute after its anchor, before it, and after its earliest start.
    movement: float
    early: float
    haste: float
    prep: int
    cleanup: int
    earliest: int
    latest: int
    tier: int  # of urgency, from 0 for the least
    rank: int  # it may follow another in a session only if its `rank` is at least the other's `bar`
    bar: int
    is_elective: bool
    is_guest: bool  # whether it may be on any surgeon's list
    specialty: int
    # The start, room and surgeon that people have been told, and the starts that keep its preference.
    is_anchored: bool = False
    anchor: int = 0
    anchor_room: int = 0
    anchor_surgeon: int = 0
    asked_from: int = 0
    asked_until: int = 0
    # The start, room and surgeon to try first.
    hint: int = 0
    hint_room: int = 0
    hint_surgeon: int = 0
    first_room: int = 0
    end_room: int = 0
    first_surgeon: int = 0
    end_surgeon: int = 0
    # The cases that it must wait for, and those that must wait for it.
    first_before: int = 0
    end_before: int = 0
    first_follower: int = 0
    end_follower: int = 0
    first_post: int = 0
    end_post: int = 0
    first_hold: int = 0
    end_hold: int = 0
    first_mode: int = 0
    end_mode: int = 0
    # The cases from which its planned nurses come, and those to which they go on.
    first_giver: int = 0
    end_giver: int = 0
    first_taker: int = 0
    end_taker: int = 0


@dataclass
class Slot:
    """A case's place in a schedule. A move chooses the fields up to `until`. `timing` derives the rest."""

    room: int
    surgeon: int
    mode: int  # its wards, with what they and it use up
    key: int  # orders the lists. It is twice an incision's minute, so an odd key falls between two cases
    release: int  # it does not start before this minute
    until: int  # it is put off up to this minute, as far as that costs nothing
    cost: float
    # Its neighbours in its room's list and in its surgeon's, or NONE.
    room_before: int
    room_after: int
    surgeon_before: int
    surgeon_after: int
    start: int
    incision: int
    closure: int
    end: int
    # Its times before it was put off, and the latest start that its windows allow.
    early_closure: int
    early_end: int
    limit: int
    is_timed: int  # 1 while it holds its units and bears its charges
    overrun: int
    # Of its lists, up to and including it: totals, and the highest bar.
    surgeon_cases: int
    surgeon_minutes: int
    elective: int
    bar: int


@dataclass
class Resource:
    """A session of a room, or a surgeon."""

    first_window: int
    end_window: int
    name: int = NONE  # the number of the room, or the surgeon's place among the people
    clear: int = NO_RESOURCE  # for a surgeon, the resource whose windows must hold a case's whole room time
    idle_from: int = 0  # when vacant or waiting time begins to count
    close: int = 0
    last_room: int = NONE  # for a surgeon, the number of the room of their last planned case that has begun
    most_cases: int = 0
    most_minutes: int = 0
    first_case: int = NONE
    last_case: int = 0  # only while its list is being linked
    stamp: int = 0  # the last move that changed its list


@dataclass
class CrewControl:
    """The settings and counters of `crewing`."""

    shortage: float  # the price of a minute without a nurse
    period: int  # nurses are relieved at multiples of these minutes
    pieces: int = MOST_PIECES
    change: float = 0.0  # in penalties, by the move that is being tried
    touched: int = 0
    work: int = 0


@dataclass
class PostRecord:
    """A place for one person in a case's crew."""

    price: float  # of giving it to another than the wished person
    case: int
    duty: int
    is_booked: bool
    wished: int
    first_person: int
    end_person: int
    # It starts `lead` minutes after its case does, and ends `trail` before it. Its `pause` is held too.
    lead: int = 0
    trail: int = 0
    pause: int = 0
    hint: int = NONE
    shortage: int = 0  # the minutes for which nobody fills it
    penalty: float = 0.0
    # As they were before the move.
    is_saved: int = 0
    saved_shortage: int = 0
    saved_penalty: float = 0.0


@dataclass
class PersonRecord:
    """How many holds a person has, and the minutes and cases that their limits leave."""

    holds: int
    minutes: int
    cases: int
    shift_end: int


@dataclass
class PersonHold:
    """Time in which a person is not free."""

    start: int
    end: int
    post: int  # or NONE if they are off duty, or RESTING


@dataclass
class Piece:
    """Who fills a post for part of its time."""

    person: int
    start: int
    end: int


@dataclass
class BreakRecord:
    """A window of breaks, with the minutes of nursing that further cases could take in it."""

    start: int
    end: int
    spare: int
    trial_spare: int = 0


@by_reference
class State(NamedTuple):
    """The cases, rooms and surgeons, with the current schedule."""

    random: Stream
    control: Records[Control]  # one of them
    cases: Records[CaseRecord]
    current: Records[Slot]
    trial: Records[Slot]  # the same, with the move that is being tried
    order: Ints  # the `placed` cases, then those left out
    stamps: Ints  # by case: the last move that affected it
    affected: Ints  # the `count` cases that the move has to time again
    focus: Ints  # the `focused` cases that moves start from; all, if there are none
    resources: Records[Resource]
    free: NDArray[np.int32]  # as in Timelines, less what the timed slots of `trial` hold
    left: Ints  # as in Ledger, likewise
    windows: Records[Window]
    choices: Ints  # lists of resources, and of cases
    minutes: NDArray[np.int16]  # by case and resource: 0 if not allowed, and for a surgeon their minutes
    loses_request: Mask  # by case and resource: whether taking it gives up a preference that the anchor met
    open_to: NDArray[np.int32]  # by session and surgeon: the resource with the windows that owners leave them
    holds: Ints
    first_charge: Ints
    charges: Ints


@by_reference
class Crews(NamedTuple):
    """A trial roster of doctors and nurses for the current schedule."""

    control: Records[CrewControl]  # one of them
    posts: Records[PostRecord]
    people: Records[PersonRecord]
    holds: RecordRows[PersonHold]  # by person
    pieces: RecordRows[Piece]  # by post
    saved: RecordRows[Piece]  # by post, before the move
    touched: Ints  # the posts that the move has changed
    queue: Ints  # the cases that are being given crews
    breaks: Records[BreakRecord]
    choices: Ints  # lists of people
    apart: Mask  # by person and person
    nurses: Ints  # by window of breaks and case, how many of that window's nurses it takes


def copied(state: State, crews: Crews) -> tuple[State, Crews]:
    """The arrays from `windows` and from `choices` on never change, and are shared."""
    own, crews_own = State._fields.index("windows"), Crews._fields.index("choices")
    return (
        State(*map(_copy, state[:own]), *state[own:]),
        Crews(*map(_copy, crews[:crews_own]), *crews[crews_own:]),
    )


def _copy(array: Any) -> Any:
    """As bytes: NumPy copies records field by field, which is far slower."""
    return np.ndarray(array.shape, array.dtype, bytearray(array.view(np.uint8)))

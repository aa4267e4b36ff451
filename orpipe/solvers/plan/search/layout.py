"""The arrays on which the kernels work: the problem's data, a plan's state, and an annealing lane.

Minutes count from Monday 00:00. A *point* is a minute at which some case may start. Two cases overlap exactly
when they cover a common point, so a calendar needs one cell for each point. A *resource* is a room or a
person. A *level* is an aim's place in the order. A *room-day* is all of a room's sessions on one day. A set
of days is an integer with a bit for each. Fields named `first_x` and `after_x` are the ends of a slice.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import Floats, Ints, Mask
from orpipe.solvers.search.chance import Stream
from orpipe.solvers.search.records import (
    RecordGrid,
    RecordRows,
    Records,
)
from orpipe.solvers.search.reference import by_reference

DAYS = 7
EVERY_DAY = 2**DAYS - 1
# The column of `State.time_left` that comes after the days.
WHOLE_WEEK = DAYS
UNLIMITED = 10**9
# The nurses' place in `ProblemData.groups`.
NURSE_GROUP = 2

# A score has a level for each aim, and then these, counted from its end. `tidying.py` prices them.
SURGEON_PAIRS = -7  # cases back to back in a room with one surgeon
PROCEDURE_PAIRS = -6  # the same, with one procedure
EARLY_STARTS = -5
# Minus the room-days in which each member of a crew works. Crews that roam leave each other's free time in
# scraps, and tie the rooms' timings together on the day.
CREW_ROOMS = -4
# Minus the sum over the crews' members of their minutes worked, squared, over their minutes on the roster.
EVEN_WORK = -3
SURGEON_DAYS = -2  # the days on which each surgeon operates
# The packing guide, which only steers: minutes placed, and free time kept in long pieces.
PACKING = -1
EXTRA_LEVELS = 7


@dataclass
class CaseKind:
    """What cases have in common if they fit in exactly the same places."""

    kind: int
    window: int  # its row of `windows`
    fit: int  # its row of `takes`
    skill: int  # its row of `duties`
    specialty: int
    first_option: int
    after_option: int
    shortest: int  # the room time with its quickest surgeon
    prep: int
    cleanup: int
    rank: int
    assistants: int
    anaesthetists: int
    circulators: int
    scrubs: int
    booked: int  # how many people its pin names
    is_guest: int  # it may be on any surgeon's list
    first_demand: int
    after_demand: int
    firmness: int  # the kinds of cover, as flags of `cover.py`, that it may overdraw


@dataclass
class CaseRow(CaseKind):
    """A case. A field that does not apply is NONE."""

    procedure: int
    preferred_days: int  # on which it meets a preference at any hour
    start_days: int  # on which its preferred starts count
    preferred_earliest: int  # the first and last of those, as minutes of the day
    preferred_latest: int
    anchor: int  # its promised start, or that on its finished list
    list_end: int  # when that list ends, as a minute of the day
    details: int  # how many rooms, wards and people it was promised; 0 if it has no promise
    wards: int  # the promised or admitted pair, as in `mode_wards`
    first_named: int
    after_named: int
    first_link: int
    after_link: int
    # These are set once all the rows exist.
    days: int = 0  # those that it may have
    tier: int = 0  # the first level to which it can add, or a case that waits for it can
    best_day: int = -1
    density: int = 0  # its worth for each slot that it takes, from 1 up


@dataclass
class Option:
    """A surgeon who may take a case, or NONE, and the case's room time with them."""

    surgeon: int
    minutes: int


@dataclass
class Link:
    """`follower` goes at least `days` after `before`."""

    before: int
    follower: int
    days: int


@dataclass
class Window:
    """The starts that a case may have on one day."""

    earliest: int
    latest: int
    entry: int  # the position in `starts` of the only one, or NONE if there are several


@dataclass
class SessionRow:
    """One opening of a room."""

    room: int
    day: int
    room_day: int
    open: int
    first_free: int  # later than `open` if its first minutes have gone or are taken
    close: int
    first_start: int
    after_start: int
    after_point: int  # the first point that is not before its close


@dataclass
class Span:
    """From one minute up to another."""

    start: int
    end: int


@dataclass
class Owned(Span):
    """A surgeon's list in a session."""

    surgeon: int
    is_released: int


@dataclass
class Post(Span):
    """When a person belongs to a room's list."""

    room: int


@dataclass
class NurseDemand(Span):
    """The nurses that a duty needs in a part of a case, in minutes from its start."""

    duty: int  # its place in NURSE_DUTIES
    people: int


@dataclass
class BreakWindow(Span):
    """When some of a pool's nurses take their breaks."""

    pool: int


@dataclass
class TimeLeft:
    """What a person may still work in a day or the week."""

    minutes: int
    cases: int


@dataclass
class Blocker:
    """The check that stopped a case where it came closest to fitting, and where that was."""

    check: int
    subject: int  # the timed resource, for NO_UNITS
    session: int
    start: int
    minutes: int
    surgeon: int


@dataclass
class Insertion:
    """How insertion chooses among placements at the moment, and its counters."""

    is_probe: int = 0  # a probe places nothing, and tries even what is plainly barred, to say why
    move: int = 0  # the number of the annealing move, or 0 outside one
    crew_search: int = 0  # counts the searches for a crew, so that `considered` needs no clearing
    steps: int = 0  # the work done
    skip: int = 0  # it tries every `skip`-th start, shifted by `phase`
    phase: int = 0
    # The weights of the terms of merit.
    blend: float = 0  # for a unit of the blend
    contact: float = 0  # for an end of the case that touches another case or the session's edge
    suggestion: float = 0  # for the room or surgeon that the beds stage had in mind
    noise: float = 0  # the most that chance adds
    start_slope: float = 0  # for a minute from the session's opening
    lateness: float = 0  # against a minute after the case's start on its list
    earliness: float = 0  # against a minute before it


@by_reference
class ProblemData(NamedTuple):
    """What no move changes."""

    slot: int  # the minutes between starts on the grid
    skip: int  # the usual `Insertion.skip`
    stride: int  # every case covers this many points, so a scan of a calendar may step that far
    pause: int
    request_weight: int
    block_weight: int
    has_ranks: bool
    # The first surgeon, anaesthetist, nurse and person of each own role, and then the number of resources.
    groups: Ints
    own_needs: Ints  # [own role]: the people that a case needs
    cases: Records[CaseRow]
    measures: Ints  # [level]
    worth: Ints  # [case, level]
    counted: Ints  # [case, level]: the days on which it has that worth
    otherwise: Ints  # [case, level]: its worth on the other days
    ideal: Ints  # [case, level]: the most that it can add
    day_merit: Floats  # [case, day]
    options: Records[Option]  # by kind of case
    named: Ints  # each case's preferred, promised or booked people
    links: Records[Link]  # by case, in either direction
    relations: NDArray[np.int8]  # [case, resource]: flags
    sessions: Records[SessionRow]  # in order of day
    first_session: Ints  # [day]
    room_days: Ints  # [room-day]: its first session, and at the end their number
    owned: RecordRows[Owned]  # [session, n]
    posts: RecordGrid[Post]  # [resource, day, n]
    starts: Ints  # each session's points on its grid, then the fixed ones
    time: Ints  # [point], and a last one that no case reaches
    windows: RecordRows[Window]  # [window, day]
    takes: Mask  # [fit, session]
    blocks: RecordGrid[Span]  # [specialty, session, n]
    hours: RecordGrid[Span]  # [resource, day, n]: a shift, less the time away
    duties: NDArray[np.int16]  # [skill, resource]: flags
    apart: Mask  # [resource, resource]
    rests: Ints  # [resource]
    rostered: Ints  # [resource]: the minutes that they can work in the week, and at least 1
    versatility: Floats  # [resource]: from 0 to 1, by the kinds of case that it can take
    # As in `cover.py`.
    demands: Records[NurseDemand]  # by kind of case
    in_pool: Mask  # [skill, nurse duty, pool]: whether all who can do it are in the pool
    breaks: Records[BreakWindow]  # in order of start
    day_breaks: Ints  # [day]: the first window that its cases can reach, and one past the last
    short_pools: Ints  # those whose head count may fall short of `case_demand`
    # As in `primitives.arrays`.
    first_hold: Ints
    holds: Ints
    mode_range: Ints
    first_charge: Ints
    charges: Ints
    mode_wards: Ints  # [mode]: the number of its pair of wards, or NONE


@by_reference
class State(NamedTuple):
    """A valid plan with its calendars and score, and scratch space, since kernels allocate nothing."""

    placements: Ints  # [case, column]
    earned: Ints  # [case, level]
    score: Ints  # [level]
    packing_worth: Ints  # [case]: what it adds to PACKING
    occupant: NDArray[np.int32]  # [resource, point]: a case, or NONE
    time_left: RecordRows[TimeLeft]  # [resource, day]
    session_left: Ints  # [session]: minutes
    free_units: NDArray[np.int32]  # [timed resource, minute]
    account_left: Ints  # [account]
    visits: NDArray[np.int16]  # [room-day, resource]: their cases in it, as one of the crew
    operations: Ints  # [resource, day]: their cases as the surgeon
    worked: Ints  # [resource]: their minutes as one of the crew
    cover: NDArray[np.int32]  # [cell, column], as in `cover.py`
    shortfalls: Ints  # likewise
    random: Stream
    insertion: Records[Insertion]  # only one
    # Hints for later insertions.
    opened: Ints  # [session]: the last move that removed a case from it
    last_crew: Ints  # [room-day, column]
    last_room_day: Ints  # [resource, day]: the one in which they were last placed
    # Scratch space for an insertion.
    blocker: Records[Blocker]  # only one
    measured: Ints  # [measure], of the case last placed
    trial: Ints  # the placement being checked
    chosen: Ints  # the best placement that passed
    tried: Ints  # the sessions to look at
    entries: Ints  # the positions in `starts` to try in one gap
    points: Ints  # those at which some room is free
    point_merit: Floats  # [point]: that of the best such room
    point_session: Ints  # [point]: its session
    # Scratch space for naming a crew.
    considered: Ints  # [resource]: the last search for a crew that looked at them
    candidates: Ints  # people who could join, by falling merit
    candidate_merit: Floats
    seats: Ints  # [duty flags]: the candidates found, and then the seats still open
    seated: Ints  # [column]: the position in `candidates`


@by_reference
class Lane(NamedTuple):
    """What an annealing run keeps beside its state. `sets.py` has the layout of a set."""

    unsatisfied: Ints  # set: cases that are out, or earn less than their ideal
    removed: Ints  # set: the cases of this move, whether they were placed or waiting
    changed: Ints  # set: cases that differ from the best plan
    old_placements: Ints  # by position in `removed`
    old_score: Ints
    order: Floats  # by position in `removed`: the lowest is inserted first
    best_placements: Ints
    best_score: Ints

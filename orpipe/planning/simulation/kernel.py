"""Compiled: plays a day minute by minute. A case passes each of its four moments as soon as it can."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.model.primitives.kinds import CLOSURE, INCISION, ROOM_IN, ROOM_OUT
from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.search import timelines
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.search.records import Records
from orpipe.solvers.search.reference import by_reference
from orpipe.solvers.search.timelines import MINUTES, RESOURCE, SINCE, UNITS, UNTIL

Times = NDArray[np.int32]
# What a case waits for in another: its exit, its exit without having been cancelled, or its closure.
EXIT, DONE_FIRST, SURGERY_OVER = range(3)
# In place of a case's next moment, once it has none.
DONE, CANCELLED = 4, 5
# After waiting this many minutes in its room for a unit, a case makes do without.
MOST_WAIT = 600


@dataclass
class CaseRecord:
    """A case as it is scheduled."""

    start: int  # it is not sent for before this minute
    latest: int  # it is cancelled if it cannot start by this minute
    prep: int
    surgery: int
    cleanup: int
    past: int  # how many of its moments have happened, and so wait for nothing
    # Its slices of `waits` and `holds`.
    first_wait: int
    end_wait: int
    first_hold: int
    end_hold: int


@dataclass(frozen=True)
class Wait:
    """What a case waits for in another, with a pause after it."""

    other: int
    kind: int
    pause: int = 0


@by_reference
class State(NamedTuple):
    """The schedule, and the state of one replay."""

    cases: Records[CaseRecord]  # in order of incision
    waits: Records[Wait]
    holds: Ints  # as in Timelines
    stock: timelines.Free  # by resource and minute
    used: Ints  # by resource
    returned: Ints  # by minute and resource
    next_moment: Ints  # by case
    due: Ints  # by case: when it next tries to pass that moment
    queue: Ints  # by minute: the first case that is due then
    behind: Ints  # by case: the next that is due in its minute


@kernel
def play(state: State, durations: Times, moments: Times) -> None:
    """From minutes by replay, case and part, to minutes by replay, case and moment."""
    horizon = len(state.queue)
    for replay in range(len(durations)):
        for case in range(len(state.cases)):
            state.next_moment[case] = ROOM_IN
            _enqueue(state, case, state.cases[case].start)
        minute, running = 0, len(state.cases)
        while minute < horizon and running:
            for resource in range(len(state.used)):
                state.used[resource] -= state.returned[minute, resource]
                state.returned[minute, resource] = 0
            while state.queue[minute] != NONE:
                case = state.queue[minute]
                state.queue[minute] = state.behind[case]
                _advance(state, durations[replay], moments[replay], case, minute)
                running -= state.next_moment[case] >= DONE
            minute += 1
        for resource in range(len(state.used)):
            state.used[resource] = 0
            for later in range(minute, horizon):
                state.returned[later, resource] = 0


@inner
def _enqueue(state: State, case: int, minute: int) -> None:
    """Those that are due in one minute go in their order."""
    state.due[case] = minute
    ahead, following = NONE, state.queue[minute]
    while following != NONE and following < case:
        ahead, following = following, state.behind[following]
    state.behind[case] = following
    if ahead == NONE:
        state.queue[minute] = case
    else:
        state.behind[ahead] = case


@inner
def _advance(state: State, durations: Times, moments: Times, case: int, minute: int) -> None:
    own, horizon, at = state.cases[case], len(state.queue), minute
    while state.next_moment[case] < DONE and (at == minute or at >= horizon):
        moment = state.next_moment[case]
        if moment >= own.past and at < horizon:
            at = _ready(state, durations, moments, case, minute)
            if moment == ROOM_IN and at > own.latest:
                moments[case, ROOM_IN], state.next_moment[case] = min(at, horizon), CANCELLED
            if at > minute:
                continue
        moments[case, moment], state.next_moment[case] = at, moment + 1
        for row in range(own.first_hold, own.end_hold):
            hold = state.holds[row]
            state.used[hold[RESOURCE]] += hold[UNITS] * (hold[SINCE] == moment)
            if hold[UNTIL] == moment and at + hold[MINUTES] == minute:
                state.used[hold[RESOURCE]] -= hold[UNITS]
            elif hold[UNTIL] == moment and at + hold[MINUTES] < horizon:
                state.returned[at + hold[MINUTES], hold[RESOURCE]] += hold[UNITS]
        at += durations[case, moment] if moment < ROOM_OUT else 0
    if state.next_moment[case] < DONE:
        _enqueue(state, case, at)


@inner
def _ready(state: State, durations: Times, moments: Times, case: int, minute: int) -> int:
    """`minute` if the case can pass its next moment, and else a later one before which it cannot."""
    own, moment, at = state.cases[case], state.next_moment[case], minute
    for row in range(own.first_wait, own.end_wait if moment <= INCISION else 0):
        other, kind = state.waits[row].other, state.waits[row].kind
        if state.next_moment[other] == CANCELLED:
            at = max(at, own.latest + 1) if kind == DONE_FIRST else at
        elif kind == SURGERY_OVER or moment == ROOM_IN:
            # The patient is called so that prep ends when the surgeon is ready.
            ready = _expected(state, durations, moments, other, CLOSURE if kind == SURGERY_OVER else ROOM_OUT)
            ready += state.waits[row].pause - own.prep * (kind == SURGERY_OVER and moment == ROOM_IN)
            at = max(at, min(ready, state.due[other]) if state.next_moment[other] == ROOM_IN else ready)
    holds = state.holds[own.first_hold : own.end_hold]
    if moment == ROOM_IN:
        at = timelines.earliest_start(state.stock, holds, at, own.latest, own.prep, own.surgery, own.cleanup)
    elif minute > moments[case, moment - 1] + durations[case, moment - 1] + MOST_WAIT:
        return at
    # Whoever should have gone home stays for a patient who is in the room.
    expected = timelines.offset(moment, own.prep, own.surgery, own.cleanup)
    is_late = moment > ROOM_IN and minute > moments[case, ROOM_IN] + expected
    for row in range(len(holds) if at == minute else 0):
        resource, units = holds[row, RESOURCE], holds[row, UNITS]
        is_needed = holds[row, SINCE] == moment and (holds[row, UNTIL] > moment or holds[row, MINUTES] > 0)
        taken = state.used[resource] + (_owed(state, resource, own.start) if is_needed and not moment else 0)
        if is_needed and taken + units > max(units * is_late, state.stock[resource, minute]):
            return minute + 1
    return at


@inner
def _owed(state: State, resource: int, minute: int) -> int:
    """The units of cases that should have taken them before this minute, and are late.

    A case that took them into its room out of turn could then wait there for the very case that needs them.
    """
    units = 0
    for case in range(len(state.cases)):
        own = state.cases[case]
        for row in range(own.first_hold, own.end_hold if state.next_moment[case] <= INCISION else 0):
            hold = state.holds[row]
            is_early = own.start + own.prep * hold[SINCE] < minute
            if hold[RESOURCE] == resource and state.next_moment[case] <= hold[SINCE] <= INCISION and is_early:
                units += hold[UNITS]
    return units


@inner
def _expected(state: State, durations: Times, moments: Times, case: int, moment: int) -> int:
    """When the case has passed that moment, or will if nothing more holds it up."""
    if state.next_moment[case] > moment:
        return moments[case, moment]
    at = state.due[case]
    for part in range(state.next_moment[case], moment):
        at += durations[case, part]
    return at

"""Compiled: plays a day minute by minute. A case passes each of its four moments as soon as it can."""

from typing import Any, NamedTuple

from orpipe.model.primitives.kinds import CLOSURE, INCISION, ROOM_IN, ROOM_OUT
from orpipe.solvers.search import timelines
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.search.reference import by_reference
from orpipe.solvers.search.timelines import MINUTES, RESOURCE, SINCE, UNITS, UNTIL

Array = Any
# The columns of `Script.cases`. `PAST` counts the moments that have happened, and so wait for nothing.
START, LATEST, PREP, SURGERY, CLEANUP, PAST, FIRST_WAIT, END_WAIT, FIRST_HOLD, END_HOLD = range(10)
# The columns of `Script.waits`, and what a case waits for in another.
OTHER, KIND, PAUSE = range(3)
EXIT, DONE_FIRST, SURGERY_OVER = range(3)
# What follows the four moments as a case's stage.
DONE, CANCELLED = 4, 5
NOBODY = -1
# After waiting this many minutes in its room for a unit, a case makes do without.
MOST_WAIT = 600


@by_reference
class Script(NamedTuple):
    cases: Array  # in order of incision
    waits: Array
    holds: Array  # as in Timelines
    stock: Array  # by resource and minute
    # The state of one replay.
    used: Array  # by resource
    returned: Array  # by minute and resource
    stage: Array  # by case: its next moment
    due: Array  # by case: when it next tries to pass that
    queue: Array  # by minute: the first case that is due then
    behind: Array  # by case: the next that is due in its minute


@kernel
def play(script: Script, durations: Array, moments: Array) -> None:
    """From minutes by replay, case and part, to minutes by replay, case and moment."""
    horizon = len(script.queue)
    for replay in range(len(durations)):
        for case in range(len(script.cases)):
            script.stage[case] = ROOM_IN
            _call(script, case, script.cases[case, START])
        minute, running = 0, len(script.cases)
        while minute < horizon and running:
            for resource in range(len(script.used)):
                script.used[resource] -= script.returned[minute, resource]
                script.returned[minute, resource] = 0
            while script.queue[minute] != NOBODY:
                case = script.queue[minute]
                script.queue[minute] = script.behind[case]
                _advance(script, durations[replay], moments[replay], case, minute)
                running -= script.stage[case] >= DONE
            minute += 1
        for resource in range(len(script.used)):
            script.used[resource] = 0
            for later in range(minute, horizon):
                script.returned[later, resource] = 0


@inner
def _call(script: Script, case: int, minute: int) -> None:
    """Those that are due in one minute go in their order."""
    script.due[case] = minute
    ahead, following = NOBODY, script.queue[minute]
    while following != NOBODY and following < case:
        ahead, following = following, script.behind[following]
    script.behind[case] = following
    if ahead == NOBODY:
        script.queue[minute] = case
    else:
        script.behind[ahead] = case


@inner
def _advance(script: Script, durations: Array, moments: Array, case: int, minute: int) -> None:
    own, horizon, at = script.cases[case], len(script.queue), minute
    while script.stage[case] < DONE and (at == minute or at >= horizon):
        stage = script.stage[case]
        if stage >= own[PAST] and at < horizon:
            at = _ready(script, durations, moments, case, minute)
            if stage == ROOM_IN and at > own[LATEST]:
                moments[case, ROOM_IN], script.stage[case] = min(at, horizon), CANCELLED
            if at > minute:
                continue
        moments[case, stage], script.stage[case] = at, stage + 1
        for row in range(own[FIRST_HOLD], own[END_HOLD]):
            hold = script.holds[row]
            script.used[hold[RESOURCE]] += hold[UNITS] * (hold[SINCE] == stage)
            if hold[UNTIL] == stage and at + hold[MINUTES] == minute:
                script.used[hold[RESOURCE]] -= hold[UNITS]
            elif hold[UNTIL] == stage and at + hold[MINUTES] < horizon:
                script.returned[at + hold[MINUTES], hold[RESOURCE]] += hold[UNITS]
        at += durations[case, stage] if stage < ROOM_OUT else 0
    if script.stage[case] < DONE:
        _call(script, case, at)


@inner
def _ready(script: Script, durations: Array, moments: Array, case: int, minute: int) -> int:
    """`minute` if the case can pass its next moment, and else a later one before which it cannot."""
    own, stage, at = script.cases[case], script.stage[case], minute
    for row in range(own[FIRST_WAIT], own[END_WAIT] if stage <= INCISION else 0):
        other, kind = script.waits[row, OTHER], script.waits[row, KIND]
        if script.stage[other] == CANCELLED:
            at = max(at, own[LATEST] + 1) if kind == DONE_FIRST else at
        elif kind == SURGERY_OVER or stage == ROOM_IN:
            # The patient is called so that prep ends when the surgeon is ready.
            ready = _expected(
                script, durations, moments, other, CLOSURE if kind == SURGERY_OVER else ROOM_OUT
            )
            ready += script.waits[row, PAUSE] - own[PREP] * (kind == SURGERY_OVER and stage == ROOM_IN)
            at = max(at, min(ready, script.due[other]) if script.stage[other] == ROOM_IN else ready)
    holds = script.holds[own[FIRST_HOLD] : own[END_HOLD]]
    if stage == ROOM_IN:
        at = timelines.earliest_start(
            script.stock, holds, at, own[LATEST], own[PREP], own[SURGERY], own[CLEANUP]
        )
    elif minute > moments[case, stage - 1] + durations[case, stage - 1] + MOST_WAIT:
        return at
    # Whoever should have gone home stays for a patient who is in the room.
    expected = timelines.offset(stage, own[PREP], own[SURGERY], own[CLEANUP])
    is_late = stage > ROOM_IN and minute > moments[case, ROOM_IN] + expected
    for row in range(len(holds) if at == minute else 0):
        resource, units = holds[row, RESOURCE], holds[row, UNITS]
        is_needed = holds[row, SINCE] == stage and (holds[row, UNTIL] > stage or holds[row, MINUTES] > 0)
        taken = script.used[resource] + (
            _owed(script, resource, own[START]) if is_needed and not stage else 0
        )
        if is_needed and taken + units > max(units * is_late, script.stock[resource, minute]):
            return minute + 1
    return at


@inner
def _owed(script: Script, resource: int, minute: int) -> int:
    """The units of cases that should have taken them before this minute, and are late.

    A case that took them into its room out of turn could then wait there for the very case that needs them.
    """
    units = 0
    for case in range(len(script.cases)):
        own = script.cases[case]
        for row in range(own[FIRST_HOLD], own[END_HOLD] if script.stage[case] <= INCISION else 0):
            hold = script.holds[row]
            is_early = own[START] + own[PREP] * hold[SINCE] < minute
            if hold[RESOURCE] == resource and script.stage[case] <= hold[SINCE] <= INCISION and is_early:
                units += hold[UNITS]
    return units


@inner
def _expected(script: Script, durations: Array, moments: Array, case: int, moment: int) -> int:
    """When the case has passed that moment, or will if nothing more holds it up."""
    if script.stage[case] > moment:
        return moments[case, moment]
    at = script.due[case]
    for part in range(script.stage[case], moment):
        at += durations[case, part]
    return at

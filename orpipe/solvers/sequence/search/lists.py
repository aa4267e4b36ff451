"""Compiled: each room's and surgeon's cases in order, and the `affected` cases, which are timed again.

A move marks every list whose cases or order it changes. Timing then adds whichever other cases it reaches.
"""

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.search.records import Records
from orpipe.solvers.sequence.search.state import (
    NO_RESOURCE,
    Slot,
    State,
)


@inner
def mark(state: State, slot: Slot) -> None:
    """Marks the lists of this slot's room and surgeon."""
    mark_list(state, slot.room)
    mark_list(state, slot.surgeon)


@inner
def mark_list(state: State, index: int) -> None:
    """Marks a room's or surgeon's list as changed, which affects all of its cases."""
    resource, stamp = state.resources[index], state.control[0].stamp
    if index != NO_RESOURCE and resource.stamp != stamp:
        resource.stamp, case = stamp, resource.first_case
        while case != NONE:
            affect(state, case)
            case = following(state.current[case], index)


@inline
def following(slot: Slot, resource: int) -> int:
    """The next case of its room, or of its surgeon."""
    return slot.room_after if slot.room == resource else slot.surgeon_after


@inline
def affect(state: State, case: int) -> bool:
    """Adds it to the end of the affected cases. False if it is one already, or is NONE."""
    control = state.control[0]
    if case == NONE or state.stamps[case] == control.stamp:
        return False
    state.stamps[case], state.affected[control.count] = control.stamp, case
    control.count += 1
    return True


@inline
def affect_in_order(state: State, case: int) -> bool:
    """As `affect`, but at the place of its key."""
    is_new = affect(state, case)
    if is_new:
        _sink(state.affected, state.control[0].count - 1, state.trial)
    return is_new


@inner
def sort_by_key(cases: Ints, count: int, slots: Records[Slot]) -> None:
    """Sorts the first `count` cases by insertion, which is quick since they are nearly in order."""
    for position in range(1, count):
        _sink(cases, position, slots)


@inline
def _sink(cases: Ints, position: int, slots: Records[Slot]) -> None:
    case = cases[position]
    while position > 0 and slots[cases[position - 1]].key > slots[case].key:
        cases[position] = cases[position - 1]
        position -= 1
    cases[position] = case


@inner
def link(state: State) -> None:
    """Puts the affected cases in the order of their keys, and links the marked lists anew in `trial`."""
    control, resources, affected, trial = state.control[0], state.resources, state.affected, state.trial
    sort_by_key(affected, control.count, trial)
    for position in range(control.count):
        slot = trial[affected[position]]
        resources[slot.room].last_case = resources[slot.surgeon].last_case = NONE
    for position in range(control.count):
        index = affected[position]
        slot = trial[index]
        room, surgeon = resources[slot.room], resources[slot.surgeon]
        if slot.room == NO_RESOURCE or slot.surgeon == NO_RESOURCE:
            slot.surgeon_before = slot.surgeon_after = NONE
        elif surgeon.stamp == control.stamp:
            slot.surgeon_before, slot.surgeon_after, surgeon.last_case = surgeon.last_case, NONE, index
            if slot.surgeon_before != NONE:
                trial[slot.surgeon_before].surgeon_after = index
        if room.stamp == control.stamp:
            slot.room_before, slot.room_after, room.last_case = room.last_case, NONE, index
            if slot.room_before != NONE:
                trial[slot.room_before].room_after = index


@inner
def keep_lists(state: State) -> None:
    """Makes `trial` the current schedule."""
    resources, affected, count = state.resources, state.affected, state.control[0].count
    for position in range(count):
        old = state.current[affected[position]]
        for index in (old.room, old.surgeon):
            if resources[index].first_case == affected[position]:
                resources[index].first_case = NONE
    for position in range(count):
        case = affected[position]
        slot = state.current[case] = state.trial[case]
        if slot.room != NO_RESOURCE and slot.room_before == NONE:
            resources[slot.room].first_case = case
        if slot.room != NO_RESOURCE and slot.surgeon_before == NONE:
            resources[slot.surgeon].first_case = case

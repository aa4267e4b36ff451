"""Compiled: each room's and surgeon's cases in order, and the `members` that a move has to time again.

A move marks every list whose cases or order it changes. Timing then enrols whoever else it reaches.
"""

from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.sequence.search.layout import NOBODY, NONE, Array, Board, Record


@inner
def mark(board: Board, slot: Record) -> None:
    """The lists of this room and surgeon."""
    mark_list(board, slot.room)
    mark_list(board, slot.surgeon)


@inner
def mark_list(board: Board, index: int) -> None:
    resource, stamp = board.resources[index], board.control[0].stamp
    if index != NONE and resource.stamp != stamp:
        resource.stamp, case = stamp, resource.first_case
        while case != NOBODY:
            enrol(board, case)
            case = following(board.held[case], index)


@inline
def following(slot: Record, resource: int) -> int:
    """The next case of its room, or of its surgeon."""
    return slot.room_after if slot.room == resource else slot.surgeon_after


@inline
def enrol(board: Board, case: int) -> bool:
    """Adds it to the end of the members. False if it is one already, or is NOBODY."""
    control = board.control[0]
    if case == NOBODY or board.stamps[case] == control.stamp:
        return False
    board.stamps[case], board.members[control.count] = control.stamp, case
    control.count += 1
    return True


@inline
def enrol_in_order(board: Board, case: int) -> bool:
    is_new = enrol(board, case)
    if is_new:
        _sink(board.members, board.control[0].count - 1, board.trial)
    return is_new


@inner
def sort_by_key(cases: Array, count: int, slots: Array) -> None:
    for position in range(1, count):
        _sink(cases, position, slots)


@inline
def _sink(cases: Array, position: int, slots: Array) -> None:
    case = cases[position]
    while position > 0 and slots[cases[position - 1]].key > slots[case].key:
        cases[position] = cases[position - 1]
        position -= 1
    cases[position] = case


@inner
def link(board: Board) -> None:
    """Puts the members in the order of their keys, and links the marked lists anew in `trial`."""
    control, resources, members, trial = board.control[0], board.resources, board.members, board.trial
    sort_by_key(members, control.count, trial)
    for position in range(control.count):
        slot = trial[members[position]]
        resources[slot.room].last_case = resources[slot.surgeon].last_case = NOBODY
    for position in range(control.count):
        index = members[position]
        slot = trial[index]
        room, surgeon = resources[slot.room], resources[slot.surgeon]
        if slot.room == NONE or slot.surgeon == NONE:
            slot.surgeon_before = slot.surgeon_after = NOBODY
        elif surgeon.stamp == control.stamp:
            slot.surgeon_before, slot.surgeon_after, surgeon.last_case = surgeon.last_case, NOBODY, index
            if slot.surgeon_before != NOBODY:
                trial[slot.surgeon_before].surgeon_after = index
        if room.stamp == control.stamp:
            slot.room_before, slot.room_after, room.last_case = room.last_case, NOBODY, index
            if slot.room_before != NOBODY:
                trial[slot.room_before].room_after = index


@inner
def keep_lists(board: Board) -> None:
    """Makes `trial` the current schedule."""
    resources, members, count = board.resources, board.members, board.control[0].count
    for position in range(count):
        old = board.held[members[position]]
        for index in (old.room, old.surgeon):
            if resources[index].first_case == members[position]:
                resources[index].first_case = NOBODY
    for position in range(count):
        case = members[position]
        slot = board.held[case] = board.trial[case]
        if slot.room != NONE and slot.room_before == NOBODY:
            resources[slot.room].first_case = case
        if slot.room != NONE and slot.surgeon_before == NOBODY:
            resources[slot.surgeon].first_case = case

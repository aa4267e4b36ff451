"""Compiled: the cases that rooms, surgeons or orders link. A move times only the groups that it touches."""

from orpipe.search.compiling import inline, inner
from orpipe.stages.sequence.search.layout import NOBODY, NONE, Array, Board, Record


@inner
def mark(board: Board, slot: Record) -> None:
    """Has the groups of this room and surgeon timed again."""
    enrol(board, slot.room)
    enrol(board, slot.surgeon)


@inner
def enrol(board: Board, resource: int) -> None:
    """Adds the cases of its group to the members, unless they are there."""
    control, members, following = board.control[0], board.members, board.following
    group = board.resources[board.resources[resource].group]
    if group.stamp != control.stamp:
        case, count = group.first_case, control.count
        while case != NOBODY:
            members[count] = case
            case, count = following[case], count + 1
        group.stamp, control.count = control.stamp, count


@inner
def sort_by_key(cases: Array, count: int, slots: Array) -> None:
    for position in range(1, count):
        case = cases[position]
        while position > 0 and slots[cases[position - 1]].key > slots[case].key:
            cases[position] = cases[position - 1]
            position -= 1
        cases[position] = case


@inner
def regroup(board: Board) -> None:
    """Groups the members anew as `trial` has them, each group in the order of its keys."""
    resources, members, trial, count = board.resources, board.members, board.trial, board.control[0].count
    for position in range(count):
        old = board.held[members[position]]
        resources[old.room].group, resources[old.surgeon].group = old.room, old.surgeon
        resources[old.room].first_case = resources[old.surgeon].first_case = NOBODY
    for position in range(count):
        case, slot = board.cases[members[position]], trial[members[position]]
        if slot.room != NONE:
            _join(resources, slot.room, slot.surgeon or slot.room)
            for choice in range(case.first_before, case.end_before):
                _join(resources, slot.room, trial[board.choices[choice]].room)
    sort_by_key(members, count, trial)
    for position in range(count - 1, -1, -1):
        index = members[position]
        if trial[index].room != NONE:
            root = _root(resources, trial[index].room)
            resources[trial[index].room].group = root
            resources[trial[index].surgeon or root].group = root
            board.following[index], resources[root].first_case = resources[root].first_case, index


@inline
def _join(resources: Array, one: int, other: int) -> None:
    one, other = _root(resources, one), _root(resources, other)
    resources[max(one, other)].group = min(one, other)


@inline
def _root(resources: Array, index: int) -> int:
    while resources[index].group != index:
        index = resources[index].group
    return index

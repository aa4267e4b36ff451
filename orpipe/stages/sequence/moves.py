"""Compiled: the random edits that the search tries. Each changes `trial` and marks what it changed.

A key is twice an incision's minute, so that an odd one falls just before or after a case.
"""

from orpipe.stages.sequence.layout import NONE, Board, Record, chance, draw, kernel
from orpipe.stages.sequence.resources import NEVER
from orpipe.stages.sequence.timing import mark

PARTNER_TRIES = 16


@kernel
def any_placed(board: Board) -> int:
    control = board.control[0]
    if control.focused:
        case = board.focus[draw(control, control.focused)]
        if board.held[case].room != NONE:
            return case
    return board.order[draw(control, control.placed)]


@kernel
def rearrange(board: Board) -> None:
    control, case = board.control[0], any_placed(board)
    slot = board.trial[case]
    mark(board, slot)
    if chance(control, control.timing_percent):
        _retime(board, case)
        return
    kind = draw(control, 100)
    if kind < 40:
        _relocate(board, case)
    elif kind < 85:
        _swap(board, case, _partner(board, case))
    elif kind < 95 or not board.cases[case].is_anchored:
        _swap_tails(board, case, _partner(board, case), kind % 3 == 0)
    else:
        follow_hint(board, case)
    mark(board, slot)
    if chance(control, control.timing_percent):
        _close_up(board, board.held[case].room, slot.room)


@kernel
def follow_hint(board: Board, index: int) -> None:
    case, slot = board.cases[index], board.trial[index]
    slot.room, slot.surgeon = case.hint_room, case.hint_surgeon
    slot.release = slot.until = case.hint
    slot.key = 2 * (case.hint + case.prep) + 1


@kernel
def enter_anywhere(board: Board, index: int) -> None:
    control, case, slot = board.control[0], board.cases[index], board.trial[index]
    slot.room = _choose(board, case.first_room, case.end_room)
    slot.surgeon = _choose(board, case.first_surgeon, case.end_surgeon)
    if case.earliest == case.latest:
        slot.key = 2 * (case.earliest + case.prep) - 1
    else:
        slot.key = 2 * NEVER if chance(control, 40) else _any_key(board, slot.room)
    _loosen(case, slot)
    if chance(control, 50):
        mark(board, slot)
        _close_up(board, slot.room, slot.room)


@kernel
def take_over(board: Board, index: int, other: int) -> None:
    """Gives the case the other's turn, with its room and surgeon where they are allowed."""
    slot, vacated = board.trial[index], board.held[other]
    slot.key = vacated.key
    if board.minutes[index, vacated.room]:
        slot.room = vacated.room
    if board.minutes[index, vacated.surgeon] and chance(board.control[0], 60):
        slot.surgeon = vacated.surgeon


@kernel
def _choose(board: Board, first: int, end: int) -> int:
    return board.choices[first + draw(board.control[0], end - first)]


@kernel
def _any_key(board: Board, index: int) -> int:
    room = board.resources[index]
    return 2 * room.idle_from + draw(board.control[0], 2 * (room.close - room.idle_from + 60))


@kernel
def _loosen(case: Record, slot: Record) -> None:
    slot.release = 0
    slot.until = case.anchor if case.is_anchored else NEVER


@kernel
def _close_up(board: Board, room: int, other_room: int) -> None:
    """Lets the cases of these rooms start as early as they can."""
    for position in range(board.control[0].placed):
        case = board.order[position]
        if board.held[case].room == room or board.held[case].room == other_room:
            _loosen(board.cases[case], board.trial[case])


@kernel
def _partner(board: Board, case: int) -> int:
    """Another case, if possible one with whom it could trade rooms, or surgeons as well."""
    slot, wants_surgeon = board.held[case], chance(board.control[0], 70)
    other = case
    for _ in range(PARTNER_TRIES):
        candidate = any_placed(board)
        theirs = board.held[candidate]
        if candidate != case and board.minutes[case, theirs.room] and board.minutes[candidate, slot.room]:
            other = candidate
            if not wants_surgeon or board.minutes[case, theirs.surgeon]:
                break
    return other


@kernel
def _relocate(board: Board, index: int) -> None:
    control, case, slot = board.control[0], board.cases[index], board.trial[index]
    changes = 1 + draw(control, 7)  # one bit each for the room, the surgeon and the turn
    if changes & 1:
        slot.room = _choose(board, case.first_room, case.end_room)
    if changes & 2:
        slot.surgeon = _choose(board, case.first_surgeon, case.end_surgeon)
    if changes & 4:
        slot.key = _any_key(board, slot.room) if chance(control, 70) else slot.key + draw(control, 400) - 200
    if changes & 4 or chance(control, 50):
        _loosen(case, slot)


@kernel
def _swap(board: Board, one: int, other: int) -> None:
    control, mine, theirs = board.control[0], board.trial[one], board.trial[other]
    mark(board, theirs)
    if chance(control, 85):
        mine.room, theirs.room = theirs.room, mine.room
    if board.minutes[one, theirs.surgeon] and board.minutes[other, mine.surgeon] and chance(control, 60):
        mine.surgeon, theirs.surgeon = theirs.surgeon, mine.surgeon
    if chance(control, 85):
        mine.key, theirs.key = theirs.key, mine.key
        _loosen(board.cases[one], mine)
        _loosen(board.cases[other], theirs)


@kernel
def _swap_tails(board: Board, one: int, other: int, of_surgeons: bool) -> None:
    """Trades the rest of two rooms' lists, or of two surgeons', as far as that is allowed."""
    mine, theirs = board.held[one], board.held[other]
    mark(board, theirs)
    for position in range(board.control[0].placed):
        case = board.order[position]
        slot = board.trial[case]
        if of_surgeons:
            target = _traded(slot, slot.surgeon, mine.surgeon, mine, theirs.surgeon, theirs)
            slot.surgeon = target if board.minutes[case, target] else slot.surgeon
        else:
            target = _traded(slot, slot.room, mine.room, mine, theirs.room, theirs)
            slot.room = target if board.minutes[case, target] else slot.room


@kernel
def _traded(slot: Record, own: int, one: int, from_one: Record, other: int, from_other: Record) -> int:
    if own == one and slot.key >= from_one.key:
        return other
    return one if own == other and slot.key >= from_other.key else own


@kernel
def _retime(board: Board, index: int) -> None:
    """Changes when a case may start: alone, or with those after it in its room or on its surgeon's list."""
    control, first = board.control[0], board.held[index]
    scope, action = draw(control, 4), draw(control, 6)
    shift = draw(control, 41) - 20 if chance(control, 60) else board.held[any_placed(board)].end - first.start
    for position in range(control.placed):
        other = board.order[position]
        case, slot = board.cases[other], board.trial[other]
        shares = slot.room == first.room if scope < 3 else slot.surgeon == first.surgeon != NONE
        if other != index and not (scope > 1 and shares and slot.key > first.key):
            continue
        if action < 2:
            _loosen(case, slot)
        elif action == 2:
            slot.release = slot.until = case.anchor
        elif action == 3:
            slot.until = NEVER
        else:
            slot.release = slot.until = slot.start + shift

"""Compiled: the random edits that the search tries. Each changes `trial` and marks what it changed.

A key is twice an incision's minute, so that an odd one falls just before or after a case.
"""

from orpipe.solvers.search.chance import below, chance
from orpipe.solvers.search.compiling import inner
from orpipe.solvers.search.timelines import RESOURCE
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search.hand_offs import perhaps_lift
from orpipe.solvers.sequence.search.layout import NONE, Board, Record
from orpipe.solvers.sequence.search.lists import mark
from orpipe.solvers.sequence.search.timing import set_timed

PARTNER_TRIES = 16


@inner
def any_placed(board: Board) -> int:
    control = board.control[0]
    if control.focused:
        case = board.focus[below(board.random, control.focused)]
        if board.held[case].room != NONE:
            return case
    return board.order[below(board.random, control.placed)]


@inner
def rearrange(board: Board) -> None:
    control, case = board.control[0], any_placed(board)
    slot = board.trial[case]
    mark(board, slot)
    _mark_a_rival(board, case)
    perhaps_lift(board, case)
    if chance(board.random, control.timing_percent):
        _retime(board, case)
        return
    kind = below(board.random, 100)
    if kind < 40:
        _relocate(board, case)
    elif kind < 85:
        _swap(board, case, _partner(board, case))
    elif kind < 95 or not board.cases[case].is_anchored:
        swap_tails(board, case, _partner(board, case), kind % 3 == 0)
    else:
        follow_hint(board, case)
    mark(board, slot)
    if chance(board.random, control.timing_percent):
        close_up(board, board.held[case].room, slot.room)


@inner
def _mark_a_rival(board: Board, index: int) -> None:
    """A case that holds units can get ahead of another in that queue only if both are timed again."""
    case = board.cases[index]
    if case.first_hold < case.end_hold and board.control[0].placed and chance(board.random, 50):
        hold = case.first_hold + below(board.random, case.end_hold - case.first_hold)
        for _ in range(PARTNER_TRIES):
            rival = any_placed(board)
            for row in range(board.cases[rival].first_hold, board.cases[rival].end_hold):
                if rival != index and board.holds[row, RESOURCE] == board.holds[hold, RESOURCE]:
                    mark(board, board.held[rival])
                    return


@inner
def follow_hint(board: Board, index: int) -> None:
    case, slot = board.cases[index], board.trial[index]
    slot.room, slot.surgeon = case.hint_room, case.hint_surgeon
    slot.release = slot.until = case.hint
    slot.key = 2 * (case.hint + case.prep) + 1


@inner
def enter_anywhere(board: Board, index: int) -> None:
    case, slot = board.cases[index], board.trial[index]
    slot.mode = case.first_mode + below(board.random, case.end_mode - case.first_mode)
    slot.room = choose(board, case.first_room, case.end_room)
    slot.surgeon = choose(board, case.first_surgeon, case.end_surgeon)
    _mark_a_rival(board, index)
    if case.earliest == case.latest or ((case.rank < 0 or case.latest < NEVER) and chance(board.random, 40)):
        slot.key = 2 * (case.earliest + case.prep) - 1
    else:
        slot.key = 2 * NEVER if chance(board.random, 40) else _any_key(board, slot.room)
    loosen(case, slot)
    if chance(board.random, 50):
        mark(board, slot)
        close_up(board, slot.room, slot.room)


@inner
def take_over(board: Board, index: int, other: int) -> None:
    """Gives the case the other's turn, with its room and surgeon where they are allowed."""
    slot, vacated = board.trial[index], board.held[other]
    slot.key = vacated.key
    if board.minutes[index, vacated.room]:
        slot.room = vacated.room
    if board.minutes[index, vacated.surgeon] and chance(board.random, 60):
        slot.surgeon = vacated.surgeon


@inner
def choose(board: Board, first: int, end: int) -> int:
    return board.choices[first + below(board.random, end - first)]


@inner
def _any_key(board: Board, index: int) -> int:
    room = board.resources[index]
    return 2 * (room.idle_from - 20) + below(board.random, 2 * (room.close - room.idle_from + 80))


@inner
def loosen(case: Record, slot: Record) -> None:
    slot.release = 0
    slot.until = case.anchor if case.is_anchored else NEVER


@inner
def close_up(board: Board, room: int, other_room: int) -> None:
    """Lets the cases of these rooms start as early as they can."""
    for position in range(board.control[0].count):
        case = board.members[position]
        if board.held[case].room == room or board.held[case].room == other_room:
            loosen(board.cases[case], board.trial[case])


@inner
def _partner(board: Board, case: int) -> int:
    """Another case, if possible one with whom it could trade rooms, or surgeons as well."""
    slot, wants_surgeon = board.held[case], chance(board.random, 70)
    other = any_placed(board)
    for _ in range(PARTNER_TRIES):
        candidate = any_placed(board)
        theirs = board.held[candidate]
        if candidate != case and board.minutes[case, theirs.room] and board.minutes[candidate, slot.room]:
            other = candidate
            if not wants_surgeon or board.minutes[case, theirs.surgeon]:
                break
    return other


@inner
def _relocate(board: Board, index: int) -> None:
    case, slot = board.cases[index], board.trial[index]
    if case.end_mode - case.first_mode > 1:
        set_timed(board, index, 0)
        slot.mode = case.first_mode + below(board.random, case.end_mode - case.first_mode)
    changes = 1 + below(board.random, 7)  # one bit each for the room, the surgeon and the turn
    if changes & 1:
        slot.room = choose(board, case.first_room, case.end_room)
    if changes & 2:
        slot.surgeon = choose(board, case.first_surgeon, case.end_surgeon)
    if changes & 4:
        slot.key = (
            _any_key(board, slot.room)
            if chance(board.random, 70)
            else slot.key + below(board.random, 400) - 200
        )
    if changes & 4 or chance(board.random, 50):
        loosen(case, slot)


@inner
def _swap(board: Board, one: int, other: int) -> None:
    mine, theirs = board.trial[one], board.trial[other]
    mark(board, theirs)
    if board.minutes[one, theirs.room] and board.minutes[other, mine.room] and chance(board.random, 85):
        mine.room, theirs.room = theirs.room, mine.room
    if board.minutes[one, theirs.surgeon] and board.minutes[other, mine.surgeon] and chance(board.random, 60):
        mine.surgeon, theirs.surgeon = theirs.surgeon, mine.surgeon
    if chance(board.random, 85):
        mine.key, theirs.key = theirs.key, mine.key
        loosen(board.cases[one], mine)
        loosen(board.cases[other], theirs)


@inner
def swap_tails(board: Board, one: int, other: int, of_surgeons: bool) -> None:
    """Trades the rest of two rooms' lists, or of two surgeons', as far as that is allowed."""
    mine, theirs = board.held[one], board.held[other]
    mark(board, theirs)
    for position in range(board.control[0].count):
        case = board.members[position]
        slot = board.trial[case]
        if of_surgeons:
            target = _traded(slot, slot.surgeon, mine.surgeon, mine, theirs.surgeon, theirs)
            slot.surgeon = target if board.minutes[case, target] else slot.surgeon
        else:
            target = _traded(slot, slot.room, mine.room, mine, theirs.room, theirs)
            slot.room = target if board.minutes[case, target] else slot.room


@inner
def _traded(slot: Record, own: int, one: int, from_one: Record, other: int, from_other: Record) -> int:
    if own == one and slot.key >= from_one.key:
        return other
    return one if own == other and slot.key >= from_other.key else own


@inner
def _retime(board: Board, index: int) -> None:
    """Changes when a case may start: alone, or with those after it in its room or on its surgeon's list."""
    control, first = board.control[0], board.held[index]
    scope, action = below(board.random, 4), below(board.random, 6)
    shift = (
        below(board.random, 41) - 20
        if chance(board.random, 60)
        else board.held[any_placed(board)].end - first.start
    )
    for position in range(control.count):
        other = board.members[position]
        case, slot = board.cases[other], board.trial[other]
        shares = slot.room == first.room if scope < 3 else slot.surgeon == first.surgeon != NONE
        if other != index and not (scope > 1 and shares and slot.key > first.key):
            continue
        if action < 2:
            loosen(case, slot)
        elif action == 2:
            slot.release = slot.until = case.anchor
        elif action == 3:
            slot.until = NEVER
        else:
            slot.release = slot.until = slot.start + shift

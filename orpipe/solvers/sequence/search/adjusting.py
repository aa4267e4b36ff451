"""Compiled: small edits that leave every case its turn.

Once people have been told a day, movement and the nurses' teams make nearly every edit of `moves` too dear.
"""

from orpipe.solvers.search.chance import below, chance
from orpipe.solvers.search.compiling import inner
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search.crewing import overlap
from orpipe.solvers.sequence.search.hand_offs import perhaps_lift
from orpipe.solvers.sequence.search.layout import NOBODY, Board, Record
from orpipe.solvers.sequence.search.lists import enrol, following, mark_list
from orpipe.solvers.sequence.search.moves import any_placed, choose, close_up, loosen, swap_tails

CHOICE_TRIES, MENDED_MINUTES = 8, 20
# A change of surgeon wins or loses hours of waiting, so it is judged this much hotter than one of timing.
SURGEON_HEAT = 2.5
# In keys, which are half minutes.
NEAR = 120


@inner
def adjust(board: Board) -> float:
    """Returns the factor on the temperature."""
    kind = below(board.random, 100)
    for _ in range(CHOICE_TRIES if kind < 70 else 0):
        index = any_placed(board)
        if board.cases[index].end_surgeon - board.cases[index].first_surgeon > 1:
            _change_surgeon(board, index)
            return SURGEON_HEAT
    if kind % 10 < 7:
        _nudge(board, any_placed(board))
    else:
        _trade_rooms(board, any_placed(board))
    return 1.0


@inner
def _nudge(board: Board, index: int) -> None:
    case, slot, action = board.cases[index], board.trial[index], below(board.random, 4)
    enrol(board, index)
    perhaps_lift(board, index)
    if action == 0:
        loosen(case, slot)
    elif action == 1:
        slot.release, slot.until = 0, NEVER
    elif action == 2:
        slot.release = slot.until = case.anchor
    else:
        slot.release = slot.until = slot.start + below(board.random, 21) - 10


@inner
def _change_surgeon(board: Board, index: int) -> None:
    """Hands the case over, for nothing or for one of theirs, or trades all before or after it."""
    case, slot = board.cases[index], board.trial[index]
    giver, taker = slot.surgeon, choose(board, case.first_surgeon, case.end_surgeon)
    if case.is_anchored and giver != case.hint_surgeon and chance(board.random, 25):
        taker = case.hint_surgeon
    if taker == giver:
        return
    kind, other = below(board.random, 10), _in_the_way(board, taker, slot)
    if kind == 2 and other == NOBODY:
        other = _nearest(board, taker, slot.key, NEVER)
    if other != NOBODY and not board.minutes[other, giver]:
        return
    mark_list(board, giver)
    mark_list(board, taker)
    perhaps_lift(board, index)
    for position in range(board.control[0].count if kind < 2 else 0):
        member = board.members[position]
        surgeon, is_later = board.trial[member].surgeon, board.trial[member].key > slot.key
        if is_later == (kind == 0) and board.minutes[member, giver + taker - surgeon]:
            board.trial[member].surgeon = giver + taker - surgeon
    if other != NOBODY:
        board.trial[other].surgeon = giver
    slot.surgeon = taker
    if chance(board.random, 25):
        loosen(case, slot)
    if chance(board.random, 15):
        mark_list(board, slot.room)
        close_up(board, slot.room, slot.room)


@inner
def _in_the_way(board: Board, surgeon: int, slot: Record) -> int:
    """Their case that overlaps this one by more than timing is likely to mend, or NOBODY."""
    case = board.resources[surgeon].first_case
    while case != NOBODY:
        own = board.held[case]
        if overlap(own.incision, own.closure, slot.incision, slot.closure) > MENDED_MINUTES:
            break
        case = own.surgeon_after
    return case


@inner
def _trade_rooms(board: Board, index: int) -> None:
    """With a case of about the same time, or with all that follow the two."""
    case, slot = board.cases[index], board.trial[index]
    own, room = slot.room, choose(board, case.first_room, case.end_room)
    if case.is_anchored and own != case.hint_room and chance(board.random, 50):
        room = case.hint_room
    other = _nearest(board, room, slot.key, NEAR)
    if room == own or other == NOBODY or abs(board.held[other].key - slot.key) > NEAR:
        return
    mark_list(board, own)
    mark_list(board, room)
    if chance(board.random, 50):
        swap_tails(board, index, other, False)
    elif board.minutes[other, own]:
        slot.room, board.trial[other].room = room, own
    if chance(board.random, 50):
        close_up(board, own, room)


@inner
def _nearest(board: Board, resource: int, key: int, noise: int) -> int:
    """Of a room's or surgeon's cases, or NOBODY."""
    case, best, least = board.resources[resource].first_case, NOBODY, 4 * NEVER
    while case != NOBODY:
        distance = abs(board.held[case].key - key) + below(board.random, noise)
        if distance < least:
            best, least = case, distance
        case = following(board.held[case], resource)
    return best

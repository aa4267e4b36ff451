"""Compiled: small moves that keep the order of the cases.

Once people have been told a day, movement and the nurses' teams make nearly every move of `moves` too dear.
"""

from orpipe.solvers.arrays import NONE
from orpipe.solvers.search.chance import below, chance
from orpipe.solvers.search.compiling import inner
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search.crewing import overlap
from orpipe.solvers.sequence.search.hand_offs import perhaps_ignore
from orpipe.solvers.sequence.search.lists import affect, following, mark_list
from orpipe.solvers.sequence.search.moves import any_placed, choose, close_up, swap_tails, unfix_start
from orpipe.solvers.sequence.search.state import (
    Slot,
    State,
)

# How often it looks for a case with a choice of surgeons, and among how many cases.
SURGEON_PERCENT, CHOICE_TRIES = 70, 8
# Of the other moves, those that shift a start, by up to these minutes. The rest swap rooms.
SHIFT_TENTHS, SHIFT_MINUTES = 7, 10
# What a shift does with the start, each as often as the others.
UNFIX, PUT_OFF, TO_ANCHOR, BY_MINUTES, SHIFTS = range(5)
# A change of surgeon wins or loses hours of waiting, so it is judged this much hotter than one of timing.
SURGEON_HEAT = 2.5
# A change of surgeon draws one of ten kinds. These three also swap the later cases, the earlier ones, or the
# nearest one. All swap a case that is in the way: one that overlaps by more minutes than timing would mend.
KINDS, SWAP_LATER, SWAP_EARLIER, SWAP_NEAREST = 10, 0, 1, 2
MENDED_MINUTES = 20
# How often a change of surgeon returns to the planned one, frees the start, and frees the room's starts.
OLD_SURGEON_PERCENT, UNFIX_PERCENT, SURGEON_CLOSE_UP_PERCENT = 25, 25, 15
# How often a swap of rooms returns to the planned one, takes the later cases along, and frees their starts.
OLD_ROOM_PERCENT, TAILS_PERCENT, ROOM_CLOSE_UP_PERCENT = 50, 50, 50
# Cases swap rooms only if their keys, which are half minutes, lie this near.
NEAR = 120


@inner
def adjust(state: State) -> float:
    """Makes one such move. Returns the factor on the temperature at which it is judged."""
    kind = below(state.random, 100)
    for _ in range(CHOICE_TRIES if kind < SURGEON_PERCENT else 0):
        index = any_placed(state)
        if state.cases[index].end_surgeon - state.cases[index].first_surgeon > 1:
            _change_surgeon(state, index)
            return SURGEON_HEAT
    if kind % 10 < SHIFT_TENTHS:
        _shift_start(state, any_placed(state))
    else:
        _swap_rooms(state, any_placed(state))
    return 1.0


@inner
def _shift_start(state: State, index: int) -> None:
    case, slot, action = state.cases[index], state.trial[index], below(state.random, SHIFTS)
    affect(state, index)
    perhaps_ignore(state, index)
    if action == UNFIX:
        unfix_start(case, slot)
    elif action == PUT_OFF:
        slot.release, slot.until = 0, NEVER
    elif action == TO_ANCHOR:
        slot.release = slot.until = case.anchor
    else:
        slot.release = slot.until = slot.start + below(state.random, 2 * SHIFT_MINUTES + 1) - SHIFT_MINUTES


@inner
def _change_surgeon(state: State, index: int) -> None:
    """Gives the case to another surgeon, alone or in a swap for one or more of theirs."""
    case, slot = state.cases[index], state.trial[index]
    giver, taker = slot.surgeon, choose(state, case.first_surgeon, case.end_surgeon)
    if case.is_anchored and giver != case.hint_surgeon and chance(state.random, OLD_SURGEON_PERCENT):
        taker = case.hint_surgeon
    if taker == giver:
        return
    kind, other = below(state.random, KINDS), _in_the_way(state, taker, slot)
    if kind == SWAP_NEAREST and other == NONE:
        other = _nearest(state, taker, slot.key, NEVER)
    if other != NONE and not state.minutes[other, giver]:
        return
    mark_list(state, giver)
    mark_list(state, taker)
    perhaps_ignore(state, index)
    for position in range(state.control[0].count if kind < SWAP_NEAREST else 0):
        each = state.affected[position]
        surgeon, is_later = state.trial[each].surgeon, state.trial[each].key > slot.key
        if is_later == (kind == SWAP_LATER) and state.minutes[each, giver + taker - surgeon]:
            state.trial[each].surgeon = giver + taker - surgeon
    if other != NONE:
        state.trial[other].surgeon = giver
    slot.surgeon = taker
    if chance(state.random, UNFIX_PERCENT):
        unfix_start(case, slot)
    if chance(state.random, SURGEON_CLOSE_UP_PERCENT):
        mark_list(state, slot.room)
        close_up(state, slot.room, slot.room)


@inner
def _in_the_way(state: State, surgeon: int, slot: Slot) -> int:
    """Their case that overlaps this one by more than timing is likely to mend, or NONE."""
    case = state.resources[surgeon].first_case
    while case != NONE:
        own = state.current[case]
        if overlap(own.incision, own.closure, slot.incision, slot.closure) > MENDED_MINUTES:
            break
        case = own.surgeon_after
    return case


@inner
def _swap_rooms(state: State, index: int) -> None:
    """With a case of about the same time, or with all that follow the two."""
    case, slot = state.cases[index], state.trial[index]
    own, room = slot.room, choose(state, case.first_room, case.end_room)
    if case.is_anchored and own != case.hint_room and chance(state.random, OLD_ROOM_PERCENT):
        room = case.hint_room
    other = _nearest(state, room, slot.key, NEAR)
    if room == own or other == NONE or abs(state.current[other].key - slot.key) > NEAR:
        return
    mark_list(state, own)
    mark_list(state, room)
    if chance(state.random, TAILS_PERCENT):
        swap_tails(state, index, other, of_surgeons=False)
    elif state.minutes[other, own]:
        slot.room, state.trial[other].room = room, own
    if chance(state.random, ROOM_CLOSE_UP_PERCENT):
        close_up(state, own, room)


@inner
def _nearest(state: State, resource: int, key: int, noise: int) -> int:
    """Of a room's or surgeon's cases, or NONE."""
    case, best, least = state.resources[resource].first_case, NONE, 4 * NEVER
    while case != NONE:
        distance = abs(state.current[case].key - key) + below(state.random, noise)
        if distance < least:
            best, least = case, distance
        case = following(state.current[case], resource)
    return best

"""Compiled: the moves that reorder the cases. Each edits `trial`, and marks the lists it changed."""

from orpipe.solvers.search.chance import below, chance
from orpipe.solvers.search.compiling import inner
from orpipe.solvers.search.timelines import RESOURCE
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search.hand_offs import perhaps_ignore
from orpipe.solvers.sequence.search.lists import mark
from orpipe.solvers.sequence.search.state import (
    NO_RESOURCE,
    CaseRecord,
    Slot,
    State,
)
from orpipe.solvers.sequence.search.timing import set_timed

# Out of 100 draws, those below each of these are a relocation, a swap, and a swap of tails. The rest return
# a case to where people were told it is.
RELOCATE_BELOW, SWAP_BELOW, TAILS_BELOW = 40, 85, 95
# One in this many swaps of tails is between surgeons, and the others between rooms.
SURGEON_TAILS_ONE_IN = 3
# The cases drawn in search of a second one, and how often it should be able to swap surgeons too.
PARTNER_TRIES, SURGEON_PARTNER_PERCENT = 16, 70
# How often a swap exchanges each thing that it can.
SWAP_ROOM_PERCENT, SWAP_SURGEON_PERCENT, SWAP_KEY_PERCENT = 85, 60, 85
# What a relocation changes, as bits of which it draws at least one.
NEW_ROOM, NEW_SURGEON, NEW_KEY, ANY_CHANGE = 1, 2, 4, 7
# How often a new key is drawn from the whole session. Otherwise it moves by up to this many half minutes.
ANY_KEY_PERCENT, KEY_STEP = 70, 200
# A session's keys are drawn from these minutes before it opens to these after it closes.
BEFORE_OPENING, AFTER_CLOSING = 20, 60
# How often a relocation that keeps its key frees its start, and an insertion frees the starts of its room.
UNFIX_PERCENT, CLOSE_UP_PERCENT = 50, 50
# How often a case that must be early is inserted at its earliest start, and any other at the end.
INSERT_FIRST_PERCENT, INSERT_LAST_PERCENT = 40, 40
# How often a case that takes another's place takes the surgeon too.
TAKE_SURGEON_PERCENT = 60
# How often a move of a case that holds units times a competitor for them again.
COMPETITOR_PERCENT = 50
# How often a retiming shifts by up to these minutes. Otherwise it shifts to the end of some other case.
SMALL_SHIFT_PERCENT, SHIFT_MINUTES = 60, 20
# A retiming draws one of four scopes and one of six actions. Draws below these mean the case alone, and a
# free start. Those above them mean the surgeon's later cases, and a shift.
SCOPES, ROOM_TAIL = 4, 2
ACTIONS, TO_ANCHOR, PUT_OFF = 6, 2, 3


@inner
def any_placed(state: State) -> int:
    """A random placed case: one of the focus, if there is one."""
    control = state.control[0]
    if control.focused:
        case = state.focus[below(state.random, control.focused)]
        if state.current[case].room != NO_RESOURCE:
            return case
    return state.order[below(state.random, control.placed)]


@inner
def rearrange(state: State) -> None:
    """Makes one random move, from a random case."""
    control, case = state.control[0], any_placed(state)
    slot = state.trial[case]
    mark(state, slot)
    _mark_a_competitor(state, case)
    perhaps_ignore(state, case)
    if chance(state.random, control.timing_percent):
        _retime(state, case)
        return
    kind = below(state.random, 100)
    if kind < RELOCATE_BELOW:
        _relocate(state, case)
    elif kind < SWAP_BELOW:
        _swap(state, case, _partner(state, case))
    elif kind < TAILS_BELOW or not state.cases[case].is_anchored:
        swap_tails(state, case, _partner(state, case), kind % SURGEON_TAILS_ONE_IN == 0)
    else:
        follow_hint(state, case)
    mark(state, slot)
    if chance(state.random, control.timing_percent):
        close_up(state, state.current[case].room, slot.room)


@inner
def _mark_a_competitor(state: State, index: int) -> None:
    """A case that holds units can get ahead of another in that queue only if both are timed again."""
    case = state.cases[index]
    if (
        case.first_hold < case.end_hold
        and state.control[0].placed
        and chance(state.random, COMPETITOR_PERCENT)
    ):
        hold = case.first_hold + below(state.random, case.end_hold - case.first_hold)
        for _ in range(PARTNER_TRIES):
            competitor = any_placed(state)
            for row in range(state.cases[competitor].first_hold, state.cases[competitor].end_hold):
                if competitor != index and state.holds[row, RESOURCE] == state.holds[hold, RESOURCE]:
                    mark(state, state.current[competitor])
                    return


@inner
def follow_hint(state: State, index: int) -> None:
    """Puts the case at its hinted start, room and surgeon."""
    case, slot = state.cases[index], state.trial[index]
    slot.room, slot.surgeon = case.hint_room, case.hint_surgeon
    slot.release = slot.until = case.hint
    slot.key = 2 * (case.hint + case.prep) + 1


@inner
def insert_anywhere(state: State, index: int) -> None:
    """Gives a case that is left out a random room, surgeon, ward and key."""
    case, slot = state.cases[index], state.trial[index]
    slot.mode = case.first_mode + below(state.random, case.end_mode - case.first_mode)
    slot.room = choose(state, case.first_room, case.end_room)
    slot.surgeon = choose(state, case.first_surgeon, case.end_surgeon)
    _mark_a_competitor(state, index)
    must_be_early = case.rank < 0 or case.latest < NEVER
    if case.earliest == case.latest or (must_be_early and chance(state.random, INSERT_FIRST_PERCENT)):
        slot.key = 2 * (case.earliest + case.prep) - 1
    else:
        slot.key = 2 * NEVER if chance(state.random, INSERT_LAST_PERCENT) else _any_key(state, slot.room)
    unfix_start(case, slot)
    if chance(state.random, CLOSE_UP_PERCENT):
        mark(state, slot)
        close_up(state, slot.room, slot.room)


@inner
def take_place(state: State, index: int, other: int) -> None:
    """Gives the case the other's key, with its room and surgeon where they are allowed."""
    slot, vacated = state.trial[index], state.current[other]
    slot.key = vacated.key
    if state.minutes[index, vacated.room]:
        slot.room = vacated.room
    if state.minutes[index, vacated.surgeon] and chance(state.random, TAKE_SURGEON_PERCENT):
        slot.surgeon = vacated.surgeon


@inner
def choose(state: State, first: int, end: int) -> int:
    """A random member of this slice of `choices`."""
    return state.choices[first + below(state.random, end - first)]


@inner
def _any_key(state: State, index: int) -> int:
    room = state.resources[index]
    first, end = room.idle_from - BEFORE_OPENING, room.close + AFTER_CLOSING
    return 2 * first + below(state.random, 2 * (end - first))


@inner
def unfix_start(case: CaseRecord, slot: Slot) -> None:
    """Lets the case start as early as it can. Where that is free, it is put off towards its anchor."""
    slot.release = 0
    slot.until = case.anchor if case.is_anchored else NEVER


@inner
def close_up(state: State, room: int, other_room: int) -> None:
    """Lets the cases of these rooms start as early as they can."""
    for position in range(state.control[0].count):
        case = state.affected[position]
        if state.current[case].room == room or state.current[case].room == other_room:
            unfix_start(state.cases[case], state.trial[case])


@inner
def _partner(state: State, case: int) -> int:
    """Another case, if possible one with which it could swap rooms, or surgeons as well."""
    slot, wants_surgeon = state.current[case], chance(state.random, SURGEON_PARTNER_PERCENT)
    other = any_placed(state)
    for _ in range(PARTNER_TRIES):
        candidate = any_placed(state)
        theirs = state.current[candidate]
        if candidate != case and state.minutes[case, theirs.room] and state.minutes[candidate, slot.room]:
            other = candidate
            if not wants_surgeon or state.minutes[case, theirs.surgeon]:
                break
    return other


@inner
def _relocate(state: State, index: int) -> None:
    case, slot = state.cases[index], state.trial[index]
    if case.end_mode - case.first_mode > 1:
        set_timed(state, index, 0)
        slot.mode = case.first_mode + below(state.random, case.end_mode - case.first_mode)
    changes = 1 + below(state.random, ANY_CHANGE)
    if changes & NEW_ROOM:
        slot.room = choose(state, case.first_room, case.end_room)
    if changes & NEW_SURGEON:
        slot.surgeon = choose(state, case.first_surgeon, case.end_surgeon)
    if changes & NEW_KEY:
        slot.key = (
            _any_key(state, slot.room)
            if chance(state.random, ANY_KEY_PERCENT)
            else slot.key + below(state.random, 2 * KEY_STEP) - KEY_STEP
        )
    if changes & NEW_KEY or chance(state.random, UNFIX_PERCENT):
        unfix_start(case, slot)


@inner
def _swap(state: State, one: int, other: int) -> None:
    mine, theirs = state.trial[one], state.trial[other]
    mark(state, theirs)
    if (
        state.minutes[one, theirs.room]
        and state.minutes[other, mine.room]
        and chance(state.random, SWAP_ROOM_PERCENT)
    ):
        mine.room, theirs.room = theirs.room, mine.room
    if (
        state.minutes[one, theirs.surgeon]
        and state.minutes[other, mine.surgeon]
        and chance(state.random, SWAP_SURGEON_PERCENT)
    ):
        mine.surgeon, theirs.surgeon = theirs.surgeon, mine.surgeon
    if chance(state.random, SWAP_KEY_PERCENT):
        mine.key, theirs.key = theirs.key, mine.key
        unfix_start(state.cases[one], mine)
        unfix_start(state.cases[other], theirs)


@inner
def swap_tails(state: State, one: int, other: int, of_surgeons: bool) -> None:
    """Swaps the rest of two rooms' lists, or of two surgeons', as far as that is allowed."""
    mine, theirs = state.current[one], state.current[other]
    mark(state, theirs)
    for position in range(state.control[0].count):
        case = state.affected[position]
        slot = state.trial[case]
        if of_surgeons:
            target = _swapped(slot, slot.surgeon, mine.surgeon, mine, theirs.surgeon, theirs)
            slot.surgeon = target if state.minutes[case, target] else slot.surgeon
        else:
            target = _swapped(slot, slot.room, mine.room, mine, theirs.room, theirs)
            slot.room = target if state.minutes[case, target] else slot.room


@inner
def _swapped(slot: Slot, own: int, one: int, from_one: Slot, other: int, from_other: Slot) -> int:
    if own == one and slot.key >= from_one.key:
        return other
    return one if own == other and slot.key >= from_other.key else own


@inner
def _retime(state: State, index: int) -> None:
    """Changes when a case may start: alone, or with those after it in its room or on its surgeon's list."""
    control, first = state.control[0], state.current[index]
    scope, action = below(state.random, SCOPES), below(state.random, ACTIONS)
    shift = (
        below(state.random, 2 * SHIFT_MINUTES + 1) - SHIFT_MINUTES
        if chance(state.random, SMALL_SHIFT_PERCENT)
        else state.current[any_placed(state)].end - first.start
    )
    for position in range(control.count):
        other = state.affected[position]
        case, slot = state.cases[other], state.trial[other]
        shares = (
            slot.room == first.room if scope <= ROOM_TAIL else slot.surgeon == first.surgeon != NO_RESOURCE
        )
        if other != index and not (scope >= ROOM_TAIL and shares and slot.key > first.key):
            continue
        if action < TO_ANCHOR:
            unfix_start(case, slot)
        elif action == TO_ANCHOR:
            slot.release = slot.until = case.anchor
        elif action == PUT_OFF:
            slot.until = NEVER
        else:
            slot.release = slot.until = slot.start + shift

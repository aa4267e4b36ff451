"""Compiled: a case waits for the one from which the week's team brings it a nurse.

That is no rule, since another nurse will do at a price. But timing that ignored it would have nearly every
move refused for that price. So it holds wherever the current schedule keeps it, unless a move ignores it.
"""

from orpipe.solvers.arrays import NONE
from orpipe.solvers.search.chance import chance
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.sequence.search.state import (
    NO_RESOURCE,
    State,
)

EVERY_CASE = -2
# What a hand-off adds to the timing of a case, in cases timed.
WORK = 3
# How often a move of a case ignores that case's hand-offs, and an insertion ignores all.
IGNORED_PERCENT, ALL_IGNORED_PERCENT = 10, 50


@inner
def holds(state: State, giver: int, taker: int) -> bool:
    """Whether the taker must wait for the giver in this move."""
    current, trial, ignored = state.current, state.trial, state.control[0].ignored
    if current[giver].end > current[taker].start or trial[giver].key >= trial[taker].key:
        return False
    are_placed = (
        min(current[giver].room, current[taker].room, trial[giver].room, trial[taker].room) != NO_RESOURCE
    )
    return are_placed and ignored != giver and ignored != taker and ignored != EVERY_CASE


@inline
def begin_move(state: State, is_insertion: bool) -> None:
    """Restores all hand-offs, or by chance lets an insertion ignore them."""
    control = state.control[0]
    is_ignored = is_insertion and control.has_hand_offs and chance(state.random, ALL_IGNORED_PERCENT)
    control.ignored = EVERY_CASE if is_ignored else NONE


@inner
def perhaps_ignore(state: State, case: int) -> None:
    """By chance, lets this move ignore the case's hand-offs."""
    control = state.control[0]
    if control.has_hand_offs and control.ignored == NONE and chance(state.random, IGNORED_PERCENT):
        control.ignored = case

"""Compiled: a case waits for the one from which the week's team brings it a nurse.

That is no rule, since another nurse will do at a price. But timing that ignored it would have nearly every
move refused for that price. So it holds wherever the current schedule keeps it, unless a move lifts it.
"""

from orpipe.solvers.search.chance import chance
from orpipe.solvers.search.compiling import inline, inner
from orpipe.solvers.sequence.search.layout import NOBODY, NONE, Board

EVERY_CASE = -2
# What one adds to the timing of a case, in cases timed.
WORK = 3
# Of the moves of a case, those that lift its own. Of those that make way for a case, those that lift all.
LIFTED_PERCENT, ALL_LIFTED_PERCENT = 10, 50


@inner
def holds(board: Board, giver: int, taker: int) -> bool:
    held, trial, lifted = board.held, board.trial, board.control[0].lifted
    if held[giver].end > held[taker].start or trial[giver].key >= trial[taker].key:
        return False
    are_placed = min(held[giver].room, held[taker].room, trial[giver].room, trial[taker].room) != NONE
    return are_placed and lifted != giver and lifted != taker and lifted != EVERY_CASE


@inline
def begin_move(board: Board, makes_way: bool) -> None:
    control = board.control[0]
    is_lifted = makes_way and control.has_hand_offs and chance(board.random, ALL_LIFTED_PERCENT)
    control.lifted = EVERY_CASE if is_lifted else NOBODY


@inner
def perhaps_lift(board: Board, case: int) -> None:
    control = board.control[0]
    if control.has_hand_offs and control.lifted == NOBODY and chance(board.random, LIFTED_PERCENT):
        control.lifted = case

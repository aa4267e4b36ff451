"""Compiled: simulated annealing that only ever holds a valid schedule, and never gives up urgency."""

import math

from orpipe.solvers.search.chance import allowed_loss, below, chance
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search import adjusting, crewing, hand_offs, lists, moves, timing
from orpipe.solvers.sequence.search.layout import NOBODY, NONE, Board, Crews

# How often a move is mended, by waiting for a doctor or by leaving a less urgent case out.
MENDINGS = 6
# What it takes to draw a move, in cases timed.
DRAWING_WORK = 8
ENTRY_PERCENT = 10
RECREW_PERCENT = 2
# On a day of more cases than this, ever fewer moves may give new crews to cases that they did not change.
RECREW_CASES = 30
# What `_give_crews` returns in place of a case that must wait.
ACCEPTED, REFUSED = -1, -2


@kernel
def anneal(board: Board, crews: Crews, work: int, temperature: float, offered: int, is_given: bool) -> bool:
    """Tries moves until one beats the best so far, or ways in for an `offered` case until one works.

    It stops after this much `work`, or for an offered case after this many tries. With `is_given` the move is
    no random one: it is the offered case's hint, or else what `trial` holds.
    """
    control, crews_control = board.control[0], crews.control[0]
    control.work = crews_control.work = tries = 0
    while (tries if offered != NOBODY else control.work + crews_control.work) < work:
        tries += 1
        control.work += DRAWING_WORK
        if _step(board, crews, temperature, offered, is_given) and (offered != NOBODY or control.lag < -1e-3):
            return True
    return False


@inner
def _step(board: Board, crews: Crews, temperature: float, offered: int, is_given: bool) -> bool:
    control = board.control[0]
    control.stamp += 1
    control.entrant, control.count = offered, 0
    allowance = 1e-9 + allowed_loss(board.random, temperature)
    may_eject, recrew_from = False, NEVER
    may_enter = control.placed < len(board.order) and not control.leeway and not is_given
    if offered == NOBODY and may_enter and chance(board.random, ENTRY_PERCENT):
        control.entrant, may_eject = _urgent_left_out(board), chance(board.random, 30)
    hand_offs.begin_move(board, control.entrant != NOBODY or control.leeway > 0)
    if control.entrant != NOBODY:
        if is_given:
            moves.follow_hint(board, control.entrant)
        else:
            moves.enter_anywhere(board, control.entrant)
        if may_eject and _replace(board):
            may_eject = False
        else:
            allowance = math.inf
        lists.mark(board, board.trial[control.entrant])
        lists.enrol(board, control.entrant)
    elif is_given:
        for index in range(len(board.resources)):
            lists.mark_list(board, index)
    elif not control.placed:
        return False
    elif len(crews.posts) and chance(board.random, RECREW_PERCENT) and _may_recrew(board):
        case = moves.any_placed(board)
        if not crewing.penalty_of(board, crews, case):
            return False
        recrew_from = board.held[case].start - below(board.random, 180)
    elif not control.leeway and chance(board.random, control.adjusting_percent):
        allowance *= adjusting.adjust(board)
        if not control.count:
            return False
    else:
        moves.rearrange(board)
    return _attempt(board, crews, allowance, may_eject, recrew_from)


@inner
def _attempt(board: Board, crews: Crews, allowance: float, may_eject: bool, recrew_from: int) -> bool:
    """Keeps the edited schedule if it can be timed and crewed, and costs at most `allowance` more."""
    control = board.control[0]
    for _ in range(MENDINGS):
        stuck = timing.start_early(board)
        if stuck != NOBODY:
            if may_eject and _eject(board, stuck):
                continue
            break
        change = timing.finish_late(board)
        if change == math.inf:
            break
        allowed = allowance - change
        verdict = ACCEPTED if allowed >= 0 else REFUSED
        if len(crews.posts):
            verdict = _give_crews(board, crews, allowed, recrew_from)
        if verdict == ACCEPTED:
            control.lag += change + crews.control[0].change
            crewing.keep_crews(crews)
            _keep(board)
            return True
        crewing.undo_crews(crews)
        if verdict == REFUSED:
            break
    timing.undo(board)
    return False


@inner
def _give_crews(board: Board, crews: Crews, allowed: float, since: int) -> int:
    """First gives new crews to the changed cases alone, and if that fails to all from their time on."""
    control, is_recrew = crews.control[0], since != NEVER
    queued = crewing.queue_changed(board, crews)
    allowed -= crewing.break_change(board, crews, queued)
    hoped = 0.0
    for position in range(queued):
        hoped += crewing.penalty_of(board, crews, crews.queue[position])
        since = min(since, board.trial[crews.queue[position]].start)
    if allowed + hoped < 0:
        return REFUSED
    is_needed = is_recrew or board.control[0].entrant != NOBODY
    attempts = 1 + (is_needed or _may_recrew(board))
    for kind in range(2):
        before, waiter, resume = control.change, NOBODY, 0
        for attempt in range(attempts):
            widely = attempt == 1
            queued = (
                crewing.queue_since(board, crews, since) if widely else crewing.queue_changed(board, crews)
            )
            empty = crewing.staff_queue(board, crews, queued, kind == 1, widely)
            # New crews all round can make up for a shortage, but hardly for teams that are broken up.
            if (
                empty == NOBODY
                and not is_recrew
                and control.change < max(before, allowed) + control.shortage / 2
            ):
                break
            if empty != NOBODY and not widely:
                waiter = crews.posts[empty].case
                resume = crewing.next_free(crews, empty, board.trial[waiter], chance(board.random, 50))
        if empty != NOBODY:
            if waiter == NOBODY or resume == NEVER:
                return REFUSED
            board.trial[waiter].release = resume
            return waiter
    return ACCEPTED if control.change <= allowed else REFUSED


@inner
def _may_recrew(board: Board) -> bool:
    """The work of it grows with both the cases and the people."""
    return below(board.random, board.control[0].placed ** 2) < RECREW_CASES**2


@inner
def _urgent_left_out(board: Board) -> int:
    """Cases are numbered from the most urgent, so the lower of two draws leans that way."""
    control = board.control[0]
    count = len(board.order) - control.placed
    one, other = control.placed + below(board.random, count), control.placed + below(board.random, count)
    return min(board.order[one], board.order[other])


@inner
def _replace(board: Board) -> bool:
    """Lets the entrant take the place of a case that is no more urgent. True if it is just as urgent."""
    control = board.control[0]
    if not control.placed:
        return False
    other = moves.any_placed(board)
    lead = board.cases[control.entrant].tier - board.cases[other].tier
    if lead < 0 or (lead > 0 and chance(board.random, 50)):
        return False
    moves.take_over(board, control.entrant, other)
    lists.mark(board, board.held[other])
    board.trial[other].room = NONE
    return lead == 0


@inner
def _eject(board: Board, stuck: int) -> bool:
    """Leaves out a case that is less urgent than the entrant and stands in the stuck one's way."""
    control, blocked = board.control[0], board.trial[stuck]
    victim, lowest = NOBODY, NEVER
    lists.mark(board, blocked)
    for position in range(control.count):
        case = board.members[position]
        slot, tier = board.trial[case], board.cases[case].tier
        shares = slot.room == blocked.room or slot.surgeon == blocked.surgeon != NONE or control.has_ties > 0
        if slot.room != NONE and shares and tier < board.cases[control.entrant].tier:
            noisy = tier + below(board.random, 4)
            if noisy < lowest:
                victim, lowest = case, noisy
    if victim != NOBODY:
        lists.mark(board, board.trial[victim])
        board.trial[victim].room = NONE
    return victim != NOBODY


@inner
def _keep(board: Board) -> None:
    control, order = board.control[0], board.order
    for position in range(control.count):
        case = board.members[position]
        old, new = board.held[case], board.trial[case]
        if (old.room == NONE) != (new.room == NONE):
            place = 0
            while order[place] != case:
                place += 1
            edge = control.placed - (new.room == NONE)
            order[place], order[edge] = order[edge], case
            control.placed = edge + (new.room != NONE)
        new.key = 2 * new.incision
    lists.keep_lists(board)

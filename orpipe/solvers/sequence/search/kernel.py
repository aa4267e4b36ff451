"""Compiled: simulated annealing that only ever holds a valid schedule, and never gives up urgency."""

import math

from orpipe.solvers.arrays import NONE
from orpipe.solvers.search.chance import allowed_loss, below, chance
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.search import adjusting, crewing, hand_offs, lists, moves, timing
from orpipe.solvers.sequence.search.state import (
    NO_RESOURCE,
    Crews,
    State,
)

# How often a move is mended, by waiting for a doctor or by leaving a less urgent case out.
MENDINGS = 6
# What it takes to draw a move, in cases timed.
DRAWING_WORK = 8
# While cases are left out: the moves that insert one, and of those the ones that may eject another.
INSERT_PERCENT, EJECT_PERCENT = 10, 30
# How often such a move passes over a less urgent case whose place it could take.
SPARE_PERCENT = 50
# The least urgent case in the way is ejected, give or take this many tiers.
EJECTION_NOISE = 4
# The moves that only give new crews, to all cases from up to these minutes before one that has a penalty.
RECREW_PERCENT, RECREW_MINUTES = 2, 180
# How often a case waits for a doctor who is free for all of it, and not just for the next one to come free.
WHOLE_CASE_PERCENT = 50
# A smaller gain is rounding.
LEAST_GAIN = 1e-3
# On a day of more cases than this, ever fewer moves may give new crews to cases that they did not change.
RECREW_CASES = 30
# What `_give_crews` returns in place of a case that must wait.
ACCEPTED, REFUSED = -1, -2


@kernel
def anneal(state: State, crews: Crews, work: int, temperature: float, offered: int, is_given: bool) -> bool:
    """Tries moves until one beats the best so far, or places for an `offered` case until one works.

    It stops after this much `work`, or for an offered case after this many tries. With `is_given` the move is
    no random one: it is the offered case's hint, or else what `trial` holds.
    """
    control, crews_control = state.control[0], crews.control[0]
    control.work = crews_control.work = tries = 0
    while (tries if offered != NONE else control.work + crews_control.work) < work:
        tries += 1
        control.work += DRAWING_WORK
        if _step(state, crews, temperature, offered, is_given) and (
            offered != NONE or control.above_best < -LEAST_GAIN
        ):
            return True
    return False


@inner
def _step(state: State, crews: Crews, temperature: float, offered: int, is_given: bool) -> bool:
    """Draws one move, and returns whether it was accepted."""
    control = state.control[0]
    control.stamp += 1
    control.inserted, control.count = offered, 0
    allowance = 1e-9 + allowed_loss(state.random, temperature)
    may_eject, recrew_from = False, NEVER
    may_insert = control.placed < len(state.order) and not control.allowed_overrun and not is_given
    if offered == NONE and may_insert and chance(state.random, INSERT_PERCENT):
        control.inserted, may_eject = _urgent_left_out(state), chance(state.random, EJECT_PERCENT)
    hand_offs.begin_move(state, control.inserted != NONE or control.allowed_overrun > 0)
    if control.inserted != NONE:
        if is_given:
            moves.follow_hint(state, control.inserted)
        else:
            moves.insert_anywhere(state, control.inserted)
        if may_eject and _replace(state):
            may_eject = False
        else:
            allowance = math.inf
        lists.mark(state, state.trial[control.inserted])
        lists.affect(state, control.inserted)
    elif is_given:
        for index in range(len(state.resources)):
            lists.mark_list(state, index)
    elif not control.placed:
        return False
    elif len(crews.posts) and chance(state.random, RECREW_PERCENT) and _may_recrew(state):
        case = moves.any_placed(state)
        if not crewing.penalty_of(state, crews, case):
            return False
        recrew_from = state.current[case].start - below(state.random, RECREW_MINUTES)
    elif not control.allowed_overrun and chance(state.random, control.adjusting_percent):
        allowance *= adjusting.adjust(state)
        if not control.count:
            return False
    else:
        moves.rearrange(state)
    return _attempt(state, crews, allowance, may_eject, recrew_from)


@inner
def _attempt(state: State, crews: Crews, allowance: float, may_eject: bool, recrew_from: int) -> bool:
    """Keeps the edited schedule if it can be timed and crewed, and costs at most `allowance` more."""
    control = state.control[0]
    for _ in range(MENDINGS):
        stuck = timing.start_early(state)
        if stuck != NONE:
            if may_eject and _eject(state, stuck):
                continue
            break
        change = timing.finish_late(state)
        if change == math.inf:
            break
        allowed = allowance - change
        verdict = ACCEPTED if allowed >= 0 else REFUSED
        if len(crews.posts):
            verdict = _give_crews(state, crews, allowed, recrew_from)
        if verdict == ACCEPTED:
            control.above_best += change + crews.control[0].change
            crewing.keep_crews(crews)
            _keep(state)
            return True
        crewing.undo_crews(crews)
        if verdict == REFUSED:
            break
    timing.undo(state)
    return False


@inner
def _give_crews(state: State, crews: Crews, allowed: float, since: int) -> int:
    """First gives new crews to the changed cases alone, and if that fails to all from their time on."""
    control, is_recrew = crews.control[0], since != NEVER
    queued = crewing.queue_changed(state, crews)
    allowed -= crewing.break_change(state, crews, queued)
    hoped = 0.0
    for position in range(queued):
        hoped += crewing.penalty_of(state, crews, crews.queue[position])
        since = min(since, state.trial[crews.queue[position]].start)
    if allowed + hoped < 0:
        return REFUSED
    is_needed = is_recrew or state.control[0].inserted != NONE
    attempts = 1 + (is_needed or _may_recrew(state))
    for kind in range(2):  # The doctors, and then the nurses.
        before, waiter, resume = control.change, NONE, 0
        for attempt in range(attempts):
            widely = attempt == 1
            queued = (
                crewing.queue_since(state, crews, since) if widely else crewing.queue_changed(state, crews)
            )
            empty = crewing.staff_queue(state, crews, queued, kind == 1, widely)
            # New crews all round can make up for a shortage, but hardly for teams that are broken up.
            if (
                empty == NONE
                and not is_recrew
                and control.change < max(before, allowed) + control.shortage / 2
            ):
                break
            if empty != NONE and not widely:
                waiter = crews.posts[empty].case
                resume = crewing.next_free(
                    crews, empty, state.trial[waiter], chance(state.random, WHOLE_CASE_PERCENT)
                )
        if empty != NONE:
            if waiter == NONE or resume == NEVER:
                return REFUSED
            state.trial[waiter].release = resume
            return waiter
    return ACCEPTED if control.change <= allowed else REFUSED


@inner
def _may_recrew(state: State) -> bool:
    """Draws whether to give new crews to unchanged cases. That work grows with cases times people."""
    return below(state.random, state.control[0].placed ** 2) < RECREW_CASES**2


@inner
def _urgent_left_out(state: State) -> int:
    """Cases are numbered from the most urgent, so the lower of two draws leans that way."""
    control = state.control[0]
    count = len(state.order) - control.placed
    one, other = control.placed + below(state.random, count), control.placed + below(state.random, count)
    return min(state.order[one], state.order[other])


@inner
def _replace(state: State) -> bool:
    """Lets the inserted case take the place of one that is no more urgent. True if it is just as urgent."""
    control = state.control[0]
    if not control.placed:
        return False
    other = moves.any_placed(state)
    lead = state.cases[control.inserted].tier - state.cases[other].tier
    if lead < 0 or (lead > 0 and chance(state.random, SPARE_PERCENT)):
        return False
    moves.take_place(state, control.inserted, other)
    lists.mark(state, state.current[other])
    state.trial[other].room = NO_RESOURCE
    return lead == 0


@inner
def _eject(state: State, stuck: int) -> bool:
    """Leaves out a case that is less urgent than the inserted one, and in the stuck one's way."""
    control, blocked = state.control[0], state.trial[stuck]
    ejected, lowest = NONE, NEVER
    lists.mark(state, blocked)
    for position in range(control.count):
        case = state.affected[position]
        slot, tier = state.trial[case], state.cases[case].tier
        shares = (
            slot.room == blocked.room
            or slot.surgeon == blocked.surgeon != NO_RESOURCE
            or control.has_side_rules > 0
        )
        if slot.room != NO_RESOURCE and shares and tier < state.cases[control.inserted].tier:
            noisy = tier + below(state.random, EJECTION_NOISE)
            if noisy < lowest:
                ejected, lowest = case, noisy
    if ejected != NONE:
        lists.mark(state, state.trial[ejected])
        state.trial[ejected].room = NO_RESOURCE
    return ejected != NONE


@inner
def _keep(state: State) -> None:
    control, order = state.control[0], state.order
    for position in range(control.count):
        case = state.affected[position]
        old, new = state.current[case], state.trial[case]
        if (old.room == NO_RESOURCE) != (new.room == NO_RESOURCE):
            place = 0
            while order[place] != case:
                place += 1
            edge = control.placed - (new.room == NO_RESOURCE)
            order[place], order[edge] = order[edge], case
            control.placed = edge + (new.room != NO_RESOURCE)
        new.key = 2 * new.incision
    lists.keep_lists(state)

"""Simulated annealing of one level, the target, in which no earlier level may fall."""

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search import sets
from orpipe.solvers.plan.search.insertion import insert, lacks_predecessor
from orpipe.solvers.plan.search.layout import EVERY_DAY, Lane, ProblemData, State
from orpipe.solvers.plan.search.moves import add_waiting, any_placed, eject, remove, remove_related, swap
from orpipe.solvers.plan.search.parameters import STEPS_TO_DRAW_MOVE
from orpipe.solvers.plan.search.state import copy, is_placed, place_case, unplace_case
from orpipe.solvers.search.chance import accepts, below, chance, uniform
from orpipe.solvers.search.compiling import inline, inner, kernel

# A move begins with one case. It is an unsatisfied one this often, and otherwise any placed one.
UNSATISFIED_PERCENT = 50
# How often that placed case is from an unsatisfied case's best day, and then of its specialty too.
NEAR_UNSATISFIED_PERCENT, SAME_SPECIALTY_PERCENT = 90, 60
# For a placed case: the tenths of moves that eject, and that swap. The rest remove related cases.
EJECT_TENTHS, SWAP_TENTHS = 4, 3
# After an ejection: the sixths of moves that remove related cases too, and that eject for an ejected case.
THEN_REMOVE_SIXTHS, THEN_EJECT_SIXTHS = 2, 1

# The most waiting cases that join the removed ones.
MOST_ADDED = 3
# How often the removed cases may go to any day, beyond those that the move has opened.
ANY_DAY_PERCENT = 12
# How often the case for which others were ejected is inserted first.
EJECTOR_FIRST_PERCENT = 75

# Before the blend's turn, cases are packed closely: the weights of a minute of blend and of a contact.
PACKING_BLEND, PACKING_CONTACT = 0.02, 10.0
# Each move draws insertion's other weights anew, up to these and most often far below.
MOST_CONTACT, MOST_NOISE, MOST_LATENESS = 8, 30, 2
# It draws the slope from a range this wide, of which this share favours early starts.
SLOPE_RANGE, EARLY_SHARE = 0.03, 0.6
# On a fine grid, how often it shifts the starts that are tried.
SHIFT_PERCENT = 25


@inline
def _compare(score: Ints, other: Ints, levels: int) -> int:
    """1, 0 or -1, as `score` is better than, equal to or worse than `other` in the first levels."""
    for level in range(levels):
        if score[level] != other[level]:
            return 1 if score[level] > other[level] else -1
    return 0


@inner
def update_unsatisfied(data: ProblemData, state: State, lane: Lane, index: int, target: int) -> None:
    levels = min(target + 1, len(data.measures))
    if not is_placed(state, index) or _compare(state.earned[index], data.ideal[index], levels) < 0:
        sets.add(lane.unsatisfied, index)
    else:
        sets.discard(lane.unsatisfied, index)


@inline
def draw_insertion(data: ProblemData, state: State, target: int) -> None:
    """Draws the weights with which this move inserts its cases."""
    insertion, random, is_packing = state.insertion[0], state.random, target < len(data.measures)
    for level in range(min(target + 1, len(data.measures))):
        is_packing &= data.measures[level] != o.BLEND
    insertion.move += 1
    insertion.skip = data.skip
    insertion.phase = below(random, data.skip) if data.skip > 1 and chance(random, SHIFT_PERCENT) else 0
    insertion.blend = (PACKING_BLEND if is_packing else 1.0) / max(1, data.request_weight + data.block_weight)
    insertion.contact = PACKING_CONTACT if is_packing else MOST_CONTACT * uniform(random) ** 2
    insertion.noise = 1 + MOST_NOISE * uniform(random) ** 3
    insertion.start_slope = SLOPE_RANGE * (uniform(random) - EARLY_SHARE)
    insertion.lateness = MOST_LATENESS * uniform(random) ** 2
    insertion.earliness = insertion.lateness * below(random, 2)


@inner
def remove_followers(data: ProblemData, state: State, lane: Lane) -> bool:
    """Removes the cases whose predecessor this move left out. False if there are too many for one move."""
    position = 0
    while position < sets.size(lane.removed):
        case = data.cases[sets.member(lane.removed, position)]
        position += 1
        for link in range(case.first_link, case.after_link):
            follower = data.links[link].follower
            if is_placed(state, follower) and lacks_predecessor(data, state, follower):
                remove(data, state, lane, follower)
                if not sets.contains(lane.removed, follower):
                    return False
                unplace_case(data, state, follower)
                position = 0
    return True


@inner
def _recreate(data: ProblemData, state: State, lane: Lane, target: int, ejector_days: int, days: int) -> bool:
    """Inserts the removed cases, and some waiting ones. False if the move is sure to be rejected.

    `ejector_days` is what `eject` returned for the first of them, or 0. `days` are open to all.
    """
    random, removed = state.random, sets.size(lane.removed)
    for _ in range(below(random, MOST_ADDED + 1) if removed and sets.size(lane.unsatisfied) else 0):
        session = lane.old_placements[below(random, removed), col.SESSION]
        if session != NONE:
            add_waiting(data, state, lane, session)
    days |= ejector_days | (EVERY_DAY if chance(random, ANY_DAY_PERCENT) else 0)
    # No level before `settled` can rise in this move, so none may fall.
    count, settled = sets.size(lane.removed), min(target, len(data.measures))
    by_length, by_worth = below(random, 2), below(random, 2)
    for position in range(count):
        index, old = sets.member(lane.removed, position), lane.old_placements[position]
        was_placed = old[col.SESSION] != NONE
        days |= 1 << old[col.DAY] if was_placed else 0
        for level in range(settled):
            if was_placed * state.earned[index, level] < data.ideal[index, level]:
                settled = min(settled, level)
        # Earlier tiers go in first. Within a tier: at random, the longest first, or the worthiest first.
        case = data.cases[index]
        weight = (case.shortest if by_length else 1) * (case.density if by_worth else 1)
        lane.order[position] = case.tier + 1 / (2 + weight * uniform(random))
    if ejector_days and chance(random, EJECTOR_FIRST_PERCENT):
        lane.order[0] = -1
    for _ in range(count):
        position = 0
        for other in range(count):
            position = other if lane.order[other] < lane.order[position] else position
        index = sets.member(lane.removed, position)
        case = data.cases[index]
        if lane.order[position] < 0:
            allowed = ejector_days
        elif case.after_link > case.first_link:
            allowed = EVERY_DAY
        else:
            allowed = days | (1 << case.best_day if case.best_day != NONE else 0)
        lane.order[position] = np.inf
        if not insert(data, state, index, allowed) and lane.old_placements[position, col.SESSION] != NONE:
            is_needed = case.tier < settled and data.ideal[index, case.tier] > 0
            if is_needed and not insert(data, state, index, EVERY_DAY & ~allowed):
                return False
    return remove_followers(data, state, lane)


@inline
def _draw_case(data: ProblemData, state: State, lane: Lane, tournament: int) -> int:
    """The case with which a move begins, or NONE."""
    random, day, specialty, has_unsatisfied = state.random, NONE, NONE, sets.size(lane.unsatisfied) > 0
    if has_unsatisfied and chance(random, NEAR_UNSATISFIED_PERCENT):
        near = data.cases[sets.draw(lane.unsatisfied, random)]
        day, specialty = near.best_day, near.specialty if chance(random, SAME_SPECIALTY_PERCENT) else NONE
    index = any_placed(data, state, day, specialty)
    if has_unsatisfied and (index == NONE or chance(random, UNSATISFIED_PERCENT)):
        index = sets.draw(lane.unsatisfied, random)
        for _ in range(below(random, tournament)):
            other = sets.draw(lane.unsatisfied, random)
            index = other if data.cases[other].density > data.cases[index].density else index
    return index


@inner
def move(data: ProblemData, state: State, lane: Lane, target: int, tournament: int) -> bool:
    """Makes one random move. False if it must be undone whatever its score."""
    tenth = below(state.random, 10)
    index = _draw_case(data, state, lane, tournament)
    if index == NONE:
        return False
    draw_insertion(data, state, target)
    ejector_days = days = 0
    if not is_placed(state, index) or tenth < EJECT_TENTHS:
        ejector_days = eject(data, state, lane, index)
        if not ejector_days:
            return False
        index, sixth = NONE, below(state.random, 6)
        if sixth < THEN_REMOVE_SIXTHS:
            day = 0
            while ejector_days >> day > 1:
                day += 1
            index = any_placed(data, state, day, data.cases[sets.member(lane.removed, 0)].specialty)
        elif sixth < THEN_REMOVE_SIXTHS + THEN_EJECT_SIXTHS and sets.size(lane.removed) > 1:
            days = eject(data, state, lane, sets.member(lane.removed, 1))
    elif tenth < EJECT_TENTHS + SWAP_TENTHS:
        return swap(data, state, lane, index, 0, 0)
    if index != NONE:
        remove_related(data, state, lane, index)
    return _recreate(data, state, lane, target, ejector_days, days)


@inline
def _is_accepted(state: State, lane: Lane, target: int, weights: Floats, temperature: float) -> bool:
    """The earlier levels decide if they differ. Otherwise the weighted loss in the others does."""
    verdict, loss = _compare(state.score, lane.old_score, target), 0.0
    for level in range(target, len(weights)):
        loss += weights[level] * (lane.old_score[level] - state.score[level])
    return verdict > 0 or (verdict == 0 and accepts(state.random, loss, temperature))


@inner
def _commit(data: ProblemData, state: State, lane: Lane, target: int) -> None:
    """Lets the move stand, and records the plan if it is the best yet. That ignores the packing guide."""
    for position in range(sets.size(lane.removed)):
        sets.add(lane.changed, sets.member(lane.removed, position))
        update_unsatisfied(data, state, lane, sets.member(lane.removed, position), target)
    if _compare(state.score, lane.best_score, len(state.score) - 1) > 0:
        copy(state.score, lane.best_score)
        for position in range(sets.size(lane.changed)):
            index = sets.member(lane.changed, position)
            copy(state.placements[index], lane.best_placements[index])
        sets.clear(lane.changed)


@inner
def undo(data: ProblemData, state: State, lane: Lane) -> None:
    for position in range(sets.size(lane.removed)):
        unplace_case(data, state, sets.member(lane.removed, position))
    for position in range(sets.size(lane.removed)):
        if lane.old_placements[position, col.SESSION] != NONE:
            place_case(data, state, sets.member(lane.removed, position), lane.old_placements[position])


@kernel
def anneal(
    data: ProblemData,
    state: State,
    lane: Lane,
    pool: Ints,
    target: int,
    goal: float,
    weights: Floats,
    tournament: int,
    temperature: float,
    steps: int,
) -> None:
    """Makes moves at one temperature for so many steps, or until the target level reaches `goal`.

    `pool` has the cases that may be placed, and `weights` the worth of a unit of each level.
    """
    for index in pool:
        update_unsatisfied(data, state, lane, index, target)
    insertion = state.insertion[0]
    insertion.steps = 0
    while insertion.steps < steps and lane.best_score[target] < goal:
        insertion.steps += STEPS_TO_DRAW_MOVE
        copy(state.score, lane.old_score)
        is_valid = move(data, state, lane, target, tournament)
        if is_valid and _is_accepted(state, lane, target, weights, temperature):
            _commit(data, state, lane, target)
        else:
            undo(data, state, lane)
        sets.clear(lane.removed)

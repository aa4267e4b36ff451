"""Anneals one level, the focus, and never lets an earlier one fall."""

import numpy as np

from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search import sets
from orpipe.solvers.plan.search.board import copy, is_placed, lift, put
from orpipe.solvers.plan.search.insertion import insert, is_orphan
from orpipe.solvers.plan.search.layout import EVERY_DAY, NONE, Array, Board, Tables, Walk
from orpipe.solvers.plan.search.moves import any_placed, exchange, invite, make_way, ruin_around, touch
from orpipe.solvers.search.chance import accepts, below, chance, uniform
from orpipe.solvers.search.compiling import inline, inner, kernel


@inline
def _compare(score: Array, other: Array, levels: int) -> int:
    for level in range(levels):
        if score[level] != other[level]:
            return 1 if score[level] > other[level] else -1
    return 0


@inner
def _note_wanting(t: Tables, b: Board, w: Walk, index: int, focus: int) -> None:
    if (
        not is_placed(b, index)
        or _compare(b.earned[index], t.ideal[index], min(focus + 1, len(t.measures))) < 0
    ):
        sets.add(w.wanting, index)
    else:
        sets.discard(w.wanting, index)


@inline
def _set_mood(t: Tables, b: Board, focus: int) -> None:
    """Before the blend's turn, cases are packed closely; from then on they go where they earn most."""
    mood, is_packing = b.mood[0], focus < len(t.measures)
    for level in range(min(focus + 1, len(t.measures))):
        is_packing &= t.measures[level] != o.BLEND
    mood.move += 1
    mood.skip, mood.phase = t.skip, below(b.random, t.skip) if t.skip > 1 and chance(b.random, 25) else 0
    mood.blend = (0.02 if is_packing else 1.0) / max(1, t.request_weight + t.block_weight)
    mood.snug = 10.0 if is_packing else 8 * uniform(b.random) ** 2
    mood.noise = 1 + 30 * uniform(b.random) ** 3
    mood.tilt = 0.03 * (uniform(b.random) - 0.6)
    mood.late = 2 * uniform(b.random) ** 2
    mood.early = mood.late * below(b.random, 2)


@inner
def _drop_orphans(t: Tables, b: Board, w: Walk) -> bool:
    """Lifts the cases whose case before is gone. False if there are too many for one move."""
    place = 0
    while place < sets.size(w.touched):
        case = t.cases[w.touched[sets.MEMBERS, place]]
        place += 1
        for link in range(case.first_link, case.after_link):
            follower = t.links[link].follower
            if is_placed(b, follower) and is_orphan(t, b, follower):
                touch(t, b, w, follower)
                if w.touched[sets.PLACES, follower] == NONE:
                    return False
                lift(t, b, follower)
                place = 0
    return True


@inner
def _recreate(t: Tables, b: Board, w: Walk, focus: int, leader_days: int, days: int) -> bool:
    """Inserts the touched cases, the first often on `leader_days`. False if the move is already lost."""
    lifted = sets.size(w.touched)
    for _ in range(below(b.random, 4) if lifted and sets.size(w.wanting) else 0):
        session = w.old_spots[below(b.random, lifted), at.SESSION]
        if session != NONE:
            invite(t, b, w, session)
    days |= leader_days | (EVERY_DAY if chance(b.random, 12) else 0)
    # No level before `settled` can rise in this move, so none may fall.
    count, settled = sets.size(w.touched), min(focus, len(t.measures))
    by_length, by_worth = below(b.random, 2), below(b.random, 2)
    for place in range(count):
        index, was_placed = w.touched[sets.MEMBERS, place], w.old_spots[place, at.SESSION] != NONE
        days |= 1 << w.old_spots[place, at.DATE] if was_placed else 0
        for level in range(settled):
            if was_placed * b.earned[index, level] < t.ideal[index, level]:
                settled = min(settled, level)
        # Earlier tiers go in first. Within a tier: at random, the longest first, or the worthiest first.
        case = t.cases[index]
        weight = (case.shortest if by_length else 1) * (case.density if by_worth else 1)
        w.turn[place] = case.tier + 1 / (2 + weight * uniform(b.random))
    if leader_days and chance(b.random, 75):
        w.turn[0] = -1
    for _ in range(count):
        place = 0
        for other in range(count):
            place = other if w.turn[other] < w.turn[place] else place
        index = w.touched[sets.MEMBERS, place]
        case = t.cases[index]
        allowed = leader_days if w.turn[place] < 0 else days | (1 << case.home if case.home != NONE else 0)
        allowed |= EVERY_DAY if case.after_link > case.first_link and w.turn[place] >= 0 else 0
        w.turn[place] = np.inf
        if not insert(t, b, index, allowed) and w.old_spots[place, at.SESSION] != NONE:
            is_needed = case.tier < settled and t.ideal[index, case.tier] > 0
            if is_needed and not insert(t, b, index, EVERY_DAY & ~allowed):
                return False
    return _drop_orphans(t, b, w)


@inner
def _move(t: Tables, b: Board, w: Walk, focus: int, contest: int) -> bool:
    day, specialty, kind = NONE, NONE, below(b.random, 10)
    if sets.size(w.wanting) and chance(b.random, 90):
        near = t.cases[w.wanting[sets.MEMBERS, below(b.random, sets.size(w.wanting))]]
        day, specialty = near.home, near.specialty if chance(b.random, 60) else NONE
    index = any_placed(t, b, day, specialty)
    if sets.size(w.wanting) and (index == NONE or chance(b.random, 50)):
        index = w.wanting[sets.MEMBERS, below(b.random, sets.size(w.wanting))]
        for _ in range(below(b.random, contest)):
            other = w.wanting[sets.MEMBERS, below(b.random, sets.size(w.wanting))]
            index = other if t.cases[other].density > t.cases[index].density else index
    if index == NONE:
        return False
    _set_mood(t, b, focus)
    leader_days = days = 0
    if not is_placed(b, index) or kind < 4:
        leader_days = make_way(t, b, w, index)
        if not leader_days:
            return False
        index, sequel = NONE, below(b.random, 6)
        if sequel < 2:
            day = 0
            while leader_days >> day > 1:
                day += 1
            index = any_placed(t, b, day, t.cases[w.touched[sets.MEMBERS, 0]].specialty)
        elif sequel == 2 and sets.size(w.touched) > 1:
            days = make_way(t, b, w, w.touched[sets.MEMBERS, 1])
    elif kind < 7:
        return exchange(t, b, w, index)
    if index != NONE:
        ruin_around(t, b, w, index)
    return _recreate(t, b, w, focus, leader_days, days)


@inline
def _is_accepted(b: Board, w: Walk, focus: int, weights: Array, heat: float) -> bool:
    verdict, loss = _compare(b.score, w.old_score, focus), 0.0
    for level in range(focus, len(weights)):
        loss += weights[level] * (w.old_score[level] - b.score[level])
    return verdict > 0 or (verdict == 0 and accepts(b.random, loss, heat))


@inner
def _keep(t: Tables, b: Board, w: Walk, focus: int) -> None:
    for place in range(sets.size(w.touched)):
        sets.add(w.changed, w.touched[sets.MEMBERS, place])
        _note_wanting(t, b, w, w.touched[sets.MEMBERS, place], focus)
    if _compare(b.score, w.best_score, len(b.score) - 1) > 0:
        copy(b.score, w.best_score)
        for place in range(sets.size(w.changed)):
            index = w.changed[sets.MEMBERS, place]
            copy(b.spots[index], w.best_spots[index])
        sets.clear(w.changed)


@inner
def _undo(t: Tables, b: Board, w: Walk) -> None:
    for place in range(sets.size(w.touched)):
        lift(t, b, w.touched[sets.MEMBERS, place])
    for place in range(sets.size(w.touched)):
        if w.old_spots[place, at.SESSION] != NONE:
            put(t, b, w.touched[sets.MEMBERS, place], w.old_spots[place])


@kernel
def anneal(
    t: Tables,
    b: Board,
    w: Walk,
    pool: Array,
    focus: int,
    goal: float,
    weights: Array,
    contest: int,
    heat: float,
    steps: int,
) -> None:
    """Runs for these steps, or until the goal. Of up to `contest` wanting cases, the worthiest is tried."""
    for index in pool:
        _note_wanting(t, b, w, index, focus)
    b.mood[0].steps = 0
    while b.mood[0].steps < steps and w.best_score[focus] < goal:
        b.mood[0].steps += at.STEPS_TO_MOVE
        copy(b.score, w.old_score)
        if _move(t, b, w, focus, contest) and _is_accepted(b, w, focus, weights, heat):
            _keep(t, b, w, focus)
        else:
            _undo(t, b, w)
        sets.clear(w.touched)

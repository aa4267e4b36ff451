"""Anneals one objective, the focus, and never lets an earlier one fall."""

import numpy as np

from orpipe.search.reference import by_reference
from orpipe.stages.plan import merit
from orpipe.stages.plan.search import sets
from orpipe.stages.plan.search.board import copy, draw, lift, put
from orpipe.stages.plan.search.exchange import exchange
from orpipe.stages.plan.search.insertion import home_day, insert
from orpipe.stages.plan.search.layout import (
    EVERY_DAY,
    LEVELS,
    NONE,
    SESSION,
    Array,
    Board,
    Tables,
    Walk,
    inner,
    kernel,
)
from orpipe.stages.plan.search.ruin import any_placed, invite, make_way, ruin_around


@inner
def _compare(score: Array, other: Array, levels: int) -> int:
    for level in range(levels):
        if score[level] != other[level]:
            return 1 if score[level] > other[level] else -1
    return 0


@inner
def _note_wanting(t: Tables, b: Board, w: Walk, index: int, focus: int) -> None:
    levels = min(focus, merit.BLEND) + 1
    if b.spots[index, SESSION] == NONE or _compare(b.earned[index], t.ideal[index], levels) < 0:
        sets.add(w.wanting, index)
    else:
        sets.discard(w.wanting, index)


@inner
def _set_mood(b: Board, focus: int) -> None:
    """Before the blend's turn, cases are packed closely; from then on they go where they earn most."""
    mood, is_packing = b.mood[0], focus < merit.BLEND
    mood.blend = 0.02 if is_packing else 1.0
    mood.snug = 10.0 if is_packing else 8 * np.random.random() ** 2
    mood.noise = 1 + 30 * np.random.random() ** 3
    mood.tilt = 0.03 * (np.random.random() - 0.6)
    mood.hint = 0.0


@inner
def _order(t: Tables, w: Walk) -> None:
    """Earlier tiers go in first. Within a tier: at random, the longest first, or the worthiest first."""
    by_length, by_worth = draw(2), draw(2)
    for place in range(sets.size(w.touched)):
        case = t.cases[w.touched[sets.MEMBERS, place]]
        weight = (t.shapes[case.shape].shortest if by_length else 1) * (case.worth if by_worth else 1)
        w.turn[place] = case.tier + 1 / (2 + weight * np.random.random())


@inner
def _recreate(t: Tables, b: Board, w: Walk, focus: int, leader_day: int) -> bool:
    """Inserts the touched cases, the first on `leader_day` if given. False if the move is already lost."""
    lifted, days = sets.size(w.touched), EVERY_DAY if draw(8) == 0 else 0
    if leader_day != NONE:
        days |= 1 << leader_day
    for _ in range(draw(4) if lifted and sets.size(w.wanting) else 0):
        session = w.old_spots[draw(lifted), SESSION]
        if session != NONE:
            invite(t, b, w, session)
    # No objective before `settled` can rise in this move, so none may fall.
    count, settled = sets.size(w.touched), focus
    for place in range(count):
        index, session = w.touched[sets.MEMBERS, place], w.old_spots[place, SESSION]
        days |= 0 if session == NONE else 1 << t.sessions[session].day
        for level in range(settled):
            if (0 if session == NONE else b.earned[index, level]) < t.ideal[index, level]:
                settled = min(settled, level)
    _order(t, w)
    if leader_day != NONE and draw(4):
        w.turn[0] = -1
    for _ in range(count):
        place = 0
        for other in range(count):
            if w.turn[other] < w.turn[place]:
                place = other
        index = w.touched[sets.MEMBERS, place]
        case = t.cases[index]
        allowed = 1 << leader_day if w.turn[place] < 0 else days | 1 << max(0, home_day(case))
        w.turn[place] = np.inf
        is_needed = w.old_spots[place, SESSION] != NONE and case.tier < settled
        if not insert(t, b, index, allowed) and is_needed and not insert(t, b, index, EVERY_DAY & ~allowed):
            return False
    return True


@inner
def _move(t: Tables, b: Board, w: Walk, focus: int) -> bool:
    index, kind = any_placed(t, b, np.int64(NONE), np.int64(NONE)), draw(10)
    if sets.size(w.wanting) and (index == NONE or draw(2)):
        index = w.wanting[sets.MEMBERS, draw(sets.size(w.wanting))]
        for _ in range(draw(8) if focus == merit.PRIORITY else 0):
            other = w.wanting[sets.MEMBERS, draw(sets.size(w.wanting))]
            index = other if t.cases[other].worth > t.cases[index].worth else index
    if index == NONE:
        return False
    _set_mood(b, focus)
    leader_day = np.int64(NONE)
    if b.spots[index, SESSION] == NONE or kind < 4:
        leader_day = make_way(t, b, w, index)
        companion = any_placed(t, b, leader_day, t.shapes[t.cases[index].shape].specialty)
        index = companion if leader_day != NONE and draw(3) == 0 else NONE
    elif kind < 7:
        return exchange(t, b, w, index)
    if index != NONE:
        ruin_around(t, b, w, index)
    return _recreate(t, b, w, focus, leader_day)


@inner
def _is_accepted(score: Array, old_score: Array, focus: int, weights: Array, temperature: float) -> bool:
    verdict, gain = _compare(score, old_score, focus), 0.0
    for level in range(focus, LEVELS):
        gain += weights[level] * (score[level] - old_score[level])
    return verdict > 0 or (verdict == 0 and gain >= temperature * np.log(1 - np.random.random()))


@inner
def _keep(t: Tables, b: Board, w: Walk, focus: int) -> None:
    for place in range(sets.size(w.touched)):
        sets.add(w.changed, w.touched[sets.MEMBERS, place])
        _note_wanting(t, b, w, w.touched[sets.MEMBERS, place], focus)
    if _compare(b.score, w.best_score, np.int64(LEVELS)) > 0:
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
        if w.old_spots[place, SESSION] != NONE:
            put(t, b, w.touched[sets.MEMBERS, place], w.old_spots[place])


@kernel
def anneal(
    tables: Tables,
    board: Board,
    walk: Walk,
    pool: Array,
    focus: int,
    weights: Array,
    heat: float,
    moves: int,
    seed: int,
) -> None:
    """Tries this many moves. Only the pool's cases are brought in."""
    t, b, w = by_reference(tables), by_reference(board), by_reference(walk)
    np.random.seed(seed)
    for index in pool:
        _note_wanting(t, b, w, index, focus)
    for _ in range(moves):
        copy(b.score, w.old_score)
        if _move(t, b, w, focus) and _is_accepted(b.score, w.old_score, focus, weights, heat):
            _keep(t, b, w, focus)
        else:
            _undo(t, b, w)
        sets.clear(w.touched)

"""The compiled inner loop of the annealing.

A row is one nurse's stints in order of time. Rows after the nurses' hold the uncovered work. The one move
passes all that two or three rows hold between two moments round among them.
"""

from orpipe.solvers.nurses.search.drawing import propose
from orpipe.solvers.nurses.search.layout import DAWN, LEVELS, MINUS, OVER_CAPS, PLUS, Rows, Tables, Walk
from orpipe.solvers.nurses.search.pricing import count_uncovered, price
from orpipe.solvers.search.chance import accepts
from orpipe.solvers.search.compiling import inline, inner, kernel


@kernel
def anneal(t: Tables, walk: Walk, temperature: float, moves: int, is_first: bool) -> None:
    now, change = walk.now, walk.trial.total
    if is_first:
        for row in range(len(now.counts)):
            price(t, walk.caps, row, now, row)
            for level in range(LEVELS):
                now.total[level] += now.costs[row, level]
            if row >= len(t.nurses):
                now.total[OVER_CAPS] += count_uncovered(t, walk, now, row, PLUS)
        _keep_best(walk)
    for _ in range(moves):
        size, start, end = propose(t, walk)
        if size == 0 or not _try(t, walk, size, start, end):
            continue
        change[OVER_CAPS] += _shift_uncovered(t, walk, size, PLUS)
        rise = 0.0
        for level in range(LEVELS):
            over = now.total[level] - walk.enough[level]
            rise += walk.prices[level] * (max(0, over + change[level]) - max(0, over))
        if accepts(walk.random, rise, temperature) and not _joins_foes(t, walk, size, start, end):
            _accept(walk, size)
        else:
            _shift_uncovered(t, walk, size, MINUS)


@inline
def _try(t: Tables, walk: Walk, size: int, start: int, end: int) -> bool:
    """Fills `trial`, and says whether it keeps the hard rules."""
    now, trial, chosen = walk.now, walk.trial, walk.chosen
    for index in range(size):
        if not _may_take(t, now, chosen[index], chosen[index - 1 if index else size - 1], start, end):
            return False
    for level in range(LEVELS):
        trial.total[level] = 0
    for index in range(size):
        row = chosen[index]
        trial.counts[index] = 0
        _append(now, row, DAWN, start, trial, index)
        _append(now, chosen[index - 1 if index else size - 1], start, end, trial, index)
        _append(now, row, end, len(t.times), trial, index)
        if trial.counts[index] > now.stints.shape[1] or not price(t, walk.caps, row, trial, index):
            return False
        for level in range(LEVELS):
            trial.total[level] += trial.costs[index, level] - now.costs[row, level]
    return True


@inline
def _may_take(t: Tables, now: Rows, taker: int, giver: int, start: int, end: int) -> bool:
    if taker >= len(t.nurses):
        return True
    for index in range(now.counts[giver]):
        stint = now.stints[giver, index]
        a, b = max(stint.start, start), min(stint.end, end)
        if a < b and (not t.may_fill[taker, stint.post] or t.away_before[taker, b] > t.away_before[taker, a]):
            return False
    return True


@inline
def _joins_foes(t: Tables, walk: Walk, size: int, start: int, end: int) -> bool:
    """Whether the trial puts two nurses who must be apart on one case at one time."""
    for index in range(size):
        nurse = walk.chosen[index]
        for number in range(t.nurses[nurse].foes if nurse < len(t.nurses) else 0):
            foe = t.foes[nurse, number]
            stints, count = walk.now.stints[foe], walk.now.counts[foe]
            for other in range(size):
                if walk.chosen[other] == foe:
                    stints, count = walk.trial.stints[other], walk.trial.counts[other]
            for own in walk.trial.stints[index, : walk.trial.counts[index]]:
                for theirs in stints[:count]:
                    is_same = t.posts[own.post].case == t.posts[theirs.post].case
                    if is_same and max(own.start, theirs.start, start) < min(own.end, theirs.end, end):
                        return True
    return False


@inline
def _append(source: Rows, row: int, start: int, end: int, target: Rows, to: int) -> None:
    count = target.counts[to]
    for index in range(source.counts[row]):
        stint = source.stints[row, index]
        a, b = max(stint.start, start), min(stint.end, end)
        if a >= b:
            continue
        last = target.stints[to, max(0, count - 1)]
        if count > 0 and last.post == stint.post and last.end == a:
            last.end = b
        else:
            new = target.stints[to, count]
            new.post, new.start, new.end = stint.post, a, b
            count += 1
    target.counts[to] = count


@inner
def _shift_uncovered(t: Tables, walk: Walk, size: int, sign: int) -> int:
    """Applies the trial to the posts' uncovered minutes, or with MINUS undoes it."""
    change = 0
    for index in range(size):
        if walk.chosen[index] >= len(t.nurses):
            change += count_uncovered(t, walk, walk.now, walk.chosen[index], -sign)
            change += count_uncovered(t, walk, walk.trial, index, sign)
    return change


@inline
def _accept(walk: Walk, size: int) -> None:
    now, trial = walk.now, walk.trial
    for index in range(size):
        _copy_row(trial, index, now, walk.chosen[index])
        walk.is_changed[walk.chosen[index]] = True
    for level in range(LEVELS):
        now.total[level] += trial.total[level]
    for level in walk.order:
        own, best = max(now.total[level], walk.enough[level]), max(walk.best.total[level], walk.enough[level])
        if own != best:
            if own < best:
                _keep_best(walk)
            return


@inner
def _keep_best(walk: Walk) -> None:
    for row in range(len(walk.now.counts)):
        if walk.is_changed[row]:
            _copy_row(walk.now, row, walk.best, row)
            walk.is_changed[row] = False
    for level in range(LEVELS):
        walk.best.total[level] = walk.now.total[level]


@inner
def _copy_row(source: Rows, row: int, target: Rows, to: int) -> None:
    target.counts[to] = source.counts[row]
    for index in range(source.counts[row]):
        target.stints[to, index] = source.stints[row, index]
    for level in range(LEVELS):
        target.costs[to, level] = source.costs[row, level]

"""Compiled: the inner loop of the annealing."""

from orpipe.solvers.nurses.search.moves import propose
from orpipe.solvers.nurses.search.pricing import count_reliefs, count_uncovered, price
from orpipe.solvers.nurses.search.state import (
    COST_COUNT,
    FIRST_MOMENT,
    MINUS,
    OVER_CAPS,
    PLUS,
    UNSAFE,
    Rows,
    State,
    Tables,
)
from orpipe.solvers.search.chance import accepts
from orpipe.solvers.search.compiling import inline, inner, kernel


@kernel
def anneal(tables: Tables, state: State, temperature: float, moves: int, is_first: bool) -> None:
    """Tries so many moves at one temperature. The first call of a run prices its starting roster."""
    current, change = state.current, state.trial.total
    if is_first:
        for row in range(len(current.counts)):
            price(tables, state.caps, row, current, row)
            for cost in range(COST_COUNT):
                current.total[cost] += current.costs[row, cost]
            if row >= len(tables.nurses):
                current.total[OVER_CAPS] += count_uncovered(tables, state, current, row, PLUS)
            elif tables.keeps_lists:
                current.total[UNSAFE] += count_reliefs(tables, state, current, row, PLUS)
        _keep_best(state)
    for _ in range(moves):
        size, start, end = propose(tables, state)
        if size == 0 or not _try(tables, state, size, start, end):
            continue
        change[OVER_CAPS] += _shift_uncovered(tables, state, size, PLUS)
        if tables.keeps_lists:
            change[UNSAFE] += _shift_reliefs(tables, state, size, PLUS)
        rise = 0.0
        for cost in range(COST_COUNT):
            over = current.total[cost] - state.enough[cost]
            rise += state.prices[cost] * (max(0, over + change[cost]) - max(0, over))
        if accepts(state.random, rise, temperature) and not _joins_kept_apart(
            tables, state, size, start, end
        ):
            _accept(state, size)
        else:
            _shift_uncovered(tables, state, size, MINUS)
            if tables.keeps_lists:
                _shift_reliefs(tables, state, size, MINUS)


@inline
def _try(tables: Tables, state: State, size: int, start: int, end: int) -> bool:
    """Fills `trial`, and says whether it keeps the hard rules."""
    current, trial, chosen = state.current, state.trial, state.chosen
    for index in range(size):
        if not _may_take(
            tables, current, chosen[index], chosen[index - 1 if index else size - 1], start, end
        ):
            return False
    for cost in range(COST_COUNT):
        trial.total[cost] = 0
    for index in range(size):
        row = chosen[index]
        trial.counts[index] = 0
        _append(current, row, FIRST_MOMENT, start, trial, index)
        _append(current, chosen[index - 1 if index else size - 1], start, end, trial, index)
        _append(current, row, end, len(tables.times), trial, index)
        if trial.counts[index] > current.stints.shape[1] or not price(tables, state.caps, row, trial, index):
            return False
        for cost in range(COST_COUNT):
            trial.total[cost] += trial.costs[index, cost] - current.costs[row, cost]
    return True


@inline
def _may_take(tables: Tables, current: Rows, taker: int, giver: int, start: int, end: int) -> bool:
    if taker >= len(tables.nurses):
        return True
    for index in range(current.counts[giver]):
        stint = current.stints[giver, index]
        a, b = max(stint.start, start), min(stint.end, end)
        if a < b and (
            not tables.may_fill[taker, stint.post]
            or tables.away_before[taker, b] > tables.away_before[taker, a]
        ):
            return False
    return True


@inline
def _joins_kept_apart(tables: Tables, state: State, size: int, start: int, end: int) -> bool:
    """Whether the trial puts two nurses who must be apart on one case at one time."""
    for index in range(size):
        nurse = state.chosen[index]
        for number in range(tables.nurses[nurse].kept_apart if nurse < len(tables.nurses) else 0):
            avoided = tables.kept_apart[nurse, number]
            stints, count = state.current.stints[avoided], state.current.counts[avoided]
            for other in range(size):
                if state.chosen[other] == avoided:
                    stints, count = state.trial.stints[other], state.trial.counts[other]
            for own in state.trial.stints[index, : state.trial.counts[index]]:
                for theirs in stints[:count]:
                    is_same = tables.posts[own.post].case == tables.posts[theirs.post].case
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
def _shift_uncovered(tables: Tables, state: State, size: int, sign: int) -> int:
    """Applies the trial to the posts' uncovered minutes, or with MINUS undoes it."""
    change = 0
    for index in range(size):
        if state.chosen[index] >= len(tables.nurses):
            change += count_uncovered(tables, state, state.current, state.chosen[index], -sign)
            change += count_uncovered(tables, state, state.trial, index, sign)
    return change


@inner
def _shift_reliefs(tables: Tables, state: State, size: int, sign: int) -> int:
    """Applies the trial to the posts' reliefs, or with MINUS undoes it."""
    change = 0
    for index in range(size):
        if state.chosen[index] < len(tables.nurses):
            change += count_reliefs(tables, state, state.current, state.chosen[index], -sign)
            change += count_reliefs(tables, state, state.trial, index, sign)
    return change


@inline
def _accept(state: State, size: int) -> None:
    current, trial = state.current, state.trial
    for index in range(size):
        _copy_row(trial, index, current, state.chosen[index])
        state.is_changed[state.chosen[index]] = True
    for cost in range(COST_COUNT):
        current.total[cost] += trial.total[cost]
    for cost in state.order:
        own, best = (
            max(current.total[cost], state.enough[cost]),
            max(state.best.total[cost], state.enough[cost]),
        )
        if own != best:
            if own < best:
                _keep_best(state)
            return


@inner
def _keep_best(state: State) -> None:
    for row in range(len(state.current.counts)):
        if state.is_changed[row]:
            _copy_row(state.current, row, state.best, row)
            state.is_changed[row] = False
    for cost in range(COST_COUNT):
        state.best.total[cost] = state.current.total[cost]


@inner
def _copy_row(source: Rows, row: int, target: Rows, to: int) -> None:
    target.counts[to] = source.counts[row]
    for index in range(source.counts[row]):
        target.stints[to, index] = source.stints[row, index]
    for cost in range(COST_COUNT):
        target.costs[to, cost] = source.costs[row, cost]

"""Keeps enough nurses free for breaks, and for the parts of cases that need more than their crew.

The week names no reliefs and no extra nurses. It counts them in *cells*, which `pools.py` sets up. The first
cells are the break windows, and hold a pool's spare minutes. The others hold a pool's spare nurses, one cell
to a minute. A cell may be overdrawn only while every case that draws on it is *firm*.
"""

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import Ints
from orpipe.solvers.plan.search import checks
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.layout import ProblemData, State
from orpipe.solvers.search.compiling import inline, inner

# The columns of a cell: what it has to spare, and the draws on it by cases that are not firm.
_SPARE, _LOOSE = range(2)
# The kinds of cell, as flags. `State.shortfalls` has, at each, how many are wrongly overdrawn.
BREAKS, HEAD_COUNT = 1, 2
# It also has the minutes by which all cells are overdrawn, rightly or not.
OVERDRAFT, SHORTFALLS = 0, 3


def empty_cover(spare: Ints) -> NDArray[np.int32]:
    """`State.cover` with no case placed."""
    return np.column_stack([spare, np.zeros_like(spare)]).astype(np.int32)


@inline
def _draw(state: State, cell: int, kind: int, amount: int, loose: int) -> None:
    spare, draws = state.cover[cell, _SPARE], state.cover[cell, _LOOSE]
    state.cover[cell, _SPARE], state.cover[cell, _LOOSE] = spare - amount, draws + loose
    state.shortfalls[kind] += int(spare < amount and draws + loose > 0) - int(spare < 0 and draws > 0)
    state.shortfalls[OVERDRAFT] += min(0, spare) - min(0, spare - amount)


@inner
def draw_cover(data: ProblemData, state: State, index: int, placement: Ints, sign: int) -> None:
    """Takes the nurses that the case needs from the cells or, with a sign of -1, gives them back."""
    if not len(state.cover):
        return
    case, day, windows = data.cases[index], placement[col.DAY], len(data.breaks)
    minutes = (len(state.cover) - windows) // max(1, len(data.short_pools))
    for row in range(case.first_demand, case.after_demand):
        part, room_in = data.demands[row], placement[col.START]
        start, end = room_in + part.start, room_in + min(part.end, placement[col.MINUTES])
        loose = 0 if case.firmness & BREAKS else sign
        for cell in range(data.day_breaks[day, 0], data.day_breaks[day, 1]):
            window = data.breaks[cell]
            shared = min(end, window.end) - max(start, window.start)
            if shared > 0 and data.in_pool[case.skill, part.duty, window.pool]:
                _draw(state, cell, BREAKS, sign * part.people * shared, loose)
        state.insertion[0].steps += (data.day_breaks[day, 1] - data.day_breaks[day, 0]) // 2
        loose = 0 if case.firmness & HEAD_COUNT else sign
        for number in range(len(data.short_pools)):
            if data.in_pool[case.skill, part.duty, data.short_pools[number]]:
                state.insertion[0].steps += max(0, end - start) // 4
                for minute in range(start, end):
                    _draw(state, windows + number * minutes + minute, HEAD_COUNT, sign * part.people, loose)


@inner
def cover_blocker(data: ProblemData, state: State, index: int, placement: Ints) -> int:
    """FITS if the cells allow this placement, or else the failed check."""
    draw_cover(data, state, index, placement, 1)
    lacks_nurse, lacks_break = state.shortfalls[HEAD_COUNT] > 0, state.shortfalls[BREAKS] > 0
    draw_cover(data, state, index, placement, -1)
    return checks.NO_EXTRA_NURSE if lacks_nurse else checks.NO_BREAK if lacks_break else checks.FITS

"""Compiled: draws an exchange, which is two or three rows and two moments."""

from orpipe.solvers.arrays import NONE
from orpipe.solvers.nurses.search.state import FIRST_MOMENT, MINUS, PLUS, UNCOVERED, Rows, State, Tables
from orpipe.solvers.search.chance import Stream, below, chance
from orpipe.solvers.search.compiling import inline, inner

# How often the giver is a row that is at fault, and how many rows are scanned for one.
FAULT_PERCENT, MOST_ROWS_SCANNED = 30, 32
# How often a third row takes over the work of a taker who is busy.
THIRD_ROW_PERCENT = 30
# How often the taker is a row of uncovered work, while there is any, and a nurse who is wished for the post.
VACANCY_PERCENT, WISHER_PERCENT = 10, 25
# How often a few takers are drawn in search of one who is idle.
IDLE_PERCENT, IDLE_TRIES = 50, 3
# How often an exchange may cut a stint in two.
CUT_PERCENT = 50
# The same for a run that `is_local`, which also draws a few stints in search of one that has changed.
LOCAL_FAULT_PERCENT, LOCAL_WISHER_PERCENT = 95, 40
CHANGED_STINT_PERCENT, STINT_TRIES = 80, 4
# Out of 100 draws, those below each of these put an edge of the exchange at the giver's stint, the taker's,
# the drawn segment, and another stint of the giver's. The rest put it at the end of the day.
OWN_BELOW, OTHER_BELOW, PIVOT_BELOW, FAR_BELOW = 35, 55, 75, 85


@inline
def propose(tables: Tables, state: State) -> tuple[int, int, int]:
    """Puts the rows in `chosen`. Returns how many, or 0 for no move, and the two moments."""
    current, chosen, random = state.current, state.chosen, state.random
    giver = _pick_row(state)
    if current.counts[giver] == 0:
        return 0, 0, 0
    stint = current.stints[giver, _pick_stint(tables, state, giver)]
    if stint.end <= tables.first_open:
        return 0, 0, 0
    earliest = max(stint.start, tables.first_open)
    pivot = earliest + below(random, stint.end - earliest)
    taker = _pick_taker(tables, state, stint.post, pivot)
    if taker == giver:
        return 0, 0, 0
    chosen[0], chosen[1], size = giver, taker, 2
    post, other_start, other_end = _block_at(tables, current, taker, pivot)
    if post != NONE and chance(random, THIRD_ROW_PERCENT):
        chosen[2], size = _pick_taker(tables, state, post, pivot), 3
        if chosen[2] == giver or chosen[2] == taker:
            size = 2
    far = current.stints[giver, below(random, current.counts[giver])]
    start = _pick_edge(random, stint.start, other_start, pivot, min(far.start, stint.start), FIRST_MOMENT)
    end = _pick_edge(random, stint.end, other_end, pivot + 1, max(far.end, stint.end), len(tables.times) - 1)
    return (
        size,
        _widen(tables, state, size, max(start, tables.first_open), MINUS),
        _widen(tables, state, size, end, PLUS),
    )


@inline
def _pick_row(state: State) -> int:
    """Any row, and more often one that is at fault."""
    rows = len(state.current.counts)
    row = below(state.random, rows)
    if chance(state.random, LOCAL_FAULT_PERCENT if state.is_local else FAULT_PERCENT):
        for _ in range(min(rows, MOST_ROWS_SCANNED)):
            for place in range(state.faults):
                if state.current.costs[row, state.order[place]] > 0:
                    return row
            row = row + 1 if row + 1 < rows else 0
    return row


@inline
def _pick_stint(tables: Tables, state: State, row: int) -> int:
    index, seeks_change = (
        0,
        state.is_local and row < len(tables.nurses) and chance(state.random, CHANGED_STINT_PERCENT),
    )
    for _ in range(STINT_TRIES if seeks_change else 1):
        index = below(state.random, state.current.counts[row])
        stint = state.current.stints[row, index]
        is_changed = stint.end > tables.first_open
        for number in range(tables.nurses[row].wishes if seeks_change else 0):
            wish = tables.wishes[row, number]
            is_changed &= wish.post != stint.post or stint.start < wish.start or wish.end < stint.end
        if is_changed:
            break
    return index


@inner
def _pick_taker(tables: Tables, state: State, post: int, pivot: int) -> int:
    current, random = state.current, state.random
    count, nurses = tables.posts[post].candidates, len(tables.nurses)
    if count == 0 or (current.total[UNCOVERED] > 0 and chance(random, VACANCY_PERCENT)):
        return nurses + below(random, len(current.counts) - nurses)
    if tables.posts[post].wishers and chance(
        random, LOCAL_WISHER_PERCENT if state.is_local else WISHER_PERCENT
    ):
        return int(tables.candidates[post, below(random, tables.posts[post].wishers)])
    taker = 0
    for _ in range(IDLE_TRIES if chance(random, IDLE_PERCENT) else 1):
        taker = tables.candidates[post, below(random, count)]
        if (
            tables.away_before[taker, pivot + 1] == tables.away_before[taker, pivot]
            and _block_at(tables, current, taker, pivot)[0] == NONE
        ):
            break
    return int(taker)


@inline
def _pick_edge(random: Stream, own: int, other: int, pivot: int, far: int, utmost: int) -> int:
    draw = below(random, 100)
    if draw < OWN_BELOW:
        return own
    if draw < OTHER_BELOW:
        return other
    if draw < PIVOT_BELOW:
        return pivot
    return far if draw < FAR_BELOW else utmost


@inline
def _block_at(tables: Tables, current: Rows, row: int, segment: int) -> tuple[int, int, int]:
    """The post, start and end of the stint that holds this segment; or NONE, and the idle time that does."""
    idle_from = 0
    for index in range(current.counts[row]):
        stint = current.stints[row, index]
        if segment < stint.start:
            return NONE, idle_from, stint.start
        if segment < stint.end:
            return stint.post, stint.start, stint.end
        idle_from = stint.end
    return NONE, idle_from, len(tables.times) - 1


@inner
def _widen(tables: Tables, state: State, size: int, moment: int, step: int) -> int:
    """The nearest moment in this direction that cuts no stint, or by chance one where relief is allowed."""
    may_cut = chance(state.random, CUT_PERCENT)
    if may_cut and state.current.total[UNCOVERED] > 0 and chance(state.random, CUT_PERCENT):
        return moment  # An empty place can be taken at any moment.
    index = 0
    while index < size and moment > tables.first_open:
        post, start, end = _block_at(tables, state.current, state.chosen[index], moment)
        index += 1
        if post != NONE and start < moment:
            while start < moment < end and moment > tables.first_open:
                if may_cut and tables.may_leave[moment]:
                    return moment
                moment += step
            index = 0
    return moment

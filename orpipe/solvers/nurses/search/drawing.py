"""Compiled: draws a move, which is two or three rows and two moments."""

from orpipe.solvers.nurses.search.layout import DAWN, MINUS, PLUS, UNCOVERED, Rows, Tables, Walk
from orpipe.solvers.search.chance import Stream, below, chance
from orpipe.solvers.search.compiling import inline, inner

# In percent.
FOCUS, THIRD_ROW, VACANCY, WISHER, IDLE_TAKER, CUT = 30, 30, 10, 25, 50, 50
# For a walk that `is_local`.
LOCAL_FOCUS, LOCAL_WISHER, CHANGED_STINT = 95, 40, 80
MOST_ROWS_SCANNED, IDLE_TRIES, STINT_TRIES = 32, 3, 4


@inline
def propose(t: Tables, walk: Walk) -> tuple[int, int, int]:
    """Chooses the rows, and returns how many, and the two moments."""
    now, chosen, random = walk.now, walk.chosen, walk.random
    giver = _pick_row(walk)
    if now.counts[giver] == 0:
        return 0, 0, 0
    stint = now.stints[giver, _pick_stint(t, walk, giver)]
    if stint.end <= t.first_open:
        return 0, 0, 0
    earliest = max(stint.start, t.first_open)
    pivot = earliest + below(random, stint.end - earliest)
    taker = _pick_taker(t, walk, stint.post, pivot)
    if taker == giver:
        return 0, 0, 0
    chosen[0], chosen[1], size = giver, taker, 2
    post, other_start, other_end = _block_at(t, now, taker, pivot)
    if post >= 0 and chance(random, THIRD_ROW):
        chosen[2], size = _pick_taker(t, walk, post, pivot), 3
        if chosen[2] == giver or chosen[2] == taker:
            size = 2
    far = now.stints[giver, below(random, now.counts[giver])]
    start = _pick_edge(random, stint.start, other_start, pivot, min(far.start, stint.start), DAWN)
    end = _pick_edge(random, stint.end, other_end, pivot + 1, max(far.end, stint.end), len(t.times) - 1)
    return size, _widen(t, walk, size, max(start, t.first_open), MINUS), _widen(t, walk, size, end, PLUS)


@inline
def _pick_row(walk: Walk) -> int:
    """Any row, and more often one that is at fault."""
    rows = len(walk.now.counts)
    row = below(walk.random, rows)
    if chance(walk.random, LOCAL_FOCUS if walk.is_local else FOCUS):
        for _ in range(min(rows, MOST_ROWS_SCANNED)):
            for place in range(walk.faults):
                if walk.now.costs[row, walk.order[place]] > 0:
                    return row
            row = row + 1 if row + 1 < rows else 0
    return row


@inline
def _pick_stint(t: Tables, walk: Walk, row: int) -> int:
    index, seeks_change = 0, walk.is_local and row < len(t.nurses) and chance(walk.random, CHANGED_STINT)
    for _ in range(STINT_TRIES if seeks_change else 1):
        index = below(walk.random, walk.now.counts[row])
        stint = walk.now.stints[row, index]
        is_changed = stint.end > t.first_open
        for number in range(t.nurses[row].wishes if seeks_change else 0):
            wish = t.wishes[row, number]
            is_changed &= wish.post != stint.post or stint.start < wish.start or wish.end < stint.end
        if is_changed:
            break
    return index


@inner
def _pick_taker(t: Tables, walk: Walk, post: int, pivot: int) -> int:
    now, random = walk.now, walk.random
    count, nurses = t.posts[post].candidates, len(t.nurses)
    if count == 0 or (now.total[UNCOVERED] > 0 and chance(random, VACANCY)):
        return nurses + below(random, len(now.counts) - nurses)
    if t.posts[post].wishers and chance(random, LOCAL_WISHER if walk.is_local else WISHER):
        return int(t.candidates[post, below(random, t.posts[post].wishers)])
    taker = 0
    for _ in range(IDLE_TRIES if chance(random, IDLE_TAKER) else 1):
        taker = t.candidates[post, below(random, count)]
        if (
            t.away_before[taker, pivot + 1] == t.away_before[taker, pivot]
            and _block_at(t, now, taker, pivot)[0] < 0
        ):
            break
    return int(taker)


@inline
def _pick_edge(random: Stream, own: int, other: int, pivot: int, far: int, utmost: int) -> int:
    draw = below(random, 100)
    if draw < 35:
        return own
    if draw < 55:
        return other
    if draw < 75:
        return pivot
    return far if draw < 85 else utmost


@inline
def _block_at(t: Tables, now: Rows, row: int, segment: int) -> tuple[int, int, int]:
    """The post, start and end of the stint that holds this segment; or -1, and the idle time that does."""
    idle_from = 0
    for index in range(now.counts[row]):
        stint = now.stints[row, index]
        if segment < stint.start:
            return -1, idle_from, stint.start
        if segment < stint.end:
            return stint.post, stint.start, stint.end
        idle_from = stint.end
    return -1, idle_from, len(t.times) - 1


@inner
def _widen(t: Tables, walk: Walk, size: int, moment: int, step: int) -> int:
    """The nearest moment in this direction that cuts no stint, or by chance one where relief is allowed."""
    may_cut = chance(walk.random, CUT)
    if may_cut and walk.now.total[UNCOVERED] > 0 and chance(walk.random, CUT):
        return moment  # An empty place can be taken at any moment.
    index = 0
    while index < size and moment > t.first_open:
        post, start, end = _block_at(t, walk.now, walk.chosen[index], moment)
        index += 1
        if post >= 0 and start < moment:
            while start < moment < end and moment > t.first_open:
                if may_cut and t.may_leave[moment]:
                    return moment
                moment += step
            index = 0
    return moment

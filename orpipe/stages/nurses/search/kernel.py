"""The compiled inner loop of the annealing.

A row is one nurse's stints in order of time. Rows after the nurses' hold the uncovered work. The one move
passes all that two or three rows hold between two moments round among them.
"""

import math
from typing import Any

import numpy as np

from orpipe.search.chance import Stream, accepts, below, chance
from orpipe.search.compiling import inline, kernel
from orpipe.stages.nurses.objective import MOVED_BREAK_MINUTES, NEW_POST_MINUTES
from orpipe.stages.nurses.search.layout import COSTS, Array, Rows, Tables, Walk

LEVELS = len(COSTS)
UNCOVERED, OVER_WEEK, BREAKS_MISSED, CHANGE, ALL_OVERTIME, OFF_REQUEST, OFF_TEAM = range(7)
OVER_CAPS, TOTALS, AT_WORK, ROOT_MINUTES = range(7, LEVELS)
# The places of the caps.
SHORTAGE, OVERTIME, SWITCHES, ROOMS, CASES, HANDOVERS = range(6)

# Numba would compile a function anew for each plain literal that it is called with.
DAWN: Any = np.int64(0)
PLUS: Any = np.int64(1)
MINUS: Any = np.int64(-1)
# In percent.
FOCUS, THIRD_ROW, VACANCY, WISHER, IDLE_TAKER, CUT = np.array([30, 30, 10, 25, 50, 50])
# For a walk that `is_local`.
LOCAL_FOCUS, LOCAL_WISHER, CHANGED_STINT = np.array([95, 40, 80])
MOST_ROWS_SCANNED, IDLE_TRIES, STINT_TRIES = 32, 3, 4


@kernel
def anneal(t: Tables, walk: Walk, temperature: float, moves: int, is_first: bool) -> None:
    now, change = walk.now, walk.trial.total
    if is_first:
        for row in range(len(now.counts)):
            _price(t, walk.caps, row, now, row)
            for level in range(LEVELS):
                now.total[level] += now.costs[row, level]
            if row >= len(t.nurses):
                now.total[OVER_CAPS] += _count_uncovered(t, walk, now, row, PLUS)
        _keep_best(walk)
    for _ in range(moves):
        size, start, end = _propose(t, walk)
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
def _propose(t: Tables, walk: Walk) -> tuple[int, int, int]:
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


@inline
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


@inline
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
        if trial.counts[index] > now.stints.shape[1] or not _price(t, walk.caps, row, trial, index):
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


@inline
def _price(t: Tables, caps: Array, nurse: int, rows: Rows, row: int) -> bool:
    """Writes the costs of this row as that nurse's day, and says whether it keeps the hard rules."""
    stints, count, costs = rows.stints[row], rows.counts[row], rows.costs[row]
    minutes = 0
    for index in range(count):
        minutes += t.times[stints[index].end] - t.times[stints[index].start]
    for level in range(LEVELS):
        costs[level] = 0
    if nurse >= len(t.nurses):
        costs[UNCOVERED] = minutes
        return True
    limits = t.nurses[nurse]
    costs[OVER_WEEK] = max(0, minutes - limits.week_minutes)
    costs[AT_WORK], costs[ROOT_MINUTES] = count > 0, int(10 * math.sqrt(minutes))
    is_legal = _price_deviations(t, caps, nurse, stints, count, costs)
    _price_breaks(t, nurse, stints, count, costs)
    _price_wishes(t, nurse, stints, count, costs)
    return is_legal and minutes <= limits.minutes and _keeps_holds(t, nurse, stints, count)


@inline
def _price_deviations(t: Tables, caps: Array, nurse: int, stints: Array, count: int, costs: Array) -> bool:
    overtime = switches = rooms = cases = whole = 0
    is_legal = True
    for index in range(count):
        stint = stints[index]
        post = t.posts[stint.post]
        is_new_room = is_new_case = True
        for before in range(index):
            other = t.posts[stints[before].post]
            is_new_room &= other.room != post.room
            if other.case == post.case:
                is_new_case = False
                is_legal &= stints[before].post == stint.post
        is_legal &= stint.end == post.end or t.may_leave[stint.end]
        overtime += t.overtime_before[nurse, stint.end] - t.overtime_before[nurse, stint.start]
        switches += 2 * (index == 0 or stints[index - 1].end < stint.start)
        rooms += is_new_room
        cases += is_new_case
        whole += stint.start == post.start and stint.end == post.end
    handovers = cases - whole
    steps = max(0, switches - caps[SWITCHES]) // 2 + max(0, rooms - caps[ROOMS])
    steps += max(0, cases - caps[CASES]) + max(0, handovers - caps[HANDOVERS])
    costs[OVER_CAPS] = t.period * steps + _time_over(t, overtime, caps[OVERTIME])
    costs[ALL_OVERTIME] = overtime
    costs[TOTALS] = overtime + t.period * (switches + rooms + cases + handovers)
    return is_legal and cases <= t.nurses[nurse].cases


@inline
def _time_over(t: Tables, minutes: int, cap: int) -> int:
    """Even one minute over the cap costs half a period."""
    over = minutes - cap * t.period
    return (over + t.period) // 2 if over > 0 else 0


@inline
def _price_breaks(t: Tables, nurse: int, stints: Array, count: int, costs: Array) -> None:
    for number in range(t.nurses[nurse].breaks):
        due = t.breaks[nurse, number]
        free_from, longest, is_moved = due.earliest, 0, False
        for index in range(count):
            start, end = t.times[stints[index].start], t.times[stints[index].end]
            longest = max(longest, min(start, due.latest) - free_from)
            free_from = max(free_from, end)
            is_moved |= start < due.best_start + due.minutes and end > due.best_start
        costs[BREAKS_MISSED] += max(longest, due.latest - free_from) < due.minutes
        if due.is_promised and is_moved:
            costs[CHANGE] += MOVED_BREAK_MINUTES


@inline
def _price_wishes(t: Tables, nurse: int, stints: Array, count: int, costs: Array) -> None:
    for number in range(t.nurses[nurse].wishes):
        wish, kept = t.wishes[nurse, number], 0
        for index in range(count):
            stint = stints[index]
            if wish.post == stint.post:
                kept += max(0, t.times[min(wish.end, stint.end)] - t.times[max(wish.start, stint.start)])
        lost = t.times[wish.end] - t.times[wish.start] - kept
        costs[OFF_TEAM] += lost
        costs[OFF_REQUEST] += lost * wish.is_requested
        costs[CHANGE] -= kept * t.is_repair
    for index in range(count if t.is_repair else 0):
        stint, is_new = stints[index], True
        for number in range(t.nurses[nurse].wishes):
            is_new &= t.wishes[nurse, number].post != stint.post
        for before in range(index):
            is_new &= stints[before].post != stint.post
        costs[CHANGE] += t.times[stint.end] - t.times[stint.start] + NEW_POST_MINUTES * is_new


@inline
def _keeps_holds(t: Tables, nurse: int, stints: Array, count: int) -> bool:
    for number in range(t.nurses[nurse].holds):
        hold = t.holds[nurse, number]
        is_kept = False
        for index in range(count):
            stint = stints[index]
            if stint.start <= hold.start and hold.end <= stint.end:
                is_kept = t.posts[stint.post].case == t.posts[hold.post].case
        if not is_kept:
            return False
    return True


@inline
def _shift_uncovered(t: Tables, walk: Walk, size: int, sign: int) -> int:
    """Applies the trial to the posts' uncovered minutes, or with MINUS undoes it."""
    change = 0
    for index in range(size):
        if walk.chosen[index] >= len(t.nurses):
            change += _count_uncovered(t, walk, walk.now, walk.chosen[index], -sign)
            change += _count_uncovered(t, walk, walk.trial, index, sign)
    return change


@inline
def _count_uncovered(t: Tables, walk: Walk, rows: Rows, row: int, sign: int) -> int:
    """Adds or removes a row of uncovered work, and returns the change in OVER_CAPS."""
    change = 0
    for index in range(rows.counts[row]):
        stint = rows.stints[row, index]
        change -= _time_over(t, walk.uncovered[stint.post], walk.caps[SHORTAGE])
        walk.uncovered[stint.post] += sign * (t.times[stint.end] - t.times[stint.start])
        change += _time_over(t, walk.uncovered[stint.post], walk.caps[SHORTAGE])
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


@inline
def _keep_best(walk: Walk) -> None:
    for row in range(len(walk.now.counts)):
        if walk.is_changed[row]:
            _copy_row(walk.now, row, walk.best, row)
            walk.is_changed[row] = False
    for level in range(LEVELS):
        walk.best.total[level] = walk.now.total[level]


@inline
def _copy_row(source: Rows, row: int, target: Rows, to: int) -> None:
    target.counts[to] = source.counts[row]
    for index in range(source.counts[row]):
        target.stints[to, index] = source.stints[row, index]
    for level in range(LEVELS):
        target.costs[to, level] = source.costs[row, level]

"""The compiled inner loop of the annealing.

A row is one nurse's stints in order of time. Rows after the nurses' hold the uncovered work. The one move
passes all that two or three rows hold between two moments round among them.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.random import random

from orpipe.stages.nurses.layout import Array, Rows, Tables, Walk

# A roster's costs, in the order in which they rank it.
LEVELS = 7
UNCOVERED, OVER_WEEK, BREAKS_MISSED, CHANGE, OVER_CAPS, TOTALS, OFF_TEAM = range(LEVELS)
# The places of the caps.
SHORTAGE, OVERTIME, SWITCHES, ROOMS, CASES, HANDOVERS = range(6)

# Numba would compile a function anew for each plain literal that it is called with.
DAWN: Any = np.int64(0)
PLUS: Any = np.int64(1)
MINUS: Any = np.int64(-1)

FOCUS_CHANCE = 0.3
THIRD_ROW_CHANCE = 0.3
VACANCY_CHANCE = 0.1
CUT_CHANCE = 0.5

# Nothing here allocates, and counting references to the tables would take most of the time.
entry = njit(cache=True, nogil=True, _nrt=False)
compiled = njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@entry
def start_walk(t: Tables, walk: Walk) -> None:
    now = walk.now
    for row in range(len(now.counts)):
        _price(t, walk.caps, row, now, row)
        for level in range(LEVELS):
            now.total[level] += now.costs[row, level]
        if row >= len(t.nurses):
            now.total[OVER_CAPS] += _count_uncovered(t, walk, now, row, PLUS)
    _keep_best(walk)


@entry
def anneal(t: Tables, walk: Walk, temperature: float, moves: int, seed: int) -> None:
    np.random.seed(seed)
    for _ in range(moves):
        size, start, end = _propose(t, walk)
        if size == 0 or not _try(t, walk, size, start, end):
            continue
        change = walk.trial.total
        change[OVER_CAPS] += _shift_uncovered(t, walk, size, PLUS)
        rise = 0.0
        for level in range(LEVELS):
            rise += walk.weights[level] * change[level]
        if rise <= 0 or random() < math.exp(-rise / temperature):
            _accept(walk, size)
        else:
            _shift_uncovered(t, walk, size, MINUS)


@compiled
def _below(count: int) -> int:
    return int(random() * count)


@compiled
def _propose(t: Tables, walk: Walk) -> tuple[int, int, int]:
    """Chooses the rows, and returns how many, and the two moments."""
    now, chosen = walk.now, walk.chosen
    giver = _pick_row(now)
    if now.counts[giver] == 0:
        return 0, 0, 0
    stint = now.stints[giver, _below(now.counts[giver])]
    if stint.end <= t.first_open:
        return 0, 0, 0
    earliest = max(stint.start, t.first_open)
    pivot = earliest + _below(stint.end - earliest)
    taker = _pick_taker(t, now, stint.post)
    if taker == giver:
        return 0, 0, 0
    chosen[0], chosen[1], size = giver, taker, 2
    post, other_start, other_end = _block_at(t, now, taker, pivot)
    if post >= 0 and random() < THIRD_ROW_CHANCE:
        chosen[2], size = _pick_taker(t, now, post), 3
        if chosen[2] == giver or chosen[2] == taker:
            size = 2
    far = now.stints[giver, _below(now.counts[giver])]
    start = _pick_edge(stint.start, other_start, pivot, min(far.start, stint.start), DAWN)
    end = _pick_edge(stint.end, other_end, pivot + 1, max(far.end, stint.end), len(t.times) - 1)
    return size, _widen(t, walk, size, max(start, t.first_open), MINUS), _widen(t, walk, size, end, PLUS)


@compiled
def _pick_row(now: Rows) -> int:
    """Any row, and more often one that is at fault."""
    rows = len(now.counts)
    row = _below(rows)
    if random() < FOCUS_CHANCE:
        for _ in range(rows):
            for level in range(TOTALS):
                if now.costs[row, level] > 0:
                    return row
            row = row + 1 if row + 1 < rows else 0
    return row


@compiled
def _pick_taker(t: Tables, now: Rows, post: int) -> int:
    count, nurses = t.posts[post].candidates, len(t.nurses)
    if count == 0 or (now.total[UNCOVERED] > 0 and random() < VACANCY_CHANCE):
        return nurses + _below(len(now.counts) - nurses)
    return int(t.candidates[post, _below(count)])


@compiled
def _pick_edge(own: int, other: int, pivot: int, far: int, utmost: int) -> int:
    draw = random()
    if draw < 0.35:
        return own
    if draw < 0.55:
        return other
    if draw < 0.75:
        return pivot
    return far if draw < 0.85 else utmost


@compiled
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


@compiled
def _widen(t: Tables, walk: Walk, size: int, moment: int, step: int) -> int:
    """The nearest moment in this direction that cuts no stint, or by chance one where relief is allowed."""
    may_cut = random() < CUT_CHANCE
    if may_cut and walk.now.total[UNCOVERED] > 0 and random() < CUT_CHANCE:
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


@compiled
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


@compiled
def _may_take(t: Tables, now: Rows, taker: int, giver: int, start: int, end: int) -> bool:
    if taker >= len(t.nurses):
        return True
    for index in range(now.counts[giver]):
        stint = now.stints[giver, index]
        a, b = max(stint.start, start), min(stint.end, end)
        if a < b and (not t.may_fill[taker, stint.post] or t.away_before[taker, b] > t.away_before[taker, a]):
            return False
    return True


@compiled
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


@compiled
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
    is_legal = _price_deviations(t, caps, nurse, stints, count, costs)
    _price_breaks(t, nurse, stints, count, costs)
    _price_wishes(t, nurse, stints, count, costs)
    return is_legal and minutes <= limits.minutes and _keeps_holds(t, nurse, stints, count)


@compiled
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
    costs[TOTALS] = overtime + t.period * (switches + rooms + cases + handovers)
    return is_legal and cases <= t.nurses[nurse].cases


@compiled
def _time_over(t: Tables, minutes: int, cap: int) -> int:
    """Even one minute over the cap costs half a period."""
    over = minutes - cap * t.period
    return (over + t.period) // 2 if over > 0 else 0


@compiled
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
            costs[CHANGE] += t.moved_break_minutes


@compiled
def _price_wishes(t: Tables, nurse: int, stints: Array, count: int, costs: Array) -> None:
    for index in range(count):
        stint = stints[index]
        kept, is_new = 0, True
        for number in range(t.nurses[nurse].wishes):
            wish = t.wishes[nurse, number]
            if wish.post == stint.post:
                is_new = False
                kept += max(0, t.times[min(wish.end, stint.end)] - t.times[max(wish.start, stint.start)])
        if t.is_repair:
            for before in range(index):
                is_new &= stints[before].post != stint.post
            costs[CHANGE] += t.times[stint.end] - t.times[stint.start] - kept + t.new_post_minutes * is_new
        else:
            costs[OFF_TEAM] -= kept


@compiled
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


@compiled
def _shift_uncovered(t: Tables, walk: Walk, size: int, sign: int) -> int:
    """Applies the trial to the posts' uncovered minutes, or with MINUS undoes it."""
    change = 0
    for index in range(size):
        if walk.chosen[index] >= len(t.nurses):
            change += _count_uncovered(t, walk, walk.now, walk.chosen[index], -sign)
            change += _count_uncovered(t, walk, walk.trial, index, sign)
    return change


@compiled
def _count_uncovered(t: Tables, walk: Walk, rows: Rows, row: int, sign: int) -> int:
    """Adds or removes a row of uncovered work, and returns the change in OVER_CAPS."""
    change = 0
    for index in range(rows.counts[row]):
        stint = rows.stints[row, index]
        change -= _time_over(t, walk.uncovered[stint.post], walk.caps[SHORTAGE])
        walk.uncovered[stint.post] += sign * (t.times[stint.end] - t.times[stint.start])
        change += _time_over(t, walk.uncovered[stint.post], walk.caps[SHORTAGE])
    return change


@compiled
def _accept(walk: Walk, size: int) -> None:
    now, trial = walk.now, walk.trial
    for index in range(size):
        _copy_row(trial, index, now, walk.chosen[index])
    for level in range(LEVELS):
        now.total[level] += trial.total[level]
    for level in range(LEVELS):
        if now.total[level] != walk.best.total[level]:
            if now.total[level] < walk.best.total[level]:
                _keep_best(walk)
            return


@compiled
def _keep_best(walk: Walk) -> None:
    for row in range(len(walk.now.counts)):
        _copy_row(walk.now, row, walk.best, row)
    for level in range(LEVELS):
        walk.best.total[level] = walk.now.total[level]


@compiled
def _copy_row(source: Rows, row: int, target: Rows, to: int) -> None:
    target.counts[to] = source.counts[row]
    for index in range(source.counts[row]):
        target.stints[to, index] = source.stints[row, index]
    for level in range(LEVELS):
        target.costs[to, level] = source.costs[row, level]

"""The two depth-first searches of the ranking: a day from its paths, and a week from its days.

Each gives up, and returns TOO_MANY, when it has made the steps that `steps_left` holds.
It leaves those that it has not made there.
"""

from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.search.reference import by_reference

TOO_MANY = -1
# The steps that sifting one nurse's paths counts as, and the nurses whose minutes one step adds up.
SIFTING_STEPS, NURSES_PER_STEP = 4, 4


@by_reference
class DayPaths(NamedTuple):
    """The paths of one block, by nurse and then by loss."""

    first: Ints  # where each nurse's paths start
    cases: Ints  # as bits
    loss: Floats


@by_reference
class Days(NamedTuple):
    """Rosters of single blocks, by block and then by loss."""

    first: Ints  # where each block's rosters start
    loss: Floats
    affinity: Ints
    requests: Ints
    waiting: Ints  # in steps
    nurse_minutes: Ints
    nurse_waiting: Ints


def list_covers(paths: DayPaths, seats: Ints, most_loss: float, steps_left: Ints, found: Ints) -> int:
    """Writes each exact cover within `most_loss` to `found`, as a path by nurse. Returns how many."""
    nurses = found.shape[1]
    left, ends = np.empty((nurses + 2, len(paths.loss)), np.int64), np.empty((nurses + 2, nurses), np.int64)
    left[0], ends[0] = np.arange(len(paths.loss)), paths.first[1 : nurses + 1]
    nurse_at, next_at = np.zeros((2, nurses + 1), np.int64)
    levels = (left, ends, nurse_at, next_at, np.full(nurses + 1, most_loss))
    return walk_covers(paths, levels, seats.copy(), np.full((2, nurses), -1, np.int64), steps_left, found)


@kernel
def walk_covers(
    paths: DayPaths,
    levels: tuple[Ints, Ints, Ints, Ints, Floats],
    empty_seats: Ints,
    by_nurse: Ints,
    steps_left: Ints,
    found: Ints,
) -> int:
    """Each level settles the nurse with the fewest paths left, and sifts the others' paths for the next."""
    left, ends, nurse_at, next_at, most_loss_at = levels
    nurses, path_of, reach = found.shape[1], by_nurse[0], by_nurse[1]
    count, depth, steps = 0, 0, steps_left[0]
    while steps > 0 and count < len(found):
        nurse = nurse_at[depth]
        if path_of[nurse] >= 0:
            _fill(empty_seats, paths.cases[path_of[nurse]], -1)
            path_of[nurse] = -1
        if next_at[depth] == ends[depth, nurse]:
            if depth == 0:
                steps_left[0] = steps
                return count
            depth -= 1
            continue
        path = path_of[nurse] = left[depth, next_at[depth]]
        next_at[depth] += 1
        full = _fill(empty_seats, paths.cases[path], 1)
        spare = most_loss_at[depth] - paths.loss[path]
        steps -= SIFTING_STEPS * nurses
        if spare < 0 or not _sift(paths, left, ends, depth, path_of, full, spare, reach):
            continue
        if not _can_fill(empty_seats, reach):
            continue
        if depth + 1 == nurses:
            for nurse in range(nurses):
                found[count, nurse] = path_of[nurse]
            count += 1
            continue
        depth += 1
        fewest = len(paths.loss) + 1
        for nurse in range(nurses):
            size = ends[depth, nurse] - paths.first[nurse]
            steps -= size
            if path_of[nurse] < 0 and size < fewest:
                fewest, nurse_at[depth] = size, nurse
        next_at[depth], most_loss_at[depth] = paths.first[nurse_at[depth]], spare
    steps_left[0] = steps
    return TOO_MANY


@inner
def _sift(
    paths: DayPaths, left: Ints, ends: Ints, depth: int, path_of: Ints, full: int, spare: float, reach: Ints
) -> bool:
    """Hands the next level the paths that avoid full cases and lose at most `spare`, if each nurse has one.

    `reach` becomes the cases that each nurse could still take.
    """
    for nurse in range(len(path_of)):
        if path_of[nurse] < 0:
            at = paths.first[nurse]
            while at < ends[depth, nurse] and paths.cases[left[depth, at]] & full:
                at += 1
            if at == ends[depth, nurse]:
                return False
            spare -= paths.loss[left[depth, at]]
            if spare < 0:
                return False
            ends[depth + 1, nurse] = at
    for nurse in range(len(path_of)):
        kept, cases = paths.first[nurse], 0
        if path_of[nurse] < 0:
            cheapest = ends[depth + 1, nurse]
            most = paths.loss[left[depth, cheapest]] + spare
            for at in range(cheapest, ends[depth, nurse]):
                path = left[depth, at]
                if paths.loss[path] > most:
                    break
                if not paths.cases[path] & full:
                    left[depth + 1, kept] = path
                    cases |= paths.cases[path]
                    kept += 1
        ends[depth + 1, nurse], reach[nurse] = kept, cases
    return True


@inner
def _can_fill(empty_seats: Ints, reach: Ints) -> bool:
    for case in range(len(empty_seats)):
        missing = empty_seats[case]
        if missing:
            for cases in reach:
                missing -= cases >> case & 1
            if missing > 0:
                return False
    return True


@inner
def _fill(empty_seats: Ints, cases: int, change: int) -> int:
    """Takes or frees a seat in each of these cases, and returns the cases that are full."""
    full = 0
    for case in range(len(empty_seats)):
        empty_seats[case] -= change * (cases >> case & 1)
        full |= (empty_seats[case] == 0) << case
    return full


def best_week(
    days: Days, rest: Floats, limits: Ints, most_loss: float, target: int, steps_left: Ints, best: Ints
) -> int:
    """Writes the best week with the target affinity to `best`, as a roster by block. Returns 1, or 0 if none.

    `rest[block, left]` is the least loss of the blocks from that one on, with `left` steps of waiting to
    spend. `limits[block, nurse]` is what the nurse may have worked by the end of that block.
    """
    blocks, nurses = limits.shape
    taken, spent = np.zeros(blocks, np.int64), np.zeros(blocks)
    left, worked = np.full(blocks, rest.shape[1] - 1, np.int64), np.zeros((blocks + 1, nurses), np.int64)
    return walk_weeks(days, (taken, spent, left, worked), rest, limits, most_loss, target, steps_left, best)


@kernel
def walk_weeks(
    days: Days,
    levels: tuple[Ints, Floats, Ints, Ints],
    rest: Floats,
    limits: Ints,
    most_loss: float,
    target: int,
    steps_left: Ints,
    best: Ints,
) -> int:
    """Takes one roster for each block, depth first, and prunes by the least loss of the blocks to come."""
    taken, spent, left, worked = levels
    blocks, nurses = limits.shape
    to_beat, found = (target - 1, rest.shape[1], 0, 0), 0
    block, steps = 0, steps_left[0]
    taken[0] = -1
    while steps > 0:
        steps -= 1
        taken[block] += 1
        day = taken[block]
        if day == days.first[block + 1] or spent[block] + days.loss[day] > most_loss:
            if block == 0:
                steps_left[0] = steps
                return found
            block -= 1
            continue
        loss, still_left = spent[block] + days.loss[day], left[block] - days.waiting[day]
        if still_left < 0 or loss + rest[block + 1, still_left] > most_loss:
            continue
        is_over = False
        for nurse in range(nurses):
            worked[block + 1, nurse] = worked[block, nurse] + days.nurse_minutes[day, nurse]
            is_over |= worked[block + 1, nurse] > limits[block, nurse]
        steps -= nurses // NURSES_PER_STEP
        if is_over:
            continue
        if block + 1 < blocks:
            block += 1
            taken[block], spent[block], left[block] = days.first[block] - 1, loss, still_left
            continue
        steps -= blocks * nurses
        merit = _merit(days, taken, still_left, target)
        if merit > to_beat:
            to_beat, found = merit, 1
            for each in range(blocks):
                best[each] = taken[each]
    steps_left[0] = steps
    return TOO_MANY


@inner
def _merit(days: Days, taken: Ints, left: int, target: int) -> tuple[int, int, int, int]:
    affinity = requests = worst = 0
    for day in taken:
        affinity += days.affinity[day]
        requests += days.requests[day]
    if affinity >= target:
        for nurse in range(days.nurse_waiting.shape[1]):
            waiting = 0
            for day in taken:
                waiting += days.nurse_waiting[day, nurse]
            worst = max(worst, waiting)
    return affinity, left, requests, -worst

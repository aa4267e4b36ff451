"""The compiled loop that anneals the mix and order of lists, pricing each against the same drawn durations.

A move picks a list. Up to two cases enter it, from the waiting list or from one other list, and up to two
leave it, or as many as make room, for that other list or the waiting list. A case that enters its own list
changes its place there, or its surgeon or ward. `lists.py` has the objective.
Prices are in minutes of surgery.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import NONE, Floats, Ints, Mask
from orpipe.solvers.search import budgets
from orpipe.solvers.search.budgets import ACCOUNT
from orpipe.solvers.search.chance import Stream, allowed_loss, below, chance
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.records import Records
from orpipe.solvers.search.reference import by_reference

# The scenarios in which a list is replayed, and the places in a list that have draws of their own.
DRAWS, POSITIONS = 256, 16
# Replays count in 32-bit integers, for speed. Factors and times are in units of 1 / SCALE.
SCALE = 256
# Medians are in quarters of a minute, so a product with one is shifted right by this many bits.
MEDIAN_BITS = 2
# What passing a [risk] limit costs: more than any case is worth that is not due.
LIMIT_PRICE = 3000.0
# A list pays that for each case that could leave it, and for each so much by which its chance is too high.
EXCESS_PER_LIMIT_PRICE = 5
# A ward with this many standard deviations of beds to spare costs nothing.
SAFE_DEVIATIONS = 4

# The chances that shape a move, in percent. That its entering cases come from a list, not the waiting list:
FROM_LIST_PERCENT = 50
# That none enters, that none leaves, and that a second follows the first:
NONE_ENTERS_PERCENT, NONE_LEAVES_PERCENT, SECOND_CASE_PERCENT = 4, 15, 30
# That a leaving case goes to the other list, if there is one:
EXCHANGE_PERCENT = 85
# That an entering case takes a random place, and not its place in order of variance:
RANDOM_PLACE_PERCENT = 35
# The random options that are tried, to find one that comes from where the move wants.
SAMPLES = 4
# The chance that more cases leave until those that enter fit, which is how a long one gets in.
MAKE_ROOM_PERCENT = 50
MOST_CHANGES = 8

# The columns of `ListState.changes`, and of `ListState.wards`.
CASE, OLD, NEW = range(3)
FREE_BEDS, MEAN, VARIANCE = range(3)


class OptionRecord(NamedTuple):
    """An option as the kernel reads it. Its room time is `fixed` plus a lognormal part."""

    case: int
    list: int
    # Its room time as booked, in minutes.
    booked: int
    # In units of 1 / SCALE minutes.
    fixed: int
    # The lognormal part's median, in quarters of a minute, and the row of `factors` for its sigma.
    median: int
    sigma_row: int
    # No case may come after one of a higher rank.
    rank: int
    # 1 for a due or locked case, which stays in a list that is past its limit.
    must_stay: int
    # What doing it earns, and what cancelling it on the day then loses.
    value: float
    cancellation_cost: float
    variance: float


@by_reference
class ListState(NamedTuple):
    """The options and prices, and the lists that the kernel changes in place."""

    options: Records[OptionRecord]
    # For each expected minute of overtime, and each patient who is expected to find no bed.
    overtime_price: float
    no_bed_price: float
    # The [risk] limits: a list's chance of an overrun, and the standard deviations that a ward must spare.
    most_overrun: float
    least_ward_z: float
    # factors[sigma_row, position in the list, draw] is a drawn multiple of the median.
    factors: NDArray[np.int32]
    # By list: the minutes that can be booked, those until closing, and until the end of its overtime.
    minutes: Ints
    close: Ints
    end: Ints
    # By list and draw: the time that later patients will take of what is held, in units of 1 / SCALE minutes.
    later: NDArray[np.int32]
    # By case: whether it may not move.
    is_locked: Mask
    # A case's options are consecutive. `by_list` has each list's options.
    first_of_case: Ints
    first_of_list: Ints
    by_list: Ints
    # The options' charges, as `search.budgets` takes them.
    left: Ints
    first_charge: Ints
    charges: Ints
    # Each option's nights are consecutive: the ward-day, and the chance that the patient is there.
    first_night: Ints
    night_ward: Ints
    night_chance: Floats
    # By ward-day: its free beds, and the mean and variance of its new patients.
    wards: Floats
    # The solution: each case's option or NONE, and each list's options in order, their count and its value.
    chosen: Ints
    members: Ints
    counts: Ints
    values: Floats
    # Scratch: the move's two lists and its changes; and by draw, the time and whether a case was cancelled.
    trial: Ints
    changes: Ints
    clock: NDArray[np.int32]
    has_cancelled: NDArray[np.int32]


@inner
def _list_value(state: ListState, number: int, row: Ints, count: int) -> float:
    """Replays these options back to back. A case is cancelled if its booked time would pass the overtime.

    Those who will fill the held time go first, since the list's last case may stay last.
    The loops over draws have no branches and stay in 32 bits, so that they are vectorised.
    """
    clock, has_cancelled = state.clock, state.has_cancelled
    for draw in range(DRAWS):
        clock[draw] = state.later[number, draw]
        has_cancelled[draw] = 0
    value, could_leave = 0.0, 0
    for position in range(count):
        option = state.options[row[position]]
        if position and option.rank < state.options[row[position - 1]].rank:
            return -np.inf
        factors = state.factors[option.sigma_row, position % POSITIONS]
        fixed, median = np.int32(option.fixed), np.int32(option.median)
        latest = np.int32((state.end[number] - option.booked) * SCALE)
        cancelled = np.int32(0)
        for draw in range(DRAWS):
            is_cancelled = np.int32(clock[draw] > latest)
            minutes = np.int32(fixed + (np.int32(median * factors[draw]) >> np.int32(MEDIAN_BITS)))
            clock[draw] = np.int32(clock[draw] + (minutes & np.int32(is_cancelled - np.int32(1))))
            has_cancelled[draw] |= is_cancelled
            cancelled = np.int32(cancelled + is_cancelled)
        value += option.value - option.cancellation_cost * cancelled / DRAWS
        could_leave += 1 - option.must_stay
    close, overtime, overruns = np.int32(state.close[number] * SCALE), np.int32(0), np.int32(0)
    for draw in range(DRAWS):
        over = max(np.int32(0), np.int32(clock[draw] - close))
        overtime = np.int32(overtime + over)
        overruns = np.int32(overruns + (np.int32(over > 0) | has_cancelled[draw]))
    excess = overruns / DRAWS - state.most_overrun
    if excess > 0:
        value -= LIMIT_PRICE * (could_leave + excess / EXCESS_PER_LIMIT_PRICE)
    return value - state.overtime_price * overtime / (SCALE * DRAWS)


@inner
def _ward_cost(state: ListState, ward: int) -> float:
    """The price of the patients beyond the beds and of passing the limit, by the normal approximation."""
    spare = state.wards[ward, FREE_BEDS] + 0.5 - state.wards[ward, MEAN]  # with a continuity correction
    deviation = math.sqrt(max(1e-6, state.wards[ward, VARIANCE]))
    z = spare / deviation
    if z > SAFE_DEVIATIONS:
        return 0.0
    beyond = (
        deviation * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - spare * math.erfc(z / math.sqrt(2)) / 2
    )
    over = state.least_ward_z * deviation - spare
    return state.no_bed_price * beyond + (LIMIT_PRICE * (1 + over) if over > 0 else 0.0)


@inner
def _occupy(state: ListState, option: int, sign: int) -> float:
    """Adds the option's nights to the wards, or with -1 takes them off. Returns the change in their cost."""
    change = 0.0
    for night in range(state.first_night[option], state.first_night[option + 1]):
        ward, likely = state.night_ward[night], state.night_chance[night]
        change -= _ward_cost(state, ward)
        state.wards[ward, MEAN] += sign * likely
        state.wards[ward, VARIANCE] += sign * likely * (1 - likely)
        change += _ward_cost(state, ward)
    return change


@inline
def _remove(row: Ints, count: int, option: int) -> int:
    """Takes the option out of the row, if it is there. Returns the new count."""
    kept = 0
    for position in range(count):
        if row[position] != option:
            row[kept] = row[position]
            kept += 1
    return kept


@inner
def _insert(state: ListState, random: Stream, row: Ints, count: int, option: int) -> int:
    """Mostly after the cases of lower variance, where it delays fewest others. Returns the new count."""
    new, is_anywhere = state.options[option], chance(random, RANDOM_PLACE_PERCENT)
    place = below(random, count + 1) if is_anywhere else count
    for position in range(count, place, -1):
        row[position] = row[position - 1]
    while not is_anywhere and place:
        old = state.options[row[place - 1]]
        if old.rank < new.rank or (old.rank == new.rank and old.variance <= new.variance):
            break
        row[place] = row[place - 1]
        place -= 1
    row[place] = option
    return count + 1


@inner
def _option_in(state: ListState, random: Stream, case: int, number: int) -> int:
    """A random option of the case in this list, or NONE."""
    first, count = state.first_of_case[case], state.first_of_case[case + 1] - state.first_of_case[case]
    start = below(random, count)
    for step in range(count):
        option = first + (start + step) % count
        if state.options[option].list == number:
            return option
    return NONE


@inline
def _add_change(state: ListState, changes: int, case: int, option: int) -> int:
    """Notes the case's new option, unless the move has changed that case already. Returns the new count."""
    for change in range(changes):
        if state.changes[change, CASE] == case:
            return changes
    state.changes[changes, CASE] = case
    state.changes[changes, OLD] = state.chosen[case]
    state.changes[changes, NEW] = option
    return changes + 1


@inner
def _excess(state: ListState, number: int, changes: int) -> int:
    """The booked minutes by which the move so far would overfill the list."""
    excess = -state.minutes[number]
    for position in range(state.counts[number]):
        excess += state.options[state.members[number, position]].booked
    for change in range(changes):
        for side, sign in ((OLD, -1), (NEW, 1)):
            option = state.changes[change, side]
            if option != NONE and state.options[option].list == number:
                excess += sign * state.options[option].booked
    return excess


@inner
def _propose(state: ListState, random: Stream, own: int) -> tuple[int, int]:
    """Draws a move for this list. Returns the count of its changes, and its other list or NONE."""
    changes, other = 0, NONE
    first, offered = state.first_of_list[own], state.first_of_list[own + 1] - state.first_of_list[own]
    wants_listed = chance(random, FROM_LIST_PERCENT)
    none_enters = not offered or chance(random, NONE_ENTERS_PERCENT)
    for _ in range(0 if none_enters else 1 + chance(random, SECOND_CASE_PERCENT)):
        option = source = NONE
        for _attempt in range(SAMPLES):
            option = state.by_list[first + below(random, offered)]
            present = state.chosen[state.options[option].case]
            source = NONE if present == NONE else state.options[present].list
            if (source != NONE) == wants_listed and (other == NONE or source in (NONE, other)):
                break
        case = state.options[option].case
        if not state.is_locked[case] and (source in (NONE, own, other) or other == NONE):
            other = source if source not in (NONE, own) else other
            changes = _add_change(state, changes, case, option)
    none_leaves = not state.counts[own] or chance(random, NONE_LEAVES_PERCENT)
    leaving = 0 if none_leaves else 1 + chance(random, SECOND_CASE_PERCENT)
    makes_room = leaving > 0 and chance(random, MAKE_ROOM_PERCENT)
    for turn in range(2 * MOST_CHANGES):
        if turn >= leaving and not (
            makes_room and changes < MOST_CHANGES and _excess(state, own, changes) > 0
        ):
            break
        case = state.options[state.members[own, below(random, state.counts[own])]].case
        if not state.is_locked[case]:
            is_exchanged = other != NONE and chance(random, EXCHANGE_PERCENT)
            option = _option_in(state, random, case, other) if is_exchanged else NONE
            changes = _add_change(state, changes, case, option)
    return changes, other


@inner
def _charge(state: ListState, changes: int, sign: int) -> bool:
    """Charges the move, or with -1 refunds it. Returns whether the new options' accounts can bear it."""
    for change in range(changes):
        for side, direction in ((OLD, -sign), (NEW, sign)):
            if state.changes[change, side] != NONE:
                budgets.spend(
                    state.left, state.first_charge, state.charges, state.changes[change, side], direction
                )
    for change in range(changes):
        option = state.changes[change, NEW]
        if option != NONE:
            for row in range(state.first_charge[option], state.first_charge[option + 1]):
                if state.left[state.charges[row, ACCOUNT]] < 0:
                    return False
    return True


@inner
def _move_beds(state: ListState, changes: int, sign: int) -> float:
    """Makes the move in the wards, or with -1 undoes it. Returns the change in their cost."""
    cost = 0.0
    for change in range(changes):
        for side, direction in ((OLD, -sign), (NEW, sign)):
            if state.changes[change, side] != NONE:
                cost += _occupy(state, state.changes[change, side], direction)
    return cost


@inner
def _write_trial(state: ListState, random: Stream, number: int, row: Ints, changes: int) -> int:
    """Fills the row with this list as the move would leave it. Returns its count."""
    count = state.counts[number]
    for position in range(count):
        row[position] = state.members[number, position]
    for change in range(changes):
        count = _remove(row, count, state.changes[change, OLD])
    for change in range(changes):
        option = state.changes[change, NEW]
        if option != NONE and state.options[option].list == number:
            count = _insert(state, random, row, count, option)
    return count


@inline
def _keep_trial(state: ListState, number: int, row: Ints, count: int, value: float) -> None:
    for position in range(count):
        state.members[number, position] = row[position]
    state.counts[number], state.values[number] = count, value


@inner
def _try_move(state: ListState, random: Stream, temperature: float) -> None:
    own = below(random, len(state.counts))
    changes, other = _propose(state, random, own)
    if not changes:
        return
    if _charge(state, changes, 1):
        count = _write_trial(state, random, own, state.trial[0], changes)
        value = _list_value(state, own, state.trial[0], count)
        loss, other_count, other_value = state.values[own] - value, 0, 0.0
        if other != NONE:
            other_count = _write_trial(state, random, other, state.trial[1], changes)
            other_value = _list_value(state, other, state.trial[1], other_count)
            loss += state.values[other] - other_value
        if loss + _move_beds(state, changes, 1) < allowed_loss(random, temperature):
            _keep_trial(state, own, state.trial[0], count, value)
            if other != NONE:
                _keep_trial(state, other, state.trial[1], other_count, other_value)
            for change in range(changes):
                state.chosen[state.changes[change, CASE]] = state.changes[change, NEW]
            return
        _move_beds(state, changes, -1)
    _charge(state, changes, -1)


@kernel
def anneal(state: ListState, random: Stream, moves: int, temperature: float) -> None:
    """Tries this many moves at one temperature."""
    for number in range(len(state.counts)):
        state.values[number] = _list_value(state, number, state.members[number], state.counts[number])
    for _ in range(moves):
        _try_move(state, random, temperature)

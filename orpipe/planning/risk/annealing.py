"""Searches for the mix and order of lists, pricing each against the same drawn durations.

An option is one case in one list, with a surgeon and its beds. Prices are in minutes of surgery.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from orpipe.solvers.search import budgets
from orpipe.solvers.search.chance import Stream, allowed_loss, below, chance
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.reference import by_reference

Array = Any
NONE = -1
DRAWS, POSITIONS = 256, 16
# Drawn factors, and times while a list is replayed, are whole numbers of this fraction.
SCALE = 256
# What passing a limit costs: more than any case is worth that is not due.
LIMIT_PRICE = 3000.0
OPTION = np.dtype(
    [
        *(
            (name, "i4")
            for name in ["case", "list", "booked", "fixed", "median", "bucket", "rank", "is_excused"]
        ),
        *((name, "f8") for name in ["worth", "stake", "doubt"]),
    ],
    align=True,
)
PRICES = np.dtype([(name, "f8") for name in ["overtime", "no_bed", "overrun", "ward_z"]], align=True)


@by_reference
class Board(NamedTuple):
    options: Array
    prices: Array
    # factors[bucket of sigma, position in the list, draw]
    factors: Array
    # By list: its minutes until closing, and until the end of its overtime.
    close: Array
    end: Array
    is_locked: Array
    # A case's options are consecutive. `by_list` has each list's options.
    first_of_case: Array
    first_of_list: Array
    by_list: Array
    # The options' charges, as `search.budgets` takes them.
    left: Array
    first_charge: Array
    charges: Array
    # The options' chances of a bed: the ward-day, and the chance. `wards` has free beds, mean and variance.
    first_night: Array
    night_ward: Array
    night_chance: Array
    wards: Array
    # The state: each case's option, each list's options in order, and what each list is worth.
    chosen: Array
    members: Array
    counts: Array
    values: Array
    # Scratch.
    trial: Array
    moved: Array
    clock: Array
    lost: Array


@inner
def _list_value(b: Any, number: int, row: Array, count: int) -> float:
    """The list runs back to back. A case is cancelled if its booked time would pass the overtime."""
    clock, lost, prices = b.clock, b.lost, b.prices[0]
    for draw in range(DRAWS):
        clock[draw] = 0
        lost[draw] = 0
    value, unexcused = 0.0, 0
    for position in range(count):
        option = b.options[row[position]]
        if position and option.rank < b.options[row[position - 1]].rank:
            return -np.inf
        factors = b.factors[option.bucket, position % POSITIONS]
        fixed, median = np.int32(option.fixed), np.int32(option.median)
        latest = np.int32((b.end[number] - option.booked) * SCALE)
        cancelled = np.int32(0)
        for draw in range(DRAWS):
            is_lost = np.int32(clock[draw] > latest)
            minutes = np.int32(fixed + (np.int32(median * factors[draw]) >> np.int32(2)))
            clock[draw] = np.int32(clock[draw] + (minutes & np.int32(is_lost - np.int32(1))))
            lost[draw] |= is_lost
            cancelled = np.int32(cancelled + is_lost)
        value += option.worth - option.stake * cancelled / DRAWS
        unexcused += 1 - option.is_excused
    close, overtime, overruns = np.int32(b.close[number] * SCALE), np.int32(0), np.int32(0)
    for draw in range(DRAWS):
        over = max(np.int32(0), np.int32(clock[draw] - close))
        overtime = np.int32(overtime + over)
        overruns = np.int32(overruns + (np.int32(over > 0) | lost[draw]))
    excess = overruns / DRAWS - prices.overrun
    if excess > 0:
        value -= LIMIT_PRICE * (unexcused + excess / 5)
    return value - prices.overtime * overtime / (SCALE * DRAWS)


@inner
def _ward_cost(b: Any, ward: int) -> float:
    """By the normal approximation: the patients beyond the beds, and the limit."""
    spare, deviation = b.wards[ward, 0] + 0.5 - b.wards[ward, 1], math.sqrt(max(1e-6, b.wards[ward, 2]))
    z, prices = spare / deviation, b.prices[0]
    if z > 4:
        return 0.0
    beyond = (
        deviation * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - spare * math.erfc(z / math.sqrt(2)) / 2
    )
    over = prices.ward_z * deviation - spare
    return prices.no_bed * beyond + (LIMIT_PRICE * (1 + over) if over > 0 else 0.0)


@inner
def _occupy(b: Any, option: int, sign: int) -> float:
    """Returns the change in the wards' cost."""
    change = 0.0
    for night in range(b.first_night[option], b.first_night[option + 1]):
        ward, likely = b.night_ward[night], b.night_chance[night]
        change -= _ward_cost(b, ward)
        b.wards[ward, 1] += sign * likely
        b.wards[ward, 2] += sign * likely * (1 - likely)
        change += _ward_cost(b, ward)
    return change


@inline
def _remove(row: Array, count: int, option: int) -> int:
    kept = 0
    for position in range(count):
        if row[position] != option:
            row[kept] = row[position]
            kept += 1
    return kept


@inner
def _insert(b: Any, random: Stream, row: Array, count: int, option: int) -> int:
    """Mostly after the surer cases, which is where a case delays fewest others."""
    new, is_anywhere = b.options[option], chance(random, 35)
    place = below(random, count + 1) if is_anywhere else count
    for position in range(count, place, -1):
        row[position] = row[position - 1]
    while not is_anywhere and place:
        old = b.options[row[place - 1]]
        if old.rank < new.rank or (old.rank == new.rank and old.doubt <= new.doubt):
            break
        row[place] = row[place - 1]
        place -= 1
    row[place] = option
    return count + 1


@inner
def _option_in(b: Any, random: Stream, case: int, number: int) -> int:
    first, count = b.first_of_case[case], b.first_of_case[case + 1] - b.first_of_case[case]
    start = below(random, count)
    for step in range(count):
        option = first + (start + step) % count
        if b.options[option].list == number:
            return option
    return NONE


@inline
def _note(b: Any, moves: int, case: int, option: int) -> int:
    for move in range(moves):
        if b.moved[move, 0] == case:
            return moves
    b.moved[moves, 0], b.moved[moves, 1], b.moved[moves, 2] = case, b.chosen[case], option
    return moves + 1


@inner
def _propose(b: Any, random: Stream, own: int) -> tuple[int, int]:
    """Up to two cases enter a list and up to two leave it, for the list that those came from, or for none."""
    moves, other = 0, NONE
    first, offered = b.first_of_list[own], b.first_of_list[own + 1] - b.first_of_list[own]
    wants_placed = chance(random, 50)
    for _ in range(0 if not offered or chance(random, 4) else 1 + chance(random, 30)):
        option = source = NONE
        for _attempt in range(4):
            option = b.by_list[first + below(random, offered)]
            held = b.chosen[b.options[option].case]
            source = NONE if held == NONE else b.options[held].list
            if (source != NONE) == wants_placed and (other == NONE or source in (NONE, other)):
                break
        case = b.options[option].case
        if not b.is_locked[case] and (source in (NONE, own, other) or other == NONE):
            other = source if source not in (NONE, own) else other
            moves = _note(b, moves, case, option)
    for _ in range(0 if not b.counts[own] or chance(random, 15) else 1 + chance(random, 30)):
        case = b.options[b.members[own, below(random, b.counts[own])]].case
        if not b.is_locked[case]:
            goes_there = other != NONE and chance(random, 85)
            moves = _note(b, moves, case, _option_in(b, random, case, other) if goes_there else NONE)
    return moves, other


@inner
def _charge(b: Any, moves: int, sign: int) -> bool:
    """Returns whether no account that the new options draw on is overdrawn."""
    for move in range(moves):
        for side, direction in ((1, -sign), (2, sign)):
            if b.moved[move, side] != NONE:
                budgets.spend(b.left, b.first_charge, b.charges, b.moved[move, side], direction)
    for move in range(moves):
        option = b.moved[move, 2]
        if option != NONE:
            for row in range(b.first_charge[option], b.first_charge[option + 1]):
                if b.left[b.charges[row, 0]] < 0:
                    return False
    return True


@inner
def _move_beds(b: Any, moves: int, sign: int) -> float:
    change = 0.0
    for move in range(moves):
        for side, direction in ((1, -sign), (2, sign)):
            if b.moved[move, side] != NONE:
                change += _occupy(b, b.moved[move, side], direction)
    return change


@inner
def _rewrite(b: Any, random: Stream, number: int, row: Array, moves: int) -> int:
    count = b.counts[number]
    for position in range(count):
        row[position] = b.members[number, position]
    for move in range(moves):
        count = _remove(row, count, b.moved[move, 1])
    for move in range(moves):
        option = b.moved[move, 2]
        if option != NONE and b.options[option].list == number:
            count = _insert(b, random, row, count, option)
    return count


@inline
def _keep(b: Any, number: int, row: Array, count: int, value: float) -> None:
    for position in range(count):
        b.members[number, position] = row[position]
    b.counts[number], b.values[number] = count, value


@inner
def _step(b: Any, random: Stream, temperature: float) -> None:
    own = below(random, len(b.counts))
    moves, other = _propose(b, random, own)
    if not moves:
        return
    if _charge(b, moves, 1):
        count = _rewrite(b, random, own, b.trial[0], moves)
        value = _list_value(b, own, b.trial[0], count)
        loss, other_count, other_value = b.values[own] - value, 0, 0.0
        if other != NONE:
            other_count = _rewrite(b, random, other, b.trial[1], moves)
            other_value = _list_value(b, other, b.trial[1], other_count)
            loss += b.values[other] - other_value
        if loss + _move_beds(b, moves, 1) < allowed_loss(random, temperature):
            _keep(b, own, b.trial[0], count, value)
            if other != NONE:
                _keep(b, other, b.trial[1], other_count, other_value)
            for move in range(moves):
                b.chosen[b.moved[move, 0]] = b.moved[move, 2]
            return
        _move_beds(b, moves, -1)
    _charge(b, moves, -1)


@kernel
def anneal(b: Board, random: Stream, steps: int, temperature: float) -> None:
    for number in range(len(b.counts)):
        b.values[number] = _list_value(b, number, b.members[number], b.counts[number])
    for _ in range(steps):
        _step(b, random, temperature)

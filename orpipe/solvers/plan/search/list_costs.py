"""What is untidy about a room's day, and the annealing that lowers it. `tidying.py` sets the prices."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search import cover, sets
from orpipe.solvers.plan.search.annealing import draw_insertion, move, undo
from orpipe.solvers.plan.search.layout import Lane, ProblemData, State
from orpipe.solvers.plan.search.moves import any_placed, group_of, swap
from orpipe.solvers.plan.search.parameters import STEPS_TO_DRAW_MOVE, STEPS_TO_PRICE_CASE
from orpipe.solvers.plan.search.redrafting import DraftRow, redraft
from orpipe.solvers.plan.search.state import belonging, copy, first_occupant, is_placed, is_present, point_at
from orpipe.solvers.search.chance import accepts, below, chance
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.records import (
    Records,
)
from orpipe.solvers.search.reference import by_reference

# Of the moves, the percent that are those of the aims' search, and that swap two people or rooms.
SEARCH_PERCENT, SWAP_PERCENT = 4, 16
# How often a swap reaches to the start of the day, and how often to its end.
WIDE_PERCENT = 70
# A move draws up to this many cases, for one whose surgeon is in two rooms.
TOURNAMENT = 3
# A list may wait for a preferred start if it has these minutes to spare, and start late if it is half empty.
SPARE_MINUTES = 60


@dataclass
class Prices:
    """Of what a room-day can have."""

    run: float  # a run of one surgeon's cases. Their first of the day is paid back by SURGEON_DAYS.
    gap: float  # a late start, or idle time between two cases
    idle_minute: float
    opening: float  # that it has any case
    seat: float  # paid back for each member of its largest crew, whose first room CREW_ROOMS has counted
    stand_in: float  # for each case that one of the list's own people could have, and another has
    overrun: float  # for a session's chance of running past its close
    excess: float  # for that chance again, as far as it is above the limit
    limit: float
    overdraft: float  # for a minute that breaks or extra nurses lack, anywhere in the week


@by_reference
class Bench(NamedTuple):
    """What a run of `tidy` is asked, and its scratch space."""

    prices: Records[Prices]  # only one
    weights: Floats  # [level]
    day_costs: Floats  # [case, day]
    floors: Ints  # [level]: no plan may have less
    room_times: Floats  # [option]: mean and variance. Empty unless the lists were chosen for their risk.
    own_people: Ints  # [room-day, n]: those who belong to its lists, padded with NONE
    focus: Ints  # the cases with which a move may begin. If it is empty, any may.
    is_local: bool  # every case stays in its session
    costs: Floats  # [room-day]
    new_costs: Floats  # the same after a move, for those that it touched
    touched: Ints  # set of room-days
    draft: Records[DraftRow]


@inline
def _may_wait(data: ProblemData, state: State, index: int, is_first: bool) -> bool:
    """Whether the case starts with its block, or when it prefers on a list that has time for that."""
    case, placement = data.cases[index], state.placements[index]
    number, day, start = placement[col.SESSION], placement[col.DAY], placement[col.START]
    for position in range(data.blocks.shape[2]):
        if data.blocks[case.specialty, number, position].start == start:
            return True
    session = data.sessions[number]
    spare = (session.close - session.open) // 2 if is_first else SPARE_MINUTES
    is_preferred = case.preferred_earliest <= start - day * DAY < case.preferred_earliest + data.slot
    return is_preferred and case.start_days >> day & 1 > 0 and state.session_left[number] >= spare


@inner
def _has_stand_in(data: ProblemData, state: State, index: int, person: int) -> bool:
    """Whether someone from outside the list has a seat in the case that this person of it could have."""
    placement, duties, found = state.placements[index], data.duties[data.cases[index].skill], False
    for column in range(col.SURGEON, len(placement)):
        other = placement[column]
        if other == person:
            return False
        if column >= col.CREW and other != NONE and group_of(data, other) == group_of(data, person):
            found |= duties[other] & duties[person] > 0 and belonging(data, other, placement) <= 0
    start, end = placement[col.START], placement[col.START] + placement[col.MINUTES]
    return (
        found
        and belonging(data, person, placement) > 0
        and is_present(data, person, placement[col.DAY], start, end)
    )


@inline
def _option(data: ProblemData, index: int, surgeon: int) -> int:
    option = data.cases[index].first_option
    while data.options[option].surgeon != surgeon:
        option += 1
    return option


@inner
def _cost(data: ProblemData, state: State, bench: Bench, room_day: int) -> float:
    prices = bench.prices[0]
    cost, surgeon, most_seats, cases = 0.0, NONE, 0, 0
    for number in range(data.room_days[room_day], data.room_days[room_day + 1]):
        session = data.sessions[number]
        end, after, longer, variance = session.first_free, session.after_point, 0.0, 0.0
        index = first_occupant(data, state, session.room, data.starts[session.first_start], after)
        while index != NONE:
            placement = state.placements[index]
            if placement[col.SESSION] == number:
                idle, seats = placement[col.START] - end, 0
                if idle >= data.slot and not _may_wait(data, state, index, end == session.open):
                    cost += prices.gap + prices.idle_minute * idle
                cost += prices.run * (placement[col.SURGEON] != surgeon and placement[col.SURGEON] != NONE)
                for column in range(col.CREW, len(placement)):
                    seats += placement[column] != NONE
                surgeon, end = placement[col.SURGEON], placement[col.START] + placement[col.MINUTES]
                most_seats, cases = max(most_seats, seats), cases + 1
                cost += bench.day_costs[index, session.day]
                for person in bench.own_people[room_day]:
                    cost += prices.stand_in * (person != NONE and _has_stand_in(data, state, index, person))
                if len(bench.room_times):
                    option = _option(data, index, surgeon)
                    longer += bench.room_times[option, 0] - placement[col.MINUTES]
                    variance += bench.room_times[option, 1]
            index = first_occupant(data, state, session.room, placement[col.AFTER], after)
        if variance:
            # The list's length is taken to be normal.
            overrun = math.erfc((session.close - end - longer) / math.sqrt(2 * variance)) / 2
            cost += prices.overrun * overrun + prices.excess * max(0.0, overrun - prices.limit)
    state.insertion[0].steps += STEPS_TO_PRICE_CASE * cases
    return cost + prices.opening * (cases > 0) - prices.seat * most_seats


@inline
def _draw_case(data: ProblemData, state: State) -> int:
    """A placed case, most often one whose surgeon has another room that day. NONE if none turns up."""
    index = NONE
    for _ in range(1 + below(state.random, TOURNAMENT)):
        index = any_placed(data, state, NONE, NONE)
        if index == NONE or state.placements[index, col.SURGEON] == NONE:
            break
        surgeon, day = state.placements[index, col.SURGEON], state.placements[index, col.DAY]
        after = point_at(data, (day + 1) * DAY)
        other = first_occupant(data, state, surgeon, point_at(data, day * DAY), after)
        while other != NONE:
            if state.placements[other, col.ROOM] != state.placements[index, col.ROOM]:
                return index
            other = first_occupant(data, state, surgeon, state.placements[other, col.AFTER], after)
    return index


@inner
def _move(data: ProblemData, state: State, lane: Lane, bench: Bench) -> bool:
    """Makes one random move. False if it must be undone whatever its cost."""
    percent, levels = below(state.random, 100), len(data.measures)
    if percent < SEARCH_PERCENT and not bench.is_local:
        return move(data, state, lane, levels, 1)
    index = (
        bench.focus[below(state.random, len(bench.focus))] if len(bench.focus) else _draw_case(data, state)
    )
    if index == NONE:
        return False
    draw_insertion(data, state, levels)
    if percent >= SEARCH_PERCENT + SWAP_PERCENT:
        return redraft(data, state, lane, bench.draft, index, bench.is_local)
    # Over the whole day, the rest of it, the part before, or the case alone.
    placement, midnight = state.placements[index], state.placements[index, col.DAY] * DAY
    before = max(0, placement[col.FIRST] - point_at(data, midnight)) * chance(state.random, WIDE_PERCENT)
    beyond = max(0, point_at(data, midnight + DAY) - placement[col.AFTER]) * chance(
        state.random, WIDE_PERCENT
    )
    return swap(data, state, lane, index, before, beyond)


@inner
def _loss(data: ProblemData, state: State, lane: Lane, bench: Bench) -> float:
    """What the move has cost in the levels and the room-days. It is infinite if the move is not allowed."""
    loss = 0.0
    for level in range(len(state.score)):
        if state.score[level] < bench.floors[level]:
            return np.inf
        loss += bench.weights[level] * (lane.old_score[level] - state.score[level])
    for position in range(sets.size(lane.removed)):
        old = lane.old_placements[position, col.SESSION]
        new = state.placements[sets.member(lane.removed, position), col.SESSION]
        if bench.is_local and old != new:
            return np.inf
        for number in (old, new):
            room_day = NONE if number == NONE else data.sessions[number].room_day
            if room_day != NONE and not sets.contains(bench.touched, room_day):
                sets.add(bench.touched, room_day)
                bench.new_costs[room_day] = _cost(data, state, bench, room_day)
                loss += bench.new_costs[room_day] - bench.costs[room_day]
    return loss


@inner
def _commit(state: State, lane: Lane, bench: Bench) -> None:
    for position in range(sets.size(bench.touched)):
        room_day = sets.member(bench.touched, position)
        bench.costs[room_day] = bench.new_costs[room_day]
    for position in range(sets.size(lane.removed)):
        index = sets.member(lane.removed, position)
        if is_placed(state, index):
            sets.discard(lane.unsatisfied, index)
        else:
            sets.add(lane.unsatisfied, index)


@kernel
def tidy(
    data: ProblemData, state: State, lane: Lane, bench: Bench, pool: Ints, temperature: float, steps: int
) -> float:
    """Makes moves at one temperature for so many steps, with the pool's cases. Returns the plan's cost."""
    insertion, prices = state.insertion[0], bench.prices[0]
    for room_day in range(len(bench.costs)):
        bench.costs[room_day] = _cost(data, state, bench, room_day)
    for index in pool:
        if not is_placed(state, index):
            sets.add(lane.unsatisfied, index)
    insertion.steps = 0
    while insertion.steps < steps:
        insertion.steps += STEPS_TO_DRAW_MOVE
        copy(state.score, lane.old_score)
        overdraft, loss = state.shortfalls[cover.OVERDRAFT], np.inf
        if _move(data, state, lane, bench):
            loss = _loss(data, state, lane, bench)
            loss += prices.overdraft * (state.shortfalls[cover.OVERDRAFT] - overdraft)
        if accepts(state.random, loss, temperature):
            _commit(state, lane, bench)
        else:
            undo(data, state, lane)
        sets.clear(lane.removed)
        sets.clear(bench.touched)
    cost = prices.overdraft * state.shortfalls[cover.OVERDRAFT]
    for room_day in range(len(bench.costs)):
        cost += bench.costs[room_day]
    for level in range(len(state.score)):
        cost -= bench.weights[level] * state.score[level]
    return cost

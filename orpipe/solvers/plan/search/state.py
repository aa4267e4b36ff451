"""Places and removes cases, keeping the state's calendars and score, and answers questions about them."""

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search import flags
from orpipe.solvers.plan.search.cover import draw_cover
from orpipe.solvers.plan.search.layout import (
    CREW_ROOMS,
    EARLY_STARTS,
    EVEN_WORK,
    PACKING,
    PROCEDURE_PAIRS,
    SURGEON_DAYS,
    SURGEON_PAIRS,
    WHOLE_WEEK,
    CaseRow,
    ProblemData,
    State,
)
from orpipe.solvers.plan.search.parameters import STEPS_TO_BOOK_CASE
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.compiling import inline, inner, kernel

# Free time is of more use in one piece, so a session adds its square, over this, to the packing guide.
FREE_TIME_SCALE = 400
# A case that follows another with no gap adds this many minutes to the packing guide.
BACK_TO_BACK_MINUTES = 10


@inline
def copy(source: Ints, target: Ints) -> None:
    """As `target[:] = source`, which would allocate."""
    for index in range(len(source)):
        target[index] = source[index]


@inline
def is_placed(state: State, index: int) -> bool:
    """Whether the case with this index is in the plan."""
    return state.placements[index, col.SESSION] != NONE


@inline
def point_after(data: ProblemData, point: int, end: int) -> int:
    """The first point from this one on that is not before `end`."""
    guess = point + (end - data.time[point]) // data.slot
    if point < guess < len(data.time) and data.time[guess - 1] < end:
        point = guess
    while data.time[point] < end:
        point += 1
    return point


@inline
def point_at(data: ProblemData, minute: int) -> int:
    """The first point that is not before this minute."""
    low, high = 0, len(data.time) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if data.time[middle] < minute else (low, middle)
    return low


@inline
def point_before(data: ProblemData, point: int) -> int:
    """The previous point. That of the first is the last, which no case reaches."""
    return (point if point else len(data.time)) - 1


@inline
def is_present(data: ProblemData, resource: int, day: int, start: int, end: int) -> bool:
    """Whether a person is on shift, and a room or person not away, throughout these minutes."""
    for index in range(data.hours.shape[2]):
        span = data.hours[resource, day, index]
        if span.start <= start and end <= span.end:
            return True
    return False


@inline
def first_occupant(data: ProblemData, state: State, resource: int, first: int, after: int) -> int:
    """The first case that has the resource at one of these points, or NONE."""
    point = first
    while point < after:
        if state.occupant[resource, point] != NONE:
            return np.int64(state.occupant[resource, point])  # type: ignore[return-value]
        point = min(point + data.stride, max(after - 1, point + 1))
    return NONE


@inline
def is_free(data: ProblemData, state: State, resource: int, placement: Ints) -> bool:
    """Whether the resource is present and has no case throughout this placement."""
    if first_occupant(data, state, resource, placement[col.FIRST], placement[col.AFTER]) != NONE:
        return False
    start = placement[col.START]
    return is_present(data, resource, placement[col.DAY], start, start + placement[col.MINUTES])


@inline
def has_time(state: State, person: int, day: int, minutes: int) -> bool:
    """Whether the person's daily and weekly limits allow one more case of this length."""
    today = state.time_left[person, day]
    return (
        today.minutes >= minutes
        and today.cases > 0
        and state.time_left[person, WHOLE_WEEK].minutes >= minutes
    )


@inline
def block_minutes(data: ProblemData, specialty: int, session: int, start: int, end: int) -> int:
    """The overlap of these minutes with the specialty's blocks in the session."""
    total = 0
    for index in range(data.blocks.shape[2]):
        block = data.blocks[specialty, session, index]
        total += max(0, min(end, block.end) - max(start, block.start))
    return total


@inline
def may_operate(data: ProblemData, case: CaseRow, surgeon: int, session: int, start: int, end: int) -> bool:
    """Whether these minutes of the session are clear of other surgeons' lists."""
    for index in range(data.owned.shape[1]):
        own = data.owned[session, index]
        is_closed = own.surgeon != surgeon and not (own.is_released or case.is_guest)
        if is_closed and own.start < end and start < own.end:
            return False
    return True


@inline
def is_on_own_list(data: ProblemData, surgeon: int, session: int, start: int) -> bool:
    """Whether the surgeon has the list that holds this start."""
    found = False
    for index in range(data.owned.shape[1]):
        own = data.owned[session, index]
        found |= own.start <= start < own.end and own.surgeon == surgeon
    return found


@inline
def belonging(data: ProblemData, person: int, placement: Ints) -> int:
    """1 if the placement is on a list of the person's own, -1 if they belong in another room then, or 0."""
    start, found = placement[col.START], 0
    for index in range(data.posts.shape[2]):
        post = data.posts[person, placement[col.DAY], index]
        if post.start < start + placement[col.MINUTES] and start < post.end and found <= 0:
            found = 1 if post.room == placement[col.ROOM] else -1
    return found


@inline
def timely_minutes(case: CaseRow, day: int, start: int, minutes: int) -> int:
    """The request minutes that the case earns by its day and its start."""
    earned = minutes * (case.preferred_days >> day & 1)
    if case.start_days >> day & 1:
        minute = start - day * DAY
        earned += max(0, minutes - max(0, case.preferred_earliest - minute, minute - case.preferred_latest))
    return earned


@inner
def _earn(data: ProblemData, state: State, index: int) -> None:
    """Sets what the placed case adds to each level. It must agree with `Objective.of`."""
    case, placement, measured = data.cases[index], state.placements[index], state.measured
    day, start, minutes = placement[col.DAY], placement[col.START], placement[col.MINUTES]
    preferred = timely_minutes(case, day, start, minutes)
    changed = case.details - (case.wards != NONE and case.wards == data.mode_wards[placement[col.MODE]])
    for column in range(col.ROOM, len(placement)):
        relation = data.relations[index, placement[column]] if placement[column] != NONE else 0
        preferred += minutes if relation & flags.PREFERRED else 0
        changed -= 1 if relation & flags.PROMISED else 0
    in_block = block_minutes(data, case.specialty, placement[col.SESSION], start, start + minutes)
    measured[o.PLACED], measured[o.KEPT] = 1, start == case.anchor
    measured[o.DETAILS] = -changed * measured[o.KEPT]
    measured[o.CLOSENESS] = -abs(start - case.anchor) - o.MINUTES_PER_DETAIL * changed
    measured[o.IN_ROOM] = data.relations[index, placement[col.ROOM]] & flags.SUGGESTED > 0
    measured[o.ON_OWN_LIST] = is_on_own_list(data, placement[col.SURGEON], placement[col.SESSION], start)
    measured[o.OVERRUN] = min(0, day * DAY + case.list_end - start - minutes)
    measured[o.DELAY] = min(0, case.anchor - start)
    measured[o.BLEND] = data.request_weight * preferred + data.block_weight * in_block
    earned, levels = state.earned[index], len(state.score)
    for level in range(len(data.measures)):
        is_counted = data.counted[index, level] >> day & 1
        worth = data.worth[index, level] if is_counted else data.otherwise[index, level]
        earned[level] = worth * measured[data.measures[level]]
    # Counted back from the end of the next day, so that placing a case never lowers it.
    earned[levels + EARLY_STARTS] = (day + 2) * DAY - start
    earned[levels + PACKING] = state.packing_worth[index] - (minutes - case.shortest)


@inline
def _count_pair(data: ProblemData, state: State, earlier: int, later: int, sign: int) -> None:
    """Adds two neighbours in a room to the score if they are back to back, or takes them off it."""
    if earlier == NONE or later == NONE:
        return
    one, other, levels = state.placements[earlier], state.placements[later], len(state.score)
    if other[col.START] - one[col.START] - one[col.MINUTES] < data.slot and one[col.DAY] == other[col.DAY]:
        surgeon, procedure = one[col.SURGEON], data.cases[earlier].procedure
        state.score[levels + PACKING] += sign * BACK_TO_BACK_MINUTES
        state.score[levels + SURGEON_PAIRS] += sign * (surgeon != NONE and surgeon == other[col.SURGEON])
        is_same = procedure != NONE and procedure == data.cases[later].procedure
        state.score[levels + PROCEDURE_PAIRS] += sign * is_same


@inline
def _count_work(data: ProblemData, state: State, person: int, room_day: int, sign: int, minutes: int) -> None:
    """Adds a case to the work of a member of its crew, or takes it off."""
    levels, before = len(state.score), state.worked[person]
    state.visits[room_day, person] += sign
    state.score[levels + CREW_ROOMS] -= sign * (state.visits[room_day, person] == (sign > 0))
    state.worked[person] = after = before + sign * minutes
    scale = 1 / data.rostered[person]
    state.score[levels + EVEN_WORK] += int(before * before * scale) - int(after * after * scale)


@inner
def _book(data: ProblemData, state: State, index: int, occupant: int) -> None:
    """Gives all that the case's placement holds to `occupant`: the case itself, or NONE to free it."""
    case, placement, sign = data.cases[index], state.placements[index], -1 if occupant == NONE else 1
    day, start, minutes = placement[col.DAY], placement[col.START], placement[col.MINUTES]
    session, levels = placement[col.SESSION], len(state.score)
    state.insertion[0].steps += STEPS_TO_BOOK_CASE
    for column in range(col.ROOM, len(placement)):
        resource = placement[column]
        if resource != NONE:
            cells = state.occupant[resource, placement[col.FIRST] : placement[col.AFTER]]
            for cell in range(len(cells)):
                cells[cell] = occupant
            state.time_left[resource, day].minutes -= sign * minutes
            state.time_left[resource, day].cases -= sign
            state.time_left[resource, WHOLE_WEEK].minutes -= sign * minutes
            if column >= col.CREW:
                _count_work(data, state, resource, data.sessions[session].room_day, sign, minutes)
            elif column == col.SURGEON:
                state.operations[resource, day] += sign
                state.score[levels + SURGEON_DAYS] += sign * (state.operations[resource, day] == (sign > 0))
    draw_cover(data, state, index, placement, sign)
    state.score[levels + PACKING] -= state.session_left[session] ** 2 // FREE_TIME_SCALE
    state.session_left[session] -= sign * minutes
    state.score[levels + PACKING] += state.session_left[session] ** 2 // FREE_TIME_SCALE
    budgets.spend(state.account_left, data.first_charge, data.charges, placement[col.MODE], sign)
    if len(state.free_units):
        surgery = minutes - case.prep - case.cleanup
        holds = data.holds[data.first_hold[index] : data.first_hold[index + 1]]
        timelines.take(state.free_units, holds, start, case.prep, surgery, case.cleanup, sign)
    for level in range(levels):
        state.score[level] += sign * state.earned[index, level]
    # Its neighbours in the room, if they are within two slots.
    calendar = state.occupant[placement[col.ROOM]]
    before, after = max(0, placement[col.FIRST] - 1), placement[col.AFTER]
    while before > 0 and calendar[before] == NONE and data.time[before - 1] > start - 2 * data.slot:
        before -= 1
    while calendar[after] == NONE and data.time[after] < start + minutes + 2 * data.slot:
        after += 1
    previous = calendar[before] if before < placement[col.FIRST] else NONE
    _count_pair(data, state, previous, index, sign)
    _count_pair(data, state, index, calendar[after], sign)
    _count_pair(data, state, previous, calendar[after], -sign)


@inner
def place_case(data: ProblemData, state: State, index: int, placement: Ints) -> None:
    """Gives a waiting case this placement, which must break no rule."""
    copy(placement, state.placements[index])
    _earn(data, state, index)
    _book(data, state, index, index)
    room_day = data.sessions[placement[col.SESSION]].room_day
    for column in range(col.CREW, len(placement)):
        if placement[column] != NONE:
            state.last_crew[room_day, column] = placement[column]
            state.last_room_day[placement[column], placement[col.DAY]] = room_day


@inner
def unplace_case(data: ProblemData, state: State, index: int) -> None:
    """Takes the case out of the plan, if it is in it."""
    if is_placed(state, index):
        _book(data, state, index, NONE)
        state.placements[index, col.SESSION] = NONE


@kernel
def restore(data: ProblemData, state: State, placements: Ints) -> None:
    """Replaces the state's plan with this one."""
    for index in range(len(placements)):
        unplace_case(data, state, index)
    for index in range(len(placements)):
        if placements[index, col.SESSION] != NONE:
            place_case(data, state, index, placements[index])

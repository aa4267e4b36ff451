"""Puts cases on the board and lifts them off, keeping its calendars and score."""

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.layout import NONE, Array, Board, Record, Tables
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.compiling import inline, inner, kernel


@inline
def copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def is_placed(b: Board, index: int) -> bool:
    return b.spots[index, at.SESSION] != NONE


@inline
def point_after(t: Tables, point: int, end: int) -> int:
    """The first point from this one on that is not before `end`."""
    guess = point + (end - t.time[point]) // t.slot
    if point < guess < len(t.time) and t.time[guess - 1] < end:
        point = guess
    while t.time[point] < end:
        point += 1
    return point


@inline
def point_at(t: Tables, minute: int) -> int:
    """The first point that is not before this minute."""
    low, high = 0, len(t.time) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if t.time[middle] < minute else (low, middle)
    return low


@inline
def point_before(t: Tables, point: int) -> int:
    """Before the first comes the last, which no case reaches."""
    return (point if point else len(t.time)) - 1


@inline
def is_present(t: Tables, resource: int, day: int, start: int, end: int) -> bool:
    for index in range(t.hours.shape[2]):
        span = t.hours[resource, day, index]
        if span.start <= start and end <= span.end:
            return True
    return False


@inline
def first_occupant(t: Tables, b: Board, resource: int, first: int, after: int) -> int:
    """The first case that has the resource at one of these points, or NONE."""
    point = first
    while point < after:
        if b.occupant[resource, point] != NONE:
            return np.int64(b.occupant[resource, point])  # type: ignore[return-value]
        point = min(point + t.stride, max(after - 1, point + 1))
    return NONE


@inline
def is_free(t: Tables, b: Board, resource: int, spot: Array) -> bool:
    if first_occupant(t, b, resource, spot[at.FIRST], spot[at.AFTER]) != NONE:
        return False
    return is_present(t, resource, spot[at.DATE], spot[at.START], spot[at.START] + spot[at.MINUTES])


@inline
def has_time(b: Board, person: int, day: int, minutes: int) -> bool:
    today = b.spare[person, day]
    return today.minutes >= minutes and today.cases > 0 and b.spare[person, at.WHOLE_WEEK].minutes >= minutes


@inline
def block_minutes(t: Tables, specialty: int, session: int, start: int, end: int) -> int:
    total = 0
    for index in range(t.blocks.shape[2]):
        block = t.blocks[specialty, session, index]
        total += max(0, min(end, block.end) - max(start, block.start))
    return total


@inline
def timely_minutes(case: Record, day: int, start: int, minutes: int) -> int:
    """The overlap with the requested day and time."""
    if case.requested_start == NONE:
        return minutes if case.requested_day == day else 0
    if case.requested_day != NONE and case.requested_day != day:
        return 0
    return max(0, minutes - abs(start - day * DAY - case.requested_start))


@inner
def _earn(t: Tables, b: Board, index: int) -> None:
    """The compiled twin of `Objective.of`."""
    case, spot, measured = t.cases[index], b.spots[index], b.measured
    day, start, minutes = spot[at.DATE], spot[at.START], spot[at.MINUTES]
    requested = timely_minutes(case, day, start, minutes)
    changed = case.details - (case.wards != NONE and case.wards == t.mode_wards[spot[at.MODE]])
    for column in range(at.ROOM, len(spot)):
        wish = t.wishes[index, spot[column]] if spot[column] != NONE else 0
        requested += minutes if wish & at.IS_REQUESTED else 0
        changed -= 1 if wish & at.IS_PROMISED else 0
    in_block = block_minutes(t, case.specialty, spot[at.SESSION], start, start + minutes)
    measured[o.PLACED], measured[o.KEPT] = 1, start == case.anchor
    measured[o.DETAILS] = -changed * measured[o.KEPT]
    measured[o.CLOSENESS] = -abs(start - case.anchor) - o.MINUTES_PER_DETAIL * changed
    measured[o.IN_ROOM] = t.wishes[index, spot[at.ROOM]] & at.IS_SUGGESTED > 0
    measured[o.OVERRUN] = min(0, day * DAY + case.list_end - start - minutes)
    measured[o.DELAY] = min(0, case.anchor - start)
    measured[o.BLEND] = t.request_weight * requested + t.block_weight * in_block
    for level in range(len(t.measures)):
        worth = t.worth[index, level] if t.counted[index, level] >> day & 1 else t.otherwise[index, level]
        b.earned[index, level] = worth * measured[t.measures[level]]
    b.earned[index, len(b.score) + at.EARLY] = (day + 2) * DAY - start
    b.earned[index, len(b.score) + at.LOAD] = b.load[index] - (minutes - case.shortest)


@inline
def _count_pair(t: Tables, b: Board, earlier: int, later: int, sign: int) -> None:
    if earlier != NONE and later != NONE:
        one, other, procedure = b.spots[earlier], b.spots[later], t.cases[earlier].procedure
        if other[at.START] - one[at.START] - one[at.MINUTES] < t.slot and one[at.DATE] == other[at.DATE]:
            b.score[len(b.score) + at.LOAD] += sign * at.BACK_TO_BACK_MINUTES
            b.score[len(b.score) + at.SURGEON_PAIRS] += sign * (
                one[at.SURGEON] != NONE and one[at.SURGEON] == other[at.SURGEON]
            )
            b.score[len(b.score) + at.PROCEDURE_PAIRS] += sign * (
                procedure != NONE and procedure == t.cases[later].procedure
            )


@inner
def _book(t: Tables, b: Board, index: int, occupant: int) -> None:
    """Gives the case's spot to `occupant`: the case itself, or NONE."""
    case, spot, sign = t.cases[index], b.spots[index], -1 if occupant == NONE else 1
    day, start, minutes = spot[at.DATE], spot[at.START], spot[at.MINUTES]
    for column in range(at.ROOM, len(spot)):
        resource = spot[column]
        if resource != NONE:
            cells = b.occupant[resource, spot[at.FIRST] : spot[at.AFTER]]
            for cell in range(len(cells)):
                cells[cell] = occupant
            b.spare[resource, day].minutes -= sign * minutes
            b.spare[resource, day].cases -= sign
            b.spare[resource, at.WHOLE_WEEK].minutes -= sign * minutes
            if column >= at.CREW:
                b.visits[spot[at.SESSION], resource] += sign
                b.score[len(b.score) + at.STAYING] -= sign * (
                    b.visits[spot[at.SESSION], resource] == (sign > 0)
                )
    b.mood[0].steps += at.STEPS_TO_BOOK
    b.score[len(b.score) + at.LOAD] -= b.session_left[spot[at.SESSION]] ** 2 // at.GATHERED_MINUTES
    b.session_left[spot[at.SESSION]] -= sign * minutes
    b.score[len(b.score) + at.LOAD] += b.session_left[spot[at.SESSION]] ** 2 // at.GATHERED_MINUTES
    budgets.spend(b.left, t.first_charge, t.charges, spot[at.MODE], sign)
    if len(b.free):
        surgery = minutes - case.prep - case.cleanup
        holds = t.holds[t.first_hold[index] : t.first_hold[index + 1]]
        timelines.take(b.free, holds, start, case.prep, surgery, case.cleanup, sign)
    for level in range(len(b.score)):
        b.score[level] += sign * b.earned[index, level]
    calendar, before, after = b.occupant[spot[at.ROOM]], max(0, spot[at.FIRST] - 1), spot[at.AFTER]
    while before > 0 and calendar[before] == NONE and t.time[before - 1] > start - 2 * t.slot:
        before -= 1
    while calendar[after] == NONE and t.time[after] < start + minutes + 2 * t.slot:
        after += 1
    previous = calendar[before] if before < spot[at.FIRST] else NONE
    _count_pair(t, b, previous, index, sign)
    _count_pair(t, b, index, calendar[after], sign)
    _count_pair(t, b, previous, calendar[after], -sign)


@inner
def put(t: Tables, b: Board, index: int, spot: Array) -> None:
    copy(spot, b.spots[index])
    _earn(t, b, index)
    _book(t, b, index, index)
    for column in range(at.CREW, len(spot)):
        if spot[column] != NONE:
            b.regulars[spot[at.SESSION], column] = spot[column]
            b.usual[spot[column], spot[at.DATE]] = spot[at.SESSION]


@inner
def lift(t: Tables, b: Board, index: int) -> None:
    if is_placed(b, index):
        _book(t, b, index, NONE)
        b.spots[index, at.SESSION] = NONE


@kernel
def restore(t: Tables, b: Board, spots: Array) -> None:
    for index in range(len(spots)):
        lift(t, b, index)
    for index in range(len(spots)):
        if spots[index, at.SESSION] != NONE:
            put(t, b, index, spots[index])

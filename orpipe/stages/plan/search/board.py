"""Puts cases on the board and lifts them off, keeping its calendars and score."""

import numpy as np

from orpipe.domain.clock import DAY
from orpipe.search.reference import by_reference
from orpipe.stages.plan import merit
from orpipe.stages.plan.search.layout import (
    AFTER,
    EARLY,
    FIRST,
    IS_PROMISED,
    IS_REQUESTED,
    LEVELS,
    MINUTES,
    NONE,
    PROCEDURE_PAIRS,
    ROOM,
    SESSION,
    SURGEON,
    SURGEON_PAIRS,
    WARD,
    WHOLE_WEEK,
    Array,
    Board,
    Record,
    Tables,
    inner,
    kernel,
)


@inner
def draw(count: int) -> int:
    return int(np.random.random() * count)


@inner
def copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inner
def point_after(time: Array, point: int, end: int) -> int:
    """The first point from this one on that is not before `end`."""
    while time[point] < end:
        point += 1
    return point


@inner
def is_free(occupant: Array, resource: int, first: int, after: int) -> bool:
    while first < after and occupant[resource, first] == NONE:
        first += 1
    return first == after


@inner
def has_time(spare: Array, resource: int, day: int, minutes: int) -> bool:
    today = spare[resource, day]
    return today.minutes >= minutes and today.cases > 0 and spare[resource, WHOLE_WEEK].minutes >= minutes


@inner
def is_on_shift(shifts: Array, person: int, day: int, start: int, end: int) -> bool:
    for index in range(shifts.shape[2]):
        shift = shifts[person, day, index]
        if shift.start <= start and end <= shift.end:
            return True
    return False


@inner
def free_beds(beds: Array, ward: int, day: int, stay: int) -> int:
    fewest = beds[ward, day]
    for later in range(day + 1, day + stay):
        fewest = min(fewest, beds[ward, later])
    return fewest


@inner
def pick_ward(wards: Array, beds: Array, case: Record, shape: Record, day: int) -> int:
    """The promised or suggested ward, else the emptiest. NONE if all are full, or no bed is needed."""
    best, most = NONE, 0
    for ward in range(len(beds) if shape.stay else 0):
        free = free_beds(beds, ward, day, shape.stay) if wards[shape.specialty, ward] else 0
        if free > 0 and ward == case.suggested_ward:
            return ward
        if free > most:
            best, most = ward, free
    return best


@inner
def block_minutes(blocks: Array, specialty: int, session: int, start: int, end: int) -> int:
    total = 0
    for index in range(blocks.shape[2]):
        block = blocks[specialty, session, index]
        total += max(0, min(end, block.end) - max(start, block.start))
    return total


@inner
def timely_minutes(case: Record, day: int, start: int, minutes: int) -> int:
    """The overlap with the requested day and time."""
    if case.requested_start == NONE:
        return minutes if case.requested_day == day else 0
    if case.requested_day != NONE and case.requested_day != day:
        return 0
    return max(0, minutes - abs(start - day * DAY - case.requested_start))


@inner
def _earn(t: Tables, index: int, spot: Array, gain: Array) -> None:
    """The compiled twin of `Merit.of`."""
    case, constants = t.cases[index], t.constants[0]
    day, start, minutes = t.sessions[spot[SESSION]].day, t.time[spot[FIRST]], spot[MINUTES]
    requested, changed = timely_minutes(case, day, start, minutes), case.promised_details
    for column in range(ROOM, len(spot)):
        wish = t.wishes[index, spot[column]] if spot[column] != NONE else 0
        requested += minutes if wish & IS_REQUESTED else 0
        changed -= 1 if wish & IS_PROMISED else 0
    copy(t.ideal[index], gain)
    if case.promised_start != NONE:
        changed -= 1 if spot[WARD] != NONE and spot[WARD] == case.promised_ward else 0
        gain[merit.CLOSENESS] = -abs(start - case.promised_start) - merit.MINUTES_PER_DETAIL * changed
        if start == case.promised_start:
            gain[merit.DETAILS] = -changed
        else:
            gain[merit.KEPT] = gain[merit.DUE_KEPT] = 0
    gain[merit.ON_TIME] = day <= case.last_on_time
    gain[merit.ON_DAY] = day == case.admitted_day
    specialty = t.shapes[case.shape].specialty
    in_block = block_minutes(t.blocks, specialty, spot[SESSION], start, start + minutes)
    gain[merit.BLEND] = constants.request_weight * requested + constants.block_weight * in_block
    gain[EARLY] = 2 * DAY - (start - day * DAY)


@inner
def _count_pair(t: Tables, b: Board, earlier: int, later: int, sign: int) -> None:
    if earlier == NONE or later == NONE:
        return
    first, second = b.spots[earlier], b.spots[later]
    gap = t.time[second[FIRST]] - t.time[first[FIRST]] - first[MINUTES]
    if gap < t.constants[0].slot and t.sessions[first[SESSION]].day == t.sessions[second[SESSION]].day:
        procedure = t.cases[earlier].procedure
        b.score[SURGEON_PAIRS] += sign * (first[SURGEON] != NONE and first[SURGEON] == second[SURGEON])
        b.score[PROCEDURE_PAIRS] += sign * (procedure != NONE and procedure == t.cases[later].procedure)


@inner
def _book(t: Tables, b: Board, index: int, occupant: int) -> None:
    """Gives the case's spot to `occupant`: the case itself, or NONE."""
    spot, sign = b.spots[index], -1 if occupant == NONE else 1
    day, minutes = t.sessions[spot[SESSION]].day, spot[MINUTES]
    for column in range(ROOM, len(spot)):
        resource = spot[column]
        if resource != NONE:
            for point in range(spot[FIRST], spot[AFTER]):
                b.occupant[resource, point] = occupant
            b.spare[resource, day].minutes -= sign * minutes
            b.spare[resource, day].cases -= sign
            b.spare[resource, WHOLE_WEEK].minutes -= sign * minutes
    for later in range(day, day + t.shapes[t.cases[index].shape].stay):
        b.beds[spot[WARD], later] -= sign
    for level in range(LEVELS):
        b.score[level] += sign * b.earned[index, level]
    calendar, start, reach = b.occupant[spot[ROOM]], t.time[spot[FIRST]], 2 * t.constants[0].slot
    before, after = max(0, spot[FIRST] - 1), spot[AFTER]
    while before > 0 and calendar[before] == NONE and t.time[before - 1] > start - reach:
        before -= 1
    while calendar[after] == NONE and t.time[after] < start + minutes + reach:
        after += 1
    previous = calendar[before] if before < spot[FIRST] else NONE
    _count_pair(t, b, previous, index, sign)
    _count_pair(t, b, index, calendar[after], sign)
    _count_pair(t, b, previous, calendar[after], -sign)


@inner
def put(t: Tables, b: Board, index: int, spot: Array) -> None:
    copy(spot, b.spots[index])
    _earn(t, index, spot, b.earned[index])
    _book(t, b, index, index)


@inner
def lift(t: Tables, b: Board, index: int) -> None:
    if b.spots[index, SESSION] != NONE:
        _book(t, b, index, np.int64(NONE))
        b.spots[index, SESSION] = NONE


@kernel
def restore(tables: Tables, board: Board, spots: Array) -> None:
    t, b = by_reference(tables), by_reference(board)
    for index in range(len(spots)):
        lift(t, b, index)
    for index in range(len(spots)):
        if spots[index, SESSION] != NONE:
            put(t, b, index, spots[index])

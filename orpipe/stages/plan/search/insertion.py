"""Finds the most appealing free spot for a case."""

import numpy as np

from orpipe.domain.clock import DAY
from orpipe.search.reference import by_reference
from orpipe.stages.plan import merit
from orpipe.stages.plan.search.board import (
    block_minutes,
    copy,
    has_time,
    is_free,
    is_on_shift,
    lift,
    pick_ward,
    point_after,
    put,
    timely_minutes,
)
from orpipe.stages.plan.search.crew import pick_crew
from orpipe.stages.plan.search.layout import (
    AFTER,
    DAYS,
    EVERY_DAY,
    FIRST,
    FITS,
    IS_PROMISED,
    IS_REQUESTED,
    IS_SUGGESTED,
    MINUTES,
    NONE,
    ROOM,
    SESSION,
    SURGEON,
    WARD,
    Array,
    Board,
    Record,
    Tables,
    inner,
    kernel,
)

# Appeal is in minutes of blend. These put the higher objectives first.
KEPT_APPEAL, ON_TIME_APPEAL, MOVED_MINUTE_APPEAL, ON_DAY_APPEAL = 1e12, 1e10, 1e5, 1e4
DETAIL_APPEAL = merit.MINUTES_PER_DETAIL * MOVED_MINUTE_APPEAL
# How much of its admission or promise a case must keep for `fill` to leave it in.
ANYWHERE, SAME_DAY, SAME_TIME, INTACT = range(4)


@inner
def start_range(shape: Record, session: Record) -> tuple[int, int]:
    """The entries of `starts` to try."""
    if shape.pinned_start != NONE:
        return shape.pinned_start, shape.pinned_start + 1
    return session.first_start, session.after_start


@inner
def home_day(case: Record) -> int:
    """The day on which the case would most like to be, or NONE."""
    if case.promised_start != NONE:
        return min(case.promised_start // DAY, DAYS - 1)
    if case.admitted_day != NONE:
        return case.admitted_day
    return case.requested_day if case.requested_day < DAYS else NONE


@inner
def _wish_appeal(wish: int, request: float, hint: float) -> float:
    return (
        DETAIL_APPEAL * (wish & IS_PROMISED > 0)
        + request * (wish & IS_REQUESTED)
        + hint * (wish & IS_SUGGESTED > 0)
    )


@inner
def _scan(t: Tables, b: Board, index: int, base: float, best: float) -> float:
    """Tries each start in the trial spot's session. One that beats `best` becomes the chosen spot."""
    spot, case, mood, constants = b.trial, t.cases[index], b.mood[0], t.constants[0]
    shape, session = t.shapes[case.shape], t.sessions[spot[SESSION]]
    room, surgeon, minutes, day = session.room, spot[SURGEON], spot[MINUTES], session.day
    own = room if surgeon == NONE else surgeon
    scale = mood.blend / max(1, constants.request_weight + constants.block_weight)
    request, block = scale * constants.request_weight, scale * constants.block_weight + mood.snug / minutes
    base += _wish_appeal(t.wishes[index, room], 0.0, mood.hint)
    if surgeon != NONE:
        base += _wish_appeal(t.wishes[index, surgeon], request * minutes, mood.hint)
    if shape.pinned_start != NONE:
        base -= 3 * mood.snug * t.versatility[room]
    clear = after = np.int64(0)
    first_start, after_start = start_range(shape, session)
    for entry in range(first_start, after_start):
        first = t.starts[entry]
        if b.occupant[room, first] != NONE or b.occupant[own, first] != NONE or b.unstaffed[first]:
            continue
        start = t.time[first]
        end = start + minutes
        if start < session.open or end > session.close:
            break
        after, clear = point_after(t.time, max(after, first), end), max(clear, first)
        while clear < after and b.occupant[room, clear] == NONE and b.occupant[own, clear] == NONE:
            clear += 1
        if clear < after or not (surgeon == NONE or is_on_shift(t.shifts, surgeon, day, start, end)):
            continue
        appeal = base + request * timely_minutes(case, day, start, minutes)
        appeal += block * block_minutes(t.blocks, shape.specialty, spot[SESSION], start, end)
        if case.promised_start != NONE:
            moved = abs(start - case.promised_start)
            appeal += -MOVED_MINUTE_APPEAL * moved if moved else KEPT_APPEAL
        for place in range(case.first_named, case.after_named):
            person = t.named[place]
            if is_free(b.occupant, person, first, after) and is_on_shift(t.shifts, person, day, start, end):
                appeal += _wish_appeal(t.wishes[index, person], request * minutes, 0.0)
        snug = 1.0 * (start == session.open) + 1.0 * (session.close - end < constants.slot)
        for point in (first - 1, after):
            neighbour = b.occupant[room, point]
            snug += 0.4 * (b.occupant[own, point] != NONE)
            if neighbour != NONE:
                snug += 1 + 0.1 * (t.cases[neighbour].procedure == case.procedure)
        appeal += mood.snug * snug + mood.tilt * (start - session.open)
        if appeal + mood.noise <= best:
            continue
        appeal += mood.noise * np.random.random()
        if appeal > best:
            spot[FIRST], spot[AFTER] = first, after
            if pick_crew(t, b, index, spot) == FITS:
                best = appeal
                copy(spot, b.chosen)
            else:
                b.unstaffed[first] = True
    return best


@inner
def insert(t: Tables, b: Board, index: int, days: int) -> bool:
    """Puts the case on one of these days, if it fits anywhere on them."""
    case, spot = t.cases[index], b.trial
    shape, best = t.shapes[case.shape], -np.inf
    for step in range(DAYS):
        day = (max(0, home_day(case)) + step) % DAYS
        base = ON_TIME_APPEAL * (day <= case.last_on_time) + ON_DAY_APPEAL * (day == case.admitted_day)
        is_outdone = case.promised_start == NONE and best >= base + ON_DAY_APPEAL / 2
        if is_outdone or not (days & shape.days) >> day & 1:
            continue
        spot[WARD] = pick_ward(t.wards, b.beds, case, shape, day)
        if shape.stay and spot[WARD] == NONE:
            continue
        for option in range(shape.first_option, shape.after_option):
            surgeon, minutes = t.options[option].surgeon, t.options[option].minutes
            if surgeon != NONE and not has_time(b.spare, surgeon, day, minutes):
                continue
            spot[SURGEON], spot[MINUTES] = surgeon, minutes
            for point in range(len(b.unstaffed)):
                b.unstaffed[point] = False
            slowness = b.mood[0].snug * (minutes - shape.shortest) / 30
            for session in range(t.first_session[day], t.first_session[day + 1]):
                room = t.sessions[session].room
                if t.takes[shape.fit, session] and b.spare[room, day].minutes >= minutes:
                    spot[SESSION], spot[ROOM] = session, room
                    best = _scan(t, b, index, base - slowness, best)
    if best > -np.inf:
        put(t, b, index, b.chosen)
    return best > -np.inf


@kernel
def fill(tables: Tables, board: Board, queue: Array, keep: int, is_shut_out: Array, seed: int) -> None:
    """Inserts the waiting cases of the queue in turn. `is_shut_out` remembers the shapes that fit nowhere."""
    t, b = by_reference(tables), by_reference(board)
    np.random.seed(seed)
    for index in queue:
        case = t.cases[index]
        if b.spots[index, SESSION] != NONE or is_shut_out[case.shape]:
            continue
        if not insert(t, b, index, EVERY_DAY if keep == ANYWHERE else 1 << max(0, home_day(case))):
            is_shut_out[case.shape] = keep == ANYWHERE
        elif keep >= SAME_TIME and (
            not b.earned[index, merit.KEPT] or (keep == INTACT and b.earned[index, merit.DETAILS] < 0)
        ):
            lift(t, b, index)

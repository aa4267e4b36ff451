"""Chooses which cases to lift, and which waiting ones to try in their place."""

import numpy as np

from orpipe.domain.clock import DAY
from orpipe.stages.plan.search import sets
from orpipe.stages.plan.search.board import block_minutes, copy, draw, has_time, lift, pick_ward, point_after
from orpipe.stages.plan.search.insertion import home_day, start_range
from orpipe.stages.plan.search.layout import (
    FIRST,
    IS_PINNED,
    MINUTES,
    NONE,
    ROOM,
    SESSION,
    SURGEON,
    Board,
    Tables,
    Walk,
    inner,
)

MOST_TOUCHED = 40


@inner
def touch(t: Tables, b: Board, w: Walk, index: int) -> None:
    """Lifts the case, noting how to undo that."""
    place = sets.size(w.touched)
    if index != NONE and place < MOST_TOUCHED and w.touched[sets.PLACES, index] == NONE:
        sets.add(w.touched, index)
        copy(b.spots[index], w.old_spots[place])
        lift(t, b, index)


@inner
def clear_span(t: Tables, b: Board, w: Walk, resource: int, start: int, end: int) -> None:
    point = point_after(t.time, np.int64(0), start)
    while resource != NONE and t.time[point] < end:
        if b.occupant[resource, point] != NONE:
            touch(t, b, w, b.occupant[resource, point])
        point += 1


@inner
def any_placed(t: Tables, b: Board, day: int, specialty: int) -> int:
    """A random placed case, of this day and specialty unless they are NONE. NONE if none turns up."""
    first = 0 if day == NONE else t.first_session[day]
    after = len(t.sessions) if day == NONE else t.first_session[day + 1]
    for _ in range(40):
        session = t.sessions[first + draw(after - first)]
        point = t.starts[session.first_start + draw(session.after_start - session.first_start)]
        index = b.occupant[session.room, point]
        if index != NONE and (specialty == NONE or specialty == t.shapes[t.cases[index].shape].specialty):
            return index
    return NONE


@inner
def ruin_around(t: Tables, b: Board, w: Walk, index: int) -> None:
    """Clears some hours round a placed case, and round a few cases related to it."""
    day, specialty = t.sessions[b.spots[index, SESSION]].day, t.shapes[t.cases[index].shape].specialty
    middle = t.time[b.spots[index, FIRST]] + b.spots[index, MINUTES] // 2
    reach, kind = 1 + int(480 * np.random.random() ** 2), draw(8)
    for _ in range(1 + draw(3)):
        if index == NONE:
            break
        spot = b.spots[index]
        if kind >= 2:
            middle = t.time[spot[FIRST]] + spot[MINUTES] // 2
        clear_span(t, b, w, spot[ROOM], middle - reach, middle + reach)
        if draw(4) == 0:
            clear_span(t, b, w, spot[SURGEON], middle - reach, middle + reach)
        # Next, in turn: the same hours elsewhere, the day, the specialty's day, the specialty's week.
        index = any_placed(t, b, day if kind < 6 else NONE, specialty if kind >= 3 else NONE)


@inner
def _target_session(t: Tables, b: Board, index: int) -> int:
    """A random session for the case, most often on its own day and in its own room or block."""
    case = t.cases[index]
    shape, best, most = t.shapes[case.shape], NONE, -1.0
    day = home_day(case) if draw(4) else NONE
    for attempt in range(60):
        is_anywhere = day == NONE or attempt >= 30 or t.first_session[day] == t.first_session[day + 1]
        first = 0 if is_anywhere else t.first_session[day]
        number = first + draw((len(t.sessions) if is_anywhere else t.first_session[day + 1]) - first)
        session = t.sessions[number]
        if t.takes[shape.fit, number] and shape.days >> session.day & 1:
            is_own = t.wishes[index, session.room] or block_minutes(
                t.blocks, shape.specialty, number, session.open, session.close
            )
            appeal = np.random.random() + (1 if is_own else 0) + (session.day <= case.last_on_time)
            if appeal > most:
                best, most = number, appeal
            if draw(8) == 0:
                break
    return best


@inner
def make_way(t: Tables, b: Board, w: Walk, index: int) -> int:
    """Lifts the case and what stands in its way at a spot it might like. Returns that day, or NONE."""
    case, number = t.cases[index], _target_session(t, b, index)
    if number == NONE:
        return NONE
    touch(t, b, w, index)
    shape, session = t.shapes[case.shape], t.sessions[number]
    option = t.options[shape.first_option + draw(shape.after_option - shape.first_option)]
    first_start, after_start = start_range(shape, session)
    start = t.time[t.starts[first_start + draw(after_start - first_start)]]
    if shape.pinned_start == NONE and draw(4):
        if case.promised_start != NONE:
            start = session.day * DAY + case.promised_start % DAY
        elif case.requested_start != NONE:
            start = session.day * DAY + case.requested_start
    start = max(session.open, min(start, session.close - option.minutes))
    end, margin = start + option.minutes, int(360 * np.random.random() ** 4)
    clear_span(t, b, w, session.room, start - margin, end + margin)
    clear_span(t, b, w, option.surgeon, start, end)
    for place in range(case.first_named, case.after_named):
        if t.wishes[index, t.named[place]] & IS_PINNED or draw(4):
            clear_span(t, b, w, t.named[place], start, end)
    if draw(3) == 0:
        clear_span(t, b, w, draw(t.constants[0].resources), start, end)
    if option.surgeon != NONE and not has_time(b.spare, option.surgeon, session.day, option.minutes):
        other = session.open + draw(session.close - session.open)
        clear_span(t, b, w, option.surgeon, other, other + option.minutes)
    for _ in range(6 if shape.stay else 0):
        if pick_ward(t.wards, b.beds, case, shape, session.day) != NONE:
            break
        rival = any_placed(t, b, session.day if draw(2) else NONE, shape.specialty if draw(3) else NONE)
        if rival != NONE and t.shapes[t.cases[rival].shape].stay:
            touch(t, b, w, rival)
    return session.day


@inner
def invite(t: Tables, b: Board, w: Walk, number: int) -> None:
    """Draws some waiting cases, and adds the worthiest that might now fit in this session."""
    session, best, most = t.sessions[number], NONE, 0.0
    space = b.spare[session.room, session.day].minutes
    for _ in range(min(2 * sets.size(w.wanting), 1 + draw(100))):
        index = w.wanting[sets.MEMBERS, draw(sets.size(w.wanting))]
        case = t.cases[index]
        if case.worth <= most or b.spots[index, SESSION] != NONE or w.touched[sets.PLACES, index] != NONE:
            continue
        shape = t.shapes[case.shape]
        if shape.shortest > space or not (t.takes[shape.fit, number] and shape.days >> session.day & 1):
            continue
        if shape.stay and pick_ward(t.wards, b.beds, case, shape, session.day) == NONE:
            continue
        for entry in range(shape.first_option, shape.after_option):
            option = t.options[entry]
            if option.surgeon == NONE or has_time(b.spare, option.surgeon, session.day, option.minutes):
                best, most = index, case.worth * (1 - 0.3 * np.random.random())
                break
    touch(t, b, w, np.int64(best))

"""Chooses which cases to lift, and which waiting ones to try in their place."""

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search import sets
from orpipe.solvers.plan.search.board import (
    block_minutes,
    copy,
    first_occupant,
    has_time,
    is_placed,
    is_present,
    lift,
    point_at,
    put,
)
from orpipe.solvers.plan.search.crew import can_join, is_apart, pick_crew
from orpipe.solvers.plan.search.insertion import is_orphan, pick_mode, rank_range, start_range
from orpipe.solvers.plan.search.layout import FITS, NONE, Array, Board, Tables, Walk
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.chance import below, chance, uniform
from orpipe.solvers.search.compiling import inline, inner

MOST_TOUCHED = 40


@inner
def touch(t: Tables, b: Board, w: Walk, index: int) -> None:
    """Lifts the case, noting how to undo that."""
    place = sets.size(w.touched)
    if index != NONE and place < MOST_TOUCHED and w.touched[sets.PLACES, index] == NONE:
        sets.add(w.touched, index)
        copy(b.spots[index], w.old_spots[place])
        if is_placed(b, index):
            b.opened[b.spots[index, at.SESSION]] = b.mood[0].move
            lift(t, b, index)


@inline
def _occupant(b: Board, resource: int, point: int) -> int:
    """As a wide number, or its callees would be compiled twice."""
    return np.int64(b.occupant[resource, point])  # type: ignore[return-value]


@inner
def _clear_span(t: Tables, b: Board, w: Walk, resource: int, start: int, end: int) -> None:
    if resource == NONE:
        return
    after = point_at(t, end)
    other = first_occupant(t, b, resource, point_at(t, start), after)
    while other != NONE:
        touch(t, b, w, other)
        other = first_occupant(t, b, resource, b.spots[other, at.AFTER], after)


@inline
def _any_session(t: Tables, b: Board, day: int) -> int:
    if day == NONE or t.first_session[day] == t.first_session[day + 1]:
        return below(b.random, len(t.sessions))
    return t.first_session[day] + below(b.random, t.first_session[day + 1] - t.first_session[day])


@inner
def any_placed(t: Tables, b: Board, day: int, specialty: int) -> int:
    """A random placed case, of this day and specialty unless they are NONE. NONE if none turns up."""
    for _ in range(40):
        session = t.sessions[_any_session(t, b, day)]
        point = t.starts[session.first_start + below(b.random, session.after_start - session.first_start)]
        index = _occupant(b, session.room, point)
        if index != NONE and specialty in (NONE, t.cases[index].specialty):
            return index
    return NONE


@inner
def ruin_around(t: Tables, b: Board, w: Walk, index: int) -> None:
    """Clears some hours round a placed case, and round a few cases related to it."""
    day, specialty = b.spots[index, at.DATE], t.cases[index].specialty
    middle = b.spots[index, at.START] + b.spots[index, at.MINUTES] // 2
    reach, kind = 1 + int(480 * uniform(b.random) ** 2), below(b.random, 8)
    for _ in range(1 + below(b.random, 3)):
        if index == NONE:
            break
        spot = b.spots[index]
        if kind >= 2:
            middle = spot[at.START] + spot[at.MINUTES] // 2
        _clear_span(t, b, w, spot[at.ROOM], middle - reach, middle + reach)
        if chance(b.random, 25):
            _clear_span(t, b, w, spot[at.SURGEON], middle - reach, middle + reach)
        # Next, in turn: the same hours elsewhere, the day, the specialty's day, the specialty's week.
        index = any_placed(t, b, day if kind < 6 else NONE, specialty if kind >= 3 else NONE)


@inner
def _target_session(t: Tables, b: Board, index: int) -> int:
    """A random session for the case, most often on its own day and in its own room or block."""
    case, best, most = t.cases[index], NONE, -1.0
    day = case.home if chance(b.random, 75) else NONE
    for attempt in range(60):
        number = _any_session(t, b, day if attempt < 30 else NONE)
        session = t.sessions[number]
        if t.takes[case.fit, number] and case.days >> session.day & 1:
            is_own = t.wishes[index, session.room] or block_minutes(
                t, case.specialty, number, session.open, session.close
            )
            appeal = uniform(b.random) + (1 if is_own else 0) + (t.day_appeal[index, session.day] > 0)
            if appeal > most:
                best, most = number, appeal
            if chance(b.random, 12):
                break
    if is_placed(b, index) and (best == NONE or (case.anchor != NONE and chance(b.random, 30))):
        return b.spots[index, at.SESSION]
    for number in range(len(t.sessions) if best == NONE else 0):
        if t.takes[case.fit, number] and case.days >> t.sessions[number].day & 1:
            best = number
    return best


@inline
def _any_qualified(t: Tables, b: Board, skill: int, day: int, start: int, end: int) -> int:
    for _ in range(30):
        person = t.groups[0] + below(b.random, t.groups[3] - t.groups[0])
        if person < t.groups[3] and t.duties[skill, person] and is_present(t, person, day, start, end):
            return person
    return NONE


@inner
def _free_accounts(t: Tables, b: Board, w: Walk, index: int, day: int) -> None:
    """Lifts cases that draw on an account which this one lacks."""
    first, after = t.mode_range[index, day, 0], t.mode_range[index, day, 1]
    mode = first + below(b.random, after - first)
    for _ in range(12):
        account = budgets.overdrawn(b.left, t.first_charge, t.charges, mode)
        if account == NONE or pick_mode(t, b, index, day) != NONE:
            return
        rival = any_placed(
            t,
            b,
            day if chance(b.random, 50) else NONE,
            t.cases[index].specialty if chance(b.random, 66) else NONE,
        )
        if rival == NONE:
            continue
        own = b.spots[rival, at.MODE]
        for row in range(t.first_charge[own], t.first_charge[own + 1]):
            if t.charges[row, budgets.ACCOUNT] == account:
                touch(t, b, w, rival)


@inner
def _free_units(t: Tables, b: Board, w: Walk, index: int, day: int, start: int, minutes: int) -> None:
    """The same for a timed resource."""
    case = t.cases[index]
    surgery = minutes - case.prep - case.cleanup
    holds = t.holds[t.first_hold[index] : t.first_hold[index + 1]]
    resource = timelines.blocker(b.free, holds, start, case.prep, surgery, case.cleanup)
    for _ in range(20 if resource != timelines.FITS else 0):
        rival = any_placed(t, b, day, NONE)
        if (
            rival != NONE
            and abs(b.spots[rival, at.START] - start) < max(minutes, b.spots[rival, at.MINUTES]) + 60
        ):
            for row in range(t.first_hold[rival], t.first_hold[rival + 1]):
                if t.holds[row, timelines.RESOURCE] == resource:
                    touch(t, b, w, rival)
                    if chance(b.random, 70):
                        return


@inner
def make_way(t: Tables, b: Board, w: Walk, index: int) -> int:
    """Lifts the case and what stands in its way at a spot it might like. Returns a bit for that day, or 0."""
    case, number = t.cases[index], _target_session(t, b, index)
    if number == NONE or case.first_option == case.after_option:
        return 0
    touch(t, b, w, index)
    session = t.sessions[number]
    day, window, b.opened[number] = session.day, t.windows[case.window, session.day], b.mood[0].move
    option = t.options[case.first_option + below(b.random, case.after_option - case.first_option)]
    first_start, after_start = start_range(window, session)
    start = t.time[t.starts[first_start + below(b.random, after_start - first_start)]]
    if chance(b.random, 75):
        if case.anchor != NONE:
            start = day * DAY + case.anchor % DAY
        elif case.rank:
            start = session.close if case.rank > 0 else session.open
        elif case.requested_start != NONE:
            start = day * DAY + case.requested_start
    start = max(session.open, window.earliest, min(start, window.latest, session.close - option.minutes))
    end, margin = start + option.minutes, int(360 * uniform(b.random) ** 4)
    _clear_span(t, b, w, session.room, start - margin, end + margin)
    rest = 0 if option.surgeon == NONE else t.rests[option.surgeon]
    reach = max(t.pause, rest) * below(b.random, 2)
    _clear_span(t, b, w, option.surgeon, start - reach, end + reach)
    for place in range(case.first_named, case.after_named):
        if t.wishes[index, t.named[place]] & at.IS_PINNED or chance(b.random, 75):
            _clear_span(t, b, w, t.named[place], start, end)
    for _ in range(below(b.random, 4) * below(b.random, 2)):
        person = _any_qualified(t, b, case.skill, day, start, end)
        _clear_span(t, b, w, person, start, end)
    other = session.open + below(b.random, session.close - session.open)
    if option.surgeon != NONE and not has_time(b, option.surgeon, day, option.minutes):
        elsewhere = other + DAY * (below(b.random, at.DAYS) - day) * below(b.random, 2)
        _clear_span(t, b, w, option.surgeon, elsewhere, elsewhere + option.minutes)
    if b.session_left[number] < option.minutes:
        _clear_span(t, b, w, session.room, other, other + option.minutes)
    for place in range(case.first_link, case.after_link):
        linked = t.links[place].before + t.links[place].follower - index
        if chance(b.random, 50) if is_placed(b, linked) else linked == t.links[place].before:
            touch(t, b, w, linked)
    _free_accounts(t, b, w, index, day)
    _free_units(t, b, w, index, day, start, option.minutes)
    return 1 << day


@inner
def invite(t: Tables, b: Board, w: Walk, number: int) -> None:
    """Draws some waiting cases, and adds the worthiest that might now fit in this session."""
    day, best, most = t.sessions[number].day, NONE, 0.0
    for _ in range(min(2 * sets.size(w.wanting), 1 + below(b.random, 100))):
        index = w.wanting[sets.MEMBERS, below(b.random, sets.size(w.wanting))]
        case = t.cases[index]
        if case.density <= most or case.shortest > b.session_left[number] or not case.days >> day & 1:
            continue
        if is_placed(b, index) or w.touched[sets.PLACES, index] != NONE or not t.takes[case.fit, number]:
            continue
        if is_orphan(t, b, index) or pick_mode(t, b, index, day) == NONE:
            continue
        for place in range(case.first_option, case.after_option):
            option = t.options[place]
            if option.surgeon == NONE or has_time(b, option.surgeon, day, option.minutes):
                best, most = index, case.density * (1 - 0.3 * uniform(b.random))
                break
    touch(t, b, w, best)


@inner
def _hand_over(t: Tables, b: Board, index: int, spot: Array, column: int, taker: int) -> bool:
    """Gives one column of the spot to another room or person, if the rules allow."""
    case, leaver, day, start = t.cases[index], spot[column], spot[at.DATE], spot[at.START]
    if column != at.ROOM:
        spot[column] = NONE
        is_fit = not t.duties[case.skill, leaver] & ~t.duties[case.skill, taker]
        is_fit = is_fit and not (
            t.wishes[index, leaver] & at.IS_PINNED or is_apart(t, spot, len(spot), taker)
        )
        spot[column] = taker
        return is_fit and can_join(t, b, index, spot, taker)
    end, is_fixed = start + spot[at.MINUTES], t.windows[case.window, day].entry != NONE
    for number in range(t.first_session[day], t.first_session[day + 1]):
        session = t.sessions[number]
        if session.room == taker and session.open <= start and end <= session.close:
            spot[at.SESSION], spot[at.ROOM] = number, taker
            earliest, latest = rank_range(t, b, index, number)
            return (
                t.takes[case.fit, number]
                and (is_fixed or (start - session.open) % t.slot == 0)
                and earliest <= start <= latest
                and b.session_left[number] >= spot[at.MINUTES]
                and is_present(t, taker, day, start, end)
            )
    return False


@inner
def exchange(t: Tables, b: Board, w: Walk, index: int) -> bool:
    """Lets two rooms, or two people, exchange their cases over a stretch at whose ends both are free.

    False if that breaks a rule, and the move must be undone.
    """
    case, spot = t.cases[index], b.spots[index]
    one, other = spot[at.ROOM], below(b.random, t.groups[0])
    crew = case.assistants + case.anaesthetists + case.circulators + case.scrubs
    if crew > case.assistants and chance(b.random, 66):
        other = t.groups[1] + below(b.random, t.groups[3] - t.groups[1])
        if case.after_named > case.first_named and chance(b.random, 75):
            other = t.named[case.first_named + below(b.random, case.after_named - case.first_named)]
        one, first = other, below(b.random, crew)
        for step in range(crew):
            person = spot[at.CREW + (first + step) % crew]
            if person >= t.groups[1] and (person < t.groups[2]) == (other < t.groups[2]):
                one = person
    if one == other or t.groups[0] <= other < t.groups[1]:
        return False
    first, after, lifted = spot[at.FIRST], spot[at.AFTER], 0
    touch(t, b, w, index)
    while lifted < sets.size(w.touched):
        lifted = sets.size(w.touched)
        for resource in (one, other):
            rival = first_occupant(t, b, resource, first, after)
            if rival != NONE:
                first, after = min(first, b.spots[rival, at.FIRST]), max(after, b.spots[rival, at.AFTER])
                touch(t, b, w, rival)
    if lifted == MOST_TOUCHED:
        return False
    for place in range(lifted):
        moved, found, column = w.touched[sets.MEMBERS, place], 0, 0
        copy(w.old_spots[place], b.trial)
        for held in range(at.ROOM, len(b.trial)):
            if b.trial[held] in (one, other):
                found, column = found + 1, held
        if found > 1 or not _hand_over(t, b, moved, b.trial, column, one + other - b.trial[column]):
            return False
        # Crews stay with their rooms.
        if column == at.ROOM and pick_crew(t, b, moved, b.trial) != FITS:
            return False
        put(t, b, moved, b.trial)
    return True

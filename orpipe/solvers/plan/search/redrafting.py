"""A move on whole lists: it redrafts one or two sessions, and lays their cases out again back to back.

The other moves change cases at fixed times, so they cannot shift a list or regroup it. This one works on a
*draft*: a table with a row for each case of the sessions. It passes cases between the two, changes surgeons,
drops a case or adds a waiting one, and changes the order. The plan is touched only once the minutes fit.
"""

from dataclasses import dataclass

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.arrays import NONE
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search import sets
from orpipe.solvers.plan.search.annealing import remove_followers
from orpipe.solvers.plan.search.insertion import lacks_predecessor, link_range, passes, pick_mode, rank_range
from orpipe.solvers.plan.search.layout import Lane, ProblemData, State
from orpipe.solvers.plan.search.moves import any_placed, remove
from orpipe.solvers.plan.search.starts import entries_until
from orpipe.solvers.plan.search.state import (
    first_occupant,
    is_free,
    is_placed,
    may_operate,
    place_case,
    point_after,
    point_at,
)
from orpipe.solvers.search.chance import below, chance, uniform
from orpipe.solvers.search.compiling import inner
from orpipe.solvers.search.records import (
    Records,
)

# The second session, by a draw of tenths. Below the first number there is none. Below the second it has the
# case's surgeon that day, below the third its specialty that day, and below the fourth on any day.
NO_OTHER, SAME_SURGEON, SAME_DAY, SAME_SPECIALTY = 2, 4, 6, 9
# What a session gives with its first case, by a draw of eighths: the surgeon's other cases, then all its
# cases, then one more at random, and otherwise nothing more.
WITH_RUN, WITH_ALL, WITH_ANOTHER = 3, 4, 6
# How often the second session gives cases back, and how often a case takes a surgeon of its new list.
GIVE_BACK_PERCENT, NEW_SURGEON_PERCENT = 75, 80
# How often the first case, if it stays, gets another surgeon, and how often that is any who may take it.
OTHER_SURGEON_PERCENT, ANY_SURGEON_PERCENT = 40, 20
# How often an overfull session drops a case, and how often a session tries so many waiting ones.
DROP_PERCENT, ADD_PERCENT, WAITING_DRAWS = 25, 40, 30
# How often a case takes a random turn, and how often each surgeon's cases are then drawn together.
NEW_TURN_PERCENT, GROUP_PERCENT = 50, 75
# How often cases wait for their preferred starts, or for their old ones if they cannot follow at once.
WAIT_PERCENT = 20


@dataclass
class DraftRow:
    """A case in a draft."""

    case: int
    old_session: int  # NONE if it is waiting
    old_start: int
    session: int  # NONE if it is dropped
    surgeon: int
    minutes: int
    turn: float  # from 0 to 1: its place among its session's cases


@inner
def _read(data: ProblemData, state: State, draft: Records[DraftRow], count: int, number: int) -> int:
    """Adds the session's cases to the draft, but for those held to a start. Returns the new count."""
    session = data.sessions[number]
    index = first_occupant(data, state, session.room, data.starts[session.first_start], session.after_point)
    while index != NONE and count < len(draft):
        case, placement, row = data.cases[index], state.placements[index], draft[count]
        is_held = case.details > 0 and case.anchor == placement[col.START]
        is_held |= data.windows[case.window, session.day].entry != NONE
        if placement[col.SESSION] == number and not is_held:
            row.case, row.old_session, row.old_start, row.session = (
                index,
                number,
                placement[col.START],
                number,
            )
            row.surgeon, row.minutes = placement[col.SURGEON], placement[col.MINUTES]
            row.turn = (row.old_start - session.open + row.minutes / 2) / (session.close - session.open)
            count += 1
        index = first_occupant(data, state, session.room, placement[col.AFTER], session.after_point)
    return count


@inner
def _other_session(data: ProblemData, state: State, index: int) -> int:
    """One with which the placed case's session might exchange cases, or NONE."""
    placement, tenth = state.placements[index], below(state.random, 10)
    day, surgeon, other = placement[col.DAY], placement[col.SURGEON], NONE
    if tenth < NO_OTHER:
        return NONE
    if tenth >= SAME_SPECIALTY:
        return below(state.random, len(data.sessions))
    if tenth < SAME_SURGEON and surgeon != NONE:
        after = point_at(data, (day + 1) * DAY)
        other = first_occupant(data, state, surgeon, point_at(data, day * DAY), after)
        while other != NONE:
            if state.placements[other, col.SESSION] != placement[col.SESSION] and below(state.random, 2):
                return state.placements[other, col.SESSION]
            other = first_occupant(data, state, surgeon, state.placements[other, col.AFTER], after)
    other = any_placed(data, state, day if tenth < SAME_DAY else NONE, data.cases[index].specialty)
    return NONE if other == NONE else state.placements[other, col.SESSION]


@inner
def _any_row(state: State, draft: Records[DraftRow], count: int, session: int) -> int:
    """A random row that was in the session and still is, or NONE."""
    found, seen = NONE, 0
    for position in range(count):
        if draft[position].old_session == session and draft[position].session == session:
            seen += 1
            found = found if below(state.random, seen) else position
    return found


@inner
def _host(data: ProblemData, state: State, draft: Records[DraftRow], count: int, session: int) -> int:
    """A surgeon who has the session, or cases in it, or NONE."""
    if data.owned.shape[1]:
        own = data.owned[session, below(state.random, data.owned.shape[1])]
        if own.start < own.end:
            return own.surgeon
    position = _any_row(state, draft, count, session)
    return NONE if position == NONE else draft[position].surgeon


@inner
def _give(data: ProblemData, draft: Records[DraftRow], position: int, surgeon: int) -> bool:
    """Gives the row's case to this surgeon, if they may take it."""
    row = draft[position]
    for number in range(data.cases[row.case].first_option, data.cases[row.case].after_option):
        if data.options[number].surgeon == surgeon:
            row.surgeon, row.minutes = surgeon, data.options[number].minutes
            return True
    return False


@inner
def _send(state: State, draft: Records[DraftRow], count: int, first: int, target: int) -> None:
    """Moves this row to the target session, with some others of its own."""
    source, surgeon, eighth = draft[first].session, draft[first].surgeon, below(state.random, 8)
    second = _any_row(state, draft, count, source) if WITH_ALL <= eighth < WITH_ANOTHER else NONE
    turn = uniform(state.random)
    for position in range(count):
        row = draft[position]
        is_along = eighth < WITH_ALL and (eighth >= WITH_RUN or row.surgeon == surgeon)
        if row.old_session == source and (is_along or position in (first, second)):
            row.session, row.turn = target, row.turn if is_along and eighth >= WITH_RUN else turn


@inner
def _exchange(
    data: ProblemData, state: State, draft: Records[DraftRow], count: int, first: int, other: int
) -> bool:
    """Passes cases between the first row's session and the other. False if one cannot go there."""
    one, back = draft[first].session, _any_row(state, draft, count, other)
    _send(state, draft, count, first, other)
    if back != NONE and chance(state.random, GIVE_BACK_PERCENT):
        _send(state, draft, count, back, one)
    for session in (one, other):
        host = (
            _host(data, state, draft, count, session) if chance(state.random, NEW_SURGEON_PERCENT) else NONE
        )
        for position in range(count):
            row, case = draft[position], data.cases[draft[position].case]
            if row.session == session and row.old_session != session:
                if not (data.takes[case.fit, session] and case.days >> data.sessions[session].day & 1):
                    return False
                if host != NONE:
                    _give(data, draft, position, host)
    return True


@inner
def _change_surgeon(
    data: ProblemData, state: State, draft: Records[DraftRow], count: int, first: int
) -> None:
    """For the first row's case and, half the time, for that surgeon's others in the session."""
    random, case, session = state.random, data.cases[draft[first].case], draft[first].session
    old, new, is_run = draft[first].surgeon, _host(data, state, draft, count, session), below(random, 2)
    if chance(random, ANY_SURGEON_PERCENT):
        new = data.options[case.first_option + below(random, case.after_option - case.first_option)].surgeon
    for position in range(count):
        if position == first or (
            is_run and draft[position].session == session and draft[position].surgeon == old
        ):
            _give(data, draft, position, new)


@inner
def _free_minutes(state: State, draft: Records[DraftRow], count: int, session: int) -> int:
    """What the draft leaves of the session."""
    free = state.session_left[session]
    for position in range(count):
        row = draft[position]
        free += state.placements[row.case, col.MINUTES] * (row.old_session == session)
        free -= row.minutes * (row.session == session)
    return free


@inner
def _add_waiting(
    data: ProblemData, state: State, lane: Lane, draft: Records[DraftRow], count: int, session: int
) -> int:
    """Adds the most wanted of some waiting cases that fit the list and a surgeon. Returns the count."""
    free, day = _free_minutes(state, draft, count, session), data.sessions[session].day
    if count == len(draft) or not sets.size(lane.unsatisfied):
        return count
    row, host, best, most = draft[count], _host(data, state, draft, count, session), NONE, -np.inf
    for _ in range(WAITING_DRAWS):
        row.case = sets.draw(lane.unsatisfied, state.random)
        case = data.cases[row.case]
        if case.shortest > free or not data.takes[case.fit, session] or not case.days >> day & 1:
            continue
        merit = -case.tier - 1 / (1 + case.density * uniform(state.random))
        if merit < most or is_placed(state, row.case) or (count and draft[count - 1].case == row.case):
            continue
        if not _give(data, draft, count, host) or row.minutes > free:
            continue
        if not lacks_predecessor(data, state, row.case) and pick_mode(data, state, row.case, day) != NONE:
            best, most = row.case, merit
    if best == NONE:
        return count
    row.case, row.old_session, row.old_start, row.session = best, NONE, NONE, session
    row.turn = uniform(state.random)
    return count + _give(data, draft, count, host)


@inner
def _set_order(
    data: ProblemData, state: State, lane: Lane, draft: Records[DraftRow], count: int, first: int
) -> None:
    """Fills `lane.order`. A surgeon's cases go with the first row, or else with their own first."""
    if chance(state.random, NEW_TURN_PERCENT):
        draft[first].turn = uniform(state.random)
    is_grouped, keeps_place = chance(state.random, GROUP_PERCENT), below(state.random, 2)
    for position in range(count):
        row, leader = draft[position], position
        for other in range(count - 1, -1, -1) if is_grouped and row.surgeon != NONE else range(0, 0, 1):
            is_mate = draft[other].session == row.session and draft[other].surgeon == row.surgeon
            if is_mate and (leader != first or keeps_place):
                leader = other
        within = row.turn / DAY
        lane.order[position] = 2 * data.cases[row.case].rank + draft[leader].turn + within


@inner
def _place_from(
    data: ProblemData, state: State, draft: Records[DraftRow], position: int, earliest: int
) -> bool:
    """Places the row's case at its room's first free start from this minute on, if that breaks no rule."""
    row, trial = draft[position], state.trial
    case, session = data.cases[row.case], data.sessions[row.session]
    window, other = data.windows[case.window, session.day], NONE
    first_linked, last_linked = link_range(data, state, row.case, session.day, row.minutes)
    start = max(earliest, session.open, window.earliest, first_linked)
    while True:
        entry = session.first_start + entries_until(data, session.open, start)
        if entry >= session.after_start:
            return False
        trial[col.FIRST] = data.starts[entry]
        start = data.time[trial[col.FIRST]]
        trial[col.AFTER] = point_after(data, trial[col.FIRST], start + row.minutes)
        other = first_occupant(data, state, session.room, trial[col.FIRST], trial[col.AFTER])
        if other == NONE:
            break
        start = state.placements[other, col.START] + state.placements[other, col.MINUTES]
    trial[col.SESSION], trial[col.DAY], trial[col.START] = row.session, session.day, start
    trial[col.MINUTES], trial[col.ROOM], trial[col.SURGEON] = row.minutes, session.room, row.surgeon
    trial[col.MODE] = pick_mode(data, state, row.case, session.day)
    first_ranked, last_ranked = rank_range(data, state, row.case, row.session)
    is_allowed = (
        first_ranked <= start <= min(last_ranked, last_linked, window.latest, session.close - row.minutes)
        and may_operate(data, case, row.surgeon, row.session, start, start + row.minutes)
        and is_free(data, state, session.room, trial)
        and (row.surgeon == NONE or is_free(data, state, row.surgeon, trial))
        and passes(data, state, row.case)
    )
    if is_allowed:
        place_case(data, state, row.case, trial)
    return is_allowed


@inner
def _lay_out(
    data: ProblemData, state: State, lane: Lane, draft: Records[DraftRow], count: int, number: int
) -> bool:
    """Places the session's rows in their order. False if one does not fit."""
    end, midnight, waits = 0, data.sessions[number].day * DAY, chance(state.random, WAIT_PERCENT)
    while True:
        position = NONE
        for other in range(count):
            is_next = position == NONE or lane.order[other] < lane.order[position]
            if draft[other].session == number and not is_placed(state, draft[other].case) and is_next:
                position = other
        if position == NONE:
            return True
        row = draft[position]
        preferred = data.cases[row.case].preferred_earliest
        start = max(end, midnight + preferred) if waits and preferred != NONE else end
        if not _place_from(data, state, draft, position, start):
            old = midnight + row.old_start % DAY
            if not (waits and old > start and _place_from(data, state, draft, position, old)):
                return False
        end = state.placements[row.case, col.START] + row.minutes


@inner
def redraft(
    data: ProblemData, state: State, lane: Lane, draft: Records[DraftRow], index: int, is_local: bool
) -> bool:
    """Redrafts the placed case's session. False if the move must be undone.

    A local move keeps the session's cases, and changes only their order and surgeons.
    """
    random, one = state.random, state.placements[index, col.SESSION]
    other = NONE if is_local else _other_session(data, state, index)
    other = NONE if other == one else other
    own = _read(data, state, draft, 0, one)
    if not own:
        return False
    count, first = own if other == NONE else _read(data, state, draft, own, other), below(random, own)
    for position in range(own):
        first = position if draft[position].case == index else first
    if other != NONE:
        if not _exchange(data, state, draft, count, first, other):
            return False
    elif chance(random, OTHER_SURGEON_PERCENT):
        _change_surgeon(data, state, draft, count, first)
    for session in (one, other):
        if session == NONE:
            continue
        is_over = _free_minutes(state, draft, count, session) < 0
        if not is_local and (is_over or other == NONE) and chance(random, DROP_PERCENT):
            dropped = below(random, count) if is_over else first
            draft[dropped].session = NONE if draft[dropped].session == session else draft[dropped].session
        if _free_minutes(state, draft, count, session) < 0:
            return False
    for session in (one, other):
        if session != NONE and not is_local and chance(random, ADD_PERCENT):
            count = _add_waiting(data, state, lane, draft, count, session)
    for position in range(count):
        remove(data, state, lane, draft[position].case)
    _set_order(data, state, lane, draft, count, first)
    for session in (one, other):
        if session != NONE and not _lay_out(data, state, lane, draft, count, session):
            return False
    return remove_followers(data, state, lane)

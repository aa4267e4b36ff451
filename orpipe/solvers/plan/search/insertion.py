"""Finds the most appealing free spot for a case, or the test that stops it where it comes closest."""

import numpy as np

from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.board import (
    block_minutes,
    copy,
    first_occupant,
    has_time,
    is_free,
    is_placed,
    is_present,
    lift,
    point_after,
    point_before,
    put,
    timely_minutes,
)
from orpipe.solvers.plan.search.crew import gap_blocker, pick_crew
from orpipe.solvers.plan.search.layout import FITS, NONE, UNLIMITED, Array, Board, Record, Tables
from orpipe.solvers.plan.search.starts import entries_until, list_starts
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.chance import below, uniform
from orpipe.solvers.search.compiling import inline, inner, kernel

# Appeal is in minutes of blend. These put the higher aims first.
KEPT_APPEAL, ON_TIME_APPEAL, MOVED_MINUTE_APPEAL, FIRM_APPEAL = 1e12, 1e10, 1e5, 1e4
# Of a day's sessions, a move tries those that it opened, the case's own, and this many others.
OTHER_SESSIONS = 20
# How much of its promise a case must keep for `fill` to leave it in. A survey leaves none in.
ANYTHING, SAME_TIME, INTACT, SURVEY = range(4)


@inline
def start_range(window: Record, session: Record) -> tuple[int, int]:
    """The entries of `starts` to try."""
    if window.entry != NONE:
        return window.entry, window.entry + 1
    return session.first_start, session.after_start


@inner
def rank_range(t: Tables, b: Board, index: int, number: int) -> tuple[int, int]:
    """The earliest and latest start that the ranks of a session's cases leave."""
    session, earliest, latest = t.sessions[number], -UNLIMITED, UNLIMITED
    if not t.has_ranks:
        return earliest, latest
    after = session.after_point
    other = first_occupant(t, b, session.room, t.starts[session.first_start], after)
    while other != NONE:
        if b.spots[other, at.SESSION] == number:
            if t.cases[other].rank < t.cases[index].rank:
                earliest = b.spots[other, at.START]
            elif t.cases[other].rank > t.cases[index].rank:
                latest = min(latest, b.spots[other, at.START])
        other = first_occupant(t, b, session.room, b.spots[other, at.AFTER], after)
    return earliest, latest


@inline
def _turn_range(t: Tables, b: Board, index: int, day: int, minutes: int) -> tuple[int, int]:
    """The same for the placed cases that it must follow or precede."""
    earliest, latest = -UNLIMITED, UNLIMITED
    for place in range(t.cases[index].first_link, t.cases[index].after_link):
        link = t.links[place]
        before, follower = b.spots[link.before], b.spots[link.follower]
        if is_placed(b, link.before):
            is_soon = day - before[at.DATE] < link.days
            earliest = max(earliest, UNLIMITED if is_soon else before[at.START] + before[at.MINUTES])
        elif is_placed(b, link.follower):
            is_late = follower[at.DATE] - day < link.days
            latest = min(latest, -UNLIMITED if is_late else follower[at.START] - minutes)
    return earliest, latest


@inline
def is_orphan(t: Tables, b: Board, index: int) -> bool:
    """Whether it waits for a case that is not placed."""
    found = False
    for place in range(t.cases[index].first_link, t.cases[index].after_link):
        found |= t.links[place].follower == index and not is_placed(b, t.links[place].before)
    return found


@inner
def pick_mode(t: Tables, b: Board, index: int, day: int) -> int:
    """That of the promised or suggested wards, else the one that leaves most. NONE if none is affordable."""
    best, most = NONE, -1
    for mode in range(t.mode_range[index, day, 0], t.mode_range[index, day, 1]):
        least = UNLIMITED
        for row in range(t.first_charge[mode], t.first_charge[mode + 1]):
            least = min(least, b.left[t.charges[row, budgets.ACCOUNT]] - t.charges[row, budgets.AMOUNT])
        if least >= 0 and t.mode_wards[mode] == t.cases[index].wards:
            return mode
        if least > most:
            best, most = mode, least
    return best


@inline
def _note(b: Board, test: int, subject: int, session: int, start: int) -> None:
    blocker = b.blocker[0]
    if test > blocker.test:
        blocker.test, blocker.subject, blocker.session, blocker.start = test, subject, session, start
        blocker.minutes, blocker.surgeon = b.trial[at.MINUTES], b.trial[at.SURGEON]


@inline
def _wish_appeal(wish: int, request: float, hint: float) -> float:
    promised = o.MINUTES_PER_DETAIL * MOVED_MINUTE_APPEAL * (wish & at.IS_PROMISED > 0)
    return promised + request * (wish & at.IS_REQUESTED) + hint * (wish & at.IS_SUGGESTED > 0)


@inline
def _list_sessions(t: Tables, b: Board, index: int, day: int) -> int:
    """Fills `tried` with the day's sessions in which to seek a start. Returns how many."""
    case, mood, count = t.cases[index], b.mood[0], 0
    first, after = t.first_session[day], t.first_session[day + 1]
    sampled = first + below(b.random, after - first + OTHER_SESSIONS)
    is_whole = (mood.move == 0) | (after - first <= OTHER_SESSIONS)
    for number in range(first, after):
        # With no branch, since which sessions pass is hard to predict.
        is_tried = (
            is_whole | (t.wishes[index, t.sessions[number].room] != 0) | (b.opened[number] == mood.move)
        )
        is_tried |= (number <= sampled) & (sampled < number + OTHER_SESSIONS)
        is_roomy = (b.session_left[number] >= case.shortest) | (mood.is_survey != 0)
        b.tried[count] = number
        count += is_tried & is_roomy & t.takes[case.fit, number]
    return count


@inner
def _offer_rooms(t: Tables, b: Board, index: int, sessions: int) -> int:
    """Notes the best room for each start on the trial's day. Returns how many `points` have one."""
    case, mood, day, minutes = t.cases[index], b.mood[0], b.trial[at.DATE], b.trial[at.MINUTES]
    window, (first_turn, last_turn) = t.windows[case.window, day], _turn_range(t, b, index, day, minutes)
    block = mood.blend * t.block_weight + mood.snug / minutes
    count = 0
    for place in range(sessions):
        number = b.tried[place]
        is_spent = b.session_left[number] < minutes
        if is_spent and not mood.is_survey:
            continue
        session = t.sessions[number]
        room, wish = session.room, t.wishes[index, session.room]
        base = _wish_appeal(wish, 0.0, mood.hint) + mood.noise * uniform(b.random) / 2
        base -= 3 * mood.snug * t.versatility[room] * (window.entry != NONE)
        first_rank, last_rank = rank_range(t, b, index, number) if t.has_ranks else (-UNLIMITED, UNLIMITED)
        entry, after_start = start_range(window, session)
        mood.steps += (after_start - entry) // t.skip
        while entry < after_start:
            first, gap_start = entry, t.time[t.starts[entry]]
            other = first_occupant(t, b, room, t.starts[entry], session.after_point)
            gap_end, entry = session.close, after_start
            if other != NONE:
                near = b.spots[other]
                gap_end = min(gap_end, near[at.START])
                entry = first + entries_until(t, gap_start, near[at.START] + near[at.MINUTES])
            if gap_start + minutes > gap_end or gap_start < session.open:
                continue
            last = min(after_start - 1, first + (gap_end - minutes - gap_start) // t.slot)
            for listed in range(list_starts(t, b, index, number, first, last)):
                point = t.starts[b.entries[listed]]
                start = t.time[point]
                end = start + minutes
                if not is_present(t, room, day, start, end):
                    continue
                if not window.earliest <= start <= window.latest:
                    _note(b, at.OUT_OF_HOURS, NONE, number, start)
                elif not first_turn <= start <= last_turn:
                    _note(b, at.OUT_OF_TURN, NONE, number, start)
                elif not first_rank <= start <= last_rank:
                    _note(b, at.OUT_OF_RANK, NONE, number, start)
                elif is_spent:
                    _note(b, at.SESSION_SPENT, NONE, number, start)
                else:
                    snug = 1.0 * (start == session.open) + 1.0 * (gap_end - end < t.slot)
                    previous = b.occupant[room, point_before(t, point)]
                    if previous != NONE:
                        snug += 1 + 0.1 * (t.cases[previous].procedure == case.procedure)
                    appeal = base + mood.snug * snug + (mood.tilt + 0.1 * case.rank) * (start - session.open)
                    appeal += block * block_minutes(t, case.specialty, number, start, end)
                    if b.offers[point] == -np.inf:
                        b.points[count] = point
                        count += 1
                    if appeal > b.offers[point]:
                        b.offers[point], b.offered[point] = appeal, number
    return count


@inline
def _time_trial(t: Tables, b: Board, point: int) -> None:
    spot = b.trial
    spot[at.FIRST], spot[at.START], spot[at.SESSION] = point, t.time[point], b.offered[point]
    spot[at.AFTER] = point_after(t, point, t.time[point] + spot[at.MINUTES])


@inline
def _time_appeal(t: Tables, b: Board, index: int) -> float:
    """What does not depend on the room."""
    case, mood, spot = t.cases[index], b.mood[0], b.trial
    surgeon, start, minutes = spot[at.SURGEON], spot[at.START], spot[at.MINUTES]
    request, late = mood.blend * t.request_weight, start - case.anchor
    appeal = (
        request * timely_minutes(case, spot[at.DATE], start, minutes) + mood.noise * uniform(b.random) / 2
    )
    if case.details:
        appeal += -MOVED_MINUTE_APPEAL * abs(late) if late else KEPT_APPEAL
    elif case.anchor != NONE:
        appeal -= max(mood.late * late, -mood.early * late)
    if surgeon != NONE:
        neighbours = (b.occupant[surgeon, point_before(t, spot[at.FIRST])] != NONE) + (
            b.occupant[surgeon, spot[at.AFTER]] != NONE
        )
        appeal += 0.4 * mood.snug * neighbours + _wish_appeal(
            t.wishes[index, surgeon], request * minutes, mood.hint
        )
    for place in range(case.first_named, case.after_named):
        person = t.named[place]
        if person != surgeon and t.duties[case.skill, person] and is_free(t, b, person, spot):
            appeal += _wish_appeal(t.wishes[index, person], request * minutes, 0.0)
    return appeal


@inner
def _passes(t: Tables, b: Board, index: int) -> bool:
    """The dearer tests of the trial spot, which has a free room and surgeon. It gets its crew."""
    case, spot, test, subject = t.cases[index], b.trial, FITS, NONE
    if spot[at.SURGEON] != NONE:
        is_spent = not has_time(b, spot[at.SURGEON], spot[at.DATE], spot[at.MINUTES])
        test = at.SURGEON_SPENT if is_spent else gap_blocker(t, b, index, spot, spot[at.SURGEON])
    if test == FITS and spot[at.MODE] == NONE:
        test = at.ACCOUNT_SPENT
    if test == FITS and len(b.free):
        surgery = spot[at.MINUTES] - case.prep - case.cleanup
        holds = t.holds[t.first_hold[index] : t.first_hold[index + 1]]
        subject = timelines.blocker(b.free, holds, spot[at.START], case.prep, surgery, case.cleanup)
        test = FITS if subject == timelines.FITS else at.NO_UNITS
    if test == FITS:
        test = pick_crew(t, b, index, spot)
    _note(b, test, subject, spot[at.SESSION], spot[at.START])
    return test == FITS


@inner
def _choose_start(t: Tables, b: Board, index: int, sessions: int, base: float, best: float) -> float:
    """For the trial's day and surgeon. A spot that beats `best` becomes the chosen one."""
    spot, mood, count = b.trial, b.mood[0], 0
    for place in range(_offer_rooms(t, b, index, sessions)):
        point = b.points[place]
        _time_trial(t, b, point)
        mood.steps += at.STEPS_TO_WEIGH
        if spot[at.SURGEON] == NONE or is_free(t, b, spot[at.SURGEON], spot):
            b.offers[point] += base + _time_appeal(t, b, index)
            b.points[count] = point
            count += 1
        else:
            b.offers[point] = -np.inf
            _note(b, at.SURGEON_BUSY, NONE, spot[at.SESSION], spot[at.START])
    # Where every start of a fine grid is tried, the first that passes will do.
    is_sorted = mood.skip == t.skip
    for place in range(count):
        top = place
        mood.steps += count - place
        for other in range(place + 1, count * is_sorted):
            top = other if b.offers[b.points[other]] > b.offers[b.points[top]] else top
        point = b.points[top]
        b.points[top], b.points[place] = b.points[place], point
        if b.offers[point] <= best:
            break
        _time_trial(t, b, point)
        spot[at.ROOM] = t.sessions[spot[at.SESSION]].room
        if _passes(t, b, index):
            best = b.offers[point]
            copy(spot, b.chosen)
            break
    for place in range(count):
        b.offers[b.points[place]] = -np.inf
    return best


@inner
def insert(t: Tables, b: Board, index: int, days: int) -> bool:
    """Puts the case on one of these days, if it fits anywhere on them. A survey only says whether it does."""
    case, spot, mood, best = t.cases[index], b.trial, b.mood[0], -np.inf
    for step in range(at.DAYS):
        day = (max(0, case.home) + step) % at.DAYS
        base = t.day_appeal[index, day]
        if (
            not (days & case.days) >> day & 1
            or best >= (KEPT_APPEAL if case.details else base * 2 + FIRM_APPEAL) / 2
        ):
            continue
        spot[at.DATE], spot[at.MODE] = day, pick_mode(t, b, index, day)
        sessions = _list_sessions(t, b, index, day) if spot[at.MODE] != NONE or mood.is_survey else 0
        for place in range(case.first_option, case.after_option):
            surgeon, minutes = t.options[place].surgeon, t.options[place].minutes
            is_able = spot[at.MODE] != NONE and (surgeon == NONE or has_time(b, surgeon, day, minutes))
            if is_able or mood.is_survey:
                spot[at.SURGEON], spot[at.MINUTES] = surgeon, minutes
                mood.steps += t.first_session[day + 1] - t.first_session[day]
                if sessions:
                    slowness = 0.3 * mood.snug * (minutes - case.shortest)
                    best = _choose_start(t, b, index, sessions, base - slowness, best)
            if mood.is_survey and best > -np.inf:
                return True
    if best > -np.inf:
        put(t, b, index, b.chosen)
    return best > -np.inf


@kernel
def fill(t: Tables, b: Board, queue: Array, days: Array, keep: int, blockers: Array) -> None:
    """Inserts the waiting cases of the queue in turn, each on its `days`, and gives each shape's blocker.

    Outside a survey, a shape that fitted on no day is not tried again.
    """
    for place in range(len(queue)):
        index = queue[place]
        row = place if keep == SURVEY else t.cases[index].shape
        if is_placed(b, index) or blockers[row].test != FITS or (keep != SURVEY and is_orphan(t, b, index)):
            continue
        b.blocker[0].test = at.NO_ROOM
        if not insert(t, b, index, days[place]):
            if keep == SURVEY or days[place] == at.EVERY_DAY:
                blockers[row] = b.blocker[0]
        elif keep in (SAME_TIME, INTACT) and (
            not b.measured[o.KEPT] or (keep == INTACT and b.measured[o.DETAILS])
        ):
            lift(t, b, index)

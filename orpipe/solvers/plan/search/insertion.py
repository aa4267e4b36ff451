"""Greedy insertion: finds a case its free placement of highest merit, or the check that stops it.

For each day and surgeon, the rooms are scanned for their best offer at each start. The starts are then
checked in order of merit, and the first that passes gets its crew.
"""

import numpy as np

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import checks, flags
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.cover import cover_blocker
from orpipe.solvers.plan.search.crew import gap_blocker, pick_crew
from orpipe.solvers.plan.search.layout import DAYS, EVERY_DAY, UNLIMITED, Blocker, ProblemData, State
from orpipe.solvers.plan.search.parameters import STEPS_TO_SCORE_START
from orpipe.solvers.plan.search.starts import entries_until, list_starts, start_range
from orpipe.solvers.plan.search.state import (
    block_minutes,
    copy,
    first_occupant,
    has_time,
    is_free,
    is_on_own_list,
    is_placed,
    is_present,
    may_operate,
    place_case,
    point_after,
    point_before,
    timely_minutes,
    unplace_case,
)
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.chance import below, uniform
from orpipe.solvers.search.compiling import inline, inner, kernel
from orpipe.solvers.search.records import (
    Records,
)

# Merit is in minutes of blend. These put the earlier aims first, and each outweighs all below it.
KEPT_MERIT = 1e12  # for the promised start
ON_TIME_MERIT = 1e10  # for a day that an urgent aim counts
MOVED_MINUTE_MERIT = 1e5  # against each minute from the promised start
DAY_MERIT = 1e4  # for a day that a later aim counts, once its turn has come
# These are multiples of `Insertion.contact`.
VERSATILE_ROOM_CONTACTS = 3  # against a fixed start in the room that most other cases could use
SAME_PROCEDURE_CONTACTS = 0.1  # for following a case of the same procedure
OWN_LIST_CONTACTS = 5  # for the surgeon's own list
SURGEON_CONTACTS = 0.4  # for each end that touches another of the surgeon's cases
SLOWER_MINUTE_CONTACTS = 0.3  # against each minute that a slower surgeon adds
# For each minute from the opening: it draws a list's first cases early, and its last ones late.
RANK_SLOPE = 0.1
# Of a day's sessions, a move tries those that it opened, the case's own, and this many others.
OTHER_SESSIONS = 20

# What `fill` leaves in the plan: any case that fits, one at its promised time, one with all that it was
# promised, or none, since it only asks whether they fit.
ANYTHING, SAME_TIME, INTACT, PROBE = range(4)


@inner
def rank_range(data: ProblemData, state: State, index: int, number: int) -> tuple[int, int]:
    """The earliest and latest start that the ranks of the cases in session `number` leave."""
    session, earliest, latest = data.sessions[number], -UNLIMITED, UNLIMITED
    if not data.has_ranks:
        return earliest, latest
    after = session.after_point
    other = first_occupant(data, state, session.room, data.starts[session.first_start], after)
    while other != NONE:
        if state.placements[other, col.SESSION] == number:
            if data.cases[other].rank < data.cases[index].rank:
                earliest = state.placements[other, col.START]
            elif data.cases[other].rank > data.cases[index].rank:
                latest = min(latest, state.placements[other, col.START])
        other = first_occupant(data, state, session.room, state.placements[other, col.AFTER], after)
    return earliest, latest


@inline
def link_range(data: ProblemData, state: State, index: int, day: int, minutes: int) -> tuple[int, int]:
    """The earliest and latest start that the placed cases which it must follow or precede leave."""
    earliest, latest = -UNLIMITED, UNLIMITED
    for position in range(data.cases[index].first_link, data.cases[index].after_link):
        link = data.links[position]
        before, follower = state.placements[link.before], state.placements[link.follower]
        if is_placed(state, link.before):
            is_soon = day - before[col.DAY] < link.days
            earliest = max(earliest, UNLIMITED if is_soon else before[col.START] + before[col.MINUTES])
        elif is_placed(state, link.follower):
            is_late = follower[col.DAY] - day < link.days
            latest = min(latest, -UNLIMITED if is_late else follower[col.START] - minutes)
    return earliest, latest


@inline
def lacks_predecessor(data: ProblemData, state: State, index: int) -> bool:
    """Whether the case must follow one that is not placed."""
    found = False
    for position in range(data.cases[index].first_link, data.cases[index].after_link):
        link = data.links[position]
        found |= link.follower == index and not is_placed(state, link.before)
    return found


@inner
def pick_mode(data: ProblemData, state: State, index: int, day: int) -> int:
    """The mode of the promised or admitted wards, else the one that leaves most. NONE if all overdraw."""
    best, most = NONE, -1
    for mode in range(data.mode_range[index, day, 0], data.mode_range[index, day, 1]):
        least = UNLIMITED
        for row in range(data.first_charge[mode], data.first_charge[mode + 1]):
            account, amount = data.charges[row, budgets.ACCOUNT], data.charges[row, budgets.AMOUNT]
            least = min(least, state.account_left[account] - amount)
        if least >= 0 and data.mode_wards[mode] == data.cases[index].wards:
            return mode
        if least > most:
            best, most = mode, least
    return best


@inline
def _note_blocker(state: State, check: int, subject: int, session: int, start: int) -> None:
    """Keeps the failed check, if the case came closer to fitting here than anywhere yet."""
    blocker = state.blocker[0]
    if check > blocker.check:
        blocker.check, blocker.subject, blocker.session, blocker.start = check, subject, session, start
        blocker.minutes, blocker.surgeon = state.trial[col.MINUTES], state.trial[col.SURGEON]


@inline
def _relation_merit(relation: int, if_preferred: float, if_suggested: float) -> float:
    """Of a room or a person, by how the case relates to them."""
    return (
        o.MINUTES_PER_DETAIL * MOVED_MINUTE_MERIT * (relation & flags.PROMISED > 0)
        + if_preferred * (relation & flags.PREFERRED > 0)
        + if_suggested * (relation & flags.SUGGESTED > 0)
    )


@inline
def _list_sessions(data: ProblemData, state: State, index: int, day: int) -> int:
    """Fills `tried` with the day's sessions in which to seek a start. Returns how many."""
    case, insertion, count = data.cases[index], state.insertion[0], 0
    first, after = data.first_session[day], data.first_session[day + 1]
    sampled = first + below(state.random, after - first + OTHER_SESSIONS)
    tries_all = (insertion.move == 0) | (after - first <= OTHER_SESSIONS)
    for number in range(first, after):
        # With no branch, since which sessions pass is hard to predict.
        is_tried = tries_all | (data.relations[index, data.sessions[number].room] != 0)
        is_tried |= state.opened[number] == insertion.move
        is_tried |= (number <= sampled) & (sampled < number + OTHER_SESSIONS)
        has_minutes = (state.session_left[number] >= case.shortest) | (insertion.is_probe != 0)
        state.tried[count] = number
        count += is_tried & has_minutes & data.takes[case.fit, number]
    return count


@inner
def _scan_rooms(data: ProblemData, state: State, index: int, sessions: int) -> int:
    """Notes the best room for each start on the trial's day. Returns how many `points` have one."""
    case, insertion = data.cases[index], state.insertion[0]
    day, minutes, surgeon = state.trial[col.DAY], state.trial[col.MINUTES], state.trial[col.SURGEON]
    window = data.windows[case.window, day]
    first_linked, last_linked = link_range(data, state, index, day, minutes)
    per_block_minute = insertion.blend * data.block_weight + insertion.contact / minutes
    if_preferred = insertion.blend * data.request_weight * minutes
    slope, count = insertion.start_slope + RANK_SLOPE * case.rank, 0
    for position in range(sessions):
        number = state.tried[position]
        is_spent = state.session_left[number] < minutes
        if is_spent and not insertion.is_probe:
            continue
        session = data.sessions[number]
        room = session.room
        base = _relation_merit(data.relations[index, room], if_preferred, insertion.suggestion)
        base += insertion.noise * uniform(state.random) / 2
        base -= VERSATILE_ROOM_CONTACTS * insertion.contact * data.versatility[room] * (window.entry != NONE)
        first_ranked, last_ranked = (
            rank_range(data, state, index, number) if data.has_ranks else (-UNLIMITED, UNLIMITED)
        )
        entry, after_start = start_range(window, session)
        insertion.steps += (after_start - entry) // data.skip
        # Each turn takes one gap between the room's cases.
        while entry < after_start:
            first, gap_start = entry, data.time[data.starts[entry]]
            other = first_occupant(data, state, room, data.starts[entry], session.after_point)
            gap_end, entry = session.close, after_start
            if other != NONE:
                near = state.placements[other]
                gap_end = min(gap_end, near[col.START])
                entry = first + entries_until(data, gap_start, near[col.START] + near[col.MINUTES])
            if gap_start + minutes > gap_end or gap_start < session.open:
                continue
            last = min(after_start - 1, first + (gap_end - minutes - gap_start) // data.slot)
            for listed in range(list_starts(data, state, index, number, first, last)):
                point = data.starts[state.entries[listed]]
                start = data.time[point]
                end = start + minutes
                if not (
                    is_present(data, room, day, start, end)
                    and may_operate(data, case, surgeon, number, start, end)
                ):
                    continue
                if not window.earliest <= start <= window.latest:
                    _note_blocker(state, checks.OUT_OF_HOURS, NONE, number, start)
                elif not first_linked <= start <= last_linked:
                    _note_blocker(state, checks.OUT_OF_TURN, NONE, number, start)
                elif not first_ranked <= start <= last_ranked:
                    _note_blocker(state, checks.OUT_OF_RANK, NONE, number, start)
                elif is_spent:
                    _note_blocker(state, checks.SESSION_SPENT, NONE, number, start)
                else:
                    contacts = 1.0 * (start == session.open) + 1.0 * (gap_end - end < data.slot)
                    contacts += OWN_LIST_CONTACTS * is_on_own_list(data, surgeon, number, start)
                    previous = state.occupant[room, point_before(data, point)]
                    if previous != NONE:
                        is_same = data.cases[previous].procedure == case.procedure
                        contacts += 1 + SAME_PROCEDURE_CONTACTS * is_same
                    merit = base + insertion.contact * contacts + slope * (start - session.open)
                    merit += per_block_minute * block_minutes(data, case.specialty, number, start, end)
                    if state.point_merit[point] == -np.inf:
                        state.points[count] = point
                        count += 1
                    if merit > state.point_merit[point]:
                        state.point_merit[point], state.point_session[point] = merit, number
    return count


@inline
def _start_trial_at(data: ProblemData, state: State, point: int) -> None:
    trial = state.trial
    trial[col.FIRST], trial[col.START], trial[col.SESSION] = (
        point,
        data.time[point],
        state.point_session[point],
    )
    trial[col.AFTER] = point_after(data, point, data.time[point] + trial[col.MINUTES])


@inline
def _time_merit(data: ProblemData, state: State, index: int) -> float:
    """The part of the trial's merit that does not depend on its room."""
    case, insertion, trial = data.cases[index], state.insertion[0], state.trial
    surgeon, start, minutes = trial[col.SURGEON], trial[col.START], trial[col.MINUTES]
    per_request_minute, late = insertion.blend * data.request_weight, start - case.anchor
    merit = per_request_minute * timely_minutes(case, trial[col.DAY], start, minutes)
    merit += insertion.noise * uniform(state.random) / 2
    if case.details:
        merit += -MOVED_MINUTE_MERIT * abs(late) if late else KEPT_MERIT
    elif case.anchor != NONE:
        merit -= max(insertion.lateness * late, -insertion.earliness * late)
    if_preferred = per_request_minute * minutes
    if surgeon != NONE:
        calendar = state.occupant[surgeon]
        before, after = calendar[point_before(data, trial[col.FIRST])], calendar[trial[col.AFTER]]
        own = _relation_merit(data.relations[index, surgeon], if_preferred, insertion.suggestion)
        merit += SURGEON_CONTACTS * insertion.contact * ((before != NONE) + (after != NONE)) + own
    for position in range(case.first_named, case.after_named):
        person = data.named[position]
        if person != surgeon and data.duties[case.skill, person] and is_free(data, state, person, trial):
            merit += _relation_merit(data.relations[index, person], if_preferred, 0.0)
    return merit


@inner
def passes(data: ProblemData, state: State, index: int) -> bool:
    """Makes the dearer checks of a trial whose room and surgeon are free, and gives it its crew."""
    case, trial, check, subject = data.cases[index], state.trial, checks.FITS, NONE
    if trial[col.SURGEON] != NONE:
        is_spent = not has_time(state, trial[col.SURGEON], trial[col.DAY], trial[col.MINUTES])
        check = (
            checks.SURGEON_SPENT if is_spent else gap_blocker(data, state, index, trial, trial[col.SURGEON])
        )
    if check == checks.FITS and trial[col.MODE] == NONE:
        check = checks.ACCOUNT_SPENT
    if check == checks.FITS and len(state.free_units):
        surgery = trial[col.MINUTES] - case.prep - case.cleanup
        holds = data.holds[data.first_hold[index] : data.first_hold[index + 1]]
        subject = timelines.blocker(
            state.free_units, holds, trial[col.START], case.prep, surgery, case.cleanup
        )
        check = checks.FITS if subject == timelines.FITS else checks.NO_UNITS
    if check == checks.FITS:
        check = pick_crew(data, state, index, trial)
    if check == checks.FITS:
        check = cover_blocker(data, state, index, trial)
    _note_blocker(state, check, subject, trial[col.SESSION], trial[col.START])
    return check == checks.FITS


@inner
def _choose_start(
    data: ProblemData, state: State, index: int, sessions: int, base: float, best: float
) -> float:
    """For the trial's day and surgeon. A placement that beats `best` becomes `chosen`. Returns its merit."""
    trial, insertion, points, merits, count = (
        state.trial,
        state.insertion[0],
        state.points,
        state.point_merit,
        0,
    )
    for position in range(_scan_rooms(data, state, index, sessions)):
        point = points[position]
        _start_trial_at(data, state, point)
        insertion.steps += STEPS_TO_SCORE_START
        if trial[col.SURGEON] == NONE or is_free(data, state, trial[col.SURGEON], trial):
            merits[point] += base + _time_merit(data, state, index)
            points[count] = point
            count += 1
        else:
            merits[point] = -np.inf
            _note_blocker(state, checks.SURGEON_BUSY, NONE, trial[col.SESSION], trial[col.START])
    # A selection sort, which can stop early. When every start of a fine grid is tried, any will do.
    is_sorted = insertion.skip == data.skip
    for position in range(count):
        top = position
        insertion.steps += count - position
        for other in range(position + 1, count * is_sorted):
            top = other if merits[points[other]] > merits[points[top]] else top
        point = points[top]
        points[top], points[position] = points[position], point
        if merits[point] <= best:
            break
        _start_trial_at(data, state, point)
        trial[col.ROOM] = data.sessions[trial[col.SESSION]].room
        if passes(data, state, index):
            best = merits[point]
            copy(trial, state.chosen)
            break
    for position in range(count):
        merits[points[position]] = -np.inf
    return best


@inner
def insert(data: ProblemData, state: State, index: int, days: int) -> bool:
    """Places the case on one of these days, and says whether it fitted. A probe places nothing."""
    case, trial, insertion, best = data.cases[index], state.trial, state.insertion[0], -np.inf
    for step in range(DAYS):
        day = (max(0, case.best_day) + step) % DAYS
        base = data.day_merit[index, day]
        # A day is passed over once an earlier aim is met in a way that it cannot match.
        is_beaten = best >= (KEPT_MERIT if case.details else base * 2 + DAY_MERIT) / 2
        if not (days & case.days) >> day & 1 or is_beaten:
            continue
        trial[col.DAY], trial[col.MODE] = day, pick_mode(data, state, index, day)
        has_mode = trial[col.MODE] != NONE
        sessions = _list_sessions(data, state, index, day) if has_mode or insertion.is_probe else 0
        for position in range(case.first_option, case.after_option):
            surgeon, minutes = data.options[position].surgeon, data.options[position].minutes
            is_able = has_mode and (surgeon == NONE or has_time(state, surgeon, day, minutes))
            if is_able or insertion.is_probe:
                trial[col.SURGEON], trial[col.MINUTES] = surgeon, minutes
                insertion.steps += data.first_session[day + 1] - data.first_session[day]
                if sessions:
                    slowness = SLOWER_MINUTE_CONTACTS * insertion.contact * (minutes - case.shortest)
                    best = _choose_start(data, state, index, sessions, base - slowness, best)
            if insertion.is_probe and best > -np.inf:
                return True
    if best > -np.inf:
        place_case(data, state, index, state.chosen)
    return best > -np.inf


@kernel
def fill(
    data: ProblemData, state: State, queue: Ints, days: Ints, keep: int, blockers: Records[Blocker]
) -> None:
    """Inserts the waiting cases of the queue in turn, each on its `days`, and notes what blocks them.

    A probe has a blocker for each position in the queue. Otherwise there is one for each kind of case, and a
    kind that fitted on no day is not tried again.
    """
    for position in range(len(queue)):
        index = queue[position]
        row = position if keep == PROBE else data.cases[index].kind
        if is_placed(state, index) or blockers[row].check != checks.FITS:
            continue
        if keep != PROBE and lacks_predecessor(data, state, index):
            continue
        state.blocker[0].check = checks.NO_ROOM
        if not insert(data, state, index, days[position]):
            if keep == PROBE or days[position] == EVERY_DAY:
                blockers[row] = state.blocker[0]
        elif keep in (SAME_TIME, INTACT) and (
            not state.measured[o.KEPT] or (keep == INTACT and state.measured[o.DETAILS])
        ):
            unplace_case(data, state, index)

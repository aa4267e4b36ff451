"""The moves: which cases to remove, which waiting ones to try in their place, and swaps."""

import numpy as np

from orpipe.model.clock import DAY
from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.plan.search import checks, flags, sets
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.crew import can_join, is_apart, pick_crew
from orpipe.solvers.plan.search.insertion import lacks_predecessor, pick_mode, rank_range
from orpipe.solvers.plan.search.layout import DAYS, Lane, ProblemData, State
from orpipe.solvers.plan.search.starts import start_range
from orpipe.solvers.plan.search.state import (
    belonging,
    block_minutes,
    copy,
    first_occupant,
    has_time,
    is_placed,
    is_present,
    may_operate,
    place_case,
    point_at,
    unplace_case,
)
from orpipe.solvers.search import budgets, timelines
from orpipe.solvers.search.chance import below, chance, uniform
from orpipe.solvers.search.compiling import inline, inner

# How many random draws seek a placed case, a session, a qualified person, and the holders of an account or of
# a timed resource, before the move goes on without.
CASE_DRAWS, SESSION_DRAWS, PERSON_DRAWS, ACCOUNT_DRAWS, UNIT_DRAWS = 40, 60, 30, 12, 20

# Remove related: the most cases around which it removes, and the most minutes on either side of each.
MOST_CENTRES, MOST_REACH_MINUTES = 3, 480
# How often it removes the surgeon's cases of those minutes too.
SURGEON_PERCENT = 25
# How the centres are related, by a draw of eighths. Below the first number they share their hours, below the
# second their day, below the third their day and specialty, and otherwise only their specialty.
SAME_HOURS, SAME_DAY, SAME_DAY_AND_SPECIALTY = 2, 3, 6

# Eject: how often it aims at the case's best day, and how often a case with an anchor keeps its session.
BEST_DAY_PERCENT, OWN_SESSION_PERCENT = 75, 30
# After each session that would suit, how often it takes the best so far.
SESSION_STOP_PERCENT = 12
# How often it aims at the start that the case's anchor, rank or preference points to.
OWN_START_PERCENT = 75
# The most minutes that it clears in the room on either side of the case.
MOST_MARGIN_MINUTES = 360
# How often it frees a preferred or promised person, and the most other qualified people that it frees.
NAMED_PERSON_PERCENT, MOST_FREED_PEOPLE = 75, 3
# How often it removes a placed case that this one must follow or precede.
LINKED_PERCENT = 50
# How often it seeks the holders of an account on the same day, and in the same specialty.
ACCOUNT_DAY_PERCENT, ACCOUNT_SPECIALTY_PERCENT = 50, 66
# A timed resource's holder is in the way within these minutes beyond the longer case. One is often enough.
UNIT_MARGIN_MINUTES, ONE_HOLDER_PERCENT = 60, 70

# Add waiting: the most cases drawn, and the share by which chance may lower a case's density.
MOST_WAITING_DRAWS, DENSITY_NOISE = 100, 0.3

# Swap: how often it is of people and not of rooms, and then how often one is among the case's named people.
SWAP_PEOPLE_PERCENT, SWAP_NAMED_PERCENT = 66, 75


@inner
def remove(data: ProblemData, state: State, lane: Lane, index: int) -> None:
    """Adds the case to the move, and takes it out of the plan. Does nothing for NONE, or in a full move."""
    position = sets.size(lane.removed)
    if index != NONE and position < len(lane.order) and not sets.contains(lane.removed, index):
        sets.add(lane.removed, index)
        copy(state.placements[index], lane.old_placements[position])
        if is_placed(state, index):
            state.opened[state.placements[index, col.SESSION]] = state.insertion[0].move
            unplace_case(data, state, index)


@inner
def _clear_span(data: ProblemData, state: State, lane: Lane, resource: int, start: int, end: int) -> None:
    """Removes the cases that a room or person has in these minutes."""
    if resource == NONE:
        return
    after = point_at(data, end)
    other = first_occupant(data, state, resource, point_at(data, start), after)
    while other != NONE:
        remove(data, state, lane, other)
        other = first_occupant(data, state, resource, state.placements[other, col.AFTER], after)


@inline
def _any_session(data: ProblemData, state: State, day: int) -> int:
    if day == NONE or data.first_session[day] == data.first_session[day + 1]:
        return below(state.random, len(data.sessions))
    first = data.first_session[day]
    return first + below(state.random, data.first_session[day + 1] - first)


@inner
def any_placed(data: ProblemData, state: State, day: int, specialty: int) -> int:
    """A random placed case, of this day and specialty unless they are NONE. NONE if none turns up."""
    for _ in range(CASE_DRAWS):
        session = data.sessions[_any_session(data, state, day)]
        entry = session.first_start + below(state.random, session.after_start - session.first_start)
        # Widened, or the functions that take it would be compiled for both widths.
        index: int = np.int64(state.occupant[session.room, data.starts[entry]])  # type: ignore[assignment]
        if index != NONE and specialty in (NONE, data.cases[index].specialty):
            return index
    return NONE


@inner
def remove_related(data: ProblemData, state: State, lane: Lane, index: int) -> None:
    """Removes the cases of some hours around a placed case, and around a few cases related to it."""
    random, placement = state.random, state.placements[index]
    day, specialty = placement[col.DAY], data.cases[index].specialty
    middle = placement[col.START] + placement[col.MINUTES] // 2
    reach, eighth = 1 + int(MOST_REACH_MINUTES * uniform(random) ** 2), below(random, 8)
    day, specialty = (
        day if eighth < SAME_DAY_AND_SPECIALTY else NONE,
        NONE if eighth < SAME_DAY else specialty,
    )
    for _ in range(1 + below(random, MOST_CENTRES)):
        if index == NONE:
            break
        placement = state.placements[index]
        if eighth >= SAME_HOURS:
            middle = placement[col.START] + placement[col.MINUTES] // 2
        _clear_span(data, state, lane, placement[col.ROOM], middle - reach, middle + reach)
        if chance(random, SURGEON_PERCENT):
            _clear_span(data, state, lane, placement[col.SURGEON], middle - reach, middle + reach)
        index = any_placed(data, state, day, specialty)


@inner
def _draw_session(data: ProblemData, state: State, index: int) -> int:
    """A random session for the case, most often on its best day and in its own room or block. Or NONE."""
    case, random, best, most = data.cases[index], state.random, NONE, -1.0
    day = case.best_day if chance(random, BEST_DAY_PERCENT) else NONE
    for attempt in range(SESSION_DRAWS):
        number = _any_session(data, state, day if attempt < SESSION_DRAWS // 2 else NONE)
        session = data.sessions[number]
        if data.takes[case.fit, number] and case.days >> session.day & 1:
            is_own = data.relations[index, session.room] or block_minutes(
                data, case.specialty, number, session.open, session.close
            )
            merit = uniform(random) + (1 if is_own else 0) + (data.day_merit[index, session.day] > 0)
            if merit > most:
                best, most = number, merit
            if chance(random, SESSION_STOP_PERCENT):
                break
    if is_placed(state, index) and (
        best == NONE or (case.anchor != NONE and chance(random, OWN_SESSION_PERCENT))
    ):
        return state.placements[index, col.SESSION]
    for number in range(len(data.sessions) if best == NONE else 0):
        if data.takes[case.fit, number] and case.days >> data.sessions[number].day & 1:
            best = number
    return best


@inline
def _any_qualified(data: ProblemData, state: State, skill: int, day: int, start: int, end: int) -> int:
    for _ in range(PERSON_DRAWS):
        person = data.groups[0] + below(state.random, len(data.rests) - data.groups[0])
        if (
            person < len(data.rests)
            and data.duties[skill, person]
            and is_present(data, person, day, start, end)
        ):
            return person
    return NONE


@inner
def _free_accounts(data: ProblemData, state: State, lane: Lane, index: int, day: int) -> None:
    """Removes cases that draw on an account which this one lacks."""
    random, first, after = state.random, data.mode_range[index, day, 0], data.mode_range[index, day, 1]
    mode = first + below(random, after - first)
    for _ in range(ACCOUNT_DRAWS):
        account = budgets.overdrawn(state.account_left, data.first_charge, data.charges, mode)
        if account == NONE or pick_mode(data, state, index, day) != NONE:
            return
        holder = any_placed(
            data,
            state,
            day if chance(random, ACCOUNT_DAY_PERCENT) else NONE,
            data.cases[index].specialty if chance(random, ACCOUNT_SPECIALTY_PERCENT) else NONE,
        )
        if holder == NONE:
            continue
        own = state.placements[holder, col.MODE]
        for row in range(data.first_charge[own], data.first_charge[own + 1]):
            if data.charges[row, budgets.ACCOUNT] == account:
                remove(data, state, lane, holder)


@inner
def _free_units(
    data: ProblemData, state: State, lane: Lane, index: int, day: int, start: int, minutes: int
) -> None:
    """Removes cases that hold a timed resource which this one lacks at this start."""
    case = data.cases[index]
    surgery = minutes - case.prep - case.cleanup
    holds = data.holds[data.first_hold[index] : data.first_hold[index + 1]]
    resource = timelines.blocker(state.free_units, holds, start, case.prep, surgery, case.cleanup)
    for _ in range(UNIT_DRAWS if resource != timelines.FITS else 0):
        holder = any_placed(data, state, day, NONE)
        if holder == NONE:
            continue
        near = state.placements[holder]
        if abs(near[col.START] - start) < max(minutes, near[col.MINUTES]) + UNIT_MARGIN_MINUTES:
            for row in range(data.first_hold[holder], data.first_hold[holder + 1]):
                if data.holds[row, timelines.RESOURCE] == resource:
                    remove(data, state, lane, holder)
                    if chance(state.random, ONE_HOLDER_PERCENT):
                        return


@inner
def eject(data: ProblemData, state: State, lane: Lane, index: int) -> int:
    """Removes the case, and what stands in its way at a random placement that would suit it.

    Returns that placement's day as a set of days, or 0 if the case can have none.
    """
    case, random, number = data.cases[index], state.random, _draw_session(data, state, index)
    if number == NONE or case.first_option == case.after_option:
        return 0
    remove(data, state, lane, index)
    session = data.sessions[number]
    day, window = session.day, data.windows[case.window, session.day]
    state.opened[number] = state.insertion[0].move
    option = data.options[case.first_option + below(random, case.after_option - case.first_option)]
    first_start, after_start = start_range(window, session)
    start = data.time[data.starts[first_start + below(random, after_start - first_start)]]
    if chance(random, OWN_START_PERCENT):
        if case.anchor != NONE:
            start = day * DAY + case.anchor % DAY
        elif case.rank:
            start = session.close if case.rank > 0 else session.open
        elif case.preferred_earliest != NONE:
            start = max(day * DAY + case.preferred_earliest, min(start, day * DAY + case.preferred_latest))
    start = max(session.open, window.earliest, min(start, window.latest, session.close - option.minutes))
    end, margin = start + option.minutes, int(MOST_MARGIN_MINUTES * uniform(random) ** 4)

    # The room, the surgeon and some of the crew at that time.
    _clear_span(data, state, lane, session.room, start - margin, end + margin)
    rest = 0 if option.surgeon == NONE else data.rests[option.surgeon]
    reach = max(data.pause, rest) * below(random, 2)
    _clear_span(data, state, lane, option.surgeon, start - reach, end + reach)
    for position in range(case.first_named, case.after_named):
        person = data.named[position]
        if data.relations[index, person] & flags.PINNED or chance(random, NAMED_PERSON_PERCENT):
            _clear_span(data, state, lane, person, start, end)
    for _ in range(below(random, MOST_FREED_PEOPLE + 1) * below(random, 2)):
        _clear_span(data, state, lane, _any_qualified(data, state, case.skill, day, start, end), start, end)

    # Other work, where the surgeon's or the session's budget is spent.
    other = session.open + below(random, session.close - session.open)
    if option.surgeon != NONE and not has_time(state, option.surgeon, day, option.minutes):
        elsewhere = other + DAY * (below(random, DAYS) - day) * below(random, 2)
        _clear_span(data, state, lane, option.surgeon, elsewhere, elsewhere + option.minutes)
    if state.session_left[number] < option.minutes:
        _clear_span(data, state, lane, session.room, other, other + option.minutes)

    # A predecessor that is still waiting joins the move, since the case cannot go without it.
    for position in range(case.first_link, case.after_link):
        link = data.links[position]
        linked = link.before + link.follower - index
        if chance(random, LINKED_PERCENT) if is_placed(state, linked) else linked == link.before:
            remove(data, state, lane, linked)
    _free_accounts(data, state, lane, index, day)
    _free_units(data, state, lane, index, day, start, option.minutes)
    return 1 << day


@inner
def add_waiting(data: ProblemData, state: State, lane: Lane, session: int) -> None:
    """Draws some waiting cases, and adds to the move the densest that might now fit in this session."""
    day, best, most = data.sessions[session].day, NONE, 0.0
    for _ in range(min(2 * sets.size(lane.unsatisfied), 1 + below(state.random, MOST_WAITING_DRAWS))):
        index = sets.draw(lane.unsatisfied, state.random)
        case = data.cases[index]
        if case.density <= most or case.shortest > state.session_left[session] or not case.days >> day & 1:
            continue
        if is_placed(state, index) or sets.contains(lane.removed, index) or not data.takes[case.fit, session]:
            continue
        if lacks_predecessor(data, state, index) or pick_mode(data, state, index, day) == NONE:
            continue
        for position in range(case.first_option, case.after_option):
            option = data.options[position]
            if option.surgeon == NONE or has_time(state, option.surgeon, day, option.minutes):
                best, most = index, case.density * (1 - DENSITY_NOISE * uniform(state.random))
                break
    remove(data, state, lane, best)


@inner
def _hand_over(data: ProblemData, state: State, index: int, placement: Ints, column: int, taker: int) -> bool:
    """Gives one column of the placement to another room or person. False if that breaks a rule."""
    case, leaver, day, start = data.cases[index], placement[column], placement[col.DAY], placement[col.START]
    if column != col.ROOM:
        placement[column] = NONE
        is_fit = not data.duties[case.skill, leaver] & ~data.duties[case.skill, taker]
        is_fit = is_fit and not (
            data.relations[index, leaver] & flags.PINNED or is_apart(data, placement, len(placement), taker)
        )
        placement[column] = taker
        return is_fit and can_join(data, state, index, placement, taker)
    end, is_fixed = start + placement[col.MINUTES], data.windows[case.window, day].entry != NONE
    for number in range(data.first_session[day], data.first_session[day + 1]):
        session = data.sessions[number]
        if session.room == taker and session.open <= start and end <= session.close:
            placement[col.SESSION], placement[col.ROOM] = number, taker
            earliest, latest = rank_range(data, state, index, number)
            return (
                data.takes[case.fit, number]
                and may_operate(data, case, placement[col.SURGEON], number, start, end)
                and (is_fixed or (start - session.open) % data.slot == 0)
                and earliest <= start <= latest
                and state.session_left[number] >= placement[col.MINUTES]
                and is_present(data, taker, day, start, end)
            )
    return False


@inline
def group_of(data: ProblemData, resource: int) -> int:
    """Equal for people of one role."""
    count = 0
    for first in data.groups:
        count += first <= resource
    return count


@inline
def _draw_pair(data: ProblemData, state: State, index: int) -> tuple[int, int]:
    """The placed case's room and another, or one of its crew, assistants aside, and another of that role."""
    case, placement, random, groups = data.cases[index], state.placements[index], state.random, data.groups
    one, other = placement[col.ROOM], below(random, groups[0])
    crew = case.assistants + case.anaesthetists + case.circulators + case.scrubs
    for needed in data.own_needs:
        crew += needed
    if crew > case.assistants and chance(random, SWAP_PEOPLE_PERCENT):
        other = groups[1] + below(random, len(data.rests) - groups[1])
        if case.after_named > case.first_named and chance(random, SWAP_NAMED_PERCENT):
            other = data.named[case.first_named + below(random, case.after_named - case.first_named)]
        one, first = other, below(random, crew)
        for step in range(crew):
            person = placement[col.CREW + (first + step) % crew]
            if group_of(data, person) == group_of(data, other):
                one = person
    return one, other


@inner
def swap(data: ProblemData, state: State, lane: Lane, index: int, before: int, beyond: int) -> bool:
    """Lets two rooms, or two people, exchange their cases over a stretch at whose ends both are free.

    The stretch grows from this placed case, with so many points before and beyond it. False if the swap
    breaks a rule or takes people from their own lists, and must be undone.
    """
    one, other = _draw_pair(data, state, index)
    is_surgeon = data.groups[0] <= other < data.groups[1]
    if one == other or is_surgeon:
        return False
    first, after = state.placements[index, col.FIRST] - before, state.placements[index, col.AFTER] + beyond
    removed = 0
    remove(data, state, lane, index)
    while removed < sets.size(lane.removed):
        removed = sets.size(lane.removed)
        for resource in (one, other):
            holder = first_occupant(data, state, resource, first, after)
            if holder != NONE:
                near = state.placements[holder]
                first, after = min(first, near[col.FIRST]), max(after, near[col.AFTER])
                remove(data, state, lane, holder)
    if removed == len(lane.order):
        return False
    trial, belonged = state.trial, 0
    for position in range(removed):
        moved, found, column = sets.member(lane.removed, position), 0, 0
        copy(lane.old_placements[position], trial)
        for held in range(col.ROOM, len(trial)):
            if trial[held] in (one, other):
                found, column = found + 1, held
        if found > 1 or not _hand_over(data, state, moved, trial, column, one + other - trial[column]):
            return False
        # Crews stay with their rooms.
        if column == col.ROOM and pick_crew(data, state, moved, trial) != checks.FITS:
            return False
        if column != col.ROOM:
            belonged += belonging(data, trial[column], trial) - belonging(
                data, one + other - trial[column], trial
            )
        place_case(data, state, moved, trial)
    return belonged >= 0

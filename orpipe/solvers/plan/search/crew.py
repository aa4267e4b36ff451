"""Names the assistants, anaesthetists, nurses and people of own roles for a case at a given time."""

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.plan.search import checks, flags
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.layout import NURSE_GROUP, UNLIMITED, CaseRow, ProblemData, State
from orpipe.solvers.plan.search.parameters import STEPS_TO_CONSIDER_PERSON
from orpipe.solvers.plan.search.state import (
    belonging,
    first_occupant,
    has_time,
    is_free,
    point_at,
    point_before,
)
from orpipe.solvers.search.chance import below, uniform
from orpipe.solvers.search.compiling import inline, inner

# In a move, a role is searched until it has just enough free people or, as often, this many to spare.
SPARE_CANDIDATES = 4
# The terms of a person's merit, to which chance adds up to 1. Each of the first four outweighs all after it.
PINNED_MERIT, PROMISED_MERIT, OWN_LIST_MERIT, PREFERRED_MERIT = 4e6, 2e4, 1e3, 1e2
# For the least versatile, so that those who can do more stay free.
SPECIALIST_MERIT = 2
# For working on in one room, or else for having no other that day. Both leave the others' time whole.
SAME_ROOM_MERIT, NO_ROOM_MERIT = 4, 2
# For each case of theirs that this one touches, in its room or in another.
ADJACENT_HERE_MERIT, ADJACENT_ELSEWHERE_MERIT = 2, 1


@inner
def gap_blocker(data: ProblemData, state: State, index: int, placement: Ints, person: int) -> int:
    """FITS if a free person's other cases leave them their pause and their rest, or else the failed check."""
    pause, rest = data.pause if person < data.groups[1] else 0, data.rests[person]
    start, end, reach = placement[col.START], placement[col.START] + placement[col.MINUTES], max(pause, rest)
    if not reach:
        return checks.FITS
    after = point_at(data, end + reach)
    other = first_occupant(data, state, person, max(0, point_at(data, start - reach) - 1), after)
    while other != NONE:
        near = state.placements[other]
        earlier, later = (other, index) if near[col.START] < start else (index, other)
        gap = max(near[col.START] - end, start - near[col.START] - near[col.MINUTES])
        if data.cases[earlier].cleanup + gap + data.cases[later].prep < pause:
            return checks.NO_PAUSE
        if gap < rest and near[col.DAY] != placement[col.DAY]:
            return checks.NO_REST
        other = first_occupant(data, state, person, near[col.AFTER], after)
    return checks.FITS


@inline
def can_join(data: ProblemData, state: State, index: int, placement: Ints, person: int) -> bool:
    """Whether a qualified person may be in the case's crew, whoever else is."""
    return (
        is_free(data, state, person, placement)
        and has_time(state, person, placement[col.DAY], placement[col.MINUTES])
        and not data.relations[index, person] & flags.BARRED
        and not (placement[col.SURGEON] != NONE and data.apart[placement[col.SURGEON], person])
        and gap_blocker(data, state, index, placement, person) == checks.FITS
    )


@inline
def is_apart(data: ProblemData, placement: Ints, columns: int, person: int) -> bool:
    """Whether the person must never work with someone in the crew's columns before this one."""
    found = False
    for column in range(col.CREW, columns):
        found |= placement[column] != NONE and data.apart[placement[column], person]
    return found


@inner
def _consider(data: ProblemData, state: State, index: int, placement: Ints, person: int, count: int) -> int:
    """Adds the person to the `count` candidates if they could join. Returns the new count."""
    insertion = state.insertion[0]
    if person == NONE or state.considered[person] == insertion.crew_search:
        return count
    state.considered[person] = insertion.crew_search
    insertion.steps += STEPS_TO_CONSIDER_PERSON
    duties = data.duties[data.cases[index].skill, person]
    if not duties or person == placement[col.SURGEON] or not can_join(data, state, index, placement, person):
        return count
    relation = data.relations[index, person]
    merit = (
        PINNED_MERIT * (relation & flags.PINNED > 0)
        + PROMISED_MERIT * (relation & flags.PROMISED > 0)
        + OWN_LIST_MERIT * belonging(data, person, placement)
        + PREFERRED_MERIT * (relation & flags.PREFERRED > 0)
    )
    merit += SPECIALIST_MERIT * (1 - data.versatility[person]) + uniform(state.random)
    last, here = (
        state.last_room_day[person, placement[col.DAY]],
        data.sessions[placement[col.SESSION]].room_day,
    )
    merit += SAME_ROOM_MERIT if last == here else NO_ROOM_MERIT * (last == NONE)
    for point in (point_before(data, placement[col.FIRST]), placement[col.AFTER]):
        neighbour = state.occupant[person, point]
        if neighbour != NONE:
            is_here = neighbour == state.occupant[placement[col.ROOM], point]
            merit += ADJACENT_HERE_MERIT if is_here else ADJACENT_ELSEWHERE_MERIT
    candidates, merits, position = state.candidates, state.candidate_merit, count
    while position and merits[position - 1] < merit:
        candidates[position], merits[position] = candidates[position - 1], merits[position - 1]
        position -= 1
    candidates[position], merits[position] = person, merit
    state.seats[duties] += 1
    return count + 1


@inline
def _needed(data: ProblemData, case: CaseRow, group: int) -> int:
    """The seats that a group has in the case's crew."""
    if group > NURSE_GROUP:
        return data.own_needs[group - NURSE_GROUP - 1]
    return (case.assistants, case.anaesthetists, case.circulators + case.scrubs)[group]


@inline
def _flag(group: int) -> int:
    """The duties that a group's people can have."""
    if group > NURSE_GROUP:
        return flags.OWN_ROLE * (group - NURSE_GROUP)
    return (flags.ASSISTS, flags.ANAESTHETISES, flags.NURSES)[group]


@inline
def _surplus(data: ProblemData, case: CaseRow, found: Ints, group: int) -> int:
    """How many more candidates a group has than seats. Below 0 if they cannot fill the seats."""
    if group != NURSE_GROUP:
        return found[_flag(group)] - _needed(data, case, group)
    circulators, scrubs = found[flags.CIRCULATES] - case.circulators, found[flags.SCRUBS] - case.scrubs
    spare = found[flags.NURSES] + circulators + scrubs
    return spare if found[flags.NURSES] + min(circulators, scrubs) >= 0 else -1


@inner
def _seat(data: ProblemData, state: State, index: int, placement: Ints, count: int) -> int:
    """Fills the crew with the best candidates who still fit. Returns FITS or the failed check.

    People can share the duties unless too many can only circulate, or only scrub. Such sets form a matroid,
    so the greedy choice has to backtrack only for people who are kept apart.
    """
    case, seats = data.cases[index], state.seats
    seats[flags.CIRCULATES], seats[flags.SCRUBS] = case.circulators, case.scrubs
    full = col.CREW
    for group in range(len(data.groups) - 1):
        seats[_flag(group)] = _needed(data, case, group)
        full += seats[_flag(group)]
    column, position = col.CREW, 0
    while column < full:
        # A step of -1 unseats the last person, once the candidates have run out.
        step = 1 if position < count else -1
        if step < 0:
            if column == col.CREW:
                return checks.KEPT_APART
            position = state.seated[column - 1]
        person = state.candidates[position]
        duties = data.duties[case.skill, person]
        shared = flags.NURSES if duties & flags.NURSES else duties
        if step < 0 or (seats[duties] and seats[shared] and not is_apart(data, placement, column, person)):
            if step > 0:
                placement[column], state.seated[column] = person, position
            seats[duties] -= step
            seats[shared] -= step * (shared != duties)
            column += step
        position += 1
    booked = 0
    for column in range(col.SURGEON, len(placement)):
        if column >= full:
            placement[column] = NONE
        booked += placement[column] != NONE and data.relations[index, placement[column]] & flags.PINNED > 0
    return checks.FITS if booked == case.booked else checks.NO_BOOKED


@inner
def pick_crew(data: ProblemData, state: State, index: int, placement: Ints) -> int:
    """Fills the placement's crew and returns FITS, or returns the check that says who is lacking.

    It asks the case's named people, the room's last crew, the crews of the cases on either side, and then
    each role from a random person on. If a short search gives no crew, it tries again with everyone.
    """
    case, insertion, result = data.cases[index], state.insertion[0], checks.FITS
    # A short search could miss a list's own people.
    is_short = (insertion.move > 0 and data.posts.shape[2] == 0) or insertion.is_probe > 0
    for spare in (SPARE_CANDIDATES * below(state.random, 2) if is_short else UNLIMITED, UNLIMITED):
        insertion.crew_search += 1
        count = 0
        for duties in range(len(state.seats)):
            state.seats[duties] = 0
        for position in range(case.first_named, case.after_named):
            count = _consider(data, state, index, placement, data.named[position], count)
        for column in range(col.CREW, len(placement)):
            person = state.last_crew[data.sessions[placement[col.SESSION]].room_day, column]
            count = _consider(data, state, index, placement, person, count)
        for point in (point_before(data, placement[col.FIRST]), placement[col.AFTER]):
            neighbour = state.occupant[placement[col.ROOM], point]
            for column in range(col.CREW, len(placement) if neighbour != NONE else 0):
                count = _consider(data, state, index, placement, state.placements[neighbour, column], count)
        for group in range(len(data.groups) - 1):
            first, after = data.groups[group], data.groups[group + 1]
            person = first + below(state.random, after - first)
            for _ in range(after - first if _needed(data, case, group) else 0):
                if state.occupant[person, placement[col.FIRST]] == NONE:
                    if _surplus(data, case, state.seats, group) >= spare:
                        break
                    count = _consider(data, state, index, placement, person, count)
                person = person + 1 if person + 1 < after else first
            if _surplus(data, case, state.seats, group) < 0:
                return checks.NO_ASSISTANT + group
        result = _seat(data, state, index, placement, count)
        if result == checks.FITS:
            break
    return result

"""Names the assistants, anaesthetists and nurses for a case at a given time."""

from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.board import first_occupant, has_time, is_free, point_at, point_before
from orpipe.solvers.plan.search.layout import FITS, NONE, Array, Board, Record, Tables
from orpipe.solvers.search.chance import below, uniform
from orpipe.solvers.search.compiling import inline, inner

# In a move, a group is searched only until it has enough free people, or this many to spare.
CHOICE = 4


@inner
def gap_blocker(t: Tables, b: Board, index: int, spot: Array, person: int) -> int:
    """Whether a free person's other cases leave them their pause and their rest."""
    pause, rest = t.pause if person < t.groups[1] else 0, t.rests[person]
    start, end, reach = spot[at.START], spot[at.START] + spot[at.MINUTES], max(pause, rest)
    if not reach:
        return FITS
    after = point_at(t, end + reach)
    other = first_occupant(t, b, person, max(0, point_at(t, start - reach) - 1), after)
    while other != NONE:
        near = b.spots[other]
        earlier, later = (other, index) if near[at.START] < start else (index, other)
        gap = max(near[at.START] - end, start - near[at.START] - near[at.MINUTES])
        if t.cases[earlier].cleanup + gap + t.cases[later].prep < pause:
            return at.NO_PAUSE
        if gap < rest and near[at.DATE] != spot[at.DATE]:
            return at.NO_REST
        other = first_occupant(t, b, person, near[at.AFTER], after)
    return FITS


@inline
def can_join(t: Tables, b: Board, index: int, spot: Array, person: int) -> bool:
    return (
        is_free(t, b, person, spot)
        and has_time(b, person, spot[at.DATE], spot[at.MINUTES])
        and not t.wishes[index, person] & at.IS_BARRED
        and not (spot[at.SURGEON] != NONE and t.apart[spot[at.SURGEON], person])
        and gap_blocker(t, b, index, spot, person) == FITS
    )


@inline
def is_apart(t: Tables, spot: Array, columns: int, person: int) -> bool:
    """From anyone in the crew's columns before this one."""
    found = False
    for column in range(at.CREW, columns):
        found |= spot[column] != NONE and t.apart[spot[column], person]
    return found


@inner
def _consider(t: Tables, b: Board, index: int, spot: Array, person: int, count: int) -> int:
    """Lists the person if they could join, and counts them by their duties in `seats`."""
    if person == NONE or b.listed[person] == b.mood[0].listing:
        return count
    b.listed[person] = b.mood[0].listing
    b.mood[0].steps += at.STEPS_TO_CONSIDER
    duties = t.duties[t.cases[index].skill, person]
    if not duties or person == spot[at.SURGEON] or not can_join(t, b, index, spot, person):
        return count
    wish = t.wishes[index, person]
    appeal = 1e6 * (wish & at.IS_PINNED) + 1e4 * (wish & at.IS_PROMISED) + 1e2 * (wish & at.IS_REQUESTED)
    appeal += 2 * (1 - t.versatility[person]) + uniform(b.random)
    # Working on without a gap, best in one room, leaves the others' time whole.
    usual = b.usual[person, spot[at.DATE]]
    appeal += 4 if usual == spot[at.SESSION] else 2 * (usual == NONE)
    for point in (point_before(t, spot[at.FIRST]), spot[at.AFTER]):
        neighbour = b.occupant[person, point]
        if neighbour != NONE:
            appeal += 2 if neighbour == b.occupant[spot[at.ROOM], point] else 1
    place = count
    while place and b.appeals[place - 1] < appeal:
        b.candidates[place], b.appeals[place] = b.candidates[place - 1], b.appeals[place - 1]
        place -= 1
    b.candidates[place], b.appeals[place] = person, appeal
    b.seats[duties] += 1
    return count + 1


@inline
def _surplus(case: Record, found: Array, group: int) -> int:
    """Below 0 if those found cannot fill the group's seats."""
    if group < 2:
        return found[at.ANAESTHETISES] - case.anaesthetists if group else found[at.ASSISTS] - case.assistants
    circulators, scrubs = found[at.CIRCULATES] - case.circulators, found[at.SCRUBS] - case.scrubs
    spare = found[at.NURSES] + circulators + scrubs
    return spare if found[at.NURSES] + min(circulators, scrubs) >= 0 else -1


@inner
def _seat(t: Tables, b: Board, index: int, spot: Array, count: int) -> int:
    """Takes the best who still fit.

    People can share the duties unless too many can only circulate, or only scrub. Such sets form a matroid,
    so it has to step back only for people who are kept apart.
    """
    case, seats = t.cases[index], b.seats
    seats[at.ASSISTS], seats[at.ANAESTHETISES] = case.assistants, case.anaesthetists
    seats[at.CIRCULATES], seats[at.SCRUBS] = case.circulators, case.scrubs
    seats[at.NURSES] = case.circulators + case.scrubs
    column, place, full = at.CREW, 0, at.CREW + case.assistants + case.anaesthetists + seats[at.NURSES]
    while column < full:
        step = 1 if place < count else -1
        if step < 0:
            if column == at.CREW:
                return at.KEPT_APART
            place = b.seated[column - 1]
        person = b.candidates[place]
        duties = t.duties[case.skill, person]
        shared = at.NURSES if duties & at.NURSES else duties
        if step < 0 or (seats[duties] and seats[shared] and not is_apart(t, spot, column, person)):
            if step > 0:
                spot[column], b.seated[column] = person, place
            seats[duties] -= step
            seats[shared] -= step * (shared != duties)
            column += step
        place += 1
    booked = 0
    for column in range(at.SURGEON, len(spot)):
        if column >= full:
            spot[column] = NONE
        booked += spot[column] != NONE and t.wishes[index, spot[column]] & at.IS_PINNED > 0
    return FITS if booked == case.booked else at.NO_BOOKED


@inner
def pick_crew(t: Tables, b: Board, index: int, spot: Array) -> int:
    """Fills the spot's crew and returns FITS, or says who is lacking."""
    case, result = t.cases[index], FITS
    is_hasty = b.mood[0].move or b.mood[0].is_survey
    for choice in (CHOICE * below(b.random, 2) if is_hasty else at.UNLIMITED, at.UNLIMITED):
        b.mood[0].listing += 1
        count = 0
        for duties in range(len(b.seats)):
            b.seats[duties] = 0
        for place in range(case.first_named, case.after_named):
            count = _consider(t, b, index, spot, t.named[place], count)
        for column in range(at.CREW, len(spot)):
            count = _consider(t, b, index, spot, b.regulars[spot[at.SESSION], column], count)
        for point in (point_before(t, spot[at.FIRST]), spot[at.AFTER]):
            neighbour = b.occupant[spot[at.ROOM], point]
            for column in range(at.CREW, len(spot) if neighbour != NONE else 0):
                count = _consider(t, b, index, spot, b.spots[neighbour, column], count)
        for group, needed in enumerate((case.assistants, case.anaesthetists, case.circulators + case.scrubs)):
            first, after = t.groups[group], t.groups[group + 1]
            person = first + below(b.random, after - first)
            for _ in range(after - first if needed else 0):
                if b.occupant[person, spot[at.FIRST]] == NONE:
                    if _surplus(case, b.seats, group) >= choice:
                        break
                    count = _consider(t, b, index, spot, person, count)
                person = person + 1 if person + 1 < after else first
            if _surplus(case, b.seats, group) < 0:
                return at.NO_ASSISTANT + group
        result = _seat(t, b, index, spot, count)
        if result == FITS:
            break
    return result

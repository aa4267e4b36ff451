"""Names the anaesthetists and nurses for a case at a given time."""

import numpy as np

from orpipe.stages.plan.search.board import has_time, is_free, is_on_shift
from orpipe.stages.plan.search.layout import (
    AFTER,
    CIRCULATES,
    CREW,
    FIRST,
    FITS,
    IS_PINNED,
    IS_PROMISED,
    IS_REQUESTED,
    MINUTES,
    NO_ANAESTHETIST,
    NO_BOOKED,
    NO_NURSES,
    NONE,
    ROOM,
    SCRUBS,
    SESSION,
    SURGEON,
    Array,
    Board,
    Tables,
    inner,
)


@inner
def _list_free(t: Tables, b: Board, index: int, spot: Array, first_person: int, after_person: int) -> int:
    """Lists those who could join, with their appeal, and returns their number."""
    skill, day = t.shapes[t.cases[index].shape].skill, t.sessions[spot[SESSION]].day
    first, after, minutes, start = spot[FIRST], spot[AFTER], spot[MINUTES], t.time[spot[FIRST]]
    count = 0
    for person in range(first_person, after_person):
        if (
            b.occupant[person, first] == NONE
            and t.duties[skill, person]
            and has_time(b.spare, person, day, minutes)
            and is_free(b.occupant, person, first, after)
            and is_on_shift(t.shifts, person, day, start, start + minutes)
            and not t.never[spot[SURGEON], person]
        ):
            wish = t.wishes[index, person]
            appeal = 1e6 * (wish & IS_PINNED) + 1e4 * (wish & IS_PROMISED) + 1e2 * (wish & IS_REQUESTED)
            # Working on without a gap, best in one room, leaves the others' time whole.
            for point in (first - 1, after):
                neighbour = b.occupant[person, point]
                if neighbour != NONE:
                    appeal += 2 if neighbour == b.occupant[spot[ROOM], point] else 1
            b.free_people[count] = person
            b.free_appeal[count] = appeal + 2 * (1 - t.versatility[person]) + np.random.random()
            count += 1
    return count


@inner
def _take_best(b: Board, count: int) -> int:
    """Removes the most appealing person from the list."""
    best = 0
    for place in range(1, count):
        if b.free_appeal[place] > b.free_appeal[best]:
            best = place
    person = b.free_people[best]
    b.free_people[best], b.free_appeal[best] = b.free_people[count - 1], b.free_appeal[count - 1]
    return person


@inner
def pick_crew(t: Tables, b: Board, index: int, spot: Array) -> int:
    """Fills the spot's crew and returns FITS, or says who is lacking.

    A set of nurses can share the duties unless too many can only circulate, or only scrub. Such sets form
    a matroid, so taking the best who still fit finds a crew whenever there is one.
    """
    shape, constants = t.shapes[t.cases[index].shape], t.constants[0]
    column, pinned, circulators, scrubs = CREW, 0, shape.circulators, shape.scrubs
    for needed, first, after in (
        (shape.anaesthetists, constants.first_anaesthetist, constants.first_nurse),
        (circulators + scrubs, constants.first_nurse, constants.resources),
    ):
        count, full = _list_free(t, b, index, spot, first, after) if needed else 0, column + needed
        while column < full:
            if count == 0:
                return NO_ANAESTHETIST if column < CREW + shape.anaesthetists else NO_NURSES
            person = _take_best(b, count)
            count -= 1
            duties = t.duties[shape.skill, person]
            circulators -= duties == CIRCULATES
            scrubs -= duties == SCRUBS
            if (duties != CIRCULATES or circulators >= 0) and (duties != SCRUBS or scrubs >= 0):
                spot[column] = person
                column += 1
                pinned += t.wishes[index, person] & IS_PINNED != 0
    for unused in range(column, len(spot)):
        spot[unused] = NONE
    return FITS if pinned == shape.pinned_crew else NO_BOOKED

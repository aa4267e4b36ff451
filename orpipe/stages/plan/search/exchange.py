"""Lets two rooms, or two people, exchange their cases over a stretch at whose ends both are free."""

from orpipe.stages.plan.search import sets
from orpipe.stages.plan.search.board import copy, draw, has_time, is_on_shift, put
from orpipe.stages.plan.search.layout import (
    AFTER,
    CREW,
    FIRST,
    IS_PINNED,
    MINUTES,
    NONE,
    ROOM,
    SESSION,
    SURGEON,
    Array,
    Board,
    Tables,
    Walk,
    inner,
)
from orpipe.stages.plan.search.ruin import MOST_TOUCHED, touch


@inner
def _change_room(t: Tables, index: int, spot: Array, room: int) -> bool:
    shape, day, start = t.shapes[t.cases[index].shape], t.sessions[spot[SESSION]].day, t.time[spot[FIRST]]
    for number in range(t.first_session[day], t.first_session[day + 1]):
        session = t.sessions[number]
        if (
            session.room == room
            and t.takes[shape.fit, number]
            and session.open <= start <= session.close - spot[MINUTES]
            and (shape.pinned_start != NONE or (start - session.open) % t.constants[0].slot == 0)
        ):
            spot[SESSION], spot[ROOM] = number, room
            return True
    return False


@inner
def _change_person(t: Tables, b: Board, index: int, spot: Array, column: int, person: int) -> bool:
    skill, day = t.shapes[t.cases[index].shape].skill, t.sessions[spot[SESSION]].day
    start, leaver = t.time[spot[FIRST]], spot[column]
    spot[column] = person
    return (
        t.duties[skill, leaver] & ~t.duties[skill, person] == 0
        and not t.wishes[index, leaver] & IS_PINNED
        and not t.never[spot[SURGEON], person]
        and has_time(b.spare, person, day, spot[MINUTES])
        and is_on_shift(t.shifts, person, day, start, start + spot[MINUTES])
    )


@inner
def _pick_pair(t: Tables, b: Board, index: int) -> tuple[int, int]:
    """The case's room or one of its crew, and another of that kind: often one that it wishes for."""
    spot, case, constants = b.spots[index], t.cases[index], t.constants[0]
    shape = t.shapes[case.shape]
    nurses = shape.circulators + shape.scrubs
    other = constants.first_anaesthetist + draw(constants.resources - constants.first_anaesthetist)
    if case.after_named > case.first_named and draw(4):
        other = t.named[case.first_named + draw(case.after_named - case.first_named)]
    if draw(3):
        if other < constants.first_nurse and shape.anaesthetists:
            return spot[CREW + draw(shape.anaesthetists)], other
        if other >= constants.first_nurse and nurses:
            return spot[CREW + shape.anaesthetists + draw(nurses)], other
    return spot[ROOM], draw(constants.rooms)


@inner
def exchange(t: Tables, b: Board, w: Walk, index: int) -> bool:
    """False if that breaks a rule, and the move must be undone."""
    one, other = _pick_pair(t, b, index)
    if one == other:
        return False
    first, after = b.spots[index, FIRST], b.spots[index, AFTER]
    touch(t, b, w, index)
    lifted = 0
    while lifted < sets.size(w.touched):
        lifted = sets.size(w.touched)
        for point in range(first, after):
            for resource in (one, other):
                rival = b.occupant[resource, point]
                if rival != NONE:
                    first, after = min(first, b.spots[rival, FIRST]), max(after, b.spots[rival, AFTER])
                    touch(t, b, w, rival)
    if lifted == MOST_TOUCHED:
        return False
    for place in range(lifted):
        moved, spot = w.touched[sets.MEMBERS, place], b.trial
        copy(w.old_spots[place], spot)
        for column in range(ROOM, len(spot)):
            if spot[column] == one or spot[column] == other:
                taker = one + other - spot[column]
                if column == ROOM:
                    is_allowed = _change_room(t, moved, spot, taker)
                else:
                    is_allowed = _change_person(t, b, moved, spot, column, taker)
                if not is_allowed:
                    return False
        put(t, b, moved, spot)
    return True

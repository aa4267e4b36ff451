"""A case lies whole in one session of a room that is fitted for it, and has that room to itself."""

from collections.abc import Iterator

from orpipe.model.clock import overlap
from orpipe.model.primitives.kinds import Away, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope, rooms_of
from orpipe.model.rules.around import away_on_each_date, new_clashes, reaching
from orpipe.model.schedules import Placement
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Away]:
    """Yields the minutes in which cases of other periods hold a room."""
    for busy in reaching(scope, scope.hospital.standing.rooms):
        why = Why("room_overlap", "rooms_full", f"{busy.who} is taken by {busy}.")
        yield from away_on_each_date(scope, Away(why, "room", busy.who, busy.date, busy.start, busy.end))


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that is outside its room's hours, in a room that does not take it, or over another."""
    for p in schedule.placements:
        yield from _check_session(schedule, p)
    own = rooms_of(schedule.placements)
    for first, second, minutes in new_clashes(own, schedule.hospital.standing.rooms):
        message = f"{second} overlaps {first} in room {first.who} by {minutes} minutes."
        yield Violation("room_overlap", message, second.case_id, None, first.who, minutes, first.case_id)


def _check_session(schedule: Schedule, p: Placement) -> Iterator[Violation]:
    if p.room_id is None:
        return
    inside = {
        s: overlap(p.room_in, p.room_out, s.open, s.close + s.overtime * schedule.scope.is_day)
        for s in schedule.hospital.sessions_of(p.room_id, p.date)
    }
    case = schedule.case(p)
    session = max(inside, key=lambda s: (inside[s], s.takes(case)), default=None)
    if outside := p.minutes - (inside[session] if session else 0):
        message = f"{rooms_of([p])[0]} lies {outside} minutes outside the hours of {p.room_id}."
        yield Violation("room_open", message, p.case_id, room_id=p.room_id, minutes=outside)
    if session and not session.takes(case):
        message = f"{p.room_id} is not fitted or not allowed for {p.case_id} ({case.specialty})."
        yield Violation("room_fitted", message, p.case_id, room_id=p.room_id)


RULE = Rule(check, primitives)

"""Part of a session is kept for emergencies."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from orpipe.model.clock import (
    day_text,
    overlap,
)
from orpipe.model.entities import Session
from orpipe.model.primitives.kinds import (
    Rule,
    SessionBudget,
    Why,
)
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[SessionBudget]:
    """Limits the room time of each session that has a reserve."""
    for date, sessions in scope.sessions.items():
        for s in sessions:
            if s.reserve_minutes:
                detail = f"The time left in {s.room_id} is its {s.reserve_minutes} minutes for emergencies."
                yield SessionBudget(
                    Why("reserve", "time_reserved", detail), date, s, minutes_left(scope, date, s)
                )


def minutes_left(scope: Scope, date: dt.date, session: Session) -> int:
    """The room time that the session's planned cases may have."""
    return max(0, session.close - session.open - session.reserve_minutes - _standing(scope, date, session))


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each session whose planned cases take some of its reserve."""
    scope = schedule.scope
    used: Counter[tuple[dt.date, Session]] = Counter()
    for p in schedule.placements:
        session = scope.session_of(p)
        if session and session.reserve_minutes and p.case_id not in scope.emergencies:
            used[p.date, session] += schedule.hospital.room_minutes(schedule.case(p), p.surgeon_id)
    for (date, s), minutes in used.items():
        over = minutes + _standing(scope, date, s) + s.reserve_minutes - (s.close - s.open)
        if over > 0:
            message = (
                f"Planned cases take {over} minutes too many in {s.room_id} on {day_text(date)}, which keeps "
                f"{s.reserve_minutes} for emergencies."
            )
            yield Violation("reserve", message, room_id=s.room_id, minutes=over)


def has_reserve(session: Session) -> bool:
    """Whether any of it is kept for emergencies."""
    return session.reserve_minutes > 0


def is_reserved_whole(session: Session) -> bool:
    """Whether none of it is for planned cases."""
    return session.reserve_minutes >= session.close - session.open


def reserved(session: Session) -> dict[str, int]:
    """The session's reserve, as a cell of `room_hours`."""
    return {"reserve_minutes": session.reserve_minutes}


def _standing(scope: Scope, date: dt.date, session: Session) -> int:
    standing = scope.hospital.standing
    return sum(
        overlap(busy.start, busy.end, session.open, session.close)
        for busy in standing.rooms
        if (busy.who, busy.date) == (session.room_id, date) and busy.case_id not in standing.emergencies
    )


RULE = Rule(check, primitives)

"""Held time, as primitives. It is a policy with no check: a person may give the time to anyone."""

from collections.abc import Iterator

from orpipe.model.primitives.kinds import Eligibility, SessionBudget, Why
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules.reserve import minutes_left

TIME_HELD = Why(
    "held_time",
    "time_held",
    "The time that it could have is held for urgent patients, and is let go as the day nears.",
)
_KEPT = Why(
    "held_time",
    "time_held",
    "The patient can come at short notice, and is kept for the time that urgent patients leave.",
)


def primitives(scope: Scope) -> Iterator[SessionBudget | Eligibility]:
    held = scope.hospital.held_time
    for date, sessions in scope.sessions.items() if held.minutes else ():
        for s in sessions:
            if minutes := held.within(date, s.room_id, s.open, s.close):
                yield SessionBudget(TIME_HELD, date, s, max(0, minutes_left(scope, date, s) - minutes))
    for case in scope.cases if held.kept else ():
        if days := held.kept.get(case.case_id):
            yield Eligibility(_KEPT, case.case_id, barred_days=days)

"""Held time, as primitives. It is a policy with no check: a person may give the time to anyone."""

import datetime as dt
from collections.abc import Iterator

from orpipe.model.clock import DAY, ONE_WEEK, monday_of
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.hours import remains
from orpipe.model.primitives.kinds import Eligibility, SessionBudget, Why
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules.after_case import follows_another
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
_NOT_YET = Why(
    "held_time",
    "time_held",
    "It could have only a late day. Next week's run may find one in time, and can still give it that day.",
)


def primitives(scope: Scope) -> Iterator[SessionBudget | Eligibility]:
    """Takes the held minutes off each session, and bars the days that a patient is not to be given yet."""
    held = scope.hospital.held_time
    for date, sessions in scope.sessions.items() if held.minutes else ():
        for s in sessions:
            if minutes := held.within(date, s.room_id, s.open, s.close):
                yield SessionBudget(TIME_HELD, date, s, max(0, minutes_left(scope, date, s) - minutes))
    for case in scope.cases if held.kept else ():
        if days := held.kept.get(case.case_id):
            yield Eligibility(_KEPT, case.case_id, barred_days=days)
    for case in scope.cases if held.minutes else ():
        if case.due_by and may_wait_for_a_day_in_time(scope.hospital, case):
            yield Eligibility(_NOT_YET, case.case_id, last_day=case.due_by)


def may_wait_for_a_day_in_time(hospital: Hospital, case: Case) -> bool:
    """Whether next week's run could still put the patient on time, so that a late day is not given yet.

    Time comes free as days near, and a patient who was told the late day would then have to be told again.
    One whom the hospital has given a day never waits for another.
    """
    now, given = hospital.standing.now, hospital.standing.given
    if not now or given is None or not case.due_by or case.notice_days > ONE_WEEK.days:
        return False
    if case.case_id in hospital.pins or follows_another(case) or case.not_after:
        return False
    if (told := given.get(case.case_id)) and told >= now.date():
        away = hospital.absences.get(("case_id", case.case_id), ())
        if any(remains(away, told, 0, DAY)):
            return False
    next_run = now.date() + ONE_WEEK
    return case.due_by >= max(monday_of(next_run) + ONE_WEEK, next_run + dt.timedelta(days=case.notice_days))

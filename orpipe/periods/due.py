"""Which cases have their last chance in a week."""

import datetime as dt
from collections.abc import Iterable

from orpipe.domain.clock import days_from
from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital

_LOOK_AHEAD_DAYS = 366


def due_cases(hospital: Hospital, monday: dt.date, waiting: Iterable[Case]) -> frozenset[str]:
    later = days_from(monday + dt.timedelta(days=7), _LOOK_AHEAD_DAYS)
    next_chance: dict[object, dt.date] = {}
    due = set()
    for case in waiting:
        if case.due_by is None:
            continue
        kind = (case.specialty, case.rooms)
        if kind not in next_chance:
            open_days = (d for d in later if any(s.takes(case) for s in hospital.sessions(d)))
            next_chance[kind] = next(open_days, dt.date.max)
        if case.due_by < next_chance[kind]:
            due.add(case.case_id)
    return frozenset(due)

"""Which cases have their last chance in a week, or in a span of weeks."""

import datetime as dt
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from orpipe.model.clock import ONE_WEEK, days_from
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import After, OwnedList
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import compile_rules
from orpipe.solvers.week.hours import Hours, Window, common, without

# A case that finds no day in this many later weeks is due.
_WEEKS_AHEAD = 52


def due_cases(hospital: Hospital, monday: dt.date, waiting: Iterable[Case], weeks: int = 1) -> frozenset[str]:
    """Those that no day after these weeks could take in time, and those that they must follow.

    It looks through the later weeks one at a time, until each case has found a day or passed its date. Each
    run adds one week to the span, so a day counts only if the run that first plans it could give notice.
    """
    cases = {case.case_id: case for case in waiting}
    if not any(map(deadline, cases.values())):
        return frozenset()
    week = _FreeDays(hospital, monday + weeks * ONE_WEEK, cases.values())
    afters = week.book.afters
    last = last_days(cases.values(), afters)
    linked = {after.before_id for after in afters}

    def free_days(first: dt.date, wanted: Sequence[str], length: int = 1) -> _FreeDays:
        return _FreeDays(hospital, first, (cases[i] for i in sorted({*wanted, *linked})), length)

    due: set[str] = set()
    pending = [i for i in last if (cases[i].not_after or monday) >= monday]
    for ahead in range(1, _WEEKS_AHEAD + 1):
        following = monday + (weeks + ahead) * ONE_WEEK
        pending = [
            i for i in pending if not week.has_day(cases[i], last[i], first_day(hospital, cases[i], ahead))
        ]
        due.update(i for i in pending if last[i] < following)
        pending = [i for i in pending if i not in due]
        if pending and ahead == 1:
            # One that cannot go in these weeks has no last chance in them, and is not worth a year's search.
            present = free_days(monday, pending, weeks)
            pending = [i for i in pending if present.has_day(cases[i], dt.date.max)]
        if not pending:
            break
        week = free_days(following, pending)
    due.update(pending)
    while earlier := {after.before_id for after in afters if after.case_id in due} - due:
        due |= earlier
    return frozenset(due)


def deadline(case: Case) -> dt.date | None:
    """Its due date or, if that comes first, its last allowed day."""
    return min(filter(None, (case.due_by, case.not_after)), default=None)


def first_day(hospital: Hospital, case: Case, weeks_on: int) -> dt.date:
    """The first day for which the run this many weeks from now could give the patient their notice."""
    now = hospital.standing.now
    if not now or not case.notice_days or hospital.standing.given is None:
        return dt.date.min
    return now.date() + weeks_on * ONE_WEEK + dt.timedelta(days=case.notice_days)


def last_days(cases: Iterable[Case], afters: Sequence[After]) -> dict[str, dt.date]:
    """A case's own date, or the earlier one that leaves time for those that follow it."""
    last = {case.case_id: date for case in cases if (date := deadline(case))}
    for _ in afters:
        before = dict(last)
        for after in afters:
            if after.case_id in last:
                needed = dt.date.fromordinal(max(1, last[after.case_id].toordinal() - after.days))
                last[after.before_id] = min(needed, last.get(after.before_id, needed))
        if last == before:
            break
    return last


class _FreeDays:
    """The days of whole weeks on which a case could go, beside what is already published."""

    def __init__(self, hospital: Hospital, monday: dt.date, cases: Iterable[Case], weeks: int = 1) -> None:
        self._scope = Scope(
            hospital, days_from(monday, weeks * ONE_WEEK.days), tuple(cases), keeps_pins=False
        )
        self._stretches: dict[Hashable, set[tuple[Window, int]]] = {}

    @cached_property
    def book(self) -> Book:
        return compile_rules(self._scope)

    @cached_property
    def _hours(self) -> Hours:
        return Hours(self.book)

    @cached_property
    def _has_owners(self) -> bool:
        return bool(self.book.of_kind(OwnedList))

    def has_day(self, case: Case, last: dt.date, first: dt.date = dt.date.min) -> bool:
        """Whether one from `first` to `last` has a room, a surgeon, a crew, a bed and equipment for it."""
        if last < self._scope.dates[0] or not self._scope.sessions:
            return False
        return any(self._takes(case, date) for date in self.book.days_for(case) if first <= date <= last)

    def _takes(self, case: Case, date: dt.date) -> bool:
        hours, modes = self._hours, self.book.modes(case, date)
        if not any(all(a.left is None or a.left >= n for a, n in mode.charges) for mode in modes):
            return False
        for surgeon_id in self.book.surgeons_for(case):
            if surgeon_id and not hours.shifts(surgeon_id, date):
                continue
            minutes = self._scope.hospital.room_minutes(case, surgeon_id)
            budgets = hours.budgets(surgeon_id, date) if surgeon_id else ()
            if all(b.left >= (minutes if b.unit == "minutes" else 1) for b in budgets) and any(
                minutes <= most and hours.windows(case, surgeon_id, date, stretch)
                for stretch, most in self._room_time(case, surgeon_id, date)
            ):
                return True
        return False

    def _room_time(self, case: Case, surgeon_id: str | None, date: dt.date) -> set[tuple[Window, int]]:
        """Each free stretch of a room for it, within its blocks if any are given, and the most it may use."""
        allowed = (e.rooms for e in self.book.eligibility(case) if e.rooms)
        kind = (date, case.specialty, case.rooms, self._has_owners and surgeon_id, *allowed)
        if kind not in self._stretches:
            found = self._stretches[kind] = set()
            for session in self.book.sessions_for(case, date):
                free, budget = self._hours.open(date, session), self.book.session_budget(date, session)
                if self._scope.hospital.block_hours:
                    free = common(
                        free, (w for s, w in self._hours.blocked(date, session) if s == case.specialty)
                    )
                free = without(free, self.book.closed_to(case, surgeon_id, date, session.room_id))
                found.update((stretch, budget.left if budget else stretch[1]) for stretch in free)
        return self._stretches[kind]

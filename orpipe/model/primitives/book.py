"""A scope's primitives, indexed by the questions that stages ask."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Literal, TypeVar

from orpipe.model.clock import monday_of
from orpipe.model.entities import Case, Session
from orpipe.model.primitives import kinds as k
from orpipe.model.primitives.scope import Scope

P = TypeVar("P")
_FREE = (k.Mode(),)


class Book:
    """All the primitives of one scope. Stages learn the rules and preferences only from here."""

    def __init__(self, scope: Scope, primitives: Iterable[k.Primitive]) -> None:
        self.scope, self.hospital = scope, scope.hospital
        self._primitives: dict[type, list] = defaultdict(list)
        for primitive in primitives:
            self._primitives[type(primitive)].append(primitive)
        self.timed = self.of_kind(k.Timed)
        self.budgets = self.of_kind(k.Budget)
        self.afters = self.of_kind(k.After)
        self.ranks = {rank.case_id: rank for rank in self.of_kind(k.Rank)}
        self.rests = {r.staff_id: r for r in sorted(self.of_kind(k.Rest), key=lambda r: r.minutes)}
        self.pause = max(self.of_kind(k.Pause), key=lambda pause: pause.minutes, default=None)
        self._eligibility: dict[str | None, list[k.Eligibility]] = defaultdict(list)
        for eligibility in self.of_kind(k.Eligibility):
            self._eligibility[eligibility.case_id].append(eligibility)
        self._preferences: dict[str, list[k.Preference]] = defaultdict(list)
        for preference in self.of_kind(k.Preference):
            self._preferences[preference.case_id].append(preference)
        self._apart: dict[str, dict[str, k.Apart]] = defaultdict(dict)
        for pair in self.of_kind(k.Apart):
            self._apart[pair.one][pair.other] = self._apart[pair.other][pair.one] = pair
        self._away: dict[tuple[str, str, dt.date], list[k.Away]] = defaultdict(list)
        for away in sorted(self.of_kind(k.Away), key=lambda away: away.start):
            self._away[away.kind, away.who, away.date].append(away)
        self._lists: dict[tuple[dt.date, str], list[k.OwnedList]] = defaultdict(list)
        for owned in sorted(self.of_kind(k.OwnedList), key=lambda owned: owned.start):
            self._lists[owned.date, owned.room_id].append(owned)
        # Of two budgets for one thing, the tighter comes last and stays.
        tightest_last = sorted(self.of_kind(k.PersonBudget), key=lambda b: -b.left)
        self._daily = {(b.staff_id, b.unit, b.date): b for b in tightest_last if b.date}
        self._weekly = {
            (b.staff_id, b.unit, monday): b
            for b in tightest_last
            for monday in scope.mondays
            if not b.date and b.monday in (None, monday)
        }
        self._sessions = {
            (b.date, b.session): b for b in sorted(self.of_kind(k.SessionBudget), key=lambda b: -b.left)
        }
        self._sessions_for: dict[tuple, tuple[Session, ...]] = {}
        self._modes: dict[tuple[tuple[int, ...], dt.date], tuple[k.Mode, ...]] = {}

    def of_kind(self, kind: type[P]) -> Sequence[P]:
        """Its primitives of one class, in the order of the rules."""
        return self._primitives.get(kind, ())

    def eligibility(self, case: Case) -> Sequence[k.Eligibility]:
        """The limits on this case: its own, then those on every case."""
        general = () if case.case_id in self.scope.begun else self._eligibility.get(None, ())
        return [*self._eligibility.get(case.case_id, ()), *general]

    def days_for(self, case: Case) -> tuple[dt.date, ...]:
        """The scope's operating days on which no limit bars the case."""
        limits = self.eligibility(case)
        return tuple(date for date in self.scope.sessions if all(e.allows(date) for e in limits))

    def starts(self, case: Case, date: dt.date) -> tuple[int, int]:
        """Its earliest and latest room_in on that date."""
        earliest, latest = k.EARLIEST, k.LATEST
        for e in self.eligibility(case):
            if e.on in (None, date):
                earliest, latest = max(earliest, e.earliest), min(latest, e.latest)
        return earliest, latest

    def sessions_for(self, case: Case, date: dt.date) -> tuple[Session, ...]:
        """The date's sessions that are fitted and allowed for the case, whatever their hours."""
        allowed = tuple(e.rooms for e in self.eligibility(case) if e.rooms is not None)
        if (key := (case.specialty, case.rooms, allowed, date)) not in self._sessions_for:
            self._sessions_for[key] = tuple(
                session
                for session in self.scope.sessions.get(date, ())
                if session.takes(case) and all(session.room_id in rooms for rooms in allowed)
            )
        return self._sessions_for[key]

    def barred_staff(self, case: Case) -> frozenset[str]:
        """The people who may not be on the case in any duty, though they may be qualified."""
        return frozenset().union(*(e.barred_staff for e in self.eligibility(case)))

    def surgeons_for(self, case: Case) -> tuple[str | None, ...]:
        """The surgeons who are qualified for the case and not barred. None stands for having no surgeon."""
        barred = self.barred_staff(case)
        return tuple(who for who in self.hospital.surgeons_for(case) if who not in barred)

    def owned_lists(self, date: dt.date, room_id: str) -> Sequence[k.OwnedList]:
        """The room's lists that have a surgeon or people of their own, by start. They do not overlap."""
        return self._lists.get((date, room_id), ())

    def list_at(self, date: dt.date, room_id: str, minute: int) -> k.OwnedList | None:
        """The owned list that holds this minute, or None if that time has no surgeon or people of its own."""
        return next((own for own in self.owned_lists(date, room_id) if own.start <= minute < own.end), None)

    def closed_to(
        self, case: Case, surgeon_id: str | None, date: dt.date, room_id: str
    ) -> list[tuple[int, int]]:
        """The start and end of other surgeons' lists, which the case's room time must not overlap."""
        lists = self.owned_lists(date, room_id)
        return [(own.start, own.end) for own in lists if not own.takes(case.case_id, surgeon_id)]

    def may_operate(
        self, case: Case, surgeon_id: str | None, date: dt.date, room_id: str, start: int, end: int
    ) -> bool:
        """Whether these minutes of the room are clear of other surgeons' lists."""
        return not any(a < end and start < b for a, b in self.closed_to(case, surgeon_id, date, room_id))

    def apart_from(self, staff_id: str | None) -> Mapping[str, k.Apart]:
        """The people with whom this one must never work."""
        return self._apart.get(staff_id or "", {})

    def holds(self, case: Case) -> list[tuple[int, k.Hold]]:
        """The timed resources that the case holds, each as its index in `timed` and the hold."""
        return [(n, hold) for n, timed in enumerate(self.timed) if (hold := timed.holds.get(case.case_id))]

    def away(self, kind: Literal["room", "person"], who: str, date: dt.date) -> Sequence[k.Away]:
        """When a room or person is taken on this date, by start.

        These may overlap, or begin before midnight.
        """
        return self._away.get((kind, who, date), ())

    @property
    def pause_minutes(self) -> int:
        """The surgeons' pause, or 0."""
        return self.pause.minutes if self.pause else 0

    def charge_kind(self, case: Case) -> tuple[int, ...]:
        """A key that is equal for cases that have the same modes on every date."""
        return tuple(id(budget.modes.get(case.case_id)) for budget in self.budgets)

    def modes(self, case: Case, date: dt.date) -> tuple[k.Mode, ...]:
        """The case's ways to meet all budgets at once on this date.

        A case that needs no budget has one mode, with no charges. One that cannot go has none.
        """
        key = (self.charge_kind(case), date)
        if key not in self._modes:
            choices = [b.modes[case.case_id].get(date, ()) for b in self.budgets if case.case_id in b.modes]
            self._modes[key] = tuple(map(_combined, product(*choices))) if choices else _FREE
        return self._modes[key]

    def person_budget(
        self, staff_id: str, unit: Literal["minutes", "cases"], date: dt.date | None = None
    ) -> k.PersonBudget | None:
        """What the person has left on that date or, with none, in the first week.

        None if there is no limit.
        """
        if date is None:
            return self.week_budget(staff_id, unit, self.scope.dates[0])
        return self._daily.get((staff_id, unit, date))

    def week_budget(
        self, staff_id: str, unit: Literal["minutes", "cases"], date: dt.date
    ) -> k.PersonBudget | None:
        """What the person has left in the week that holds this date. None if there is no limit."""
        return self._weekly.get((staff_id, unit, monday_of(date)))

    def session_budget(self, date: dt.date, session: Session) -> k.SessionBudget | None:
        """The tightest limit on the session's room time, or None if its cases may fill it."""
        return self._sessions.get((date, session))

    def rank(self, case: Case) -> int:
        """FIRST, ANYWHERE or LAST on its list."""
        return self.ranks[case.case_id].rank if case.case_id in self.ranks else k.ANYWHERE

    def preferences(self, case: Case) -> Sequence[k.Preference]:
        """All that the case would rather have. The methods below answer one question each."""
        return self._preferences.get(case.case_id, ())

    def prefers_day(self, case: Case, date: dt.date) -> bool:
        """Whether one of its preferences names that date."""
        return any(preference.date == date for preference in self.preferences(case))

    def preferred_starts(self, case: Case, date: dt.date) -> tuple[int, int] | None:
        """The first and last room_in that it would rather have on that date, if it minds."""
        first = next((preference for preference in self.preferences(case) if preference.starts), None)
        return first.starts if first and first.date in (None, date) else None

    def preferred_rooms(self, case: Case) -> frozenset[str]:
        """The rooms of which it would rather have one. Empty if it does not mind."""
        return frozenset().union(*(preference.rooms for preference in self.preferences(case)))

    def preferred_staff(self, case: Case) -> frozenset[str]:
        """The people whom it would rather have."""
        return frozenset().union(*(preference.staff for preference in self.preferences(case)))


def _combined(modes: Sequence[k.Mode]) -> k.Mode:
    return k.Mode(
        tuple(charge for mode in modes for charge in mode.charges),
        next((mode.ward for mode in modes if mode.ward), None),
        next((mode.icu for mode in modes if mode.icu), None),
    )

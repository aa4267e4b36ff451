"""Why a case could not be done even if it were the only one, where that is plain."""

import datetime as dt
from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np

from orpipe.model.clock import overlap
from orpipe.model.entities import Case, Session
from orpipe.model.hospital import ALWAYS
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import OwnedList, SessionBudget, Why
from orpipe.model.rules.reserve import is_reserved_whole
from orpipe.model.schedules import LeftOut
from orpipe.solvers.reasons import because

Opening = tuple[dt.date, Session]


class Obstacles:
    """Tries the days, rooms, wards, surgeons, lists, hours, crews and equipment, in that order."""

    def __init__(self, book: Book) -> None:
        self._book, self._hospital, self._scope = book, book.hospital, book.scope
        self._found: dict[Hashable, Why | None] = {}
        self._qualified_counts: dict[tuple[str, int, str], int] = {}

    def of(self, case: Case) -> LeftOut | None:
        """The first obstacle that the case meets, or None."""
        if (kind := self._kind(case)) not in self._found:
            self._found[kind] = self._obstacle(case)
        found = self._found[kind]
        return found.left_out(case.case_id) if found else None

    def _kind(self, case: Case) -> Hashable:
        """Equal for cases that meet the same obstacles. A long list has few kinds."""
        book = self._book
        if case.case_id in self._scope.emergencies or case.case_id in self._hospital.pins:
            return case
        surgeons = book.surgeons_for(case)
        return (
            (case.specialty, case.rooms, case.complexity, case.surgeon_id, surgeons),
            tuple(self._hospital.room_minutes(case, who) for who in surgeons),
            tuple(self._hospital.needs(case, duty) for duty in self._hospital.duties),
            (tuple(book.eligibility(case)), book.charge_kind(case), tuple(book.holds(case))),
        )

    def _obstacle(self, case: Case) -> Why | None:
        book, hospital = self._book, self._hospital
        dates = list(self._scope.sessions or self._scope.dates)
        for limit in book.eligibility(case):
            if not any(map(limit.allows, self._scope.dates)):
                return limit.why
            was_open, dates = dates, [date for date in dates if limit.allows(date)]
            if was_open and not dates and limit.first_day != limit.last_day:
                return limit.why
        openings = [(date, s) for date in dates for s in self._unlike(book.sessions_for(case, date))]
        if not openings:
            return because(
                "no_room", f"No allowed room fitted for {case.specialty} is open on a day it could go."
            )
        for budget in book.budgets:
            if (modes := budget.modes.get(case.case_id)) is not None:
                openings = [(date, s) for date, s in openings if modes.get(date)]
                if not openings:
                    return budget.why
        minutes = {s: hospital.room_minutes(case, s) for s in book.surgeons_for(case)}
        if not minutes:
            who = f"{case.surgeon_id} is not" if case.surgeon_id else "No surgeon who may take it is"
            return because("no_surgeon", f"{who} qualified for {_skill(case)}.")
        if case.case_id not in self._scope.emergencies:
            openings = [(date, s) for date, s in openings if not is_reserved_whole(s)] or openings
        if book.of_kind(OwnedList):
            theirs = [
                (date, s) for date, s in openings if any(self._is_open(case, w, date, s) for w in minutes)
            ]
            if not theirs:
                return self._no_people(case, openings, minutes) or book.of_kind(OwnedList)[0].why
            openings = theirs
        return (
            self._no_time(case, openings, min(minutes.values()))
            or self._no_people(case, openings, minutes)
            or self._no_units(case)
        )

    def _is_open(self, case: Case, surgeon_id: str | None, date: dt.date, session: Session) -> bool:
        """Whether other surgeons' lists leave any of the session."""
        closed = self._book.closed_to(case, surgeon_id, date, session.room_id)
        return (
            sum(overlap(session.open, session.close, *hours) for hours in closed)
            < session.close - session.open
        )

    def _unlike(self, sessions: tuple[Session, ...]) -> Iterable[Session]:
        """One for each kind of hours, unless sessions have budgets or owners of their own."""
        if len(self._book.of_kind(SessionBudget)) + len(self._book.of_kind(OwnedList)):
            return sessions
        return {(s.open, s.close, s.overtime): s for s in sessions}.values()

    def _no_time(self, case: Case, openings: list[Opening], minutes: int) -> Why | None:
        longest = max(self._close(s) - s.open for _, s in openings)
        if minutes > longest:
            return because("too_long", f"It needs {minutes} minutes; its longest session has {longest}.")
        starts = [
            (d, s, s.open, self._close(s) - minutes)
            for d, s in openings
            if self._close(s) - s.open >= minutes
        ]
        for limit in self._book.eligibility(case):
            starts = [
                (d, s, max(first, limit.earliest), min(last, limit.latest))
                if limit.on in (None, d)
                else (d, s, first, last)
                for d, s, first, last in starts
            ]
            # A booked start that suits no session is for the stage to refuse, with the booking's row.
            if limit.why.rule != "pin_kept" and all(first > last for *_, first, last in starts):
                return None if case.case_id in self._hospital.pins else limit.why
        budgets = [self._book.session_budget(d, s) for d, s, first, last in starts if first <= last]
        is_elective = case.case_id not in self._scope.emergencies
        if is_elective and budgets and budgets[0] and all(b and b.left < minutes for b in budgets):
            return budgets[0].why
        return None

    def _no_people(self, case: Case, openings: list[Opening], minutes: dict[str | None, int]) -> Why | None:
        hospital = self._hospital
        if not self._scope.is_day and not any(
            overlap(s.open, s.close, shift.start, shift.end) >= needed
            for surgeon_id, needed in minutes.items()
            for date, s in openings
            for shift in (hospital.shifts(surgeon_id, date) if surgeon_id else ALWAYS)
        ):
            who = f"{case.surgeon_id} is not" if case.surgeon_id else "No qualified surgeon is"
            return because(
                "surgeon_unavailable", f"{who} available for long enough while a room for it is open."
            )
        for duty in hospital.duties:
            if needed := hospital.needs(case, duty):
                found = self._qualified(case, duty) - (duty == "assistant" and None not in minutes)
                if found < needed:
                    weeks = "this week" if len(self._scope.mondays) == 1 else "in these weeks"
                    when = "that day" if self._scope.is_day else weeks
                    return because(
                        f"no_{duty}",
                        f"It needs {needed} {duty} for {_skill(case)}, and {found} work {when}.",
                    )
        return None

    def _no_units(self, case: Case) -> Why | None:
        for number, hold in self._book.holds(case):
            if hold.units > self._most_units[number] and (hold.since != hold.until or hold.minutes):
                return self._book.timed[number].why
        return None

    @cached_property
    def _most_units(self) -> list[int]:
        return [int(np.max(free_units(self._book, timed))) for timed in self._book.timed]

    def _close(self, session: Session) -> int:
        return session.close + session.overtime * self._scope.is_day

    def _qualified(self, case: Case, duty: str) -> int:
        """How many people who work in this period can do that duty for it."""
        key = (case.specialty, case.complexity, duty)
        if key not in self._qualified_counts:
            self._qualified_counts[key] = sum(
                person.is_qualified(case, duty)
                and any(self._hospital.shifts(person.staff_id, date) for date in self._scope.sessions)
                for person in self._hospital.people.values()
            )
        return self._qualified_counts[key]


def _skill(case: Case) -> str:
    return f"{case.specialty} at level {case.complexity}"

"""One week's waiting list: which cases are due, and which cannot be done whatever else is."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from orpipe.domain.clock import day_text, days_from, overlap
from orpipe.domain.entities import CREW_DUTIES, Case, Session
from orpipe.domain.hospital import ALWAYS, Hospital
from orpipe.domain.schedules import Admission, LeftOut, Placement

_LOOK_AHEAD_DAYS = 366


@dataclass(frozen=True, eq=False)
class Week:
    hospital: Hospital
    monday: dt.date
    # The proposals that no other published week holds.
    waiting: tuple[Case, ...]

    @cached_property
    def days(self) -> tuple[dt.date, ...]:
        return days_from(self.monday, 7)

    @cached_property
    def sessions(self) -> dict[dt.date, tuple[Session, ...]]:
        """The operating days, and their sessions."""
        return {date: sessions for date in self.days if (sessions := self.hospital.sessions(date))}

    @cached_property
    def due(self) -> frozenset[str]:
        """The cases whose due date falls before the next day, after this week, with a room for them."""
        next_chance: dict[tuple[str, tuple[str, ...]], dt.date] = {}
        due = set()
        for case in self.waiting:
            if case.due_by is None:
                continue
            kind = (case.specialty, case.rooms)
            if kind not in next_chance:
                next_chance[kind] = self._next_chance(case)
            if case.due_by < next_chance[kind]:
                due.add(case.case_id)
        return frozenset(due)

    def is_on_time(self, case: Case, date: dt.date) -> bool:
        """Whether this is a due case, done by its date."""
        return case.case_id in self.due and case.due_by is not None and date <= case.due_by

    def due_counts(self, done: Iterable[Admission | Placement]) -> tuple[int, int]:
        """The due cases done on time, and those done at all."""
        due = [item for item in done if item.case_id in self.due]
        return sum(self.is_on_time(self.hospital.cases[item.case_id], item.date) for item in due), len(due)

    def days_for(self, case: Case) -> tuple[dt.date, ...]:
        """The operating days that `not_before` and its pin leave."""
        pin = self.hospital.pins.get(case.case_id)
        return tuple(
            date
            for date in self.sessions
            if (case.not_before is None or date >= case.not_before) and (pin is None or pin.date == date)
        )

    def sessions_for(self, case: Case, date: dt.date) -> tuple[Session, ...]:
        pin = self.hospital.pins.get(case.case_id)
        room_id = pin and pin.room_id
        return tuple(s for s in self.sessions.get(date, ()) if s.takes(case) and room_id in (None, s.room_id))

    def obstacle(self, case: Case) -> LeftOut | None:
        """Why the case could not be done even in an otherwise empty week, if that is plain."""
        found = self._obstacle(case)
        return LeftOut(case.case_id, *found) if found else None

    def _obstacle(self, case: Case) -> tuple[str, str] | None:
        hospital = self.hospital
        pin = hospital.pins.get(case.case_id)
        if pin and pin.date not in self.days:
            return "booked_elsewhere", f"It is booked for {day_text(pin.date)}."
        if case.not_before and self.sessions and case.not_before > (pin.date if pin else max(self.sessions)):
            return "not_before", f"It may not be done before {day_text(case.not_before)}."
        sessions = [(date, s) for date in self.days_for(case) for s in self.sessions_for(case, date)]
        if not sessions:
            return "no_room", f"No allowed room fitted for {case.specialty} is open on a day it could go."
        if hospital.needs_bed(case) and not hospital.wards_for(case):
            return "no_ward", f"It needs a bed, and no ward takes {case.specialty}."
        minutes = {s: hospital.room_minutes(case, s) for s in hospital.surgeons_for(case)}
        skill = f"{case.specialty} at level {case.complexity}"
        if not minutes:
            who = f"{case.surgeon_id} is not" if case.surgeon_id else "No surgeon who may take it is"
            return "no_surgeon", f"{who} qualified for {skill}."
        longest = max(s.close - s.open for _, s in sessions)
        if min(minutes.values()) > longest:
            return "too_long", f"It needs {min(minutes.values())} minutes; its longest session has {longest}."
        if not any(
            overlap(s.open, s.close, shift.start, shift.end) >= needed
            for surgeon_id, needed in minutes.items()
            for date, s in sessions
            for shift in (hospital.shifts(surgeon_id, date) if surgeon_id else ALWAYS)
        ):
            who = f"{case.surgeon_id} is not" if case.surgeon_id else "No qualified surgeon is"
            return "surgeon_unavailable", f"{who} available for long enough while a room for it is open."
        for duty in CREW_DUTIES:
            needed, found = hospital.needs(case, duty), self._qualified(case, duty)
            if found < needed:
                return f"no_{duty}", f"It needs {needed} {duty} for {skill}, and {found} work this week."
        return None

    def _qualified(self, case: Case, duty: str) -> int:
        key = (case.specialty, case.complexity, duty)
        if key not in self._qualified_counts:
            self._qualified_counts[key] = sum(
                person.is_qualified(case, duty)
                and any(self.hospital.shifts(person.staff_id, date) for date in self.sessions)
                for person in self.hospital.people.values()
            )
        return self._qualified_counts[key]

    @cached_property
    def _qualified_counts(self) -> dict[tuple[str, int, str], int]:
        return {}

    def _next_chance(self, case: Case) -> dt.date:
        later = days_from(self.monday + dt.timedelta(days=7), _LOOK_AHEAD_DAYS)
        return next((d for d in later if any(s.takes(case) for s in self.hospital.sessions(d))), dt.date.max)

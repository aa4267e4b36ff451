"""Where a case could go in a finished plan that stays as it is, and what each place would take."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from orpipe.domain.clock import DAY, days_from, overlap
from orpipe.domain.entities import CREW_DUTIES, NURSE_DUTIES, Case, Person, Session
from orpipe.domain.occupancy import new_patients
from orpipe.domain.rules import Busy, whole_case_stretches
from orpipe.domain.schedules import Placement
from orpipe.insight import changes
from orpipe.insight.changes import Change
from orpipe.periods.week import Week

# A surgeon may be busy when the room comes free, so starts somewhat past closing are tried too.
_LATEST_START_PAST_CLOSING = 120


@dataclass(frozen=True)
class Opening:
    date: dt.date
    session: Session
    changes: tuple[Change, ...]

    @property
    def size(self) -> int:
        return _size(self.changes)


def _size(needed: Sequence[Change]) -> int:
    return sum(change.size for change in needed)


class Openings:
    def __init__(self, week: Week, plan: Sequence[Placement], case: Case, slot_minutes: int) -> None:
        self._week, self._hospital, self._plan, self._case, self._slot = (
            week,
            week.hospital,
            plan,
            case,
            slot_minutes,
        )
        self._in_beds = new_patients(week.hospital, plan)
        self._work: dict[str, list[Busy]] = defaultdict(list)
        for busy in whole_case_stretches(plan):
            self._work[busy.who].append(busy)

    def smallest_first(self) -> list[Opening]:
        """The smallest for each session that has one."""
        found = [
            Opening(date, session, (*for_day, *min(for_session, key=_size)))
            for date, sessions in self._week.sessions.items()
            for for_day in [self._day_changes(date)]
            for session in sessions
            if (for_session := list(self._session_changes(date, session)))
        ]
        return sorted(found, key=lambda opening: (opening.size, len(opening.changes)))

    def _day_changes(self, date: dt.date) -> list[Change]:
        case, hospital = self._case, self._hospital
        early = [changes.earlier_start(case, date)] if case.not_before and date < case.not_before else []
        wards = (hospital.wards_for(case) or hospital.ward_beds) if hospital.needs_bed(case) else ()
        return early + min((self._ward_changes(ward, date) for ward in wards), key=_size, default=[])

    def _ward_changes(self, ward: str, first: dt.date) -> list[Change]:
        case, lacking = self._case, {}
        for date in days_from(first, case.stay_days):
            day = self._hospital.ward_day(ward, date)
            if (
                day.beds is not None
                and (short := day.occupied + self._in_beds[ward, date] + 1 - day.beds) > 0
            ):
                lacking[date] = short
        refused = (
            [] if ward in self._hospital.wards_for(case) else [changes.ward_taking(ward, case.specialty)]
        )
        return refused + ([changes.more_beds(ward, lacking)] if lacking else [])

    def _session_changes(self, date: dt.date, session: Session) -> Iterator[list[Change]]:
        case, hospital = self._case, self._hospital
        if case.rooms and session.room_id not in case.rooms:
            return
        unfit = (
            [] if session.is_fitted_for(case.specialty) else [changes.fitting(date, session, case.specialty)]
        )
        in_room = [p for p in self._plan if (p.date, p.room_id) == (date, session.room_id)]
        later = [
            s.open
            for s in self._week.sessions[date]
            if s.room_id == session.room_id and s.open > session.open
        ]
        limit = min(later, default=max(DAY, session.close))
        for surgeon_id, unqualified in self._surgeons():
            minutes, best = hospital.room_minutes(case, surgeon_id), float("inf")
            for start in range(session.open, session.close + _LATEST_START_PAST_CLOSING, self._slot):
                end = start + minutes
                if end > limit or end - session.close >= best:
                    break
                if any(overlap(start, end, p.room_in, p.room_out) for p in in_room):
                    continue
                surgeon = (
                    self._person_changes(hospital.people[surgeon_id], date, start, end) if surgeon_id else []
                )
                if surgeon is not None:
                    late = [changes.later_closing(date, session, end)] if end > session.close else []
                    needed = [*late, *surgeon, *self._crew_changes(surgeon_id, date, start, end)]
                    best = min(best, _size(needed))
                    yield [*unfit, *unqualified, *needed]
                    if not needed:
                        break

    def _surgeons(self) -> list[tuple[str | None, list[Change]]]:
        case, hospital = self._case, self._hospital
        if qualified := hospital.surgeons_for(case):
            return [(surgeon_id, []) for surgeon_id in qualified]
        listed = (
            [case.surgeon_id] if case.surgeon_id else hospital.surgeon_times.get(case.procedure or "", {})
        )
        people = [hospital.people[s] for s in listed] or hospital.with_role("surgeon")
        return [(person.staff_id, [changes.qualifying(person, case)]) for person in people]

    def _person_changes(self, person: Person, date: dt.date, start: int, end: int) -> list[Change] | None:
        """None if they are in another case then."""
        work = self._work[person.staff_id]
        today = [busy for busy in work if busy.date == date]
        if any(overlap(start, end, busy.start, busy.end) for busy in today):
            return None
        totals = {
            "max_day_minutes": end - start + sum(busy.end - busy.start for busy in today),
            "max_week_minutes": end - start + sum(busy.end - busy.start for busy in work),
            "max_day_cases": len(today) + 1,
        }
        needed = [
            changes.higher_limit(person, name, total)
            for name, total in totals.items()
            if (limit := getattr(person, name)) is not None and total > limit
        ]
        if not self._hospital.is_on_shift(person.staff_id, date, start, end):
            shifts = self._hospital.own_shifts(person.staff_id, date)
            needed.append(changes.longer_shift(person.staff_id, date, shifts, start, end))
        return needed

    def _crew_changes(self, surgeon_id: str | None, date: dt.date, start: int, end: int) -> list[Change]:
        case, hospital = self._case, self._hospital
        needed: list[Change] = []
        chosen: set[str | None] = set()
        for duty in CREW_DUTIES:
            offers: list[tuple[list[Change], str | None]] = [
                (takes, person.staff_id)
                for person in hospital.people.values()
                if person.staff_id not in chosen and person.is_qualified(case, duty)
                if duty not in NURSE_DUTIES or hospital.affinity(surgeon_id, person.staff_id) > 0
                if (takes := self._person_changes(person, date, start, end)) is not None
            ]
            count = hospital.needs(case, duty)
            offers += [([changes.extra_person(case, duty, date, start, end)], None)] * count
            for takes, staff_id in sorted(offers, key=lambda offer: _size(offer[0]))[:count]:
                needed += takes
                chosen.add(staff_id)
        return needed

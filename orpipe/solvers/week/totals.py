"""A book's limits as totals for a day, for planning that chooses days and rooms and no times."""

import datetime as dt
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache

from orpipe.model.clock import overlap
from orpipe.model.entities import Case, Duty, Session
from orpipe.model.primitives.arrays import UNLIMITED, free_units
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Mode

Charge = tuple[Hashable, int]
# The people who do each group of duties, counted together.
_POOLS: dict[tuple[Duty, ...], tuple[str, ...]] = {
    ("anaesthetist",): ("anaesthetist",),
    ("circulator", "scrub"): ("nurse", "scrub_tech"),
}


@dataclass(frozen=True, slots=True)
class Sitting:
    """A session, or the part of one that a block gives to a specialty."""

    date: dt.date
    session: Session
    start: int
    end: int
    specialty: str | None
    # The minutes that can be booked.
    minutes: int


class Totals:
    """`limits` grows as charges are asked for. Its keys mean the same in every week's totals."""

    def __init__(self, book: Book, slot_minutes: int = 1) -> None:
        self.book, self._hospital, self._slot = book, book.hospital, slot_minutes
        self.limits: dict[Hashable, int] = {}
        self.sittings = {date: list(self._sittings(date)) for date in book.scope.sessions}
        self._hours: dict[dt.date, tuple[int, int]] = {}
        self._at_work = cache(self._minutes_at_work)

    def minutes(self, case: Case, surgeon_id: str | None) -> int:
        """What it takes of a sitting, up to the next start on the grid."""
        return -(-self._hospital.room_minutes(case, surgeon_id) // self._slot) * self._slot

    def suits(self, case: Case, surgeon_id: str | None, sitting: Sitting) -> bool:
        """Whether it could go there if nothing else did. The room and the date must be allowed already."""
        earliest, latest = self.book.starts(case, sitting.date)
        first, minutes = max(earliest, sitting.start), self._hospital.room_minutes(case, surgeon_id)
        last = min(latest, sitting.end - minutes)
        if surgeon_id is None:
            return first <= last
        shifts = self._hospital.shifts(surgeon_id, sitting.date)
        return any(max(first, shift.start) <= min(last, shift.end - minutes) for shift in shifts)

    def charges(self, case: Case, date: dt.date, surgeon_id: str | None) -> list[Charge]:
        """On people and timed resources."""
        book, minutes = self.book, self.minutes(case, surgeon_id)
        charges: list[Charge] = []
        if surgeon_id:
            charges.append(
                self._charge(("at work", surgeon_id, date), self._at_work(surgeon_id, date), minutes)
            )
            exact = self._hospital.room_minutes(case, surgeon_id)
            for unit, day, amount in (("minutes", date, exact), ("minutes", None, exact), ("cases", date, 1)):
                if budget := book.person_budget(surgeon_id, unit, day):  # type: ignore[arg-type]
                    key = (unit, surgeon_id, day or book.scope.dates[0].isocalendar()[:2])
                    charges.append(self._charge(key, budget.left, amount))
        for duties, roles in _POOLS.items():
            if people := sum(self._hospital.needs(case, duty) for duty in duties):
                if (key := (roles, date)) not in self.limits:  # type: ignore[assignment]
                    pool = self._hospital.with_role(*roles)
                    self.limits[key] = sum(self._at_work(person.staff_id, date) for person in pool)
                charges.append((key, people * minutes))
        incision = case.prep_minutes
        closure = incision + self._hospital.surgery_minutes(case, surgeon_id)
        for number, hold in book.holds(case):
            start, end = hold.span((0, incision, closure, closure + case.cleanup_minutes))
            if (key := ("timed", book.timed[number].name, date)) not in self.limits:
                self.limits[key] = self._unit_minutes(number, date, hold.minutes)
            charges.append((key, hold.units * (end - start)))
        return charges

    def mode_charges(self, mode: Mode) -> list[Charge]:
        week = self.book.scope.dates[0].isocalendar()[:2]
        return [
            self._charge((a.is_ward, a.name, a.date or week), UNLIMITED if a.left is None else a.left, amount)
            for a, amount in mode.charges
        ]

    def _charge(self, key: Hashable, limit: int, amount: int) -> Charge:
        self.limits.setdefault(key, limit)
        return key, amount

    def _sittings(self, date: dt.date) -> Iterator[Sitting]:
        blocks = self._hospital.blocks(date)
        for s in self.book.scope.sessions[date]:
            parts: list[tuple[int, int, str | None]] = [(s.open, s.close, None)]
            if self._hospital.block_hours:
                own = (
                    b for b in blocks if b.room_id == s.room_id and overlap(b.start, b.end, s.open, s.close)
                )
                parts = [(max(b.start, s.open), min(b.end, s.close), b.specialty) for b in own]
            yield from (self.sitting(date, s, *part) for part in parts)

    def sitting(
        self, date: dt.date, session: Session, start: int, end: int, specialty: str | None
    ) -> Sitting:
        now = self._hospital.standing.now
        if now and now.date() == date:
            start = max(start, min(end, now.hour * 60 + now.minute))
        taken = sum(
            overlap(start, end, a.start, a.end) for a in self.book.away("room", session.room_id, date)
        )
        minutes = max(0, end - start - taken)
        if budget := self.book.session_budget(date, session):
            minutes = min(minutes, budget.left * (end - start) // (session.close - session.open))
        return Sitting(date, session, start, end, specialty, minutes)

    def _open_hours(self, date: dt.date) -> tuple[int, int]:
        if date not in self._hours:
            sessions = self.book.scope.sessions[date]
            self._hours[date] = min(s.open for s in sessions), max(s.close for s in sessions)
        return self._hours[date]

    def _minutes_at_work(self, staff_id: str, date: dt.date) -> int:
        hours = self._open_hours(date)
        minutes = sum(overlap(*hours, s.start, s.end) for s in self._hospital.shifts(staff_id, date))
        away = sum(overlap(*hours, a.start, a.end) for a in self.book.away("person", staff_id, date))
        return max(0, minutes - away)

    def _unit_minutes(self, number: int, date: dt.date, beyond: int) -> int:
        first, last = (self.book.scope.minute(date, minute) for minute in self._open_hours(date))
        return int(free_units(self.book, self.book.timed[number])[first : last + beyond].sum())

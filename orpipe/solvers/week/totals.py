"""A book's limits as plain sums for each day and week, for quick planning of days and rooms with no times."""

import datetime as dt
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache

from orpipe.model.clock import monday_of, overlap
from orpipe.model.entities import Case, Duty, Session
from orpipe.model.primitives.arrays import UNLIMITED, free_units
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Mode

# The key of a limit, and the amount that is taken of it.
Charge = tuple[Hashable, int]
# The people who do each group of duties, counted together.
_POOLS: dict[tuple[Duty, ...], tuple[str, ...]] = {
    ("anaesthetist",): ("anaesthetist",),
    ("circulator", "scrub"): ("nurse", "scrub_tech"),
}


@dataclass(frozen=True, slots=True)
class TheatreList:
    """A session, or the part of one that a block gives to a specialty."""

    date: dt.date
    session: Session
    start: int
    end: int
    specialty: str | None
    # The minutes that can be booked.
    minutes: int
    # Who has it, and whether others may have the time that is left.
    surgeon_id: str | None = None
    is_released: bool = False
    # The minutes that are held for urgent patients, and are not among those that can be booked.
    held: int = 0

    def takes(self, case: Case) -> bool:
        """Whether its room and specialty suit the case."""
        return self.session.takes(case) and (self.is_released or self.specialty in (None, case.specialty))

    def is_open_to(self, surgeon_id: str | None) -> bool:
        """Whether this surgeon may operate on it."""
        return self.is_released or self.surgeon_id in (None, surgeon_id)


class DayTotals:
    """`limits` grows as charges are asked for. Its keys mean the same in every week's totals."""

    def __init__(self, book: Book, slot_minutes: int = 1) -> None:
        self.book, self._hospital, self._slot = book, book.hospital, slot_minutes
        self._pools = _POOLS | {(duty,): (duty,) for duty in book.hospital.own_duties}
        self.limits: dict[Hashable, int] = {}
        self.lists = {date: list(self._lists(date)) for date in book.scope.sessions}
        self._hours: dict[dt.date, tuple[int, int]] = {}
        self._at_work = cache(self._minutes_at_work)

    def minutes(self, case: Case, surgeon_id: str | None) -> int:
        """What it takes of a list, up to the next start on the grid."""
        return -(-self._hospital.room_minutes(case, surgeon_id) // self._slot) * self._slot

    def suits(self, case: Case, surgeon_id: str | None, theatre_list: TheatreList) -> bool:
        """Whether it could go there if nothing else did. The room and the date must be allowed already."""
        if not theatre_list.is_open_to(surgeon_id) and not self._is_guest(case, theatre_list):
            return False
        earliest, latest = self.book.starts(case, theatre_list.date)
        first, minutes = max(earliest, theatre_list.start), self._hospital.room_minutes(case, surgeon_id)
        last = min(latest, theatre_list.end - minutes)
        if surgeon_id is None:
            return first <= last
        shifts = self._hospital.shifts(surgeon_id, theatre_list.date)
        return any(max(first, shift.start) <= min(last, shift.end - minutes) for shift in shifts)

    def charges(self, case: Case, date: dt.date, surgeon_id: str | None) -> list[Charge]:
        """What it takes of people and timed resources."""
        book, minutes = self.book, self.minutes(case, surgeon_id)
        charges: list[Charge] = []
        key: Hashable
        if surgeon_id:
            charges.append(
                self._charge(("at work", surgeon_id, date), self._at_work(surgeon_id, date), minutes)
            )
            exact = self._hospital.room_minutes(case, surgeon_id)
            for budget in (
                book.person_budget(surgeon_id, "minutes", date),
                book.week_budget(surgeon_id, "minutes", date),
                book.person_budget(surgeon_id, "cases", date),
            ):
                if budget:
                    key = (budget.unit, surgeon_id, budget.date or _week_key(date))
                    charges.append(self._charge(key, budget.left, exact if budget.unit == "minutes" else 1))
        for duties, roles in self._pools.items():
            if people := sum(self._hospital.needs(case, duty) for duty in duties):
                if (key := (roles, date)) not in self.limits:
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

    def mode_charges(self, mode: Mode, date: dt.date) -> list[Charge]:
        """What a mode of this date takes of wards, and of daily and weekly resources."""
        week = _week_key(date)
        return [
            self._charge((a.is_ward, a.name, a.date or week), UNLIMITED if a.left is None else a.left, amount)
            for a, amount in mode.charges
        ]

    def _is_guest(self, case: Case, theatre_list: TheatreList) -> bool:
        owned = self.book.list_at(theatre_list.date, theatre_list.session.room_id, theatre_list.start)
        return owned is not None and case.case_id in owned.guests

    def _charge(self, key: Hashable, limit: int, amount: int) -> Charge:
        self.limits.setdefault(key, limit)
        return key, amount

    def _lists(self, date: dt.date) -> Iterator[TheatreList]:
        blocks = self._hospital.blocks(date)
        for s in self.book.scope.sessions[date]:
            parts: list[tuple[int, int, str | None]] = [(s.open, s.close, None)]
            if self._hospital.block_hours:
                own = (
                    b for b in blocks if b.room_id == s.room_id and overlap(b.start, b.end, s.open, s.close)
                )
                parts = [(max(b.start, s.open), min(b.end, s.close), b.specialty) for b in own]
            yield from (self._list(date, s, *part) for part in parts)

    def _list(
        self, date: dt.date, session: Session, start: int, end: int, specialty: str | None
    ) -> TheatreList:
        now, held_time = self._hospital.standing.now, self._hospital.held_time
        owned = self.book.list_at(date, session.room_id, start)
        held = held_time.within(date, session.room_id, start, end)
        if now and now.date() == date:
            start = max(start, min(end, now.hour * 60 + now.minute))
        taken = sum(
            overlap(start, end, a.start, a.end) for a in self.book.away("room", session.room_id, date)
        )
        minutes = max(0, end - start - taken)
        if budget := self.book.session_budget(date, session):
            whole = budget.left + held_time.within(date, session.room_id, session.open, session.close)
            minutes = min(minutes, whole * (end - start) // (session.close - session.open))
        surgeon_id, is_released = (owned.surgeon_id, owned.is_released) if owned else (None, False)
        is_released &= surgeon_id is not None
        return TheatreList(
            date, session, start, end, specialty, max(0, minutes - held), surgeon_id, is_released, held
        )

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


def _week_key(date: dt.date) -> Hashable:
    """Stands for the date's week, and equals no single day."""
    return "week", monday_of(date)

"""Which of a case's bookings and procedures tell of the same visit to theatre, and each visit's number."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.bookings import Booking
from orpipe.inputs.feeds.naming import Names, visit_id
from orpipe.inputs.feeds.notices import FALLEN, OVER, date_of

_ENDS = ("closure", "room_out", "finished")
_Parts = list[Booking]


class Visits:
    """One case's visits that are booked or have begun, in `by_number`.

    One that has begun keeps its number.
    """

    def __init__(
        self, case_id: str, bookings: Sequence[Booking], wanted: int, names: Names, zone: ZoneInfo
    ) -> None:
        self._case_id, self._names, self._zone = case_id, names, zone
        self._parts: dict[int, _Parts] = defaultdict(list)
        self._last_kept = int(names.owner(f"visits/{case_id}") or 0)
        fallen = [booking for booking in bookings if booking.status in FALLEN]
        standing = [b for b in bookings if b.stands and not any(self._undoes(f, b, fallen) for f in fallen)]
        if len(standing) > 1:
            standing.sort(
                key=lambda b: (b.kind == "Procedure", self._day(b) or dt.date.max, str(b.when), b.thread.name)
            )
        unnumbered: list[_Parts] = []
        for booking in standing:
            if booking.number and not any(self._comes_after(booking, o) for o in self._parts[booking.number]):
                self._parts[booking.number].append(booking)
        for booking in standing:
            if not (booking.number and booking in self._parts[booking.number]):
                if host := self._host(booking, [*self._parts.values(), *unnumbered], wanted):
                    host.append(booking)
                else:
                    unnumbered.append([booking])
        self._number(sorted(unnumbered, key=lambda parts: self._day(parts[0]) or dt.date.max))
        self.by_number = {number: _merged(parts) for number, parts in sorted(self._parts.items())}

    def next_number(self) -> int:
        """The first number that is free for a visit still to be booked."""
        return next(n for n in count(1) if n not in self.by_number and not self._is_anothers(n, ()))

    def keep_numbers(self) -> None:
        """Records the number of each visit that has begun, so that later readings give it the same."""
        for number, visit in self.by_number.items():
            if visit.has_begun:
                self._names.keep(self._key(number), self._parts[number][0].thread.name)
                self._names.keep(f"visits/{self._case_id}", str(max(number, self._last_kept)))

    def _day(self, booking: Booking) -> dt.date | None:
        return date_of(booking.when, self._zone) if booking.when else None

    def _undoes(self, fallen: Booking, booking: Booking, all_fallen: Sequence[Booking]) -> bool:
        """Whether `fallen` calls off this very booking: in the other feed, or as a procedure not done."""
        if (
            booking.has_begun
            or fallen.kind == booking.kind
            or ((fallen.sent or 0) < (booking.sent or 0) and fallen.sent)
        ):
            return False
        if fallen.kind != "Procedure":
            return fallen.start == booking.start or fallen.was_ever_at(booking.start)
        if fallen.start:
            return fallen.status == "withdrawn" and self._day(fallen) == self._day(booking)
        return fallen.status == "withdrawn" and all(other.kind == "Procedure" for other in all_fallen)

    def _comes_after(self, booking: Booking, other: Booking) -> bool:
        """Whether `booking` is a return to theatre, on a later day than `other`, which is over."""
        day, before = self._day(booking), self._day(other)
        return other.status in OVER and bool(day and before and day > before)

    def _host(self, booking: Booking, visits: Sequence[_Parts], wanted: int) -> _Parts | None:
        day = self._day(booking)
        for parts in visits:
            for other in parts:
                is_loose = booking.kind == "Procedure" or other.number is not None
                if _are_one(booking, other) or (is_loose and day and day == self._day(other)):
                    return parts
        if booking.kind != "Procedure" or not visits:
            return None
        awaited = [parts for parts in visits if not any(part.kind == "Procedure" for part in parts)]
        if day is None:
            return (awaited or visits)[0]
        # The one operation was done on another day than was booked, unless that day was booked since.
        for parts in awaited if wanted == 1 else ():
            if not any(p.sent and booking.sent and p.sent > booking.sent and not p.has_begun for p in parts):
                return parts
        return None

    def _number(self, visits: Sequence[_Parts]) -> None:
        """Numbers these visits. One may join a booking that names the case and has not begun."""
        taken = {n for n, parts in self._parts.items() if any(part.has_begun for part in parts)}
        rest = []
        for parts in visits:
            own = {part.thread.name for part in parts}
            number = next((n for n in range(1, self._last_kept + 1) if self._owner(n) in own), None)
            if number and number not in taken:
                taken.add(number)
                self._parts[number] += parts
            else:
                rest.append(parts)
        taken |= {n for n, parts in self._parts.items() if any(part.number is None for part in parts)}
        for parts in rest:
            number = next(n for n in count(1) if n not in taken and not self._is_anothers(n, parts))
            taken.add(number)
            self._parts[number] += parts

    def _is_anothers(self, number: int, parts: Sequence[Booking]) -> bool:
        owner = self._owner(number)
        return owner is not None and all(part.thread.name != owner for part in parts)

    def _owner(self, number: int) -> str | None:
        return self._names.owner(self._key(number))

    def _key(self, number: int) -> str:
        return f"visit/{visit_id(self._case_id, number)}"


def _are_one(one: Booking, other: Booking) -> bool:
    """Whether two bookings are one visit: they share a start, or only one feed has heard of a move."""
    if one.start and one.start == other.start:
        return True
    is_in_both = {one.kind, other.kind} == {"SIU", "Appointment"}
    return is_in_both and (one.was_ever_at(other.start) or other.was_ever_at(one.start))


def _merged(parts: _Parts) -> Booking:
    """One booking from a visit's parts.

    The latest says when, where and who, and a procedure how far it got.
    """
    if len(parts) == 1:
        return parts[0]
    parts = sorted(parts, key=lambda part: (part.is_listed, part.sent or 0))
    visit = replace(parts[-1], cells={}, milestones={})
    for part in parts:
        visit.cells |= {name: text for name, text in part.cells.items() if text}
        visit.people = part.people or visit.people
        visit.begun_in, visit.doubt = visit.begun_in or part.begun_in, visit.doubt or part.doubt
        visit.patient = visit.patient or part.patient
        for name, at in part.milestones.items():
            visit.milestones[name] = (max if name in _ENDS else min)(at, visit.milestones.get(name, at))
    booked = {part.status for part in parts if part.kind != "Procedure"}
    done = {part.status for part in parts if part.kind == "Procedure"}
    if "started" in done and "finished" not in booked:
        visit.status, visit.milestones = (
            "started",
            {n: at for n, at in visit.milestones.items() if n not in _ENDS},
        )
    elif done - {"started"} == {"stopped"}:
        visit.status = "stopped"
    else:
        visit.status = next(s for s in ("finished", "started", "booked") if s in booked | done)
    return visit

"""Breaks for people in the hospital's own roles: between cases, or else relieved by a free colleague."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import moment
from orpipe.model.entities import Person
from orpipe.model.schedules import Placement
from orpipe.model.tables.schema import Row
from orpipe.solvers.sequence.day.breaks import breaks_due
from orpipe.solvers.sequence.day.capacity import Span, without
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.problem import RoleBreak


class RoleBreaks:
    """`given` has the breaks that are begun too, and `missed` the people for whom none was found."""

    def __init__(self, day: Day, to_come: Sequence[Placement]) -> None:
        problem = day.problem
        self._day, self._cases = day, (*problem.begun, *to_come)
        self._time = Gaps(day, to_come).staff_time
        begun = {p.case_id: p for p in problem.begun}
        self.given = [_within(b, begun.get(b.case_id or "")) for b in problem.breaks_begun]
        self.missed: list[str] = []
        due = [
            (person, *each)
            for person in problem.hospital.with_role(*problem.hospital.own_duties)
            for each in breaks_due(problem, person.staff_id)
            if any(_shared(day.staff_time[person.staff_id].windows, each[0])) or self._own(person)
        ]
        # Those with cases first, since the others must be free to relieve them.
        for person, window, minutes in sorted(due, key=lambda each: not self._own(each[0])):
            if found := self._between_cases(person, window, minutes) or self._relieved(
                person, window, minutes
            ):
                self._take(found)
            elif self._own(person):
                self.missed.append(person.staff_id)

    def rows(self) -> list[Row]:
        date = self._day.problem.date
        return [
            {
                "staff_id": b.staff_id,
                "starts_at": moment(date, b.start),
                "ends_at": moment(date, b.end),
                "case_id": b.case_id,
                "relieved_by": b.relieved_by,
            }
            for b in self.given
        ]

    def _own(self, person: Person) -> list[Placement]:
        return [p for p in self._cases if person.staff_id in p.people]

    def _between_cases(self, person: Person, window: Span, minutes: int) -> RoleBreak | None:
        who = person.staff_id
        free = _shared(self._time[who].windows, window)
        return self._best(who, window, minutes, ((span, None, None) for span in free))

    def _relieved(self, person: Person, window: Span, minutes: int) -> RoleBreak | None:
        book, who = self._day.book, person.staff_id
        options = (
            (span, p.case_id, other.staff_id)
            for p in self._own(person)
            for other in book.hospital.with_role(person.role)
            if other.staff_id not in (*p.people, *book.barred_staff(book.hospital.cases[p.case_id]))
            and other.is_qualified(book.hospital.cases[p.case_id], person.role)
            and book.apart_from(other.staff_id).keys().isdisjoint(p.people)
            and self._time[other.staff_id].may_work(minutes)
            for span in _shared(_shared(self._time[other.staff_id].windows, window), (p.room_in, p.room_out))
        )
        return self._best(who, window, minutes, options)

    def _best(
        self, who: str, window: Span, minutes: int, options: Iterable[tuple[Span, str | None, str | None]]
    ) -> RoleBreak | None:
        """The nearest to the published break, or else to the middle of the window."""
        told = (b.start for b in self._day.problem.role_breaks if b.staff_id == who)
        aim = next(told, (sum(window) - minutes) // 2)
        breaks = (
            RoleBreak(who, start, start + minutes, case_id, other)
            for (first, last), case_id, other in options
            if (start := min(max(aim, first), last - minutes)) >= first
        )
        return min(breaks, key=lambda b: abs(b.start - aim), default=None)

    def _take(self, found: RoleBreak) -> None:
        self.given.append(found)
        own = self._time[found.staff_id]
        self._time[found.staff_id] = replace(own, windows=without(own.windows, [(found.start, found.end)]))
        if other := found.relieved_by:
            self._time[other] = self._time[other].after_work(found.start, found.end, 0)


def _shared(spans: Iterable[Span], window: Span) -> Iterator[Span]:
    clipped = ((max(start, window[0]), min(end, window[1])) for start, end in spans)
    return ((start, end) for start, end in clipped if start < end)


def _within(given: RoleBreak, p: Placement | None) -> RoleBreak:
    """Nobody relieves in a case that, as it really went, did not span the break."""
    is_spanned = p is not None and p.room_in <= given.start and given.end <= p.room_out
    return given if is_spanned else replace(given, case_id=None, relieved_by=None)

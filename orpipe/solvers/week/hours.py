"""When a case could have its room, surgeon, crew and equipment, if it were the only one."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from orpipe.model.clock import DAY
from orpipe.model.entities import NURSE_DUTIES, Case, Duty, Session
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Eligibility, Hold, PersonBudget

# A start and an end, in minutes from a date's midnight.
Window = tuple[int, int]
People = frozenset[str]
# A list may run through the night,
WHOLE_DAY = (0, 2 * DAY)
# and hold a resource into the day after that.
_HOLD_REACH = 3 * DAY


class Needs(NamedTuple):
    """All that a case asks of its crew."""

    specialty: str
    complexity: int
    counts: tuple[int, ...]  # in the order of `Hospital.duties`
    barred: People


class Grid(NamedTuple):
    """The minutes at which cases start."""

    origin: int
    step: int

    def first(self, minute: int) -> int:
        """The first start at or after this minute."""
        return minute + (self.origin - minute) % self.step

    def starts(self, window: Window) -> range:
        """Those that lie in the window."""
        return range(self.first(window[0]), window[1], self.step)


ANY_MINUTE = Grid(0, 1)


def within(outer: Window, inner: Window) -> bool:
    """Whether `inner` lies wholly in `outer`."""
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def common(windows: Iterable[Window], others: Iterable[Window]) -> list[Window]:
    """Where one of each overlap."""
    others = list(others)
    return [(max(a, c), min(b, d)) for a, b in windows for c, d in others if max(a, c) < min(b, d)]


def without(windows: Iterable[Window], cuts: Iterable[Window]) -> list[Window]:
    """What is left of the windows once the cuts are taken out."""
    left = list(windows)
    for start, end in cuts:
        left = common(left, [(WHOLE_DAY[0], start), (end, WHOLE_DAY[1])])
    return left


class Hours:
    """The free hours of a book's rooms, people and resources.

    `crew`, `shifts`, `team`, `open` and `blocked` are the private methods of those names, cached.
    """

    def __init__(self, book: Book) -> None:
        self.book, self._hospital = book, book.hospital
        self.free = [free_units(book, timed) for timed in book.timed]
        self.crew, self.shifts, self.team = cache(self._crew), cache(self._shifts), cache(self._team)
        self.open, self.blocked = cache(self._open), cache(self._blocked)
        self._qualified, self._rota = cache(self._find_qualified), cache(self._find_rota)
        self._stocked, self._blocks = cache(self._find_stocked), cache(self._hospital.blocks)
        self._for_all = [e for e in book.of_kind(Eligibility) if e.case_id is None]

    def needs(self, case: Case) -> Needs:
        """Equal for cases that the same crews can do."""
        counts = tuple(self._hospital.needs(case, duty) for duty in self._hospital.duties)
        return Needs(case.specialty, case.complexity, counts, self.book.barred_staff(case))

    def windows(
        self, case: Case, surgeon_id: str | None, date: dt.date, stretch: Window, grid: Grid = ANY_MINUTE
    ) -> list[Window]:
        """From its earliest start to its latest end, in each part of a room's stretch that could have it.

        A case with only one start may be off the grid.
        """
        minutes = self._hospital.room_minutes(case, surgeon_id)
        earliest, latest = self.book.starts(case, date)
        found = common(self.team(self.needs(case), surgeon_id, date), [stretch])
        found = common(found, [(earliest, latest + minutes)])
        moments = (0, case.prep_minutes, minutes - case.cleanup_minutes, minutes)
        for number, hold in self.confining(case, date):
            since, until = hold.span(moments)
            runs = self._stocked(number, hold.units, date)
            found = common(found, [(a - since, b - until + minutes) for a, b in runs])
        grid = ANY_MINUTE if earliest == latest else grid
        return sorted((start, b) for a, b in found if (start := grid.first(a)) + minutes <= b)

    def confining(self, case: Case, date: dt.date) -> list[tuple[int, Hold]]:
        """Its holds on resources that are not there at all hours."""
        return [
            (number, hold)
            for number, hold in self.book.holds(case)
            if (hold.since != hold.until or hold.minutes)
            and self._stocked(number, hold.units, date) != [(0, _HOLD_REACH)]
        ]

    def _find_stocked(self, number: int, units: int, date: dt.date) -> list[Window]:
        """When the resource has this many units free."""
        midnight = self.book.scope.minute(date, 0)
        enough = self.free[number][midnight : midnight + _HOLD_REACH] >= units
        edges = np.flatnonzero(np.diff(enough, prepend=False, append=False)).tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    def _open(self, date: dt.date, session: Session) -> list[Window]:
        """The parts of a session that are neither gone nor taken."""
        if not all(e.allows(date) for e in self._for_all):
            return []
        start = max([session.open, *(e.earliest for e in self._for_all if e.on in (None, date))])
        taken = ((away.start, away.end) for away in self.book.away("room", session.room_id, date))
        return without(common([(start, session.close)], [WHOLE_DAY]), taken)

    def _blocked(self, date: dt.date, session: Session) -> list[tuple[str | None, Window]]:
        """The session cut into the given blocks, with no specialty for the time between them."""
        parts: list[tuple[str | None, Window]] = []
        reached, last = session.open, None
        for block in self._blocks(date):
            start, end = max(block.start, reached), min(block.end, session.close)
            if block.room_id != session.room_id or start >= end:
                continue
            if start > reached:
                parts.append((None, (reached, start)))
            elif last == (block.specialty, block.surgeon_id):
                start = parts.pop()[1][0]
            parts.append((block.specialty, (start, end)))
            reached, last = end, (block.specialty, block.surgeon_id)
        return [*parts, (None, (reached, session.close))]

    def _shifts(self, staff_id: str, date: dt.date) -> list[Window]:
        """The person's shifts, less the time that other periods hold."""
        hours = common(((s.start, s.end) for s in self._hospital.shifts(staff_id, date)), [WHOLE_DAY])
        return without(hours, ((away.start, away.end) for away in self.book.away("person", staff_id, date)))

    def budgets(self, staff_id: str, date: dt.date) -> list[PersonBudget]:
        """The person's budgets for that date, and for its week."""
        daily, weekly = self.book.person_budget, self.book.week_budget
        found = (daily(staff_id, "minutes", date), daily(staff_id, "cases", date))
        return [b for b in (*found, weekly(staff_id, "minutes", date), weekly(staff_id, "cases", date)) if b]

    def crew_shifts(self, staff_id: str, date: dt.date) -> list[Window]:
        """The person's shifts, or none if a budget of theirs is used up."""
        return self.shifts(staff_id, date) if all(b.left for b in self.budgets(staff_id, date)) else []

    def _find_qualified(self, specialty: str, complexity: int, duty: Duty) -> People:
        people = self._hospital.people.values()
        return frozenset(p.staff_id for p in people if p.level(specialty, duty) >= complexity)

    def _crew(self, needs: Needs) -> dict[Duty, tuple[int, People]]:
        """How many each duty takes, and who could do it."""
        return {
            duty: (count, self._qualified(needs.specialty, needs.complexity, duty) - needs.barred)
            for duty, count in zip(self._hospital.duties, needs.counts, strict=True)
            if count
        }

    def _find_rota(self, needs: Needs, date: dt.date) -> list[tuple[int, People, Counter[Window]]]:
        """For each duty, and for the nurses together: how many it takes, who can, and their shifts."""
        crew = self.crew(needs)
        nurses = [crew[duty] for duty in NURSE_DUTIES if duty in crew]
        either = (sum(count for count, _ in nurses), frozenset().union(*(people for _, people in nurses)))
        return [
            (count, people, Counter(shift for who in people for shift in self.crew_shifts(who, date)))
            for count, people in [*crew.values(), either]
            if count
        ]

    def _team(self, needs: Needs, surgeon_id: str | None, date: dt.date) -> list[Window]:
        """The longest stretches through which the surgeon and one whole crew are free."""
        hours = self.shifts(surgeon_id, date) if surgeon_id else [WHOLE_DAY]
        barred = {surgeon_id, *self.book.apart_from(surgeon_id)}
        for count, people, shifts in self._rota(needs, date) if hours else ():
            lost = Counter(shift for who in people & barred for shift in self.crew_shifts(who, date))
            found = set(common(hours, _covered(shifts - lost, count)))
            hours = sorted(w for w in found if not any(other != w and within(other, w) for other in found))
        return hours


def _covered(shifts: Counter[Window], count: int) -> Iterator[Window]:
    """From each shift's start, as far as `count` of the people then present all stay."""
    by_end = sorted(shifts, key=lambda shift: -shift[1])
    for start in {start for start, _ in shifts}:
        present = 0
        for shift in by_end:
            present += shifts[shift] * (shift[0] <= start)
            if present >= count:
                yield start, shift[1]
                break

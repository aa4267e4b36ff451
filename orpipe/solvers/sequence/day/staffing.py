"""The posts that a case needs filled, and the room that nurses' breaks need."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from orpipe.model.clock import overlap
from orpipe.model.entities import ALL_DUTIES, NURSE_DUTIES, Case, Duty
from orpipe.model.primitives.book import Book
from orpipe.model.schedules import Placement
from orpipe.solvers.sequence.day.capacity import StaffTime
from orpipe.solvers.sequence.objective import Prices
from orpipe.solvers.sequence.problem import SequenceProblem

# The duties that this stage fills. No case goes without them, where one can go without its nurses.
DOCTORS: tuple[Duty, ...] = ("assistant", "anaesthetist")


@dataclass(frozen=True, slots=True)
class Post:
    """A place for one person in a case's crew."""

    duty: Duty
    eligible: tuple[str, ...]
    wished: str | None = None
    price: float = 0.0  # of giving it to another
    is_booked: bool = False


@dataclass(frozen=True, slots=True)
class BreakWindow:
    """A stretch of the day in which the cases to come may take only so many minutes of nursing."""

    start: int
    end: int
    minutes: int


class Staff:
    """Who is at work, and which posts they may fill."""

    def __init__(self, book: Book, staff_time: Mapping[str, StaffTime], prices: Prices) -> None:
        self._book, self._hospital, self._prices = book, book.hospital, prices
        self._at_work = [w.person for w in staff_time.values() if w.windows and w.may_work(1)]
        self._qualified: dict[tuple[str, int, str], tuple[str, ...]] = {}

    def posts(self, case: Case, anchor: Placement | None, booked: Sequence[str]) -> tuple[Post, ...]:
        """`booked` is without the case's surgeon."""
        duty_of = self._booked_duties(case, anchor, booked)
        barred = self._book.barred_staff(case).union(*map(self._book.apart_from, duty_of))
        posts = []
        for duty in (duty for duty in ALL_DUTIES if self._hospital.needs(case, duty)):
            held = [staff_id for staff_id in duty_of if duty_of[staff_id] == duty]
            posts += [Post(duty, (staff_id,), staff_id, is_booked=True) for staff_id in held]
            eligible = self._pool(case, duty)
            eligible = tuple(s for s in eligible if s not in barred) if barred else eligible
            wishes = (
                [
                    Post(duty, eligible, s, self._price(case, anchor, duty, s))
                    for s in anchor.staff(duty)
                    if s in eligible and s not in duty_of
                ]
                if anchor
                else []
            )
            open_posts = self._hospital.needs(case, duty) - len(held)
            posts += [*wishes, *[Post(duty, eligible)] * open_posts][:open_posts]
        return tuple(posts)

    def _pool(self, case: Case, duty: Duty) -> tuple[str, ...]:
        key = (case.specialty, case.complexity, duty)
        if key not in self._qualified:
            self._qualified[key] = tuple(p.staff_id for p in self._at_work if p.is_qualified(case, duty))
        return self._qualified[key]

    def _price(self, case: Case, anchor: Placement, duty: Duty, staff_id: str) -> float:
        change = self._prices.swap if duty in DOCTORS else self._prices.team * anchor.minutes
        return change + self._prices.request * (staff_id in self._book.preferred_staff(case))

    def _booked_duties(self, case: Case, anchor: Placement | None, booked: Sequence[str]) -> dict[str, Duty]:
        """A duty for each booked person that the case has a place for, those with least choice first."""
        allowed = [s for s in booked if s not in self._book.barred_staff(case)]
        duties = {s: [duty for duty in ALL_DUTIES if s in self._pool(case, duty)] for s in allowed}
        chosen: dict[str, Duty] = {}
        for staff_id in sorted(duties, key=lambda s: len(duties[s])):
            taken = list(chosen.values())
            free = [d for d in duties[staff_id] if taken.count(d) < self._hospital.needs(case, d)]
            if free:
                chosen[staff_id] = next((d for d in free if anchor and staff_id in anchor.staff(d)), free[0])
        return chosen


def break_windows(
    problem: SequenceProblem, staff_time: Mapping[str, StaffTime], anchors: Sequence[Placement]
) -> Iterator[BreakWindow]:
    """Each window keeps its breaks' minutes free of cases, or as many as the anchors left free."""
    hospital, now = problem.hospital, problem.progress.now if problem.progress else 0
    nurses = [staff_time[p.staff_id] for p in hospital.with_role("nurse", "scrub_tech")]
    breaks = [
        (shift.break_window(problem.nurses.break_window_minutes), minutes)
        for nurse in nurses
        for shift in hospital.shifts(nurse.person.staff_id, problem.date)
        if nurse.windows and (minutes := shift.break_minutes)
    ]
    for start, end in sorted({window for window, _ in breaks if window[0] >= now}):
        present = sum(overlap(start, end, *window) for nurse in nurses for window in nurse.windows)
        due = sum(minutes for (first, last), minutes in breaks if start <= first and last <= end)
        anchored = sum(
            overlap(start, end, p.room_in, p.room_out) * hospital.needs(hospital.cases[p.case_id], duty)
            for p in anchors
            for duty in NURSE_DUTIES
        )
        yield BreakWindow(start, end, max(0, present - due, anchored))

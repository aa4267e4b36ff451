"""The posts that a case needs filled, and the room that nurses' breaks need."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from orpipe.domain.clock import overlap
from orpipe.domain.entities import CREW_DUTIES, NURSE_DUTIES, Case, Duty
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Placement
from orpipe.stages.sequence.problem import SequenceProblem
from orpipe.stages.sequence.resources import Span, Worker


@dataclass(frozen=True, slots=True)
class Post:
    """A place for one person in a case's crew."""

    duty: Duty
    eligible: tuple[str, ...]
    wished: str | None
    is_booked: bool = False


@dataclass(frozen=True, slots=True)
class BreakWindow:
    """A stretch of the day in which the cases to come may take only so many minutes of nursing."""

    start: int
    end: int
    minutes: int


class Staff:
    def __init__(self, hospital: Hospital, workers: Mapping[str, Worker]) -> None:
        self._hospital = hospital
        self._at_work = [w.person for w in workers.values() if w.windows and w.minutes and w.cases]
        self._qualified: dict[tuple[str, int, str], tuple[str, ...]] = {}

    def qualified(self, case: Case, duty: Duty) -> tuple[str, ...]:
        key = (case.specialty, case.complexity, duty)
        if key not in self._qualified:
            self._qualified[key] = tuple(p.staff_id for p in self._at_work if p.is_qualified(case, duty))
        return self._qualified[key]

    def posts(self, case: Case, anchor: Placement | None, booked: Sequence[str]) -> tuple[Post, ...]:
        duty_of = self._booked_duties(case, anchor, booked)
        posts = []
        for duty in CREW_DUTIES:
            held = [staff_id for staff_id in duty_of if duty_of[staff_id] == duty]
            wished = [s for s in (anchor.staff(duty) if anchor else ()) if s not in duty_of]
            eligible = self.qualified(case, duty)
            wishes = iter(s for s in wished if s in eligible)
            posts += [Post(duty, (staff_id,), staff_id, is_booked=True) for staff_id in held]
            open_posts = self._hospital.needs(case, duty) - len(held)
            posts += [Post(duty, eligible, next(wishes, None)) for _ in range(open_posts)]
        return tuple(posts)

    def _booked_duties(self, case: Case, anchor: Placement | None, booked: Sequence[str]) -> dict[str, Duty]:
        """A duty for each booked person that the case has a place for, those with least choice first."""
        duties = {s: [duty for duty in CREW_DUTIES if s in self.qualified(case, duty)] for s in booked}
        chosen: dict[str, Duty] = {}
        for staff_id in sorted(duties, key=lambda s: len(duties[s])):
            taken = list(chosen.values())
            free = [d for d in duties[staff_id] if taken.count(d) < self._hospital.needs(case, d)]
            if free:
                chosen[staff_id] = next((d for d in free if anchor and staff_id in anchor.staff(d)), free[0])
        return chosen


def break_windows(
    problem: SequenceProblem, workers: Mapping[str, Worker], anchors: Sequence[Placement]
) -> Iterator[BreakWindow]:
    """Each window keeps its breaks' minutes free of cases, or as many as the anchors left free."""
    hospital, now = problem.hospital, problem.progress.now if problem.progress else 0
    nurses = [workers[p.staff_id] for p in hospital.with_role("nurse", "scrub_tech")]
    breaks = [
        (_middle(shift.start, shift.end, problem.nurses.break_window_minutes, minutes), minutes)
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


def _middle(start: int, end: int, *widths: int) -> Span:
    first = (start + end - max(widths)) // 2
    return max(start, first), min(end, first + max(widths))

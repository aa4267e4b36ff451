"""When a room or a person is still free, while a dispatch rule fills the day."""

import math
from dataclasses import dataclass

from orpipe.domain.entities import Session
from orpipe.stages.sequence.problem import SequenceProblem


@dataclass
class Diary:
    free: list[tuple[int, int]]  # in order
    minutes_left: float = math.inf
    cases_left: float = math.inf

    def earliest(self, not_before: int, minutes: int) -> float:
        """Infinite if there is no such time."""
        if self.cases_left >= 1 and minutes <= self.minutes_left:
            for start, end in self.free:
                if max(start, not_before) + minutes <= end:
                    return max(start, not_before)
        return math.inf

    def book(self, start: int, end: int, pause: int = 0) -> None:
        pieces = (p for a, b in self.free for p in ((a, min(b, start - pause)), (max(a, end + pause), b)))
        self.free = [(a, b) for a, b in pieces if a < b]
        self.minutes_left -= end - start
        self.cases_left -= 1


def room_diary(session: Session) -> Diary:
    return Diary([(session.open, session.close + session.overtime)])


def person_diary(problem: SequenceProblem, staff_id: str) -> Diary:
    person = problem.hospital.people[staff_id]
    week_left = _or_infinite(person.max_week_minutes) - problem.other_days_minutes.get(staff_id, 0)
    return Diary(
        [
            (shift.start, shift.end + shift.overtime)
            for shift in problem.hospital.shifts(staff_id, problem.date)
        ],
        min(_or_infinite(person.max_day_minutes), week_left),
        _or_infinite(person.max_day_cases),
    )


def _or_infinite(limit: int | None) -> float:
    return math.inf if limit is None else limit

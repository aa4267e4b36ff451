"""All that the problem implies: the posts to fill, who may fill them, and when they may change."""

from dataclasses import dataclass
from typing import Literal

from orpipe.domain.clock import DAY
from orpipe.domain.entities import Person
from orpipe.domain.schedules import Stint
from orpipe.stages.nurses.carrying import carry_over, settle_past
from orpipe.stages.nurses.hours import breaks_due, hours_of
from orpipe.stages.nurses.problem import NursesProblem
from orpipe.stages.nurses.spans import by_nurse, length, spans_of, without, work_of

PostDuty = Literal["circulator", "scrub"]
POST_DUTIES: tuple[PostDuty, ...] = ("circulator", "scrub")
NO_LIMIT = 10**6


@dataclass(frozen=True, slots=True)
class Post:
    """One duty of one case, which `need` people fill for all the room time."""

    case_id: str
    duty: PostDuty
    need: int
    start: int
    end: int

    def stint(self, staff_id: str, start: int, end: int) -> Stint:
        return Stint(staff_id, self.case_id, self.duty, start, end)


@dataclass(frozen=True, slots=True)
class Limits:
    minutes: int
    cases: int
    week_minutes: int  # what the other days leave


class Day:
    def __init__(self, problem: NursesProblem) -> None:
        hospital, now = problem.hospital, problem.now
        self.problem = problem
        self.period = problem.settings.period_minutes
        self.is_repair = now is not None
        # The first minute that is still to be decided.
        self.opens = -DAY if now is None else now
        self.placements = {p.case_id: p for p in problem.placements}
        # A case with no room counts as a room of its own.
        self.rooms: dict[str | None, tuple[str | None, str | None]] = {
            p.case_id: (p.room_id, None if p.room_id else p.case_id) for p in problem.placements
        }
        self.posts = tuple(
            Post(p.case_id, duty, need, p.room_in, p.room_out)
            for p in problem.placements
            for duty in POST_DUTIES
            if p.minutes > 0 and (need := hospital.needs(hospital.cases[p.case_id], duty))
        )
        self.nurses = {person.staff_id: person for person in hospital.with_role("nurse", "scrub_tech")}
        self.hours = {staff_id: hours_of(problem, staff_id) for staff_id in self.nurses}
        self.post_index: dict[tuple[str | None, str], int] = {
            (post.case_id, post.duty): index for index, post in enumerate(self.posts)
        }
        # The roster being repaired, or else the week's chosen teams.
        self.wished = [
            stint
            for stint in (carry_over(problem) if self.is_repair else self._teams())
            if stint.staff_id in self.nurses and self._has_place(stint)
        ]
        settled = () if now is None else settle_past(problem, now, self.wished, self.hours)
        self.past = tuple(s for s in settled if self._has_place(s))
        self._past_work = by_nurse(work_of(self.past))
        taken = by_nurse(stint for stint in self.past if stint.duty == "break")
        self.available = {s: without(own.present, spans_of(taken[s])) for s, own in self.hours.items()}
        self.breaks = [due for s, own in self.hours.items() for due in breaks_due(problem, s, own, taken[s])]
        self.limits = {staff_id: self._limits(nurse) for staff_id, nurse in self.nurses.items()}
        self.reliefs = self._reliefs()

    def may_fill(self, nurse: Person, post: Post) -> bool:
        hospital = self.problem.hospital
        return (
            nurse.is_qualified(hospital.cases[post.case_id], post.duty)
            and hospital.affinity(self.placements[post.case_id].surgeon_id, nurse.staff_id) > 0
            and all(s.duty == post.duty for s in self._past_work[nurse.staff_id] if s.case_id == post.case_id)
        )

    def _has_place(self, stint: Stint) -> bool:
        return stint.duty not in POST_DUTIES or (stint.case_id, stint.duty) in self.post_index

    def _teams(self) -> list[Stint]:
        return [
            post.stint(staff_id, post.start, post.end)
            for post in self.posts
            for staff_id in self.placements[post.case_id].staff(post.duty)
        ]

    def _limits(self, nurse: Person) -> Limits:
        """A day that has already gone beyond a limit may go no further."""
        minutes, cases, week = (
            NO_LIMIT if limit is None else limit
            for limit in (nurse.max_day_minutes, nurse.max_day_cases, nurse.max_week_minutes)
        )
        done = self._past_work[nurse.staff_id]
        return Limits(
            max(minutes, length(spans_of(done))),
            max(cases, len({stint.case_id for stint in done})),
            max(0, week - self.problem.other_days_minutes.get(nurse.staff_id, 0)),
        )

    def _reliefs(self) -> frozenset[int]:
        """When a nurse may leave in mid-case."""
        first = min((post.start for post in self.posts), default=0)
        last = max((post.end for post in self.posts), default=0)
        edges = {self.opens, *range(first - first % self.period, last, self.period)}
        for staff_id, own in self.hours.items():
            edges.update(edge for shift in own.shifts for edge in (shift.start, shift.end))
            edges.update(edge for span in self.available[staff_id] for edge in span)
        return frozenset(edge for edge in edges if first < edge < last)

"""The problem as the search and the model both see it: jobs, and the rooms and people they compete for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from orpipe.domain.clock import monday_of
from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Placement
from orpipe.stages.sequence.problem import Progress, SequenceProblem
from orpipe.stages.sequence.resources import NEVER, Room, Span, Worker, rooms_of, starts_within, worker_of
from orpipe.stages.sequence.staffing import BreakWindow, Post, Staff, break_windows

# In a repair, a booked case moves only where that spares the others this many times the movement.
BOOKED_MOVE_FACTOR = 100
# What a changed anaesthetist counts as in a repair, in minutes of movement.
SWAP_MINUTES = 10


class Urgency(NamedTuple):
    """Compared field by field. No number of less urgent cases makes up for a more urgent one."""

    is_imperative: bool  # an emergency, or booked to the minute
    is_promised: bool  # booked for the day; in a repair, in the published schedule
    priority: float
    is_due: bool


class Prices(NamedTuple):
    """For a minute of each, and for each anaesthetist who is not the anchor's."""

    vacant: float
    waiting: float
    overtime: float
    movement: float
    swap: float

    @property
    def scale(self) -> float:
        return (self.vacant + self.waiting + self.overtime + self.movement) / 4 or 1.0


@dataclass(frozen=True, eq=False)
class Job:
    """A case that has not begun."""

    case: Case
    urgency: Urgency
    rooms: tuple[Room, ...]
    surgeons: Mapping[str | None, int]  # each one's minutes of surgery
    starts: Span  # the first and the last allowed
    posts: tuple[Post, ...]
    anchor: Placement | None  # what its movement is measured from
    move_factor: float = 1

    @property
    def case_id(self) -> str:
        return self.case.case_id

    @property
    def anaesthetic_posts(self) -> tuple[Post, ...]:
        return tuple(post for post in self.posts if post.duty == "anaesthetist")

    @property
    def is_possible(self) -> bool:
        anaesthetists = {staff_id for post in self.anaesthetic_posts for staff_id in post.eligible}
        return bool(self.rooms and self.surgeons) and len(anaesthetists) >= len(self.anaesthetic_posts)

    def room_minutes(self, surgeon_id: str | None) -> int:
        return self.case.prep_minutes + self.surgeons[surgeon_id] + self.case.cleanup_minutes


@dataclass(frozen=True, eq=False)
class Day:
    problem: SequenceProblem
    prices: Prices
    rooms: tuple[Room, ...]
    workers: Mapping[str, Worker]
    jobs: tuple[Job, ...]  # most urgent first
    impossible: tuple[Job, ...]
    breaks: tuple[BreakWindow, ...]

    @cached_property
    def tiers(self) -> dict[Urgency, int]:
        """Numbered from 0 for the least urgent."""
        return {urgency: tier for tier, urgency in enumerate(sorted({job.urgency for job in self.jobs}))}


def day_of(problem: SequenceProblem) -> Day:
    hospital, progress = problem.hospital, problem.progress
    begun = {p.case_id for p in progress.begun} if progress else set()
    cases = {case.case_id: case for case in problem.cases if case.case_id not in begun}
    anchors = [p for p in (progress.schedule if progress else problem.planned) if p.case_id in cases]
    workers = {staff_id: worker_of(problem, person) for staff_id, person in hospital.people.items()}
    maker = _JobMaker(problem, rooms_of(problem), workers, {p.case_id: p for p in anchors})
    jobs = sorted(map(maker.job, cases.values()), key=lambda job: job.urgency, reverse=True)
    return Day(
        problem,
        _prices(problem),
        maker.rooms,
        workers,
        tuple(job for job in jobs if job.is_possible),
        tuple(job for job in jobs if not job.is_possible),
        tuple(break_windows(problem, workers, anchors)),
    )


def _prices(problem: SequenceProblem) -> Prices:
    settings = problem.settings
    vacant, waiting = settings.vacant_cost_per_hour / 60, settings.waiting_cost_per_hour / 60
    overtime, movement = settings.overtime_cost_per_hour / 60, settings.move_cost_per_hour / 60
    if problem.progress is None:
        return Prices(vacant, waiting, overtime, movement, swap=0)
    # On the day itself, a case is not called early merely to fill idle time.
    movement = vacant + waiting + (movement or 1)
    return Prices(vacant, waiting, overtime, movement, swap=SWAP_MINUTES * movement)


@dataclass(frozen=True, eq=False)
class _JobMaker:
    problem: SequenceProblem
    rooms: tuple[Room, ...]
    workers: Mapping[str, Worker]
    anchors: Mapping[str, Placement]

    @cached_property
    def staff(self) -> Staff:
        return Staff(self.problem.hospital, self.workers)

    @cached_property
    def unbooked(self) -> Hospital:
        return replace(self.problem.hospital, pins={})

    def job(self, case: Case) -> Job:
        pin, progress = self.problem.hospital.pins.get(case.case_id), self.problem.progress
        if progress:
            return self._job_in_repair(case, progress)
        start = pin.start if pin else None
        urgency = Urgency(start is not None, pin is not None, case.priority, self._is_due(case))
        starts = (0, NEVER) if start is None else (start, start)
        surgeons = self.problem.hospital.surgeons_for(case)
        return self._job(
            case, urgency, starts, pin.room_id if pin else None, surgeons, pin.staff if pin else ()
        )

    def _job_in_repair(self, case: Case, progress: Progress) -> Job:
        """A booking cannot stop a repair, so it only makes its case hard to move."""
        pin, case_id = self.problem.hospital.pins.get(case.case_id), case.case_id
        is_emergency, is_promised = case_id in progress.emergencies, case_id in self.anchors
        urgency = Urgency(is_emergency, is_emergency or is_promised, case.priority, self._is_due(case))
        starts = (max(progress.now, progress.ready_at.get(case_id, 0)), NEVER)
        job = self._job(case, urgency, starts, None, self.unbooked.surgeons_for(case), ())
        is_held = pin and (pin.start is not None or pin.room_id or pin.staff)
        return replace(job, move_factor=BOOKED_MOVE_FACTOR) if is_held else job

    def _job(
        self,
        case: Case,
        urgency: Urgency,
        starts: Span,
        room_id: str | None,
        surgeons: tuple[str | None, ...],
        booked: tuple[str, ...],
    ) -> Job:
        hospital, anchor = self.problem.hospital, self.anchors.get(case.case_id)
        rooms = tuple(r for r in self.rooms if r.session.takes(case) and room_id in (None, r.session.room_id))
        windows = {window for room in rooms for window in room.windows}
        able = [s for s in surgeons if self._can_operate(case, s, windows, starts)]
        # The nurses stage refuses a booked nurse whom the surgeon must never meet.
        welcome = [s for s in able if all(hospital.affinity(s, staff_id) for staff_id in booked)]
        minutes = {s: hospital.surgery_minutes(case, s) for s in welcome or able}
        return Job(case, urgency, rooms, minutes, starts, self.staff.posts(case, anchor, booked), anchor)

    def _can_operate(self, case: Case, surgeon_id: str | None, windows: set[Span], starts: Span) -> bool:
        hospital = self.problem.hospital
        in_room = starts_within(windows, 0, hospital.room_minutes(case, surgeon_id), [starts])
        if surgeon_id is None:
            return bool(in_room)
        surgeon, minutes = self.workers[surgeon_id], hospital.surgery_minutes(case, surgeon_id)
        has_time = surgeon.cases > 0 and surgeon.minutes >= minutes
        return has_time and bool(starts_within(surgeon.windows, case.prep_minutes, minutes, in_room))

    def _is_due(self, case: Case) -> bool:
        return case.due_by is not None and monday_of(case.due_by) <= monday_of(self.problem.date)

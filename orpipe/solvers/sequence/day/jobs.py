"""A day's jobs, with the rooms, people, units and accounts that they compete for."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orpipe.model.entities import Case
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import FIRST, LAST, Account, After, Hold, Mode
from orpipe.model.schedules import Member, Placement, place
from orpipe.solvers.sequence.day.breaks import BreakWindow
from orpipe.solvers.sequence.day.capacity import Room, Span, StaffTime
from orpipe.solvers.sequence.day.staffing import Post
from orpipe.solvers.sequence.day.wards import Wards
from orpipe.solvers.sequence.objective import Prices, Urgency
from orpipe.solvers.sequence.problem import SequenceProblem


@dataclass(frozen=True, eq=False)
class Job:
    """A case that has not begun."""

    case: Case
    urgency: Urgency
    rooms: tuple[Room, ...]
    surgeons: Mapping[str | None, int]  # each one's minutes of surgery
    starts: Span  # the first and the last allowed
    posts: tuple[Post, ...] = ()
    holds: tuple[tuple[int, Hold], ...] = ()
    modes: tuple[Mode, ...] = (Mode(),)
    afters: tuple[After, ...] = ()  # on other jobs
    # In a session, it goes after another only if its `rank` is at least the other's `bar`.
    rank: int = LAST
    bar: int = FIRST
    is_elective: bool = False
    anchor: Placement | None = None  # what its movement is measured from
    move_factor: float = 1
    # By the preferences that its anchor meets: the starts that do as well, the surgeon, the rooms that fail.
    asked_starts: Span | None = None
    asked_surgeon: str | None = None
    unasked_rooms: tuple[Room, ...] = ()

    @property
    def case_id(self) -> str:
        return self.case.case_id

    @cached_property
    def doctors(self) -> tuple[Post, ...]:
        """The posts of its assistants and anaesthetists, and of the hospital's own roles."""
        return tuple(post for post in self.posts if not post.is_nursing)

    def room_minutes(self, surgeon_id: str | None) -> int:
        """Prep, surgery and cleanup with this surgeon."""
        return self.case.prep_minutes + self.surgeons[surgeon_id] + self.case.cleanup_minutes


@dataclass(frozen=True, eq=False)
class Day:
    """All that the search and the model know of the problem."""

    problem: SequenceProblem
    book: Book
    wards: Wards
    prices: Prices
    rooms: tuple[Room, ...]
    staff_time: Mapping[str, StaffTime]
    # What the cases that have begun leave: units by resource and minute, and each limited account.
    free: NDArray[np.int32]
    left: Mapping[Account, int]
    jobs: tuple[Job, ...]  # most urgent first
    # Those that could not go even on an otherwise empty day.
    impossible: tuple[Job, ...] = ()
    breaks: tuple[BreakWindow, ...] = ()

    @cached_property
    def tiers(self) -> dict[Urgency, int]:
        """Numbered from 0 for the least urgent."""
        return {urgency: tier for tier, urgency in enumerate(sorted({job.urgency for job in self.jobs}))}

    @cached_property
    def is_anchored(self) -> bool:
        """Whether people have been told the time of any job."""
        return any(job.anchor for job in self.jobs)

    @cached_property
    def by_id(self) -> dict[str, Job]:
        return {job.case_id: job for job in (*self.jobs, *self.impossible)}

    def closed_to(self, job: Job, surgeon_id: str | None, room: Room) -> list[Span]:
        """Other surgeons' lists in the room, which the job must keep clear of."""
        return self.book.closed_to(job.case, surgeon_id, self.problem.date, room.session.room_id)

    def count_left_out(self, placements: Iterable[Placement]) -> tuple[int, ...]:
        """How many jobs of each urgency, most urgent first."""
        done = {p.case_id for p in placements}
        counts = Counter(job.urgency for job in self.jobs if job.case_id not in done)
        return tuple(counts[urgency] for urgency in reversed(self.tiers))

    def place(
        self, job: Job, room: Room, surgeon_id: str | None, start: int, mode: Mode, crew: Iterable[Member]
    ) -> Placement:
        """The job as a placement on this day."""
        hospital, date, members = self.problem.hospital, self.problem.date, tuple(sorted(crew))
        return place(
            hospital, job.case, date, room.session.room_id, surgeon_id, start, mode.ward, members, mode.icu
        )


def room_of(rooms: Iterable[Room], p: Placement) -> Room | None:
    """The last session of its room to open by the case's start, or else the first."""
    own = [room for room in rooms if room.session.room_id == p.room_id]
    return next((room for room in reversed(own) if room.session.open <= p.room_in), own[0] if own else None)


def take_units(free: NDArray[np.int32], holds: Iterable[tuple[int, Hold]], p: Placement) -> None:
    """Takes the units that the placement holds out of `free`."""
    for resource, hold in holds:
        start, end = hold.span(p.moments)
        free[resource, max(0, start) : max(0, end)] -= hold.units

"""The time that some placements leave free, and where one more case would fit into it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from orpipe.model.primitives.kinds import Account, Mode, OwnedList
from orpipe.model.primitives.scope import work_of
from orpipe.model.schedules import Member, Placement
from orpipe.solvers.sequence.day.capacity import NEVER, Room, first_fit, without
from orpipe.solvers.sequence.day.jobs import Day, Job, room_of, take_units
from orpipe.solvers.sequence.day.staffing import Post


class Gaps:
    """What is free of rooms, people, units and accounts."""

    def __init__(self, day: Day, placements: Iterable[Placement] = ()) -> None:
        self._day = day
        self.placed: dict[str, Placement] = {}
        self.staff_time = dict(day.staff_time)
        self.windows = {room: room.windows for room in day.rooms}
        self._elective_minutes = {room: room.elective_minutes for room in day.rooms}
        self._ranked: dict[Room, list[tuple[Job, Placement]]] = {room: [] for room in day.rooms}
        self._ranks_differ, self._has_owners = bool(day.book.ranks), bool(day.book.of_kind(OwnedList))
        self._free, self._left = day.free.copy(), dict(day.left)
        for p in placements:
            self.take(p)

    def take(self, p: Placement) -> None:
        """Adds a placement."""
        job = self._day.by_id[p.case_id]
        self.placed[p.case_id] = p
        if room := room_of(self._day.rooms, p):
            self.windows[room] = without(self.windows[room], [(p.room_in, p.room_out)])
            self._elective_minutes[room] -= p.minutes * job.is_elective
            if self._ranks_differ:
                self._ranked[room].append((job, p))
        for busy in work_of([p], is_day=True):
            pause = self._day.book.pause_minutes * bool(busy.room_time)
            self.staff_time[busy.who] = self.staff_time[busy.who].after_work(busy.start, busy.end, pause)
        take_units(self._free, job.holds, p)
        modes = [mode for mode in job.modes if (mode.ward, mode.icu) == (p.ward, p.icu)]
        for account, amount in (self._mode(modes) or Mode()).charges:
            if account in self._left:
                self._left[account] -= amount

    def overdrawn(self, mode: Mode) -> Account | None:
        """The first account that cannot bear the mode, if any."""
        return next((a for a, amount in mode.charges if self._left.get(a, amount) < amount), None)

    def fits(self, job: Job, posts: Sequence[Post] = ()) -> bool:
        """Whether the job fits anywhere, with these posts filled."""
        return any(self._first_for_each_surgeon(job, posts, 0))

    def earliest(self, job: Job, posts: Sequence[Post], since: int = 0) -> Placement | None:
        """The first start at which these posts can be filled too, as anchored where there is a choice."""
        anchored = job.anchor and job.anchor.surgeon_id
        options = self._first_for_each_surgeon(job, posts, since)
        return min(options, key=lambda p: (p.room_in, p.surgeon_id != anchored), default=None)

    def attempt(self, job: Job, surgeon_id: str | None, posts: Sequence[Post], start: int) -> Placement | int:
        """The case at `start`. Or else a later time, before which it cannot go: NEVER or more for none."""
        surgery, minutes = job.surgeons[surgeon_id], job.room_minutes(surgeon_id)
        later = max(start, job.starts[0])
        for after in job.afters:
            later = max(later, p.room_out if (p := self.placed.get(after.before_id)) else NEVER)
        if surgeon_id is not None:
            later = self.staff_time[surgeon_id].not_before(later, job.case.prep_minutes, surgery, minutes)
        if later > job.starts[1] or not (mode := self._mode(job.modes)):
            return NEVER
        if later > start or (later := self._units_free(job, start, surgery)) > start:
            return later
        room = self._room(job, surgeon_id, start)
        if isinstance(room, int):
            return room
        crew = self._crew(job, surgeon_id, posts, start)
        return crew if isinstance(crew, int) else self._day.place(job, room, surgeon_id, start, mode, crew)

    def _first_for_each_surgeon(self, job: Job, posts: Sequence[Post], since: int) -> Iterator[Placement]:
        for surgeon_id in job.surgeons:
            found: Placement | int = since
            while isinstance(found, int) and found < NEVER:
                found = self.attempt(job, surgeon_id, posts, found)
            if isinstance(found, Placement):
                yield found

    def _mode(self, modes: Iterable[Mode]) -> Mode | None:
        return next((mode for mode in modes if not mode.charges or not self.overdrawn(mode)), None)

    def _units_free(self, job: Job, start: int, surgery: int) -> int:
        incision = start + job.case.prep_minutes
        moments = (start, incision, incision + surgery, incision + surgery + job.case.cleanup_minutes)
        for resource, hold in job.holds:
            first, end = hold.span(moments)
            if end > self._free.shape[1]:
                return NEVER
            if len(short := np.flatnonzero(self._free[resource, first:end] < hold.units)):
                return start + int(short[-1]) + 1
        return start

    def _room(self, job: Job, surgeon_id: str | None, start: int) -> Room | int:
        later, minutes = NEVER, job.room_minutes(surgeon_id)
        anchored = (
            [room for room in job.rooms if room.session.room_id == job.anchor.room_id] if job.anchor else ()
        )
        for room in (*anchored, *job.rooms):
            first, last = start, NEVER
            for other, p in self._ranked[room]:
                first = max(first, p.room_out) if other.rank < job.bar else first
                last = min(last, p.room_in) if job.rank < other.bar else last
            closed = self._day.closed_to(job, surgeon_id, room) if self._has_owners else ()
            first = first_fit(
                without(self.windows[room], closed) if closed else self.windows[room], first, minutes
            )
            if first < last and minutes * job.is_elective <= self._elective_minutes[room]:
                if first == start:
                    return room
                later = min(later, first)
        return later

    def _crew(
        self, job: Job, surgeon_id: str | None, posts: Sequence[Post], start: int
    ) -> list[Member] | int:
        """A free person for each post, or the next time at which one more is free."""
        later, choices, room_minutes = NEVER, [], job.room_minutes(surgeon_id)
        for post in (post for post in posts if not post.lead):
            lead, minutes = 0, room_minutes
            if post.duty == "assistant":
                lead, minutes = job.case.prep_minutes, job.surgeons[surgeon_id]
            elif post.is_nursing:  # A nurse need only stay until they can be relieved.
                minutes = min(minutes, self._day.problem.nurses.period_minutes)
            free = []
            for who in (post.wished, *post.eligible) if post.wished else post.eligible:
                if (at := self.staff_time[who].not_before(start, lead, minutes, room_minutes)) > start:
                    later = min(later, at)
                elif who != surgeon_id and who not in self._day.book.apart_from(surgeon_id):
                    free.append(who)
                    if len(posts) == 1:
                        break
            choices.append((post, list(dict.fromkeys(free))))
        crew = self._seated(sorted(choices, key=lambda choice: len(choice[1])), [])
        return later if crew is None else crew

    def _seated(self, choices: Sequence[tuple[Post, list[str]]], crew: list[Member]) -> list[Member] | None:
        if not choices:
            return crew
        seated = {member.staff_id for member in crew}
        if len({who for _, free in choices for who in free} - seated) < len(choices):
            return None
        post, free = choices[0]
        for who in free:
            is_welcome = who not in seated and seated.isdisjoint(self._day.book.apart_from(who))
            if is_welcome and (whole := self._seated(choices[1:], [*crew, Member(who, post.duty)])):
                return whole
        return None

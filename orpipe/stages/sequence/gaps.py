"""The time that some placements leave free, and where one more case would fit into it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.domain.schedules import Member, Placement, place
from orpipe.stages.sequence.day import Day, Job
from orpipe.stages.sequence.resources import Room, Span, starts_within, without
from orpipe.stages.sequence.staffing import Post


class Gaps:
    def __init__(self, day: Day, placements: Iterable[Placement] = ()) -> None:
        self._problem = day.problem
        self._rooms = {room: room.windows for room in day.rooms}
        self._workers = dict(day.workers)
        for p in placements:
            self.take(p)

    def take(self, p: Placement) -> None:
        for room, windows in self._rooms.items():
            if room.session.room_id == p.room_id:
                self._rooms[room] = without(windows, [(p.room_in, p.room_out)])
        for member in p.crew:
            self._work(member.staff_id, p.room_in, p.room_out, pause=0)
        if p.surgeon_id is not None:
            self._work(p.surgeon_id, p.incision, p.closure, self._problem.settings.pause_minutes)

    def _work(self, staff_id: str, start: int, end: int, pause: int) -> None:
        worker = self._workers[staff_id]
        windows = without(worker.windows, [(start - pause, end + pause)])
        minutes = worker.minutes - (end - start)
        self._workers[staff_id] = replace(worker, windows=windows, minutes=minutes, cases=worker.cases - 1)

    def may_work(self, staff_id: str | None, minutes: int) -> bool:
        """Whether their limits allow one more case of this length."""
        worker = self._workers.get(staff_id or "")
        return worker is None or (worker.cases > 0 and worker.minutes >= minutes)

    def has_room(self, job: Job) -> bool:
        windows = (window for room in job.rooms for window in self._rooms[room])
        return bool(starts_within(windows, 0, min(map(job.room_minutes, job.surgeons)), [job.starts]))

    def openings(self, job: Job) -> Iterator[tuple[Room, str | None, Span]]:
        """Each range of starts at which a room and a surgeon are both free."""
        for surgeon_id, minutes in job.surgeons.items():
            if not self.may_work(surgeon_id, minutes):
                continue
            starts = [job.starts]
            if surgeon_id is not None:
                starts = starts_within(
                    self._workers[surgeon_id].windows, job.case.prep_minutes, minutes, starts
                )
            for room in job.rooms:
                for span in starts_within(self._rooms[room], 0, job.room_minutes(surgeon_id), starts):
                    yield room, surgeon_id, span

    def earliest(self, job: Job, posts: Sequence[Post]) -> Placement | None:
        """The first start at which these posts can be filled too, as anchored where there is a choice."""
        freed = {start for post in posts for s in post.eligible for start, _ in self._workers[s].windows}
        anchored = job.anchor and (job.anchor.room_id, job.anchor.surgeon_id)
        options = [
            (start, room.session.room_id, surgeon_id)
            for room, surgeon_id, (first, last) in self.openings(job)
            for start in {first, *(minute for minute in freed if first < minute <= last)}
        ]
        problem, refused = self._problem, set()
        for start, room_id, surgeon_id in sorted(options, key=lambda o: (o[0], o[1:] != anchored)):
            if (start, surgeon_id) not in refused:
                p = place(problem.hospital, job.case, problem.date, room_id, surgeon_id, start)
                if (crew := self._crew(p, posts)) is not None:
                    return replace(p, crew=crew)
                refused.add((start, surgeon_id))
        return None

    def _crew(self, p: Placement, posts: Sequence[Post]) -> tuple[Member, ...] | None:
        """A different free person for each post, by augmenting paths."""
        free = [
            [s for s in (post.wished, *post.eligible) if s and self._is_free(s, post, p)] for post in posts
        ]
        holder: dict[str, int] = {}

        def seat(post: int, asked: set[str]) -> bool:
            for staff_id in sorted(free[post], key=lambda s: s in holder):
                if staff_id not in asked:
                    asked.add(staff_id)
                    if staff_id not in holder or seat(holder[staff_id], asked):
                        holder[staff_id] = post
                        return True
            return False

        if not all(seat(post, set()) for post in range(len(posts))):
            return None
        return tuple(Member(staff_id, posts[post].duty) for staff_id, post in holder.items())

    def _is_free(self, staff_id: str, post: Post, p: Placement) -> bool:
        """An anaesthetist stays throughout. A nurse need only stay until they can be relieved."""
        minutes = p.minutes
        if post.duty != "anaesthetist":
            minutes = min(minutes, self._problem.nurses.period_minutes)
            if self._problem.hospital.affinity(p.surgeon_id, staff_id) == 0:
                return False
        fits = any(a <= p.room_in <= b - minutes for a, b in self._workers[staff_id].windows)
        return fits and self.may_work(staff_id, minutes)

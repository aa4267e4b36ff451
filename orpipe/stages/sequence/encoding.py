"""Puts a day into the search's arrays, and reads a draft back."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from orpipe.domain.entities import CREW_DUTIES
from orpipe.domain.schedules import Member, Placement, Stint, place
from orpipe.stages.sequence import layout
from orpipe.stages.sequence.day import Day, Job
from orpipe.stages.sequence.draft import Draft, count_left_out
from orpipe.stages.sequence.layout import MOST_PIECES, NOBODY, NONE, Array, Board, Crews
from orpipe.stages.sequence.resources import NEVER, Room, Span, Worker
from orpipe.stages.sequence.rules import session_of

T = TypeVar("T", bound=Hashable)
# A minute without a nurse outweighs this many of any cost.
SHORTAGE_WEIGHT = 10_000
# Where a changed anaesthetist costs nothing, it still loses a tie.
TIE_BREAK = 1e-4
MOST_HOLDS = 200


class _Lists:
    """Lists laid end to end, each stored once."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self._bounds: dict[tuple[Hashable, ...], Span] = {}

    def add(self, name: str, items: Sequence[Hashable]) -> dict[str, int]:
        key = tuple(items)
        if key not in self._bounds:
            self._bounds[key] = (len(self.items), len(self.items) + len(key))
            self.items += key
        return dict(zip((f"first_{name}", f"end_{name}"), self._bounds[key], strict=True))


def _records(dtype: np.dtype[Any], rows: Sequence[dict[str, Any]]) -> Array:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


def _numbered(items: Sequence[T], first: int = 0) -> dict[T, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items), first)}


class Encoding:
    def __init__(self, day: Day) -> None:
        self.day = day
        self._rooms = _numbered(day.rooms, first=1)
        self._names = _numbered([room.session.room_id for room in day.rooms])
        surgeons = [s for job in day.jobs for s in job.surgeons if s is not None]
        self._surgeons: dict[str | None, int] = {None: NONE}
        self._surgeons.update(_numbered(surgeons, first=1 + len(day.rooms)))
        self._posts = [(index, post) for index, job in enumerate(day.jobs) for post in job.posts]
        self._people = _numbered(
            [s for pool in dict.fromkeys(p.eligible for _, p in self._posts) for s in pool]
        )
        self.empty = self._board(), self._crews()

    def _board(self) -> Board:
        day, windows, choices = self.day, _Lists(), _Lists()
        resources = [
            windows.add("window", [(0, 2 * NEVER)]),
            *(self._room_row(room) | windows.add("window", room.windows) for room in day.rooms),
            *(
                self._surgeon_row(day.workers[s]) | windows.add("window", day.workers[s].windows)
                for s in self._surgeons
                if s is not None
            ),
        ]
        minutes = np.zeros((len(day.jobs), len(resources)), np.int16)
        cases, posts = [], 0
        for index, job in enumerate(day.jobs):
            rooms, surgeons = [self._rooms[r] for r in job.rooms], [self._surgeons[s] for s in job.surgeons]
            minutes[index, rooms + surgeons] = [*[1] * len(rooms), *job.surgeons.values()]
            slices = {"first_post": posts, "end_post": (posts := posts + len(job.posts))}
            slices |= choices.add("room", rooms) | choices.add("surgeon", surgeons)
            cases.append(self._case_row(job) | slices)
        control = day.prices._asdict() | {"pause": day.problem.settings.pause_minutes}
        control["timing_percent"] = 30 if self._posts or any(job.anchor for job in day.jobs) else 3
        return Board(
            _records(layout.CONTROL, [control]),
            _records(layout.CASE, cases),
            np.zeros(len(cases), layout.SLOT),
            np.zeros(len(cases), layout.SLOT),
            np.arange(len(cases), dtype=np.int64),
            np.zeros(len(cases) + 1, np.int64),
            np.zeros(len(cases), np.int64),
            _records(layout.RESOURCE, [row | {"group": index} for index, row in enumerate(resources)]),
            np.array(windows.items, layout.SPAN),
            np.array(choices.items, np.int64),
            minutes,
        )

    def _room_row(self, room: Room) -> dict[str, int]:
        close = max(room.session.close, room.vacant_from)
        return {"name": self._names[room.session.room_id], "idle_from": room.vacant_from, "close": close}

    def _surgeon_row(self, surgeon: Worker) -> dict[str, int]:
        idle_from = NEVER if surgeon.last_closure is None else surgeon.last_closure
        return {"idle_from": idle_from, "most_cases": surgeon.cases, "most_minutes": surgeon.minutes}

    def _case_row(self, job: Job) -> dict[str, Any]:
        row = {
            "prep": job.case.prep_minutes,
            "cleanup": job.case.cleanup_minutes,
            "earliest": job.starts[0],
            "latest": job.starts[1],
            "tier": self.day.tiers[job.urgency],
            "nurses": sum(post.duty != "anaesthetist" for post in job.posts),
            "movement": self.day.prices.movement * job.move_factor,
        }
        if job.anchor is None:
            return row
        anchor = {
            "is_anchored": True,
            "anchor": job.anchor.room_in,
            "anchor_room": self._names.get(job.anchor.room_id or "", NOBODY),
            "anchor_surgeon": self._surgeons.get(job.anchor.surgeon_id, NOBODY),
        }
        return row | anchor | self._hint(job, job.anchor)

    def set_hint(self, board: Board, crews: Crews, index: int, p: Placement) -> None:
        job, case = self.day.jobs[index], board.cases[index]
        for name, number in self._hint(job, p).items():
            case[name] = number
        booked = {post.wished for post in job.posts if post.is_booked}
        named = {duty: [s for s in p.staff(duty) if s not in booked] for duty in CREW_DUTIES}
        for number, post in enumerate(job.posts, case["first_post"]):
            able = [s for s in named[post.duty] if s in post.eligible]
            if able:
                named[post.duty].remove(able[0])
                crews.posts["hint"][number] = self._people[able[0]]

    def _hint(self, job: Job, p: Placement) -> dict[str, int]:
        """The placement, with another room or surgeon if its own is not allowed."""
        session = session_of((room.session for room in job.rooms), p)
        room = next((room for room in job.rooms if room.session == session), job.rooms[0])
        surgeon_id = p.surgeon_id if p.surgeon_id in job.surgeons else next(iter(job.surgeons))
        return {"hint": p.room_in, "hint_room": self._rooms[room], "hint_surgeon": self._surgeons[surgeon_id]}

    def _crews(self) -> Crews:
        day, choices = self.day, _Lists()
        pools = {
            pool: choices.add("person", [self._people[s] for s in pool])
            for pool in dict.fromkeys(post.eligible for _, post in self._posts)
        }
        posts = [
            {"case": case, "duty": CREW_DUTIES.index(post.duty), "is_booked": post.is_booked}
            | {"hint": NOBODY, "wished": self._people.get(post.wished or "", NOBODY), **pools[post.eligible]}
            for case, post in self._posts
        ]
        control = {
            "period": day.problem.nurses.period_minutes,
            "pieces": MOST_PIECES,
            "shortage": SHORTAGE_WEIGHT * day.prices.scale,
            "swap": day.prices.swap or TIE_BREAK,
        }
        pieces = np.zeros((len(posts), MOST_PIECES), layout.PIECE)
        pieces["person"] = NOBODY
        breaks = [{"start": w.start, "end": w.end, "spare": w.minutes} for w in day.breaks]
        return Crews(
            _records(layout.CREW_CONTROL, [control]),
            _records(layout.POST, posts),
            *self._people_and_holds(),
            pieces,
            pieces.copy(),
            np.zeros(len(posts), np.int64),
            np.zeros(len(day.jobs), np.int64),
            np.array(choices.items, np.int64),
            self._shuns(),
            _records(layout.BREAK_WINDOW, breaks),
        )

    def _people_and_holds(self) -> tuple[Array, Array]:
        workers = [self.day.workers[staff_id] for staff_id in self._people]
        most = min(MOST_HOLDS, MOST_PIECES * len(self._posts))
        width = most + 1 + max((len(worker.windows) for worker in workers), default=0)
        holds, people = np.zeros((len(workers), width), layout.HOLD), []
        for index, worker in enumerate(workers):
            edges = [-NEVER, *(edge for window in worker.windows for edge in window), 2 * NEVER]
            away = [(start, end, NOBODY) for start, end in zip(edges[::2], edges[1::2], strict=True)]
            holds[index, : len(away)] = away
            limits = {"minutes": worker.minutes, "cases": min(most, worker.cases)}
            people.append({"holds": len(away), "shift_end": worker.shift_end, **limits})
        return _records(layout.PERSON, people), holds

    def _shuns(self) -> Array:
        shuns = np.zeros((len(self._rooms) + len(self._surgeons), len(self._people)), np.bool_)
        for (surgeon_id, staff_id), score in self.day.problem.hospital.affinities.items():
            if score == 0 and surgeon_id in self._surgeons and staff_id in self._people:
                is_nurse = self.day.workers[staff_id].person.role != "anaesthetist"
                shuns[self._surgeons[surgeon_id], self._people[staff_id]] = is_nurse
        return shuns

    def draft(self, board: Board, crews: Crews) -> Draft:
        crew: dict[str | None, list[Member]] = {}
        cover = []
        for staff_id, case_id, duty, start, end in self._pieces(crews):
            if duty == "anaesthetist":
                crew.setdefault(case_id, []).append(Member(staff_id, duty))
            else:
                cover.append(Stint(staff_id, case_id, duty, start, end))
        placements = [
            replace(p, crew=tuple(sorted(crew.get(p.case_id, ())))) for p in self._placements(board)
        ]
        left_out = count_left_out(self.day, (p.case_id for p in placements))
        shortage = crews.posts["shortage"].sum() - crews.breaks["spare"].clip(max=0).sum()
        swaps = np.count_nonzero(crews.posts["penalty"][crews.posts["duty"] == 0])
        price = board.held["cost"].sum() + swaps * self.day.prices.swap
        return Draft(tuple(placements), tuple(cover), left_out, int(shortage), float(price))

    def _placements(self, board: Board) -> Iterator[Placement]:
        problem = self.day.problem
        surgeon_ids = {number: surgeon_id for surgeon_id, number in self._surgeons.items()}
        for job, (room, surgeon, start) in zip(
            self.day.jobs, board.held[["room", "surgeon", "start"]].tolist(), strict=True
        ):
            if room != NONE:
                room_id = self.day.rooms[room - 1].session.room_id
                yield place(problem.hospital, job.case, problem.date, room_id, surgeon_ids[surgeon], start)

    def _pieces(self, crews: Crews) -> Iterator[tuple[str, str, Any, int, int]]:
        staff_ids = list(self._people)
        for index, number in np.argwhere(crews.pieces["person"] != NOBODY).tolist():
            (case, post), (person, start, end) = self._posts[index], crews.pieces[index, number].item()
            yield staff_ids[person], self.day.jobs[case].case_id, post.duty, start, end

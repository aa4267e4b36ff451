"""Puts a day into the search's arrays, and reads a draft back."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from orpipe.model.clock import DAY
from orpipe.model.primitives.arrays import ledger, timelines
from orpipe.model.primitives.kinds import Apart, SessionBudget
from orpipe.model.schedules import Member, Placement
from orpipe.solvers.search.chance import stream
from orpipe.solvers.sequence.day.capacity import ANY_TIME, NEVER, Room, Span, Worker
from orpipe.solvers.sequence.day.jobs import Day, Job, room_of
from orpipe.solvers.sequence.day.staffing import Post
from orpipe.solvers.sequence.objective import SHORTAGE_MINUTES, Draft
from orpipe.solvers.sequence.search import layout
from orpipe.solvers.sequence.search.layout import (
    ANAESTHETIST,
    DUTIES,
    MOST_PIECES,
    NOBODY,
    NONE,
    RESTING,
    Array,
    Board,
    Crews,
)

T = TypeVar("T", bound=Hashable)
# Where a change of crew costs nothing, it still loses a tie.
TIE_BREAK = 1e-4


class _Lists:
    """Lists laid end to end, each stored once."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self._bounds: dict[tuple[Hashable, ...], Span] = {}

    def add(self, name: str, items: Iterable[Hashable]) -> dict[str, int]:
        key = tuple(items)
        if key not in self._bounds:
            self._bounds[key] = (len(self.items), len(self.items) + len(key))
            self.items += key
        return _slice(name, *self._bounds[key])


def _slice(name: str, first: int, end: int) -> dict[str, int]:
    return {f"first_{name}": first, f"end_{name}": end}


def _records(dtype: np.dtype[Any], rows: Sequence[dict[str, Any]]) -> Array:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


def _numbered(items: Iterable[T], first: int = 0) -> dict[T, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items), first)}


class Encoding:
    def __init__(self, day: Day) -> None:
        self.day = day
        self._rooms = _numbered(day.rooms, first=1)
        self._names = _numbered(room.session.room_id for room in day.rooms)
        self._specialties = _numbered(job.case.specialty for job in day.jobs)
        surgeons = [s for job in day.jobs for s in job.surgeons if s is not None]
        self._surgeons: dict[str | None, int] = {None: NONE}
        self._surgeons.update(_numbered(surgeons, first=1 + len(day.rooms)))
        has_assistants = any(post.duty == "assistant" for job in day.jobs for post in job.posts)
        self._posts = [[*_surgeons_post(job)[:has_assistants], *job.posts] for job in day.jobs]
        self._pools = dict.fromkeys(post.eligible for posts in self._posts for post in posts)
        self._people = _numbered([*surgeons, *(s for pool in self._pools for s in pool)])
        self._ledger = ledger(day.book, [job.case for job in day.jobs])
        self.empty = self._board(), self._crews()

    def _board(self) -> Board:
        day, windows, choices = self.day, _Lists(), _Lists()
        resources = self._resources(windows)
        held, numbers = (
            timelines(day.book, [job.case for job in day.jobs]),
            _numbered(j.case_id for j in day.jobs),
        )
        minutes = np.zeros((len(day.jobs), len(resources)), np.int16)
        cases, posts, followers = [], 0, defaultdict(list)
        givers, takers = _hand_offs(day)
        for index, job in enumerate(day.jobs):
            for after in job.afters:
                followers[after.before_id].append(index)
        for index, job in enumerate(day.jobs):
            rooms, surgeons = [self._rooms[r] for r in job.rooms], [self._surgeons[s] for s in job.surgeons]
            minutes[index, rooms + surgeons] = [*[1] * len(rooms), *job.surgeons.values()]
            slices = _slice("post", posts, posts := posts + len(self._posts[index]))
            slices |= _slice("hold", *held.first[index : index + 2]) | _slice(
                "mode", *self._ledger.mode_range[index, 0]
            )
            slices |= choices.add("room", rooms) | choices.add("surgeon", surgeons)
            slices |= choices.add("before", (numbers[after.before_id] for after in job.afters))
            slices |= choices.add("giver", givers[index]) | choices.add("taker", takers[index])
            cases.append(self._case_row(job) | slices | choices.add("follower", followers[job.case_id]))
        control = day.prices._asdict() | {"pause": day.book.pause_minutes}
        kinds = (
            day.book.ranks,
            day.book.afters,
            day.book.of_kind(SessionBudget),
            held.holds,
            self._ledger.charges,
        )
        control["has_ties"] = any(map(len, kinds)) or any(row.get("clear") for row in resources)
        control["has_hand_offs"] = any(givers)
        control["timing_percent"] = 30 if posts or len(held.holds) or day.is_anchored else 3
        slots = _records(layout.SLOT, [{"mode": case["first_mode"]} for case in cases])
        return Board(
            stream(0),
            _records(layout.CONTROL, [control]),
            _records(layout.CASE, cases),
            slots,
            slots.copy(),
            np.arange(len(cases), dtype=np.int64),
            np.zeros(len(cases), np.int64),
            np.zeros(len(cases) + 1, np.int64),
            np.zeros(len(cases), np.int64),
            _records(layout.RESOURCE, [row | {"first_case": NOBODY} for row in resources]),
            day.free,
            np.array(
                [day.left.get(*pair) for pair in zip(self._ledger.accounts, self._ledger.left, strict=True)],
                np.int64,
            ),
            np.array(windows.items, layout.SPAN),
            np.array(choices.items, np.int64),
            minutes,
            held.holds,
            self._ledger.first,
            self._ledger.charges,
        )

    def _resources(self, windows: _Lists) -> list[dict[str, int]]:
        """None, the rooms, the surgeons, and the clear times of those who have any."""
        surgeons = [self.day.workers[s] for s in self._surgeons if s is not None]
        resting = _numbered(
            (s for s in surgeons if s.clear is not ANY_TIME), len(self._rooms) + len(self._surgeons)
        )
        return [
            {"name": NOBODY} | windows.add("window", ANY_TIME),
            *(self._room_row(room) | windows.add("window", room.windows) for room in self._rooms),
            *(
                self._surgeon_row(s) | {"clear": resting.get(s, NONE)} | windows.add("window", s.windows)
                for s in surgeons
            ),
            *(windows.add("window", surgeon.clear) for surgeon in resting),
        ]

    def _room_row(self, room: Room) -> dict[str, int]:
        hours = {"idle_from": room.vacant_from, "close": max(room.session.close, room.vacant_from)}
        return {"name": self._names[room.session.room_id], "most_minutes": room.elective_minutes, **hours}

    def _surgeon_row(self, surgeon: Worker) -> dict[str, int]:
        idle_from = NEVER if surgeon.last_closure is None else surgeon.last_closure
        limits = {"most_cases": surgeon.cases, "most_minutes": surgeon.minutes}
        return {"name": self._people[surgeon.person.staff_id], "idle_from": idle_from, **limits}

    def _case_row(self, job: Job) -> dict[str, Any]:
        row = {
            "prep": job.case.prep_minutes,
            "cleanup": job.case.cleanup_minutes,
            "earliest": job.starts[0],
            "latest": job.starts[1],
            "tier": self.day.tiers[job.urgency],
            "rank": job.rank,
            "bar": job.bar,
            "is_elective": job.is_elective,
            "specialty": self._specialties[job.case.specialty],
            "nurses": len(job.posts) - len(job.doctors),
            "movement": self.day.prices.movement * job.move_factor,
        }
        if job.anchor is None:
            return row
        asked_from, asked_until = job.asked_starts or ANY_TIME[0]
        anchor = {
            "is_anchored": True,
            "anchor": job.anchor.room_in,
            "anchor_room": self._names.get(job.anchor.room_id or "", NOBODY),
            "anchor_surgeon": self._surgeons.get(job.anchor.surgeon_id, NOBODY),
            "asked_from": asked_from,
            "asked_until": asked_until,
            "is_surgeon_asked": job.asked_surgeon is not None,
        }
        return row | anchor | self._hint(job, job.anchor)

    def set_hint(self, board: Board, crews: Crews, index: int, p: Placement) -> None:
        job, case = self.day.jobs[index], board.cases[index]
        for name, number in self._hint(job, p).items():
            case[name] = number
        for mode in reversed(range(case["first_mode"], case["end_mode"])):
            if (self._ledger.modes[mode].ward, self._ledger.modes[mode].icu) == (p.ward, p.icu):
                board.trial["mode"][index] = mode
        named = {member.staff_id: member.duty for member in p.crew}
        posts = list(enumerate(self._posts[index], case["first_post"]))
        for number, post in sorted(posts, key=lambda pair: pair[1].wished not in named):
            able = [s for s, duty in named.items() if duty == post.duty and s in post.eligible]
            if able:
                who = post.wished if post.wished in able else able[0]
                del named[who]
                crews.posts["hint"][number] = self._people[who]

    def _hint(self, job: Job, p: Placement) -> dict[str, int]:
        """The placement, with another room or surgeon if its own is not allowed."""
        room = room_of(job.rooms, p) or job.rooms[0]
        surgeon_id = p.surgeon_id if p.surgeon_id in job.surgeons else next(iter(job.surgeons))
        return {"hint": p.room_in, "hint_room": self._rooms[room], "hint_surgeon": self._surgeons[surgeon_id]}

    def _crews(self) -> Crews:
        day, choices = self.day, _Lists()
        pools = {pool: choices.add("person", (self._people[s] for s in pool)) for pool in self._pools}
        posts = [
            self._post_row(index, post) | pools[post.eligible]
            for index, own in enumerate(self._posts)
            for post in own
        ]
        control = {"period": day.problem.nurses.period_minutes, "pieces": MOST_PIECES}
        pieces = np.zeros((len(posts), MOST_PIECES), layout.PIECE)
        pieces["person"] = NOBODY
        breaks = [{"start": w.start, "end": w.end, "spare": w.minutes} for w in day.breaks]
        apart = np.zeros((len(self._people),) * 2, np.bool_)
        for pair in day.book.of_kind(Apart):
            if pair.one in self._people and pair.other in self._people:
                apart[self._people[pair.one], self._people[pair.other]] = True
        return Crews(
            _records(layout.CREW_CONTROL, [control | {"shortage": SHORTAGE_MINUTES * day.prices.scale}]),
            _records(layout.POST, posts),
            *self._people_and_holds(),
            pieces,
            pieces.copy(),
            np.zeros(len(posts), np.int64),
            np.zeros(len(day.jobs), np.int64),
            _records(layout.BREAK_WINDOW, breaks),
            np.array(choices.items, np.int64),
            apart | apart.T,
        )

    def _post_row(self, index: int, post: Post) -> dict[str, Any]:
        case, duty = self.day.jobs[index].case, DUTIES.index(post.duty)
        row = {"case": index, "duty": duty, "is_booked": post.is_booked, "price": post.price or TIE_BREAK}
        if duty < ANAESTHETIST:
            row |= {
                "lead": case.prep_minutes,
                "trail": case.cleanup_minutes,
                "pause": self.day.book.pause_minutes,
            }
        return row | {"hint": NOBODY, "wished": self._people.get(post.wished or "", NOBODY)}

    def _people_and_holds(self) -> tuple[Array, Array]:
        workers = [self.day.workers[staff_id] for staff_id in self._people]
        aways = [[*_holes(w.windows, NOBODY), *_holes(w.clear, RESTING)[1:-1]] for w in workers]
        # Nobody can have more cases than the shortest ones that fill two days.
        lengths = np.sort([min(job.surgeons.values()) for job in self.day.jobs])
        most = MOST_PIECES + int(np.searchsorted(np.cumsum(lengths), 2 * DAY, side="right"))
        holds, people = np.zeros((len(workers), most + max(map(len, aways), default=0)), layout.HOLD), []
        for index, (worker, away) in enumerate(zip(workers, aways, strict=True)):
            holds[index, : len(away)] = away
            limits = {"minutes": worker.minutes, "cases": min(most, worker.cases)}
            people.append({"holds": len(away), "shift_end": worker.shift_end, **limits})
        return _records(layout.PERSON, people), holds

    def draft(self, board: Board, crews: Crews) -> Draft:
        posts, staff_ids, crew = crews.posts, list(self._people), defaultdict(list)
        holders = zip(posts[["case", "duty"]].tolist(), crews.pieces["person"][:, 0].tolist(), strict=True)
        for (case, duty), person in holders:
            if layout.SURGEON < duty <= ANAESTHETIST and person != NOBODY:
                crew[case].append(Member(staff_ids[person], DUTIES[duty]))  # type: ignore[arg-type]
        day, surgeon_ids = self.day, {number: surgeon_id for surgeon_id, number in self._surgeons.items()}
        placements = tuple(
            day.place(
                day.jobs[i],
                day.rooms[room - 1],
                surgeon_ids[surgeon],
                start,
                self._ledger.modes[mode],
                crew[i],
            )
            for i, (room, surgeon, mode, start) in enumerate(
                board.held[["room", "surgeon", "mode", "start"]].tolist()
            )
            if room != NONE
        )
        shortage = posts["shortage"].sum() - crews.breaks["spare"].clip(max=0).sum()
        lost = posts["penalty"] - _shortage_price(crews) > 0
        changes, is_nursing = (
            np.where(lost & (posts["price"] > TIE_BREAK), posts["price"], 0),
            posts["duty"] > ANAESTHETIST,
        )
        price = float(board.held["cost"].sum() + changes[~is_nursing].sum())
        return Draft(
            placements, day.count_left_out(placements), price, int(shortage), float(changes[is_nursing].sum())
        )


def _hand_offs(day: Day) -> tuple[list[list[int]], list[list[int]]]:
    """For each case, those from which its planned nurses come, and those to which they go on."""
    rounds = defaultdict(list)
    for index, job in enumerate(() if day.problem.progress else day.jobs):
        for post in job.posts:
            if job.anchor and post.wished and post.price and post not in job.doctors:
                rounds[post.wished].append((job.anchor.room_in, index))
    givers, takers = ([list[int]() for _ in day.jobs] for _ in range(2))
    for giver, taker in sorted(
        {(a, b) for own in rounds.values() for (_, a), (_, b) in pairwise(sorted(own))}
    ):
        givers[taker].append(giver)
        takers[giver].append(taker)
    return givers, takers


def _shortage_price(crews: Crews) -> Array:
    return crews.posts["shortage"] * crews.control["shortage"][0]


def _surgeons_post(job: Job) -> list[Post]:
    """It keeps the surgeon from assisting elsewhere meanwhile."""
    return [Post("surgeon", tuple(filter(None, job.surgeons)), is_booked=True)]  # type: ignore[arg-type]


def _holes(windows: Sequence[Span], post: int) -> list[tuple[int, int, int]]:
    edges = [-NEVER, *(edge for window in windows for edge in window), 2 * NEVER]
    return [(start, end, post) for start, end in zip(edges[::2], edges[1::2], strict=True)]

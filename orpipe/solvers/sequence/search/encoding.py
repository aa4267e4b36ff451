"""Puts a day into the search's arrays, and reads a solution back."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from orpipe.model.clock import DAY
from orpipe.model.primitives.arrays import ledger, timelines
from orpipe.model.primitives.kinds import Apart, OwnedList, SessionBudget
from orpipe.model.schedules import Member, Placement
from orpipe.solvers.arrays import NONE
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.records import RecordRows, Records, blank, blank_rows, records
from orpipe.solvers.sequence.day.capacity import ANY_TIME, NEVER, Room, Span, StaffTime, without
from orpipe.solvers.sequence.day.jobs import Day, Job, room_of
from orpipe.solvers.sequence.day.staffing import Post
from orpipe.solvers.sequence.objective import HASTE_SHARE, SHORTAGE_MINUTES, Solution
from orpipe.solvers.sequence.search.parameters import CONSTRAINED_TIMING_PERCENT, FREE_TIMING_PERCENT
from orpipe.solvers.sequence.search.state import (
    ANAESTHETIST,
    DUTIES,
    MOST_PIECES,
    NO_RESOURCE,
    RESTING,
    BreakRecord,
    CaseRecord,
    Control,
    CrewControl,
    Crews,
    PersonHold,
    PersonRecord,
    Piece,
    PostRecord,
    Resource,
    Slot,
    State,
    Window,
)

T = TypeVar("T", bound=Hashable)
# Where a change of crew costs nothing, it still loses a tie.
TIE_BREAK = 1e-4


class _Lists(Generic[T]):
    """Lists laid end to end, each stored once."""

    def __init__(self) -> None:
        self.items: list[T] = []
        self._bounds: dict[tuple[T, ...], Span] = {}

    def add(self, items: Iterable[T]) -> Span:
        """Returns where the list starts and ends."""
        key = tuple(items)
        if key not in self._bounds:
            self._bounds[key] = (len(self.items), len(self.items) + len(key))
            self.items += key
        return self._bounds[key]


def _numbered(items: Iterable[T], first: int = 0) -> dict[T, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items), first)}


class Encoding:
    """Numbers a day's cases, resources and people. `empty` holds its arrays with no case placed."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self._rooms = _numbered(day.rooms, first=1)
        self._names = _numbered(room.session.room_id for room in day.rooms)
        self._specialties = _numbered(job.case.specialty for job in day.jobs)
        surgeons = [s for job in day.jobs for s in job.surgeons if s is not None]
        self._surgeons: dict[str | None, int] = {None: NO_RESOURCE}
        self._surgeons.update(_numbered(surgeons, first=1 + len(day.rooms)))
        has_assistants = any(post.duty == "assistant" for job in day.jobs for post in job.posts)
        self._posts = [[*_surgeons_post(job)[:has_assistants], *job.posts] for job in day.jobs]
        self._pools = dict.fromkeys(post.eligible for posts in self._posts for post in posts)
        self._people = _numbered([*surgeons, *(s for pool in self._pools for s in pool)])
        self._ledger = ledger(day.book, [job.case for job in day.jobs])
        self.empty = self._state(), self._crews()

    def _state(self) -> State:
        day, windows, choices = self.day, _Lists[Span](), _Lists[int]()
        resources, units = self._resources(windows), timelines(day.book, [job.case for job in day.jobs])
        cases = list(self._cases(choices, units.first.tolist()))
        minutes = np.zeros((len(cases), len(resources)), np.int16)
        open_to = self._open_to(resources, windows)
        loses_request = np.zeros(minutes.shape, np.bool_)
        for row, loses, job in zip(minutes, loses_request, day.jobs, strict=True):
            row[[self._rooms[room] for room in job.rooms]] = 1
            row[[self._surgeons[surgeon_id] for surgeon_id in job.surgeons]] = list(job.surgeons.values())
            loses[[self._rooms[room] for room in job.unasked_rooms]] = True
            loses[[self._surgeons[s] for s in job.surgeons if job.asked_surgeon not in (None, s)]] = True
        book, charges = day.book, self._ledger.charges
        side_rules = book.ranks, book.afters, book.of_kind(SessionBudget), units.holds, charges
        is_constrained = any(self._posts) or len(units.holds) or day.is_anchored
        control = Control(
            vacant=day.prices.vacant,
            waiting=day.prices.waiting,
            overtime=day.prices.overtime,
            request=day.prices.request,
            pause=book.pause_minutes,
            timing_percent=CONSTRAINED_TIMING_PERCENT if is_constrained else FREE_TIMING_PERCENT,
            has_side_rules=any(map(len, side_rules)) or any(each.clear != NO_RESOURCE for each in resources),
            has_hand_offs=any(case.first_giver < case.end_giver for case in cases),
            keeps_lists=day.problem.keeps_lists,
            late_start=day.prices.late_start,
            split=day.prices.split,
            new_surgeon=day.prices.new_surgeon,
            leaving=day.prices.leaving,
        )
        slots = blank(Slot, len(cases), np.int32)
        slots["mode"] = [case.first_mode for case in cases]
        left = [day.left.get(*pair) for pair in zip(self._ledger.accounts, self._ledger.left, strict=True)]
        return State(
            random=stream(0),
            control=records(Control, [control]),
            cases=records(CaseRecord, cases, np.int32),
            current=slots,
            trial=slots.copy(),
            order=np.arange(len(cases), dtype=np.int64),
            stamps=np.zeros(len(cases), np.int64),
            affected=np.zeros(len(cases) + 1, np.int64),
            focus=np.zeros(len(cases), np.int64),
            resources=records(Resource, resources, np.int32),
            free=day.free,
            left=np.array(left, np.int64),
            windows=records(Window, (Window(*span) for span in windows.items), np.int32),
            choices=np.array(choices.items, np.int64),
            minutes=minutes,
            loses_request=loses_request,
            open_to=open_to,
            holds=units.holds,
            first_charge=self._ledger.first,
            charges=charges,
        )

    def _resources(self, windows: _Lists[Span]) -> list[Resource]:
        """NO_RESOURCE, the rooms, the surgeons, and the clear times of those who have any."""
        surgeons = [self.day.staff_time[s] for s in self._surgeons if s is not None]
        resting = _numbered(
            (s for s in surgeons if s.clear is not ANY_TIME), len(self._rooms) + len(self._surgeons)
        )
        return [
            Resource(*windows.add(ANY_TIME)),
            *(self._room(room, windows.add(room.windows)) for room in self._rooms),
            *(self._surgeon(s, windows.add(s.windows), resting.get(s, NO_RESOURCE)) for s in surgeons),
            *(Resource(*windows.add(surgeon.clear)) for surgeon in resting),
        ]

    def _open_to(self, resources: list[Resource], windows: _Lists[Span]) -> NDArray[np.int32]:
        """Adds a resource for each set of windows that owners leave of a session."""
        open_to = np.tile(np.arange(1 + len(self._rooms), dtype=np.int32)[:, None], len(resources))
        job, added = next((job for job in self.day.jobs if not self._is_guest(job)), None), dict[Span, int]()
        for (room, row), (who, column) in product(self._rooms.items(), self._surgeons.items()) if job else ():
            if job and (closed := self.day.closed_to(job, who, room)):
                left = windows.add(without(room.windows, closed))
                if left not in added:
                    added[left] = len(resources)
                    resources.append(Resource(*left))
                open_to[row, column] = added[left]
        return open_to

    def _is_guest(self, job: Job) -> bool:
        lists = self.day.book.of_kind(OwnedList)
        return not lists or job.case_id in lists[0].guests

    def _room(self, room: Room, windows: Span) -> Resource:
        return Resource(
            *windows,
            name=self._names[room.session.room_id],
            idle_from=room.vacant_from,
            close=max(room.session.close, room.vacant_from),
            most_minutes=room.elective_minutes,
        )

    def _surgeon(self, surgeon: StaffTime, windows: Span, clear: int) -> Resource:
        own = (p for p in self.day.problem.begun if p.surgeon_id == surgeon.person.staff_id)
        begun = [p for p in own if p.case_id not in self.day.book.scope.emergencies]
        last_room = max(begun, key=lambda p: p.closure).room_id if begun else None
        return Resource(
            *windows,
            name=self._people[surgeon.person.staff_id],
            clear=clear,
            idle_from=NEVER if surgeon.last_closure is None else surgeon.last_closure,
            last_room=self._names.get(last_room or "", NONE),
            most_cases=surgeon.cases,
            most_minutes=surgeon.minutes,
        )

    def _cases(self, choices: _Lists[int], first_hold: Sequence[int]) -> Iterator[CaseRecord]:
        jobs, posts, followers = self.day.jobs, 0, defaultdict(list)
        numbers, (givers, takers) = _numbered(job.case_id for job in jobs), _hand_offs(self.day)
        for index, job in enumerate(jobs):
            for after in job.afters:
                followers[after.before_id].append(index)
        for index, job in enumerate(jobs):
            case = self._case(job)
            case.first_post, case.end_post = posts, (posts := posts + len(self._posts[index]))
            case.first_hold, case.end_hold = first_hold[index : index + 2]
            case.first_mode, case.end_mode = self._ledger.mode_range[index, 0]
            case.first_room, case.end_room = choices.add(self._rooms[room] for room in job.rooms)
            case.first_surgeon, case.end_surgeon = choices.add(self._surgeons[s] for s in job.surgeons)
            case.first_before, case.end_before = choices.add(numbers[a.before_id] for a in job.afters)
            case.first_giver, case.end_giver = choices.add(givers[index])
            case.first_taker, case.end_taker = choices.add(takers[index])
            case.first_follower, case.end_follower = choices.add(followers[job.case_id])
            yield case

    def _case(self, job: Job) -> CaseRecord:
        prices = self.day.prices
        case = CaseRecord(
            movement=prices.movement * job.move_factor,
            early=prices.movement * (job.move_factor if job.move_factor > 1 else prices.early),
            haste=0 if job.is_elective else HASTE_SHARE * prices.scale,
            prep=job.case.prep_minutes,
            cleanup=job.case.cleanup_minutes,
            earliest=job.starts[0],
            latest=job.starts[1],
            tier=self.day.tiers[job.urgency],
            rank=job.rank,
            bar=job.bar,
            is_elective=job.is_elective,
            is_guest=self._is_guest(job),
            specialty=self._specialties[job.case.specialty],
        )
        if anchor := job.anchor:
            case.is_anchored, case.anchor = True, anchor.room_in
            case.anchor_room = self._names.get(anchor.room_id or "", NONE)
            case.anchor_surgeon = self._surgeons.get(anchor.surgeon_id, NONE)
            case.asked_from, case.asked_until = job.asked_starts or ANY_TIME[0]
            case.hint, case.hint_room, case.hint_surgeon = self._hint(job, anchor)
        return case

    def set_hint(self, state: State, crews: Crews, index: int, p: Placement) -> None:
        """Makes this placement, with its wards and crew, the one that is tried first for the case."""
        cases = state.cases
        cases[["hint", "hint_room", "hint_surgeon"]][index] = self._hint(self.day.jobs[index], p)
        for mode in reversed(range(*self._ledger.mode_range[index, 0])):
            if (self._ledger.modes[mode].ward, self._ledger.modes[mode].icu) == (p.ward, p.icu):
                state.trial["mode"][index] = mode
        named = {member.staff_id: member.duty for member in p.crew}
        posts = list(enumerate(self._posts[index], cases["first_post"][index]))
        for number, post in sorted(posts, key=lambda pair: pair[1].wished not in named):
            able = [s for s, duty in named.items() if duty == post.duty and s in post.eligible]
            if able:
                who = post.wished if post.wished in able else able[0]
                del named[who]
                crews.posts["hint"][number] = self._people[who]

    def _hint(self, job: Job, p: Placement) -> tuple[int, int, int]:
        """The placement's start, room and surgeon, with another room or surgeon if its own is not allowed."""
        room = room_of(job.rooms, p) or job.rooms[0]
        surgeon_id = p.surgeon_id if p.surgeon_id in job.surgeons else next(iter(job.surgeons))
        return p.room_in, self._rooms[room], self._surgeons[surgeon_id]

    def _crews(self) -> Crews:
        day, choices = self.day, _Lists[int]()
        pools = {pool: choices.add(self._people[s] for s in pool) for pool in self._pools}
        posts = [
            self._post(i, post, pools[post.eligible]) for i, own in enumerate(self._posts) for post in own
        ]
        control = CrewControl(SHORTAGE_MINUTES * day.prices.scale, day.problem.nurses.period_minutes)
        pieces = blank_rows(Piece, len(posts), MOST_PIECES, np.int32)
        pieces["person"] = NONE
        apart = np.zeros((len(self._people),) * 2, np.bool_)
        for pair in day.book.of_kind(Apart):
            if pair.one in self._people and pair.other in self._people:
                apart[self._people[pair.one], self._people[pair.other]] = True
        people, holds = self._people_and_holds()
        nurses = [[window.nurses[job.case_id] for job in day.jobs] for window in day.breaks]
        return Crews(
            control=records(CrewControl, [control]),
            posts=records(PostRecord, posts, np.int32),
            people=people,
            holds=holds,
            pieces=pieces,
            saved=pieces.copy(),
            touched=np.zeros(len(posts), np.int64),
            queue=np.zeros(len(day.jobs), np.int64),
            breaks=records(
                BreakRecord, (BreakRecord(w.start, w.end, w.minutes) for w in day.breaks), np.int32
            ),
            choices=np.array(choices.items, np.int64),
            apart=apart | apart.T,
            nurses=np.array(nurses, np.int64).reshape(len(day.breaks), len(day.jobs)),
        )

    def _post(self, index: int, post: Post, pool: Span) -> PostRecord:
        case, duty = (
            self.day.jobs[index].case,
            DUTIES.index(post.duty) if post.duty in DUTIES else ANAESTHETIST,
        )
        wished = self._people.get(post.wished or "", NONE)
        record = PostRecord(
            post.price or TIE_BREAK, index, duty, post.is_booked, wished, *pool, post.lead, post.trail
        )
        if duty < ANAESTHETIST:  # Surgeons and assistants are held for the surgery alone.
            record.lead, record.trail = case.prep_minutes, case.cleanup_minutes
            record.pause = self.day.book.pause_minutes
        return record

    def _people_and_holds(self) -> tuple[Records[PersonRecord], RecordRows[PersonHold]]:
        staff = [self.day.staff_time[staff_id] for staff_id in self._people]
        aways = [[*_holes(own.windows, NONE), *_holes(own.clear, RESTING)[1:-1]] for own in staff]
        # Nobody can have more cases than the shortest ones that fill two days.
        lengths = np.sort([min(job.surgeons.values()) for job in self.day.jobs])
        most = MOST_PIECES + int(np.searchsorted(np.cumsum(lengths), 2 * DAY, side="right"))
        most += sum(bool(post.lead + post.trail) for posts in self._posts for post in posts)
        holds, people = (
            blank_rows(PersonHold, len(staff), most + max(map(len, aways), default=0), np.int32),
            [],
        )
        for index, (own, away) in enumerate(zip(staff, aways, strict=True)):
            holds[index, : len(away)] = away
            people.append(PersonRecord(len(away), own.minutes, min(most, own.cases), own.shift_end))
        return records(PersonRecord, people, np.int32), holds

    def solution(self, state: State, crews: Crews) -> Solution:
        """Reads the current schedule back, with its doctors."""
        posts, staff_ids, crew = crews.posts, list(self._people), defaultdict(list)
        given = ((case, post) for case, own in enumerate(self._posts) for post in own)
        for (case, post), person in zip(given, crews.pieces["person"][:, 0].tolist(), strict=True):
            if post.duty != "surgeon" and not post.is_nursing and person != NONE:
                crew[case].append(Member(staff_ids[person], post.duty))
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
                state.current[["room", "surgeon", "mode", "start"]].tolist()
            )
            if room != NO_RESOURCE
        )
        shortage = posts["shortage"].sum() - crews.breaks["spare"].clip(max=0).sum()
        lost = posts["penalty"] > posts["shortage"] * crews.control["shortage"][0]
        changes, is_nursing = (
            np.where(lost & (posts["price"] > TIE_BREAK), posts["price"], 0),
            posts["duty"] > ANAESTHETIST,
        )
        price = float(state.current["cost"].sum() + changes[~is_nursing].sum())
        return Solution(
            placements, day.count_left_out(placements), price, int(shortage), float(changes[is_nursing].sum())
        )


def _hand_offs(day: Day) -> tuple[list[list[int]], list[list[int]]]:
    """For each case, those from which its planned nurses come, and those to which they go on."""
    rounds = defaultdict(list)
    for index, job in enumerate(() if day.problem.progress else day.jobs):
        for post in job.posts:
            if job.anchor and post.wished and post.price and post.is_nursing and not post.lead + post.trail:
                rounds[post.wished].append((job.anchor.room_in, index))
    givers, takers = ([list[int]() for _ in day.jobs] for _ in range(2))
    for giver, taker in sorted(
        {(a, b) for own in rounds.values() for (_, a), (_, b) in pairwise(sorted(own))}
    ):
        givers[taker].append(giver)
        takers[giver].append(taker)
    return givers, takers


def _surgeons_post(job: Job) -> list[Post]:
    """It keeps the surgeon from assisting elsewhere meanwhile."""
    return [Post("surgeon", tuple(filter(None, job.surgeons)), is_booked=True)]


def _holes(windows: Sequence[Span], post: int) -> list[tuple[int, int, int]]:
    edges = [-NEVER, *(edge for window in windows for edge in window), 2 * NEVER]
    return [(start, end, post) for start, end in zip(edges[::2], edges[1::2], strict=True)]

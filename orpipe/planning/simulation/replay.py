"""Plays a schedule through with drawn durations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orpipe.model.clock import DAY
from orpipe.model.entities import Session
from orpipe.model.primitives.arrays import timelines
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.scope import work_of
from orpipe.model.rules import bookings, compile_rules, not_in_past
from orpipe.model.schedules import Placement
from orpipe.planning.simulation.draws import Minutes
from orpipe.planning.simulation.kernel import DONE_FIRST, EXIT, SURGERY_OVER, CaseRecord, State, Wait, play
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.search.records import records
from orpipe.solvers.sequence.day.capacity import NEVER, Span, rooms_of, staff_time_of
from orpipe.solvers.sequence.problem import SequenceProblem

# No case goes in later than this after its time.
MOST_SLACK = DAY


@dataclass(frozen=True)
class Played:
    """One case in every replay. Where it is cancelled, `room_in` is its first possible start."""

    placement: Placement
    session: Session | None  # None in a room that has no hours that day
    is_done: Mask
    room_in: Minutes
    incision: Minutes
    closure: Minutes
    room_out: Minutes

    def as_planned(self) -> "Played":
        """As one replay in which the case keeps its scheduled times."""
        moments = np.array(self.placement.moments, float)[:, np.newaxis]
        return Played(self.placement, self.session, np.array([True]), *moments)

    def in_replay(self, number: int) -> "Played":
        """With only this replay."""
        arrays = (self.is_done, self.room_in, self.incision, self.closure, self.room_out)
        return Played(self.placement, self.session, *(array[number : number + 1] for array in arrays))  # type: ignore[arg-type]


class Simulator:
    """The day's rules, in which any of its schedules can be played."""

    def __init__(self, problem: SequenceProblem, now: int | None = None, arrive_minutes: int = 0) -> None:
        """On a list, a case that directly follows another may start up to `arrive_minutes` early."""
        self._most_early = arrive_minutes * problem.keeps_lists
        problem = replace(problem, progress=None)
        # A booked case that is late still goes ahead.
        self.book: Book = compile_rules(problem.scope, but=[bookings.RULE, not_in_past.RULE])
        self._date, self._now = problem.date, -1 if now is None else now
        self._rooms = {room.session: room for room in rooms_of(problem, self.book)}
        self._staff_time = staff_time_of(problem, self.book)

    def replay(self, schedule: Sequence[Placement], durations: Sequence[Sequence[Minutes]]) -> list[Played]:
        """Each case keeps its room, people and turn. `durations` are by case, part and replay."""
        if not schedule:
            return []
        turns = sorted(range(len(schedule)), key=lambda i: (schedule[i].incision, schedule[i].room_in))
        schedule = [schedule[i] for i in turns]
        minutes = np.rint([durations[i] for i in turns]).clip(0, NEVER).astype(np.int32)
        minutes = np.ascontiguousarray(minutes.transpose(2, 0, 1))
        moments = np.full((*minutes.shape[:2], 4), NONE, np.int32)
        play(self._state(schedule), minutes, moments)
        by_case = moments.transpose(1, 2, 0).astype(float, order="C")
        return [
            Played(p, self.book.scope.session_of(p), own[-1] != NONE, *own)
            for p, own in zip(schedule, by_case, strict=True)
        ]

    def _state(self, schedule: Sequence[Placement]) -> State:
        held = timelines(self.book, [self.book.hospital.cases[p.case_id] for p in schedule])
        cases, waits = [], list[Wait]()
        exits = {(self.book.scope.session_of(p), p.room_out) for p in schedule}
        for index, (p, own) in enumerate(zip(schedule, self._waits(schedule), strict=True)):
            follows = (self.book.scope.session_of(p), p.room_in) in exits
            case = CaseRecord(
                start=max(0, p.room_in - follows * self._lead(p)),  # It indexes the day's minutes.
                latest=min(p.room_in + self._slack(p), held.free.shape[1] - 1),
                prep=p.incision - p.room_in,
                surgery=p.closure - p.incision,
                cleanup=p.room_out - p.closure,
                past=sum(at <= self._now for at in p.moments),
                first_wait=len(waits),
                end_wait=len(waits) + len(own),
                first_hold=held.first[index],
                end_hold=held.first[index + 1],
            )
            cases.append(case)
            waits += own
        return _state(cases, waits, held.holds, held.free)

    def _waits(self, schedule: Sequence[Placement]) -> Iterator[list[Wait]]:
        """For all the earlier cases of its room and people, since the last of them may be cancelled."""
        earlier: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        numbers: dict[str, int] = {}
        for index, p in enumerate(schedule):
            afters = (a for a in self.book.afters if a.case_id == p.case_id and a.before_id in numbers)
            waits = [Wait(numbers[after.before_id], DONE_FIRST) for after in afters]
            held = [(("person", busy.who), bool(busy.room_time)) for busy in work_of([p], is_day=True)]
            for key, is_operating in ((("room", p.room_id), False), *held):
                for other in earlier[key]:
                    # A repair may have shortened the pause.
                    pause = min(self.book.pause_minutes, p.incision - schedule[other].closure)
                    waits.append(Wait(other, SURGERY_OVER, pause) if is_operating else Wait(other, EXIT))
                earlier[key].append(index)
            numbers[p.case_id] = index
            yield list(dict.fromkeys(waits))

    def _lead(self, p: Placement) -> int:
        """How early the case can start. A booked start is kept, and nobody comes before their shift."""
        pin, case = self.book.hospital.pins.get(p.case_id), self.book.hospital.cases[p.case_id]
        if not self._most_early or (pin and pin.start is not None):
            return 0
        leads = [self._most_early, p.room_in - max(self._now, self.book.starts(case, self._date)[0])]
        for busy in work_of([p], is_day=True):
            if own_time := self._staff_time.get(busy.who):
                leads += [busy.start - start for start, end in own_time.windows if start <= busy.start < end]
        return max(0, min(leads))

    def _slack(self, p: Placement) -> int:
        """How late the case can start and, at its planned length, keep to everyone's hours and its own."""
        slacks = [
            MOST_SLACK,
            self.book.starts(self.book.hospital.cases[p.case_id], self._date)[1] - p.room_in,
        ]
        if room := self._rooms.get(self.book.scope.session_of(p)):  # type: ignore[arg-type]
            slacks.append(_left_after(room.windows, p.room_out))
        for busy in work_of([p], is_day=True):
            if own_time := self._staff_time.get(busy.who):
                slacks += [_left_after(own_time.windows, busy.end), _left_after(own_time.clear, p.room_out)]
        return max(0, min(slacks))


def _left_after(windows: Sequence[Span], minute: int) -> int:
    return max((end - minute for start, end in windows if start < minute), default=0)


def _state(
    cases: Sequence[CaseRecord], waits: Sequence[Wait], holds: Ints, stock: NDArray[np.int32]
) -> State:
    resources, horizon = stock.shape
    return State(
        cases=records(CaseRecord, cases),
        waits=records(Wait, waits),
        holds=holds,
        stock=stock,
        used=np.zeros(resources, np.int64),
        returned=np.zeros((horizon, resources), np.int64),
        next_moment=np.zeros(len(cases), np.int64),
        due=np.zeros(len(cases), np.int64),
        queue=np.full(horizon, NONE, np.int64),
        behind=np.zeros(len(cases), np.int64),
    )


def warm_up() -> None:
    """Compiles the kernel or loads it, by playing an empty day."""
    nothing = _state([], [], np.zeros((0, 5), np.int64), np.zeros((0, 1), np.int32))
    play(nothing, np.zeros((1, 0, 3), np.int32), np.zeros((1, 0, 4), np.int32))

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
from orpipe.planning.simulation.playing import DONE_FIRST, EXIT, NOBODY, SURGERY_OVER, Script, play
from orpipe.solvers.sequence.day.capacity import Span, rooms_of, staff_time_of
from orpipe.solvers.sequence.problem import SequenceProblem

# No case goes in later than this after its time.
MOST_SLACK = DAY


@dataclass(frozen=True)
class Played:
    """One case in every replay. Where it is cancelled, `room_in` is its first possible start."""

    placement: Placement
    session: Session | None  # None in a room that has no hours that day
    is_done: NDArray[np.bool_]
    room_in: Minutes
    incision: Minutes
    closure: Minutes
    room_out: Minutes

    def as_planned(self) -> "Played":
        moments = np.array(self.placement.moments, float)[:, np.newaxis]
        return Played(self.placement, self.session, np.array([True]), *moments)

    def in_replay(self, number: int) -> "Played":
        arrays = (self.is_done, self.room_in, self.incision, self.closure, self.room_out)
        return Played(self.placement, self.session, *(array[number : number + 1] for array in arrays))  # type: ignore[arg-type]


class Theatre:
    """The day's rules, in which any of its schedules can be played."""

    def __init__(self, problem: SequenceProblem, now: int | None = None) -> None:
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
        minutes = np.rint([durations[i] for i in turns]).clip(0, 10 * DAY).astype(np.int32)
        minutes = np.ascontiguousarray(minutes.transpose(2, 0, 1))
        moments = np.full((*minutes.shape[:2], 4), NOBODY, np.int32)
        play(self._script(schedule), minutes, moments)
        by_case = moments.transpose(1, 2, 0).astype(float, order="C")
        return [
            Played(p, self.book.scope.session_of(p), own[-1] != NOBODY, *own)
            for p, own in zip(schedule, by_case, strict=True)
        ]

    def _script(self, schedule: Sequence[Placement]) -> Script:
        held = timelines(self.book, [self.book.hospital.cases[p.case_id] for p in schedule])
        cases, waits = [], list[tuple[int, int, int]]()
        for index, (p, own) in enumerate(zip(schedule, self._waits(schedule), strict=True)):
            past, slices = sum(at <= self._now for at in p.moments), (len(waits), len(waits) + len(own))
            latest = min(p.room_in + self._slack(p), held.free.shape[1] - 1)
            start = max(0, p.room_in)  # It indexes the day's minutes.
            cases.append((start, latest, *np.diff(p.moments), past, *slices, *held.first[index : index + 2]))
            waits += own
        return _script(cases, waits, held.holds, held.free)

    def _waits(self, schedule: Sequence[Placement]) -> Iterator[list[tuple[int, int, int]]]:
        """For all the earlier cases of its room and people, since the last of them may be cancelled."""
        earlier: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        numbers: dict[str, int] = {}
        for index, p in enumerate(schedule):
            afters = (a for a in self.book.afters if a.case_id == p.case_id and a.before_id in numbers)
            waits = [(numbers[after.before_id], DONE_FIRST, 0) for after in afters]
            held = [(("person", busy.who), bool(busy.room_time)) for busy in work_of([p], is_day=True)]
            for key, is_operating in ((("room", p.room_id), False), *held):
                for other in earlier[key]:
                    # A repair may have shortened the pause.
                    pause = min(self.book.pause_minutes, p.incision - schedule[other].closure)
                    waits.append((other, SURGERY_OVER, pause) if is_operating else (other, EXIT, 0))
                earlier[key].append(index)
            numbers[p.case_id] = index
            yield list(dict.fromkeys(waits))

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


def _script(
    cases: Sequence[Sequence[int]], waits: Sequence[Sequence[int]], holds: NDArray, stock: NDArray
) -> Script:
    resources, horizon = stock.shape
    return Script(
        np.array(cases, np.int64).reshape(-1, 10),
        np.array(waits, np.int64).reshape(-1, 3),
        holds,
        stock,
        np.zeros(resources, np.int64),
        np.zeros((horizon, resources), np.int64),
        np.zeros(len(cases), np.int64),
        np.zeros(len(cases), np.int64),
        np.full(horizon, NOBODY, np.int64),
        np.zeros(len(cases), np.int64),
    )


def warm_up() -> None:
    nothing = _script([], [], np.zeros((0, 5), np.int64), np.zeros((0, 1), np.int32))
    play(nothing, np.zeros((1, 0, 3), np.int32), np.zeros((1, 0, 4), np.int32))
